//! Whatever takes the keys from the view while it is open.

use super::{editor::Editor, filter::Filter, form::Form};
use crate::{UnitId, run::Label};

pub(super) enum Dialog {
    Help { first_line: usize },
    Confirm { question: String, on_yes: Confirmable },
    Prompt(Prompt),
    Form(Box<Form>),
    Notice { text: String, is_error: bool },
}

/// What is done only after a yes.
pub(super) enum Confirmable {
    CancelRun,
    RemoveRun,
    /// The units are those that were shown when the question was put.
    LabelAll {
        label: Option<Label>,
        units: Vec<UnitId>,
    },
}

/// One line that is being typed at the bottom of the screen.
pub(super) struct Prompt {
    pub purpose: Purpose,
    pub editor: Editor,
    /// An error, or what a path could be completed to. While it is empty, a hint shows in its place.
    pub remark: String,
}

/// What a line is being typed for.
pub(super) enum Purpose {
    /// The table follows each key, and escape goes back to the filter from `before`.
    Filter {
        before: Filter,
    },
    Note(UnitId),
    Export,
}

impl Dialog {
    /// A prompt that starts out holding `text`.
    pub(super) fn prompt(purpose: Purpose, text: &str) -> Self {
        Self::Prompt(Prompt {
            purpose,
            editor: Editor::new(text),
            remark: String::new(),
        })
    }
}
