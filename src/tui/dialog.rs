//! Whatever takes the keys from the view while it is open.

use super::{editor::Editor, form::Form, unit_list::Order};
use crate::{UnitId, curation::Filter, run::Edit};

pub(super) enum Dialog {
    Help {
        first_line: usize,
    },
    Confirm {
        question: String,
        on_yes: Confirmable,
    },
    /// The table follows the choice, and escape goes back to the order and the selection from before.
    Sort {
        order_before: Order,
        selected_before: Option<UnitId>,
    },
    Prompt(Prompt),
    Form(Box<Form>),
    Notice {
        text: String,
        is_error: bool,
    },
}

/// What is done only after a yes.
pub(super) enum Confirmable {
    CancelRun,
    RemoveRun,
    /// The units are those that were shown when the question was put.
    LabelAll {
        edits: Vec<(UnitId, Edit)>,
        remark: String,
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
    /// The id of the unit to set beside this one.
    Partner(UnitId),
    Export(ExportKind),
}

/// What an export makes of the path that is typed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ExportKind {
    /// A file of the format that its ending names, or else a Phy folder.
    ByEnding,
    Sorting,
    /// The same, of the units that pass the filter.
    ShownSorting,
    /// An existing Phy folder, whose clusters are merged too.
    PhyWithMerges,
}

impl ExportKind {
    pub(super) const ALL: [Self; 4] = [Self::ByEnding, Self::Sorting, Self::ShownSorting, Self::PhyWithMerges];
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
