//! One line of typed text, with the keys of a shell and the completion of paths.

use std::path::{Path, PathBuf};

use crossterm::event::KeyCode;
use tui_input::{Input, InputRequest};

use super::keys::Key;
use crate::text;

/// What ends a word for ctrl+w, so that it takes one part of a path or one whole term of a filter.
const WORD_ENDS: [char; 2] = [' ', '/'];

/// Its text is always clean, so it can be drawn and stored as it is.
#[derive(Debug, Clone, Default)]
pub(super) struct Editor {
    line: Input,
}

impl Editor {
    /// The cursor starts at the end of `text`.
    pub(super) fn new(text: &str) -> Self {
        Self {
            line: Input::new(text::clean_line(text)),
        }
    }

    /// What was typed, without spaces at either end.
    pub(super) fn text(&self) -> String {
        self.line.value().trim().to_owned()
    }

    pub(super) fn before_cursor(&self) -> String {
        self.line.value().chars().take(self.line.cursor()).collect()
    }

    pub(super) fn after_cursor(&self) -> String {
        self.line.value().chars().skip(self.line.cursor()).collect()
    }

    /// The text as a path, with `~` standing for the home folder as it would in a shell.
    pub(super) fn path(&self) -> PathBuf {
        expand_home(&self.text())
    }

    pub(super) fn paste(&mut self, pasted: &str) {
        self.insert(pasted.trim());
    }

    pub(super) fn press(&mut self, key: Key) {
        let request = match key.code {
            KeyCode::Char(typed) if key.modifiers.is_empty() => return self.insert(&typed.to_string()),
            // From here on, a letter came with ctrl or alt.
            KeyCode::Char('w') => return self.delete_word(),
            KeyCode::Backspace | KeyCode::Char('h') => InputRequest::DeletePrevChar,
            KeyCode::Delete => InputRequest::DeleteNextChar,
            KeyCode::Left => InputRequest::GoToPrevChar,
            KeyCode::Right => InputRequest::GoToNextChar,
            KeyCode::Home | KeyCode::Char('a') => InputRequest::GoToStart,
            KeyCode::End | KeyCode::Char('e') => InputRequest::GoToEnd,
            KeyCode::Char('u') => InputRequest::DeleteFromStart,
            KeyCode::Char('k') => InputRequest::DeleteTillEnd,
            _ => return,
        };
        self.line.handle(request);
    }

    /// Extends the path before the cursor as far as is certain. Gives the names that it could still become.
    pub(super) fn complete(&mut self) -> Vec<String> {
        let typed = self.before_cursor();
        let name_start = typed.rfind('/').map_or(0, |slash| slash + 1);
        let (folder, prefix) = typed.split_at(name_start);

        let names = names_starting_with(prefix, folder);
        // The names are sorted, so what the first and the last share, all do.
        if let (Some(first), Some(last)) = (names.first(), names.last()) {
            self.replace_before_cursor(&format!("{folder}{}", shared_prefix(first, last)));
        }
        if names.len() > 1 { names } else { Vec::new() }
    }

    fn insert(&mut self, text: &str) {
        self.replace_before_cursor(&(self.before_cursor() + &text::clean_line(text)));
    }

    fn delete_word(&mut self) {
        let typed = self.before_cursor();
        let previous_end = typed.trim_end_matches(WORD_ENDS).rfind(WORD_ENDS);
        let word_start = previous_end.map_or(0, |end| end + 1);
        self.replace_before_cursor(&typed[..word_start]);
    }

    fn replace_before_cursor(&mut self, text: &str) {
        let whole = format!("{text}{}", self.after_cursor());
        self.line = Input::new(whole).with_cursor(text.chars().count());
    }
}

/// The sorted names in `folder` that start with `prefix`. That of a folder ends with a slash.
fn names_starting_with(prefix: &str, folder: &str) -> Vec<String> {
    let folder = expand_home(if folder.is_empty() { "." } else { folder });
    let Ok(entries) = std::fs::read_dir(folder) else {
        return Vec::new();
    };
    let mut names = Vec::new();
    for entry in entries.flatten() {
        let Ok(name) = entry.file_name().into_string() else {
            continue;
        };
        let is_hidden = name.starts_with('.') && !prefix.starts_with('.');
        let can_be_typed = text::clean_line(&name) == name;
        if name.starts_with(prefix) && can_be_typed && !is_hidden {
            names.push(if entry.path().is_dir() { name + "/" } else { name });
        }
    }
    names.sort();
    names
}

fn shared_prefix(first: &str, second: &str) -> String {
    let pairs = first.chars().zip(second.chars());
    pairs.take_while(|(a, b)| a == b).map(|(shared, _)| shared).collect()
}

fn expand_home(path: &str) -> PathBuf {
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

    #[test]
    fn keys_edit_as_in_a_shell() {
        let after = |keys: &str| {
            let mut editor = Editor::new("data/ä.bin snr>5");
            for key in keys.split(' ') {
                editor.press(Key::parse(key).unwrap());
            }
            format!("{}|{}", editor.before_cursor(), editor.after_cursor())
        };
        assert_eq!(after("ctrl+w"), "data/ä.bin |");
        assert_eq!(after("ctrl+w ctrl+w"), "data/|");
        assert_eq!(after("left = backspace é"), "data/ä.bin snr>é|5");
        assert_eq!(after("left left ctrl+u"), "|>5");
        assert_eq!(after("ctrl+a delete right ctrl+k"), "a|");
        assert_eq!(after("home x ctrl+e ctrl+h"), "xdata/ä.bin snr>|");
    }
}
