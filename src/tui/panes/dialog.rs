//! Whatever is drawn over the view: questions, notices, a typed line, and the form.

use ratatui::{
    layout::{Constraint::*, Layout, Rect},
    style::Style,
    text::Span,
};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{
    glyphs::pointer,
    help,
    pen::{Pen, fitted, frame_height, row, span},
    picker,
};
use crate::tui::{
    app::App,
    dialog::{Dialog, ExportKind, Prompt, Purpose},
    editor::Editor,
    form::Form,
    mouse::Spot,
    theme::Theme,
};

const WIDEST_MESSAGE: u16 = 76;
const WIDEST_FORM: u16 = 90;
/// The width of the names of the form's questions.
const QUESTION_WIDTH: u16 = 12;
/// The rows under the form's questions, for an error or for completions.
const FORM_REMARK_ROWS: usize = 6;
const EXPORT_NAME_WIDTH: usize = 16;
const MOST_COMPLETIONS: usize = 40;
const MOST_PROMPT_REMARK_ROWS: usize = 4;

pub(super) fn draw(pen: &mut Pen, app: &App, dialog: &Dialog, screen: Rect) {
    let theme = pen.theme;
    match dialog {
        Dialog::Help { first_line } => help::draw(pen, app, *first_line, screen),
        Dialog::Confirm { question, .. } => {
            draw_message(pen, screen, "Confirm", "y yes · any other key no", question, theme.text);
        }
        Dialog::Notice { text, is_error: true } => draw_message(pen, screen, "Error", "esc closes", text, theme.error),
        Dialog::Notice { text, .. } => draw_message(pen, screen, "Note", "any key closes", text, theme.text),
        Dialog::Sort { .. } => {
            if let Some(units) = &app.units {
                picker::draw(pen, app, units, screen);
            }
        }
        Dialog::Prompt(prompt) => draw_prompt(pen, app, prompt, screen),
        Dialog::Form(form) => draw_form(pen, form, screen),
    }
}

fn draw_message(pen: &mut Pen, screen: Rect, title: &str, keys: &str, text: &str, style: Style) {
    let width = screen.width.min(WIDEST_MESSAGE);
    let inner = pen.popup(screen, title, keys, width, rows_for(text, width - 4));
    pen.paragraph(inner, text, style);
}

/// Enough rows for `text` when it is wrapped at words, which fill three quarters of a row or more.
fn rows_for(text: &str, width: u16) -> usize {
    let width = usize::from(width);
    let filled = width.max(2) * 3 / 4;
    let rows_of = |line: &str| {
        if line.width() <= width {
            1
        } else {
            line.width().div_ceil(filled)
        }
    };
    text.lines().map(rows_of).sum()
}

/// The text before the cursor, under it and after it, scrolled so that the cursor shows within `width`.
fn with_cursor(theme: &Theme, editor: &Editor, width: u16) -> [Span<'static>; 3] {
    let before = editor.before_cursor();
    // The cursor may be on a character of two columns.
    let mut excess = (before.width() + 2).saturating_sub(width.into());
    let mut before = before.chars();
    while excess > 0
        && let Some(dropped) = before.next()
    {
        excess = excess.saturating_sub(dropped.width().unwrap_or(0));
    }

    let after = editor.after_cursor();
    let mut after = after.chars();
    let under_cursor = after.next().unwrap_or(' ');
    [
        span(before.as_str(), theme.text),
        span(under_cursor.to_string(), theme.selected),
        span(after.as_str(), theme.text),
    ]
}

/// The typed line at the bottom of the screen, under its remark or a hint.
fn draw_prompt(pen: &mut Pen, app: &App, prompt: &Prompt, screen: Rect) {
    let theme = pen.theme;
    let name = match &prompt.purpose {
        Purpose::Filter { .. } => "Filter: ".into(),
        Purpose::Note(unit) => format!("Note on {unit}: "),
        Purpose::Partner(unit) => format!("Compare {unit} with unit: "),
        Purpose::Export(_) => "Export to: ".into(),
    };
    let hint = match prompt.purpose {
        Purpose::Filter { .. } => "such as  keep,review  !noise  unlabelled  splits  suspect  depth=0..900  snr>5",
        Purpose::Note(_) => "enter stores it; an empty note is removed",
        Purpose::Partner(_) => "type its id; enter sets the two side by side",
        Purpose::Export(_) => "up and down choose; type a path, which tab completes",
    };
    let has_remark = !prompt.remark.is_empty();
    let remark = if has_remark { &prompt.remark } else { hint };
    let remark_style = if has_remark { theme.marginal } else { theme.dim };

    let remark_rows = rows_for(remark, screen.width).min(MOST_PROMPT_REMARK_ROWS) as u16;
    let [above, remark_area, line] = Layout::vertical([Fill(1), Length(remark_rows), Length(1)]).areas(screen);
    if let Purpose::Export(kind) = prompt.purpose {
        draw_export_kinds(pen, app, kind, above);
    }
    pen.clear(remark_area.union(line));
    pen.paragraph(remark_area, remark, remark_style);

    let typed = with_cursor(theme, &prompt.editor, line.width.saturating_sub(name.width() as u16));
    pen.line(line, [span(name, theme.key)].into_iter().chain(typed));
}

/// A list at the bottom of `area`.
fn draw_export_kinds(pen: &mut Pen, app: &App, chosen: ExportKind, area: Rect) {
    let theme = pen.theme;
    let [_, frame] = Layout::vertical([Fill(1), Length(frame_height(ExportKind::ALL.len()))]).areas(area);
    pen.clear(frame);
    let list = pen.frame(frame, "Export", "esc closes");
    let shown = app.units.as_ref().map_or(0, |units| units.shown.len());
    for (place, kind) in ExportKind::ALL.into_iter().enumerate() {
        let (name, meaning) = match kind {
            ExportKind::ByEnding => (
                "Phy, or a file",
                "a Phy folder, or a .html, .csv, .nwb or curation .json".into(),
            ),
            ExportKind::Sorting => (
                "curated sorting",
                "a folder of .npy files: merged, and without noise".into(),
            ),
            ExportKind::ShownSorting => (
                "… of those shown",
                format!("the same, of the {shown} that pass the filter"),
            ),
            ExportKind::PhyWithMerges => (
                "Phy, merged",
                "merges in the sorting's own folder too, with a backup".into(),
            ),
        };
        let is_chosen = kind == chosen;
        let name = format!("{} {} ", pointer(is_chosen), fitted(name, EXPORT_NAME_WIDTH));
        let style = if is_chosen { theme.selected } else { theme.text };
        pen.line(
            row(list, place),
            [span(name, style), span(format!(" {meaning}"), theme.dim)],
        );
        app.spots.add(row(list, place), Spot::Choice(place));
    }
}

fn draw_form(pen: &mut Pen, form: &Form, screen: Rect) {
    let theme = pen.theme;
    let keys = "enter starts · up and down move · esc closes";
    let question_rows = form.questions.len() + 1;
    let width = screen.width.min(WIDEST_FORM);
    let inner = pen.popup(screen, "New run", keys, width, question_rows + FORM_REMARK_ROWS);
    let [questions, remark_area] = Layout::vertical([Length(question_rows as u16), Fill(1)]).areas(inner);

    for (index, question) in form.questions.iter().enumerate() {
        let name = fitted(question.name, QUESTION_WIDTH.into());
        let mut spans = Vec::new();
        if index == form.focus {
            spans.push(span(name, theme.key));
            spans.extend(with_cursor(
                theme,
                &question.editor,
                inner.width.saturating_sub(QUESTION_WIDTH),
            ));
        } else {
            spans.push(span(name + &question.editor.text(), theme.text));
        }
        spans.push(span(question.hint(), theme.dim));
        pen.line(row(questions, index), spans);
    }

    if form.is_checking {
        pen.paragraph(remark_area, "Checking the input and the sorter…", theme.dim);
    } else if !form.completions.is_empty() {
        let shown = &form.completions[..form.completions.len().min(MOST_COMPLETIONS)];
        pen.paragraph(remark_area, &shown.join("  "), theme.dim);
    } else if let Some(error) = &form.error {
        pen.paragraph(remark_area, error, theme.error);
    }
}
