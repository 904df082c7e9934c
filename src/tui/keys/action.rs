//! What a key can ask for.

use crate::{data::Label, tui::view::View};

/// A number is a step: positive goes down, right or on, and negative goes up, left or back.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::tui) enum Action {
    /// Gives the selected unit this label, or clears it.
    Label(Option<Label>),
    /// Does the same to every unit that the filter shows.
    LabelAll(Option<Label>),
    /// Labels the units shown that have no label as their advice says.
    LabelAsAdvised,
    Undo,
    Redo,
    Note,
    NextUnlabelled,
    /// Goes to the next run that has a unit without a label.
    NextRun,
    Filter,
    /// Opens the list of fields to sort by.
    Sort,
    /// Reverses the order of the units.
    Reverse,
    /// Draws another waveform beside the selected unit's.
    Overlay,
    /// Goes round the spans of the correlograms.
    Zoom,
    /// Sets the selected unit beside its likeliest partner.
    Pair,
    /// Asks which unit to set it beside.
    PairWith,
    /// Makes the merge or the edit on screen.
    Accept,
    Reject,
    /// Takes a merged unit apart, or takes an edit back.
    TakeBack,
    /// Shows the selected unit's spikes.
    Spikes,
    /// Goes round the split, the cleaning and the trim of the unit on screen.
    NextEdit,
    /// Switches the plot of spikes between their features and time.
    Axes,
    /// Switches the confusion table between counts and fractions of a row.
    Fractions,
    /// Switches the confusion table between all units and the selected one's partners.
    Focus,
    Export,
    /// Opens the form for a new run.
    New,
    Pause,
    Resume,
    Cancel,
    Remove,
    /// Moves the selected run within the queue.
    Reorder(isize),
    /// Opens the end of the log of whatever is running.
    Follow,
    /// Goes to another trial, or in a sweep to another scheme.
    Step(isize),
    /// Goes one level deeper: from a run to its units, to one unit, to its traces.
    Open,
    Back,
    Rows(isize),
    Pages(isize),
    Columns(isize),
    Show(View),
    NextView(isize),
    /// Takes the mouse, or leaves it to the terminal.
    Mouse,
    Repaint,
    Help,
    Quit,
}
