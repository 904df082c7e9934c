//! The one table of keys. Dispatch, the key bar and the help all read it.

use std::fmt;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::app::View::{self, Confusion, Detail, Log, Queue, Sweep, Traces, Units};
use crate::{Result, config::Config, run::Label};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Action {
    Label(Option<Label>),
    LabelAll(Option<Label>),
    Undo,
    Redo,
    Note,
    NextUnlabelled,
    Filter,
    Sort,
    Reverse,
    Overlay,
    Fractions,
    Focus,
    Export,
    New,
    Pause,
    Resume,
    Cancel,
    Remove,
    Reorder(isize),
    Follow,
    /// To another trial, or in a sweep to another scheme.
    Step(isize),
    Open,
    Back,
    Rows(isize),
    Pages(isize),
    Columns(isize),
    Show(View),
    NextView(isize),
    Repaint,
    Help,
    Quit,
}

pub(super) struct Binding {
    pub action: Action,
    /// Its key under `[keys]` in `config.toml`.
    pub name: &'static str,
    pub keys: Vec<Key>,
    pub views: &'static [View],
    /// Empty for one that the key bar leaves out.
    pub short: &'static str,
    pub help: &'static str,
}

const UNIT: &[View] = &[Units, Confusion, Detail, Traces];
const ALL: &[View] = &View::ALL;
/// Far enough to reach either end of any list.
const END: isize = 1 << 30;

/// The fields of a `Binding`, with its keys as words.
type Row = (
    Action,
    &'static str,
    &'static str,
    &'static [View],
    &'static str,
    &'static str,
);

/// In the order of the key bar, which drops entries from the end as it narrows.
#[rustfmt::skip]
const TABLE: &[Row] = &[
    (Action::Columns(1), "next_spike", "right l", &[Traces], "next spike", "next disputed spike"),
    (Action::Columns(-1), "previous_spike", "left h", &[Traces], "", "previous disputed spike"),
    (Action::Open, "jump", "enter", &[Confusion], "go to unit", "go to the column's unit"),
    (Action::Fractions, "fractions", "%", &[Confusion], "fractions", "counts or row fractions"),
    (Action::Focus, "focus", "f", &[Confusion], "focus", "all units, or partners only"),
    (Action::Step(1), "next_trial", "]", &[Confusion, Detail, Traces, Log], "trial", "next trial"),
    (Action::Step(-1), "previous_trial", "[", &[Confusion, Detail, Traces, Log], "", "previous trial"),
    (Action::Step(1), "next_scheme", "]", &[Sweep], "scheme", "next scheme"),
    (Action::Step(-1), "previous_scheme", "[", &[Sweep], "", "previous scheme"),
    (Action::Label(Some(Label::Good)), "good", "g alt+g", UNIT, "good", "label good, and go on"),
    (Action::Label(Some(Label::Mua)), "mua", "m alt+m", UNIT, "mua", "label mua, and go on"),
    (Action::Label(Some(Label::Noise)), "noise", "n alt+n", UNIT, "noise", "label noise, and go on"),
    (Action::Undo, "undo", "u ctrl+z", UNIT, "undo", "undo"),
    (Action::Filter, "filter", "/", &[Units], "filter", "filter the units"),
    (Action::Sort, "sort", "s", &[Units], "sort", "sort by the next field"),
    (Action::Reverse, "reverse", "S", &[Units], "", "reverse the order"),
    (Action::Open, "detail", "enter", &[Units], "detail", "the unit in detail"),
    (Action::Open, "traces", "enter", &[Detail], "traces", "traces of a disputed spike"),
    (Action::Overlay, "overlay", "o", &[Units, Detail], "overlay", "overlay another waveform"),
    (Action::NextUnlabelled, "next_unlabelled", "space", UNIT, "unlabelled", "next unlabelled unit"),
    (Action::Note, "note", "a", UNIT, "note", "add a note"),
    (Action::Label(None), "clear", "x alt+u", UNIT, "clear", "clear the label"),
    (Action::Redo, "redo", "U ctrl+y", UNIT, "", "redo"),
    (Action::LabelAll(Some(Label::Good)), "all_good", "G", &[Units], "", "label all shown good"),
    (Action::LabelAll(Some(Label::Mua)), "all_mua", "M", &[Units], "", "label all shown mua"),
    (Action::LabelAll(Some(Label::Noise)), "all_noise", "N", &[Units], "", "label all shown noise"),
    (Action::LabelAll(None), "all_clear", "X", &[Units], "", "clear all shown"),
    (Action::Export, "export", "e", UNIT, "export", "export"),
    (Action::Open, "open", "enter", &[Queue, Sweep], "units", "the run's units"),
    (Action::New, "new_run", "n", &[Queue], "new", "start a run"),
    (Action::Pause, "pause", "p", &[Queue], "pause", "pause after this trial"),
    (Action::Resume, "resume", "r", &[Queue], "resume", "resume"),
    (Action::Cancel, "cancel", "c", &[Queue], "cancel", "cancel"),
    (Action::Remove, "remove", "d delete", &[Queue], "remove", "remove"),
    (Action::Follow, "follow", "f", &[Queue, Log], "follow log", "follow the sorter's log"),
    (Action::Reorder(-1), "earlier", "K", &[Queue], "earlier", "move up the queue"),
    (Action::Reorder(1), "later", "J", &[Queue], "later", "move down the queue"),
    (Action::Rows(1), "down", "down j", ALL, "", "down"),
    (Action::Rows(-1), "up", "up k", ALL, "", "up"),
    (Action::Columns(1), "right", "right l", &[Confusion, Log, Sweep], "", "right"),
    (Action::Columns(-1), "left", "left h", &[Confusion, Log, Sweep], "", "left"),
    (Action::Pages(1), "page_down", "pagedown ctrl+d", ALL, "", "a page down"),
    (Action::Pages(-1), "page_up", "pageup ctrl+u", ALL, "", "a page up"),
    (Action::Rows(-END), "first", "home", ALL, "", "to the first"),
    (Action::Rows(END), "last", "end", ALL, "", "to the last"),
    (Action::Show(Queue), "view_queue", "1", ALL, "", ""),
    (Action::Show(Units), "view_units", "2", ALL, "", ""),
    (Action::Show(Confusion), "view_confusion", "3", ALL, "", ""),
    (Action::Show(Log), "view_log", "4", ALL, "", ""),
    (Action::Show(Detail), "view_detail", "5", ALL, "", ""),
    (Action::Show(Traces), "view_traces", "6", ALL, "", ""),
    (Action::Show(Sweep), "view_sweep", "7", ALL, "", ""),
    (Action::NextView(1), "next_view", "tab", ALL, "", "next view"),
    (Action::NextView(-1), "previous_view", "backtab", ALL, "", "previous view"),
    (Action::Back, "back", "esc", ALL, "", "back, or clear the filter"),
    (Action::Repaint, "repaint", "ctrl+l", ALL, "", "repaint the screen"),
    (Action::Help, "help", "?", ALL, "help", "this help"),
    (Action::Quit, "quit", "q", ALL, "quit", "quit; runs go on"),
];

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
pub(super) struct Key {
    pub code: KeyCode,
    pub modifiers: KeyModifiers,
}

impl From<KeyEvent> for Key {
    fn from(event: KeyEvent) -> Self {
        let modifiers = event.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT);
        match Self::with(modifiers, event.code) {
            // Some terminals and scripts end a line this way.
            key if key == Self::ctrl('j') => Self::with(KeyModifiers::NONE, KeyCode::Enter),
            key => key,
        }
    }
}

impl Key {
    fn with(modifiers: KeyModifiers, code: KeyCode) -> Self {
        Self { code, modifiers }
    }

    pub(super) fn ctrl(letter: char) -> Self {
        Self::with(KeyModifiers::CONTROL, KeyCode::Char(letter))
    }

    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let after = |prefix: &str| {
            text.split_at_checked(prefix.len())
                .filter(|pair| pair.0.eq_ignore_ascii_case(prefix))
        };
        let (modifiers, name) = match (after("ctrl+"), after("alt+")) {
            (Some((_, name)), _) => (KeyModifiers::CONTROL, name.to_lowercase()),
            (_, Some((_, name))) => (KeyModifiers::ALT, name.to_owned()),
            _ => (KeyModifiers::NONE, text.to_owned()),
        };
        let function = name
            .strip_prefix(['f', 'F'])
            .and_then(|n| n.parse().ok())
            .filter(|n| (1..=12).contains(n));
        let named = NAMED
            .iter()
            .find(|pair| pair.0.eq_ignore_ascii_case(&name))
            .map(|pair| pair.1);
        let single = name.parse().ok().filter(|c: &char| !c.is_control()).map(KeyCode::Char);
        match named
            .or(function.map(KeyCode::F))
            .or(single)
            .map(|code| Self::with(modifiers, code))
        {
            Some(key) if ['c', 'i', 'j', 'm', '['].map(Self::ctrl).contains(&key) => Err(format!(
                "{text} cannot be bound, since terminals give it another meaning"
            )),
            Some(key) => Ok(key),
            None => Err(format!(
                "{text:?} is not a key such as g, G, ctrl+g, alt+g, f2, space or pagedown"
            )),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefixes = [(KeyModifiers::CONTROL, "ctrl+"), (KeyModifiers::ALT, "alt+")];
        prefixes
            .iter()
            .filter(|pair| self.modifiers.contains(pair.0))
            .try_for_each(|pair| f.write_str(pair.1))?;
        match NAMED.iter().find(|pair| pair.1 == self.code) {
            Some((name, _)) => f.write_str(name),
            None => self.code.fmt(f),
        }
    }
}

pub(super) struct Keymap(Vec<Binding>);

impl Keymap {
    pub(super) fn load(config: &Config) -> Result<Self> {
        let binding = |&(action, name, keys, views, short, help): &Row| {
            let keys = keys
                .split(' ')
                .map(|key| Key::parse(key).expect("the default keys are valid"))
                .collect();
            Binding {
                action,
                name,
                keys,
                views,
                short,
                help,
            }
        };
        let mut bindings: Vec<Binding> = TABLE.iter().map(binding).collect();
        let mut changed = Vec::new();
        for (name, value) in &config.keys {
            let refusal = |cause: String| config.source.error(value.span(), cause);
            let index = bindings
                .iter()
                .position(|binding| binding.name == name)
                .ok_or_else(|| {
                    let names = crate::text::listed(TABLE.iter().map(|row| row.1), "and");
                    refusal(format!("there is no action {name}; there are {names}"))
                })?;
            let listed = value
                .get_ref()
                .as_array()
                .map_or(std::slice::from_ref(value.get_ref()), Vec::as_slice);
            let keys = listed.iter().map(|key| Key::parse(&crate::config::as_text(key)));
            bindings[index].keys = keys.collect::<Result<_, _>>().map_err(refusal)?;
            changed.push((index, value.span()));
        }
        let keymap = Self(bindings);
        match changed
            .into_iter()
            .find_map(|(index, span)| Some((keymap.clash(index)?, span)))
        {
            Some(((key, other), span)) => Err(config
                .source
                .error(span, format!("{key} is also the key of {other}"))
                .hint(format!("give {other} another key too, or none with {other} = []"))),
            None => Ok(keymap),
        }
    }

    /// A key of one binding that another has in the same view, with that one's name.
    fn clash(&self, index: usize) -> Option<(Key, &'static str)> {
        let own = &self.0[index];
        let others = own
            .views
            .iter()
            .flat_map(|&view| self.of(view))
            .filter(|other| other.name != own.name);
        others
            .into_iter()
            .find_map(|other| Some((*other.keys.iter().find(|key| own.keys.contains(key))?, other.name)))
    }

    /// Those that have a key in `view`.
    pub(super) fn of(&self, view: View) -> impl Iterator<Item = &Binding> {
        self.0
            .iter()
            .filter(move |binding| binding.views.contains(&view) && !binding.keys.is_empty())
    }

    pub(super) fn action(&self, view: View, key: Key) -> Option<Action> {
        self.of(view)
            .find(|binding| binding.keys.contains(&key))
            .map(|binding| binding.action)
    }

    /// For a sentence such as "n starts a run".
    pub(super) fn key_of(&self, action: Action) -> String {
        let binding = self.0.iter().find(|binding| binding.action == action);
        binding
            .and_then(|binding| binding.keys.first())
            .map_or(String::new(), Key::to_string)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_default_key_does_two_things() {
        let keymap = Keymap::load(&Config::default()).unwrap();
        assert_eq!((0..TABLE.len()).find_map(|index| keymap.clash(index)), None);
    }

    #[test]
    fn the_manual_names_every_action() {
        let manual = include_str!("../../docs/dashboard.md");
        assert_eq!(
            TABLE
                .iter()
                .map(|row| row.1)
                .find(|name| !manual.contains(&format!("`{name}`"))),
            None
        );
    }
}
