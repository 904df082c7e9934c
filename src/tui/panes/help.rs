//! The help: the keys in force in the open view, and what the signs mean.

use ratatui::layout::Rect;
use unicode_width::UnicodeWidthStr;

use super::pen::{Pen, fitted, from_column, row, span};
use crate::tui::{app::App, keys::Binding, view::View};

const LEGEND: &[&str] = &[
    "● stable  ◐ marginal  ○ unstable  ? unknown  ! suspect  * has a note",
    "●… provisional: the trials of a scheme are still to come",
    "██▒▒ solid to the lower quartile, shaded to the upper  ◀ below zero",
    "score: chance of 80% accuracy or more, calibrated on simulations only",
    "advice: keep from a score of 0.8, drop below 0.2, merge with the unit named",
];
/// The width of one column of bindings, and of the keys at its start.
const COLUMN_WIDTH: u16 = 38;
const KEYS_WIDTH: usize = 11;

pub(super) fn draw(pen: &mut Pen, app: &App, first_line: usize, screen: Rect) {
    let theme = pen.theme;
    let has_help = |binding: &&Binding| !binding.shortcut.help.is_empty();
    let bindings: Vec<&Binding> = app.keys.of(app.view).filter(has_help).collect();
    let columns = ((screen.width - 4) / COLUMN_WIDTH).clamp(1, 2);
    let binding_rows = bindings.len().div_ceil(columns.into());
    let legend = match app.view {
        View::Queue | View::Log => Vec::new(),
        _ => [&[""], LEGEND].concat(),
    };

    let rows = binding_rows + legend.len();
    let title = format!("Keys · {:?}", app.view);
    let inner = pen.popup(screen, &title, "up and down scroll", columns * COLUMN_WIDTH + 4, rows);
    // While the help is open, `page` is the number of lines that can be its first.
    let last_first_line = rows.saturating_sub(inner.height.into());
    app.scroll.page.set(last_first_line + 1);
    let first_line = first_line.min(last_first_line);

    for (index, binding) in bindings.iter().enumerate() {
        let Some(line) = (index % binding_rows).checked_sub(first_line) else {
            continue;
        };
        let area = from_column(row(inner, line), COLUMN_WIDTH * (index / binding_rows) as u16);
        let keys = span(fitted(&keys_text(binding), KEYS_WIDTH), theme.key);
        pen.line(area, [keys, span(binding.shortcut.help, theme.text)]);
    }
    for (index, text) in legend.iter().enumerate() {
        if let Some(line) = (binding_rows + index).checked_sub(first_line) {
            pen.text(row(inner, line), text, theme.dim);
        }
    }
}

/// All of a binding's keys if they fit, and otherwise the first.
fn keys_text(binding: &Binding) -> String {
    let keys: Vec<String> = binding.keys.iter().map(ToString::to_string).collect();
    let all = keys.join(" ");
    if all.width() < KEYS_WIDTH { all } else { keys[0].clone() }
}
