//! One key, as the terminal reports it and as `config.toml` and the help spell it.

use std::fmt;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

/// Terminals send these letters with ctrl as an interrupt, tab, enter and escape.
const TAKEN_WITH_CTRL: [char; 5] = ['c', 'i', 'j', 'm', '['];

/// The keys that are spelt as a word.
const NAMED: [(&str, KeyCode); 16] = [
    ("space", KeyCode::Char(' ')),
    ("enter", KeyCode::Enter),
    ("esc", KeyCode::Esc),
    ("tab", KeyCode::Tab),
    ("backtab", KeyCode::BackTab),
    ("backspace", KeyCode::Backspace),
    ("delete", KeyCode::Delete),
    ("insert", KeyCode::Insert),
    ("up", KeyCode::Up),
    ("down", KeyCode::Down),
    ("left", KeyCode::Left),
    ("right", KeyCode::Right),
    ("home", KeyCode::Home),
    ("end", KeyCode::End),
    ("pageup", KeyCode::PageUp),
    ("pagedown", KeyCode::PageDown),
];

/// Shift is not among the modifiers, since it shows in the character.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::tui) struct Key {
    pub code: KeyCode,
    pub modifiers: KeyModifiers,
}

impl From<KeyEvent> for Key {
    fn from(event: KeyEvent) -> Self {
        let modifiers = event.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT);
        let key = Self::with(modifiers, event.code);
        // Some terminals and scripts end a line this way.
        if key == Self::ctrl('j') {
            return Self::with(KeyModifiers::NONE, KeyCode::Enter);
        }
        key
    }
}

impl Key {
    fn with(modifiers: KeyModifiers, code: KeyCode) -> Self {
        Self { code, modifiers }
    }

    pub(in crate::tui) fn ctrl(letter: char) -> Self {
        Self::with(KeyModifiers::CONTROL, KeyCode::Char(letter))
    }

    /// Reads a key such as `g`, `ctrl+g` or `pagedown`. The error is a sentence for the user.
    pub(in crate::tui) fn parse(text: &str) -> Result<Self, String> {
        let (modifiers, name) = split_modifier(text);
        let Some(code) = code_called(&name) else {
            return Err(format!(
                "{text:?} is not a key such as g, G, ctrl+g, alt+g, f2, space or pagedown"
            ));
        };
        let key = Self::with(modifiers, code);
        if TAKEN_WITH_CTRL.map(Self::ctrl).contains(&key) {
            return Err(format!(
                "{text} cannot be bound, since terminals give it another meaning"
            ));
        }
        Ok(key)
    }
}

/// The modifier that `text` starts with, if any, and the name after it.
fn split_modifier(text: &str) -> (KeyModifiers, String) {
    if let Some(name) = strip_prefix_in_any_case(text, "ctrl+") {
        // Terminals cannot tell ctrl+G from ctrl+g.
        (KeyModifiers::CONTROL, name.to_lowercase())
    } else if let Some(name) = strip_prefix_in_any_case(text, "alt+") {
        (KeyModifiers::ALT, name.to_owned())
    } else {
        (KeyModifiers::NONE, text.to_owned())
    }
}

fn strip_prefix_in_any_case<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// A named key, a function key, or a single character.
fn code_called(name: &str) -> Option<KeyCode> {
    if let Some(&(_, code)) = NAMED.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        return Some(code);
    }
    if let Some(digits) = name.strip_prefix(['f', 'F'])
        && let Ok(number @ 1..=12) = digits.parse()
    {
        return Some(KeyCode::F(number));
    }
    let character: char = name.parse().ok()?;
    (!character.is_control()).then_some(KeyCode::Char(character))
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.modifiers.contains(KeyModifiers::CONTROL) {
            f.write_str("ctrl+")?;
        }
        if self.modifiers.contains(KeyModifiers::ALT) {
            f.write_str("alt+")?;
        }
        match NAMED.iter().find(|(_, code)| *code == self.code) {
            Some((name, _)) => f.write_str(name),
            None => self.code.fmt(f),
        }
    }
}
