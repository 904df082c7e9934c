//! From a key to an action. Dispatch, the key bar and the help all read the one table in `defaults`.

mod action;
mod defaults;
mod key;
mod keymap;

pub(super) use action::Action;
pub(super) use key::Key;
pub(super) use keymap::{Binding, Keymap};
