//! Whatever is drawn over the view: the help, questions, notices, a typed line, and the form.

use ratatui::{
    layout::{Constraint::*, Layout, Margin, Rect},
    style::Style,
    text::Span,
    widgets::{Clear, Widget},
};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::pen::{Pen, fitted, row, span};
use crate::tui::{
    app::{App, Dialog, Purpose, View},
    editor::Editor,
    form::{FIELDS, Form, SORTER},
};

const LEGEND: [&str; 3] = [
    "● stable  ◐ marginal  ○ unstable  ? unknown  ! suspect  * has a note",
    "██▒▒ solid to the lower quartile, shaded to the upper  ◀ below zero",
    "score: chance of 80% accuracy or more, calibrated on simulations only",
];
const HELP_COLUMN: u16 = 38;

pub(super) fn draw(pen: &mut Pen, app: &App, dialog: &Dialog, area: Rect) {
    match dialog {
        Dialog::Help(top) => help(pen, app, *top, area),
        Dialog::Confirm { question, .. } => message(
            pen,
            area,
            ["Confirm", "y yes · any other key no"],
            question,
            app.theme.text,
        ),
        Dialog::Notice { text, is_error: true } => message(pen, area, ["Error", "esc closes"], text, app.theme.error),
        Dialog::Notice { text, .. } => message(pen, area, ["Note", "any key closes"], text, app.theme.text),
        Dialog::Prompt {
            purpose,
            editor,
            remark,
        } => prompt(pen, purpose, editor, remark, area),
        Dialog::Form(form) => self::form(pen, form, area),
    }
}

fn clear(pen: &mut Pen, area: Rect) {
    Clear.render(area, pen.buffer);
    pen.buffer.set_style(area, pen.theme.text);
}

/// Gives the inside, which has `height` rows if the screen allows.
fn popup(pen: &mut Pen, screen: Rect, [title, aside]: [&str; 2], width: u16, height: usize) -> Rect {
    let area = screen.centered(Length(width), Length(height.min(500) as u16 + 2));
    clear(pen, area);
    pen.frame(area, title, aside).inner(Margin::new(1, 0))
}

/// Enough for `text` when it is wrapped at words.
fn rows_for(text: &str, width: u16) -> usize {
    let width = usize::from(width);
    text.lines()
        .map(|line| {
            if line.width() <= width {
                1
            } else {
                line.width().div_ceil(width.max(2) * 3 / 4)
            }
        })
        .sum()
}

fn message(pen: &mut Pen, screen: Rect, titles: [&str; 2], text: &str, style: Style) {
    let width = screen.width.min(76);
    let inner = popup(pen, screen, titles, width, rows_for(text, width - 4));
    pen.paragraph(inner, text, style);
}

fn help(pen: &mut Pen, app: &App, top: usize, screen: Rect) {
    let bindings: Vec<_> = app
        .keys
        .of(app.view)
        .filter(|binding| !binding.help.is_empty())
        .collect();
    let legend = if matches!(app.view, View::Queue | View::Log) {
        &LEGEND[..0]
    } else {
        &LEGEND
    };
    let columns = ((screen.width - 4) / HELP_COLUMN).clamp(1, 2);
    let rows = bindings.len().div_ceil(columns.into());
    let total = rows + legend.len() + usize::from(!legend.is_empty());
    let inner = popup(
        pen,
        screen,
        [&format!("Keys · {:?}", app.view), "up and down scroll"],
        columns * HELP_COLUMN + 4,
        total,
    );
    app.scroll.page.set(total.saturating_sub(inner.height.into()) + 1);
    let top = top.min(app.scroll.page.get() - 1);
    for (index, binding) in bindings.iter().enumerate().filter(|pair| pair.0 % rows >= top) {
        let keys: Vec<String> = binding.keys.iter().map(ToString::to_string).collect();
        let keys = Some(keys.join(" "))
            .filter(|all| all.width() < 11)
            .unwrap_or(keys[0].clone());
        let line = row(inner, index % rows - top);
        let area = Rect {
            x: line.x + HELP_COLUMN * (index / rows) as u16,
            ..line
        }
        .intersection(line);
        pen.line(
            area,
            [
                span(fitted(&keys, 11), app.theme.key),
                span(binding.help, app.theme.text),
            ],
        );
    }
    for (index, line) in (rows + 1..).zip(legend).filter(|pair| pair.0 >= top) {
        pen.text(row(inner, index - top), line, app.theme.dim);
    }
}

/// The text with its cursor, scrolled so that the cursor shows.
fn typed(pen: &Pen, editor: &Editor, width: u16) -> [Span<'static>; 3] {
    let (mut before, mut after) = (editor.before.chars(), editor.after.chars());
    let mut over = (editor.before.width() + 2).saturating_sub(width.into());
    while over > 0 {
        over = before
            .next()
            .map_or(0, |dropped| over.saturating_sub(dropped.width().unwrap_or(0)));
    }
    let cursor = after.next().unwrap_or(' ').to_string();
    [
        span(before.as_str(), pen.theme.text),
        span(cursor, pen.theme.selected),
        span(after.as_str(), pen.theme.text),
    ]
}

fn prompt(pen: &mut Pen, purpose: &Purpose, editor: &Editor, remark: &str, screen: Rect) {
    let (name, hint) = match purpose {
        Purpose::Filter(_) => (
            "Filter: ".into(),
            "such as addition<0.6 spikes>500, marginal, unlabelled, label=mua or 41",
        ),
        Purpose::Note(unit) => (format!("Note on {unit}: "), "enter stores it; an empty note is removed"),
        Purpose::Export => (
            "Export to: ".into(),
            "a Phy folder, or a .html, .csv or curation .json file; tab completes",
        ),
    };
    let (advice, style) = if remark.is_empty() {
        (hint, pen.theme.dim)
    } else {
        (remark, pen.theme.marginal)
    };
    let [_, above, line] =
        Layout::vertical([Fill(1), Length(rows_for(advice, screen.width).min(4) as u16), Length(1)]).areas(screen);
    clear(pen, above.union(line));
    pen.paragraph(above, advice, style);
    let text = typed(pen, editor, line.width.saturating_sub(name.width() as u16));
    pen.line(line, [span(name, pen.theme.key)].into_iter().chain(text));
}

fn form(pen: &mut Pen, form: &Form, screen: Rect) {
    let (theme, width) = (pen.theme, screen.width.min(90));
    let (remark, style) = match &form.error {
        _ if form.checking => ("Checking the input and the sorter…".into(), theme.dim),
        _ if !form.candidates.is_empty() => (form.candidates[..form.candidates.len().min(40)].join("  "), theme.dim),
        Some(error) => (error.clone(), theme.error),
        None => (String::new(), theme.dim),
    };
    let inner = popup(
        pen,
        screen,
        ["New run", "enter starts · up and down move · esc closes"],
        width,
        FIELDS.len() + 7,
    );
    let [fields, below] = Layout::vertical([Length(FIELDS.len() as u16 + 1), Fill(1)]).areas(inner);
    for (index, ((name, _, hint), value)) in FIELDS.iter().zip(&form.values).enumerate() {
        let mut spans = vec![span(
            fitted(name, 12),
            if index == form.field { theme.key } else { theme.text },
        )];
        if index == form.field {
            spans.extend(typed(pen, value, inner.width.saturating_sub(12)));
        } else {
            spans.push(span(value.text(), theme.text));
        }
        let hint = if index == SORTER {
            "  ← → choose"
        } else if value.text().is_empty() {
            hint
        } else {
            ""
        };
        pen.line(row(fields, index), spans.into_iter().chain([span(hint, theme.dim)]));
    }
    pen.paragraph(below, &remark, style);
}
