//! The one table of keys, before `config.toml` rebinds any.

use super::action::Action;
use crate::{
    data::Label,
    tui::view::View::{self, Confusion, Detail, Group, Log, Pair, Planted, Queue, Spikes, Summary, Traces, Units},
};

/// The views that are about the selected unit.
const UNIT: &[View] = &[Units, Confusion, Detail, Traces];
/// The views that are about a run's units.
const RUN: &[View] = &[Units, Confusion, Detail, Traces, Pair, Spikes, Summary];
/// The views that go through the proposals.
const REVIEW: &[View] = &[Pair, Spikes];
/// The views from which one goes on to another run.
const QUEUE_AND_RUN: &[View] = &[Queue, Units, Confusion, Detail, Traces, Pair, Spikes, Summary];
const ALL: &[View] = &View::ALL;
/// Far enough to reach either end of any list.
const END: isize = 1 << 30;

/// An action, where it works, and what it is called.
pub(in crate::tui) struct Shortcut {
    pub action: Action,
    /// Its key under `[keys]` in `config.toml`.
    pub name: &'static str,
    /// Parted by spaces.
    pub default_keys: &'static str,
    pub views: &'static [View],
    /// Its word in the key bar, which leaves it out if this is empty.
    pub caption: &'static str,
    /// Its line in the help, which leaves it out if this is empty.
    pub help: &'static str,
    /// Whether it gives up a default key that the config binds to something else.
    pub yields: bool,
}

impl Shortcut {
    /// For each shortcut that the first release lacked, so that no config is refused over a key that was free.
    const fn yielding(mut self) -> Self {
        self.yields = true;
        self
    }
}

const fn row(
    action: Action,
    name: &'static str,
    default_keys: &'static str,
    views: &'static [View],
    caption: &'static str,
    help: &'static str,
) -> Shortcut {
    Shortcut {
        action,
        name,
        default_keys,
        views,
        caption,
        help,
        yields: false,
    }
}

/// In the order of the key bar, which drops entries from the end as it narrows.
#[rustfmt::skip]
pub(super) const SHORTCUTS: &[Shortcut] = &[
    row(Action::Accept, "merge", "y", REVIEW, "merge", "accept it, and go on").yielding(),
    row(Action::Reject, "reject", "r", REVIEW, "reject", "reject the proposal, go on").yielding(),
    row(Action::Rows(1), "next_proposal", "space", REVIEW, "skip", "next proposal").yielding(),
    row(Action::Columns(-1), "move_left", "left h", &[Spikes], "or", "move the cut or end left").yielding(),
    row(Action::Columns(1), "move_right", "right l", &[Spikes], "move", "move it right").yielding(),
    row(Action::Step(1), "next_end", "]", &[Spikes], "other end", "next end of a period").yielding(),
    row(Action::Step(-1), "previous_end", "[", &[Spikes], "", "previous end of a period").yielding(),
    row(Action::NextEdit, "next_edit", "c", &[Spikes], "split/clean/trim", "split, clean or trim").yielding(),
    row(Action::Axes, "axes", "t", &[Spikes], "axes", "by shape, or over time").yielding(),
    row(Action::Open, "planted", "enter", &[Summary], "planted", "list the planted neurons").yielding(),
    row(Action::Open, "planted_unit", "enter", &[Planted], "its unit", "open the neuron's unit").yielding(),
    row(Action::Columns(1), "next_partner", "right l", &[Pair], "partner", "the first's next partner").yielding(),
    row(Action::Columns(-1), "previous_partner", "left h", &[Pair], "", "its previous partner").yielding(),
    row(Action::Columns(1), "next_spike", "right l", &[Traces], "next spike", "next disputed spike"),
    row(Action::Columns(-1), "previous_spike", "left h", &[Traces], "", "previous disputed spike"),
    row(Action::Open, "jump", "enter", &[Confusion], "go to unit", "go to the column's unit"),
    row(Action::Fractions, "fractions", "%", &[Confusion], "fractions", "counts or row fractions"),
    row(Action::Focus, "focus", "f", &[Confusion], "focus", "all units, or partners only"),
    row(Action::Step(1), "next_trial", "]", &[Confusion, Detail, Traces, Log], "trial", "next trial"),
    row(Action::Step(-1), "previous_trial", "[", &[Confusion, Detail, Traces, Log], "", "previous trial"),
    row(Action::Step(1), "next_scheme", "]", &[Group], "measure", "show the next measure"),
    row(Action::Step(-1), "previous_scheme", "[", &[Group], "", "show the previous measure"),
    row(Action::Label(Some(Label::Good)), "good", "g alt+g", UNIT, "good", "label good, and go on"),
    row(Action::Label(Some(Label::Mua)), "mua", "m alt+m", UNIT, "mua", "label mua, and go on"),
    row(Action::Label(Some(Label::Noise)), "noise", "n alt+n", UNIT, "noise", "label noise, and go on"),
    row(Action::Pair, "pair", "p", UNIT, "pair", "compare with its partner").yielding(),
    row(Action::Spikes, "spikes", "v", &[Units, Confusion, Detail, Traces, Pair], "spikes", "split, clean or trim it").yielding(),
    row(Action::TakeBack, "unmerge", "Y", &[Units, Confusion, Detail, Traces, Spikes], "take back", "take back its merge or edit").yielding(),
    row(Action::Undo, "undo", "u ctrl+z", RUN, "undo", "undo"),
    row(Action::Filter, "filter", "/", &[Units], "filter", "filter the units"),
    row(Action::Sort, "sort", "s", &[Units], "sort", "choose what to sort by"),
    row(Action::Reverse, "reverse", "S", &[Units], "", "reverse the order"),
    row(Action::Open, "detail", "enter", &[Units], "detail", "the unit in detail"),
    row(Action::Open, "traces", "enter", &[Detail], "traces", "traces of a disputed spike"),
    row(Action::LabelAsAdvised, "as_advised", "A", &[Units, Summary], "as advised", "turn advice into labels").yielding(),
    row(Action::Zoom, "zoom", "z", &[Units, Detail, Pair, Spikes], "zoom", "zoom the correlograms").yielding(),
    row(Action::PairWith, "pair_with", "w", &[Units, Confusion, Detail, Traces, Pair], "with…", "compare with any unit").yielding(),
    row(Action::Overlay, "overlay", "o", &[Units, Detail], "overlay", "show a partner's waveform"),
    row(Action::NextUnlabelled, "next_unlabelled", "space", UNIT, "unlabelled", "next unlabelled unit"),
    row(Action::Note, "note", "a", UNIT, "note", "add a note"),
    row(Action::Label(None), "clear", "x alt+u", UNIT, "clear", "clear the label"),
    row(Action::Redo, "redo", "U ctrl+y", RUN, "", "redo"),
    row(Action::LabelAll(Some(Label::Good)), "all_good", "G", &[Units], "", "label all shown good"),
    row(Action::LabelAll(Some(Label::Mua)), "all_mua", "M", &[Units], "", "label all shown mua"),
    row(Action::LabelAll(Some(Label::Noise)), "all_noise", "N", &[Units], "", "label all shown noise"),
    row(Action::LabelAll(None), "all_clear", "X", &[Units], "", "clear all shown"),
    row(Action::Export, "export", "e", RUN, "export", "export"),
    row(Action::Open, "open", "enter", &[Queue, Group], "units", "the run's units"),
    row(Action::NextRun, "next_run", ">", QUEUE_AND_RUN, "next run", "next run with work left").yielding(),
    row(Action::New, "new_run", "n", &[Queue], "new", "start a run"),
    row(Action::Pause, "pause", "p", &[Queue], "pause", "pause after this trial"),
    row(Action::Resume, "resume", "r", &[Queue], "resume", "resume"),
    row(Action::Cancel, "cancel", "c", &[Queue], "cancel", "cancel"),
    row(Action::Remove, "remove", "d delete", &[Queue], "remove", "remove"),
    row(Action::Follow, "follow", "f", &[Queue, Log], "follow log", "follow the sorter's log"),
    row(Action::Reorder(-1), "earlier", "K", &[Queue], "earlier", "move up the queue"),
    row(Action::Reorder(1), "later", "J", &[Queue], "later", "move down the queue"),
    row(Action::Rows(1), "down", "down j", ALL, "", "down"),
    row(Action::Rows(-1), "up", "up k", ALL, "", "up"),
    row(Action::Columns(1), "right", "right l", &[Confusion, Log, Group], "", "right"),
    row(Action::Columns(-1), "left", "left h", &[Confusion, Log, Group], "", "left"),
    row(Action::Pages(1), "page_down", "pagedown ctrl+d", ALL, "", "a page down"),
    row(Action::Pages(-1), "page_up", "pageup ctrl+u", ALL, "", "a page up"),
    row(Action::Rows(-END), "first", "home", ALL, "", "to the first"),
    row(Action::Rows(END), "last", "end", ALL, "", "to the last"),
    row(Action::Show(Queue), "view_queue", "1", ALL, "", ""),
    row(Action::Show(Units), "view_units", "2", ALL, "", ""),
    row(Action::Show(Confusion), "view_confusion", "3", ALL, "", ""),
    row(Action::Show(Log), "view_log", "4", ALL, "", ""),
    row(Action::Show(Detail), "view_detail", "5", ALL, "", ""),
    row(Action::Show(Traces), "view_traces", "6", ALL, "", ""),
    row(Action::Show(Group), "view_sweep", "7", ALL, "", ""),
    row(Action::Show(Pair), "view_pair", "8", ALL, "", "the proposals").yielding(),
    row(Action::Show(Summary), "view_summary", "9", ALL, "", "").yielding(),
    row(Action::NextView(1), "next_view", "tab", ALL, "", "next view"),
    row(Action::NextView(-1), "previous_view", "backtab", ALL, "", "previous view"),
    row(Action::Back, "back", "esc", ALL, "back", "back, or clear the filter"),
    row(Action::Mouse, "mouse", "ctrl+t", ALL, "", "mouse off, to select text").yielding(),
    row(Action::Repaint, "repaint", "ctrl+l", ALL, "", "repaint the screen"),
    row(Action::Help, "help", "?", ALL, "help", "this help"),
    row(Action::Quit, "quit", "q", ALL, "quit", "quit; runs go on"),
];
