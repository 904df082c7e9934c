//! One line of typed text.

use std::path::{Path, PathBuf};

use crossterm::event::KeyCode;

use super::keys::Key;
use crate::text;

#[derive(Debug, Clone, Default)]
pub(super) struct Editor {
    /// The text on each side of the cursor.
    pub before: String,
    pub after: String,
}

impl Editor {
    pub(super) fn new(text: &str) -> Self {
        Self {
            before: text::clean_line(text),
            after: String::new(),
        }
    }

    pub(super) fn text(&self) -> String {
        format!("{}{}", self.before, self.after).trim().to_owned()
    }

    pub(super) fn paste(&mut self, pasted: &str) {
        self.before += &text::clean_line(pasted.trim().replace('\r', " ").as_str());
    }

    pub(super) fn press(&mut self, key: Key) {
        let first = self.after.chars().next();
        match (key.code, key.modifiers.is_empty()) {
            (KeyCode::Char(typed), true) => self.before += &text::clean_line(&typed.to_string()),
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), false) => drop(self.before.pop()),
            (KeyCode::Delete, _) => drop(first.map(|_| self.after.remove(0))),
            (KeyCode::Left, _) => drop(self.before.pop().map(|last| self.after.insert(0, last))),
            (KeyCode::Right, _) => self.before.extend(first.map(|_| self.after.remove(0))),
            (KeyCode::Home | KeyCode::Char('a'), _) => self.after.insert_str(0, &std::mem::take(&mut self.before)),
            (KeyCode::End | KeyCode::Char('e'), _) => self.before += &std::mem::take(&mut self.after),
            (KeyCode::Char('u'), _) => self.before.clear(),
            (KeyCode::Char('k'), _) => self.after.clear(),
            (KeyCode::Char('w'), _) => {
                let word = self.before.trim_end_matches([' ', '/']).rfind([' ', '/']);
                self.before.truncate(word.map_or(0, |at| at + 1));
            }
            _ => {}
        }
    }

    /// The text as a path, with `~` standing for the home folder as it would in a shell.
    pub(super) fn path(&self) -> PathBuf {
        expanded(&self.text())
    }

    /// Extends the path before the cursor as far as is certain. Gives the names that it could still become.
    pub(super) fn complete(&mut self) -> Vec<String> {
        let (folder, start) = self.before.split_at(self.before.rfind('/').map_or(0, |at| at + 1));
        let entries = std::fs::read_dir(expanded(if folder.is_empty() { "." } else { folder }))
            .into_iter()
            .flatten();
        let name = |entry: std::fs::DirEntry| {
            let name = entry
                .file_name()
                .into_string()
                .ok()
                .filter(|name| text::clean_line(name) == *name)?;
            let fits = name.starts_with(start) && (!name.starts_with('.') || start.starts_with('.'));
            fits.then(|| name + if entry.path().is_dir() { "/" } else { "" })
        };
        let mut names: Vec<String> = entries.flatten().filter_map(name).collect();
        names.sort();
        if let (Some(first), Some(last)) = (names.first(), names.last()) {
            let shared = first
                .chars()
                .zip(last.chars())
                .take_while(|pair| pair.0 == pair.1)
                .map(|pair| pair.0);
            self.before = folder.chars().chain(shared).collect();
        }
        if names.len() > 1 { names } else { Vec::new() }
    }
}

fn expanded(path: &str) -> PathBuf {
    match (Path::new(path).strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn completion_goes_as_far_as_the_names_agree() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("maus-ä")).unwrap();
        std::fs::write(folder.path().join("maus-ö.bin"), "").unwrap();
        let mut editor = Editor::new(&format!("{}/m", folder.path().display()));
        assert_eq!(editor.complete(), ["maus-ä/", "maus-ö.bin"]);
        editor.paste("ö");
        assert!(editor.complete().is_empty());
        assert_eq!(editor.path(), folder.path().join("maus-ö.bin"));
    }
}
