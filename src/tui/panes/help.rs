//! The help: what the words mean, the keys in force in the open view, and what its signs mean.

use ratatui::{layout::Rect, text::Line};
use unicode_width::UnicodeWidthStr;

use super::pen::{Pen, fitted, span, wrapped};
use crate::{
    Scheme,
    tui::{
        app::App,
        keys::{Action, Binding},
        theme::Theme,
        view::View,
    },
};

/// The width of one column of bindings, and of the keys or the word at its start.
const COLUMN_WIDTH: u16 = 38;
const KEYS_WIDTH: usize = 9;

const WORDS: [(&str, &str); 2] = [
    (
        "score",
        "the chance that the unit is 80% accurate, fitted to simulations",
    ),
    (
        "advice",
        "keep from a score of 0.8, drop below 0.2, else review; or merge",
    ),
];
const VERDICT_SIGNS: (&str, &str) = (
    "● ◐ ○ ?",
    "stable, marginal, unstable, unknown; … while trials are to come",
);
const TRIAL_SIGNS: (&str, &str) = ("● ◐ ○ ×", "one per trial: stable, marginal, unstable, lost");
const WAVE_SIGNS: (&str, &str) = ("dots", "around a waveform: one standard deviation of its spikes");
const LAG_SIGNS: (&str, &str) = ("▲", "the refractory period, in which one neuron has no pairs of spikes");

pub(super) fn draw(pen: &mut Pen, app: &App, first_line: usize, screen: Rect) {
    let theme = pen.theme;
    let columns = ((screen.width - 4) / COLUMN_WIDTH).clamp(1, 3);
    let width = (columns * COLUMN_WIDTH).min(screen.width - 4);

    let mut lines = Vec::new();
    if !matches!(app.view, View::Queue | View::Log) {
        lines.extend(explained(theme, &words(app), width));
        lines.extend(explained(theme, &[("a pass", &a_pass(app))], width));
        lines.push(Line::default());
    }
    lines.extend(key_lines(theme, app, columns.into()));
    let signs = signs(app.view);
    if !signs.is_empty() {
        lines.push(Line::default());
        lines.extend(explained(theme, &signs, width));
    }

    let is_cut = lines.len() + 2 > screen.height.into();
    let aside = if is_cut {
        "up and down show more"
    } else {
        "any key closes"
    };
    let inner = pen.popup(screen, &format!("Help · {:?}", app.view), aside, width + 4, lines.len());
    // While the help is open, `page` is the number of lines that can be its first.
    let last_first_line = lines.len().saturating_sub(inner.height.into());
    app.scroll.page.set(last_first_line + 1);
    let first_line = first_line.min(last_first_line);
    let track = Rect::new(inner.right() + 1, inner.y, 1, inner.height);
    pen.scrollbar(track, first_line..first_line + usize::from(inner.height), lines.len());
    pen.lines(inner, lines.split_off(first_line));
}

/// Each of the run's schemes, and then the score and the advice.
fn words(app: &App) -> Vec<(&'static str, &'static str)> {
    let schemes = match &app.units {
        Some(units) => units.schemes(),
        None => &[Scheme::Reversal, Scheme::Addition],
    };
    let meaning = |scheme: Scheme| match scheme {
        Scheme::Reversal => "sorts again with the noise upside down; 1 if the same spikes return",
        Scheme::Addition => "adds copies of each unit's spike; 1 if it gains just those",
        Scheme::Hybrid => "sorts again with known neurons planted, to test sorter and advice",
        Scheme::Blur => "sorts again with more noise on each clip; 1 if it keeps its clips",
        Scheme::Cv => "sorts two thirds apart; 1 if both give it the same of the last third",
        Scheme::Rerun => "sorts again with another seed; 1 if the same spikes return",
    };
    let mut words: Vec<_> = schemes.iter().map(|&scheme| (scheme.name(), meaning(scheme))).collect();
    words.extend(WORDS);
    words
}

/// The usual way through a run, in the keys that are in force.
fn a_pass(app: &App) -> String {
    let key = |action: Action| app.keys.key_of(action);
    format!(
        "{} for the proposals; then in the table, {} to label as advised, {} for each unit that is left, and {} to export",
        key(Action::Show(View::Pair)),
        key(Action::LabelAsAdvised),
        key(Action::NextUnlabelled),
        key(Action::Export),
    )
}

fn signs(view: View) -> Vec<(&'static str, &'static str)> {
    match view {
        View::Units => vec![
            VERDICT_SIGNS,
            ("━━━╸", "the median stability, up to 1; lost at 0 or below"),
            (
                "+ ! *",
                "you merged or edited it; suspect, which /suspect finds; has a note",
            ),
            ("wave", "its shape; the trough is deeper the higher its SNR"),
            TRIAL_SIGNS,
        ],
        View::Detail => vec![
            TRIAL_SIGNS,
            WAVE_SIGNS,
            LAG_SIGNS,
            ("agreed", "the share of its spikes that one trial gave it too"),
        ],
        View::Pair => vec![
            (
                "one cell",
                "looks alike, and has a gap in the middle correlogram or takes turns",
            ),
            WAVE_SIGNS,
            LAG_SIGNS,
        ],
        View::Spikes => vec![
            (
                "a dot",
                "one spike of a sample; neighbouring units are drawn on the same axes",
            ),
            ("two cells", "form two heaps, and have no gap in the middle correlogram"),
            (
                "the cut",
                "lies across the direction in which the spikes best form two heaps",
            ),
            ("┃", "the cut, or the end of a period, that the arrow keys move"),
            LAG_SIGNS,
        ],
        View::Planted => vec![
            (
                "accuracy",
                "spikes that neuron and unit share, over those that either has",
            ),
            (
                "result",
                "recovered from 0.8; else cut in parts, joined with others, or missed",
            ),
            ("advice", "what spikestab said of the unit, without knowing the truth"),
        ],
        View::Confusion => vec![
            (
                "a row",
                "where the unit's spikes go in a trial, those that it added included",
            ),
            ("other", "to units that have no column on screen"),
            ("new", "to units that only the trial has"),
            ("no match", "to no unit; as a row, spikes that only the trial has"),
            VERDICT_SIGNS,
        ],
        View::Traces => vec![("▼7 +7", "a spike of unit 7; one that the trial added")],
        View::Summary => vec![
            ("expected", "the sum of the scores, with its 95% interval"),
            ("failure", "each kind is a filter too, as /splits is"),
            (
                "● ○",
                "a planted neuron that the sorter recovered, and one that it did not",
            ),
            ("bad", "saturated, blank or artefact stretches"),
        ],
        View::Group => vec![VERDICT_SIGNS],
        View::Queue => vec![
            ("keep", "the units that are advised keep, out of all the run's units"),
            ("labelled", "a run has work left until each of its units has a label"),
        ],
        View::Log => Vec::new(),
    }
}

/// Each word, with its meaning beside it in rows of `width`.
fn explained(theme: &Theme, entries: &[(&str, &str)], width: u16) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    for &(mut word, meaning) in entries {
        for mut line in wrapped(meaning, theme.text, width.saturating_sub(KEYS_WIDTH as u16)) {
            line.spans.insert(0, span(fitted(word, KEYS_WIDTH), theme.title));
            lines.push(line);
            word = "";
        }
    }
    lines
}

/// The view's bindings, across the `columns` and then down, so that the most needed are on the first screen.
fn key_lines(theme: &Theme, app: &App, columns: usize) -> Vec<Line<'static>> {
    let has_help = |binding: &&Binding| !binding.shortcut.help.is_empty();
    let bindings: Vec<&Binding> = app.keys.of(app.view).filter(has_help).collect();
    let mut lines = Vec::new();
    for in_row in bindings.chunks(columns) {
        let mut spans = Vec::new();
        for binding in in_row {
            spans.push(span(fitted(&keys_text(binding), KEYS_WIDTH), theme.key));
            let help_width = usize::from(COLUMN_WIDTH) - KEYS_WIDTH;
            spans.push(span(fitted(binding.shortcut.help, help_width), theme.text));
        }
        lines.push(spans.into());
    }
    lines
}

/// All of a binding's keys if they fit, and otherwise the first.
fn keys_text(binding: &Binding) -> String {
    let keys: Vec<String> = binding.keys.iter().map(ToString::to_string).collect();
    let all = keys.join(" ");
    if all.width() < KEYS_WIDTH { all } else { keys[0].clone() }
}
