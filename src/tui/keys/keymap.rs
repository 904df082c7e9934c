//! The keys in force: the defaults, with what `config.toml` rebinds.

use super::{
    action::Action,
    defaults::{SHORTCUTS, Shortcut},
    key::Key,
};
use crate::{
    Result,
    run::config::{self, Config},
    text,
    tui::view::View,
};

/// A shortcut with the keys that it has, which may be none.
pub(in crate::tui) struct Binding {
    pub shortcut: &'static Shortcut,
    pub keys: Vec<Key>,
}

pub(in crate::tui) struct Keymap {
    /// In the order of [`SHORTCUTS`].
    bindings: Vec<Binding>,
}

/// A key that a second shortcut has in the same view.
#[derive(Debug, PartialEq)]
struct Clash {
    key: Key,
    other_name: &'static str,
}

impl Keymap {
    /// Refuses an unknown action or key, and a key that would do two things in one view.
    pub(in crate::tui) fn load(config: &Config) -> Result<Self> {
        let mut keymap = Self::defaults();
        let mut rebound = Vec::new();
        for (name, value) in &config.keys {
            let index = keymap
                .rebind(name, value.get_ref())
                .map_err(|cause| config.source.error(value.span(), cause))?;
            rebound.push((index, value.span()));
        }

        let indices: Vec<usize> = rebound.iter().map(|(index, _)| *index).collect();
        keymap.yield_to(&indices);

        // Only after all are rebound, so that two actions can swap their keys.
        for (index, span) in rebound {
            if let Some(Clash { key, other_name }) = keymap.clash(index) {
                let cause = format!("{key} is also the key of {other_name}");
                let hint = format!("give {other_name} another key too, or none with {other_name} = []");
                return Err(config.source.error(span, cause).hint(hint));
            }
        }
        Ok(keymap)
    }

    fn defaults() -> Self {
        let parse = |key| Key::parse(key).expect("the default keys are valid");
        let bind = |shortcut: &'static Shortcut| Binding {
            shortcut,
            keys: shortcut.default_keys.split(' ').map(parse).collect(),
        };
        Self {
            bindings: SHORTCUTS.iter().map(bind).collect(),
        }
    }

    /// Gives the shortcut called `name` one key or a list of them. Returns the index of its binding.
    fn rebind(&mut self, name: &str, value: &toml::Value) -> Result<usize, String> {
        let Some(index) = SHORTCUTS.iter().position(|shortcut| shortcut.name == name) else {
            let names = text::listed(SHORTCUTS.iter().map(|shortcut| shortcut.name), "and");
            return Err(format!("there is no action {name}; there are {names}"));
        };
        let listed = match value.as_array() {
            Some(list) => list.as_slice(),
            None => std::slice::from_ref(value),
        };
        let keys = listed.iter().map(|key| Key::parse(&config::as_text(key)));
        self.bindings[index].keys = keys.collect::<Result<_, _>>()?;
        Ok(index)
    }

    /// Takes the keys of the `rebound` bindings from the defaults that yield, where the two share a view.
    fn yield_to(&mut self, rebound: &[usize]) {
        for &index in rebound {
            let views = self.bindings[index].shortcut.views;
            let taken = self.bindings[index].keys.clone();
            for (other_index, other) in self.bindings.iter_mut().enumerate() {
                let shares_view = other.shortcut.views.iter().any(|view| views.contains(view));
                if other.shortcut.yields && shares_view && !rebound.contains(&other_index) {
                    other.keys.retain(|key| !taken.contains(key));
                }
            }
        }
    }

    /// The first clash of the binding at `index` with another.
    fn clash(&self, index: usize) -> Option<Clash> {
        let own = &self.bindings[index];
        for &view in own.shortcut.views {
            for other in self.of(view).filter(|other| other.shortcut.name != own.shortcut.name) {
                if let Some(&key) = other.keys.iter().find(|key| own.keys.contains(key)) {
                    let other_name = other.shortcut.name;
                    return Some(Clash { key, other_name });
                }
            }
        }
        None
    }

    /// The bindings that have a key in `view`.
    pub(in crate::tui) fn of(&self, view: View) -> impl Iterator<Item = &Binding> {
        let works = move |binding: &&Binding| binding.shortcut.views.contains(&view) && !binding.keys.is_empty();
        self.bindings.iter().filter(works)
    }

    /// What `key` does in `view`.
    pub(in crate::tui) fn action(&self, view: View, key: Key) -> Option<Action> {
        let binding = self.of(view).find(|binding| binding.keys.contains(&key))?;
        Some(binding.shortcut.action)
    }

    /// The first key of `action`, for a sentence such as "n starts a run". Empty if it has none.
    pub(in crate::tui) fn key_of(&self, action: Action) -> String {
        let binding = self.bindings.iter().find(|binding| binding.shortcut.action == action);
        let key = binding.and_then(|binding| binding.keys.first());
        key.map(Key::to_string).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_default_key_does_two_things() {
        let keymap = Keymap::load(&Config::default()).unwrap();
        assert_eq!((0..SHORTCUTS.len()).find_map(|index| keymap.clash(index)), None);
    }

    /// The views of the first release decide what it refused, so a view that was added must make no new clash.
    #[test]
    fn any_two_older_shortcuts_that_meet_in_a_new_view_met_before() {
        let is_new = |view: &View| matches!(view, View::Pair | View::Summary);
        let older = || SHORTCUTS.iter().filter(|shortcut| !shortcut.yields);
        for a in older() {
            for b in older() {
                let shared: Vec<&View> = a.views.iter().filter(|view| b.views.contains(view)).collect();
                let meet_only_anew = !shared.is_empty() && shared.into_iter().all(is_new);
                assert!(!meet_only_anew, "{} and {}", a.name, b.name);
            }
        }
    }

    #[test]
    fn the_manual_names_every_action() {
        let manual = include_str!("../../../docs/dashboard.md");
        let mut names = SHORTCUTS.iter().map(|shortcut| shortcut.name);
        assert_eq!(names.find(|name| !manual.contains(&format!("`{name}`"))), None);
    }
}
