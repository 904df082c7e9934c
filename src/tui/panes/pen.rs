//! The few marks that every pane is made of. All text passes through here, and is cleaned and cut on the way.

use std::{cell::Cell, ops::Range};

use ratatui::{
    buffer::Buffer,
    layout::Rect,
    style::Style,
    text::{Line, Span},
    widgets::{
        Block, Paragraph, Widget, Wrap,
        canvas::{self, Canvas},
    },
};
use unicode_width::UnicodeWidthStr;

use crate::{Verdict, text, tui::theme::Theme};

const LEVELS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

pub(super) struct Pen<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: &'a Theme,
}

/// A line through evenly spaced values.
pub(super) struct Curve {
    pub values: Vec<f64>,
    pub style: Style,
    /// Tells an overlay apart without colour.
    pub dotted: bool,
}

pub(super) fn span(text: impl AsRef<str>, style: Style) -> Span<'static> {
    Span::styled(text::clean_line(text.as_ref()), style)
}

/// `text` cut or padded to `width` columns.
pub(super) fn fitted(text: &str, width: usize) -> String {
    let text = text::cut(&text::clean_line(text), width);
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Row `index` of `area`; empty beyond its end.
pub(super) fn row(area: Rect, index: usize) -> Rect {
    Rect {
        y: area.y.saturating_add(index.min(9999) as u16),
        height: 1,
        ..area
    }
    .intersection(area)
}

pub(super) fn mark(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Stable => "●",
        Verdict::Marginal => "◐",
        Verdict::Unstable => "○",
        Verdict::Unknown => "?",
    }
}

/// A block that is `share` of a cell high.
pub(super) fn level(share: f64) -> char {
    LEVELS[(share * 8.0).round().clamp(0.0, 8.0) as usize]
}

/// A bar that is `share` of `width` cells long, unpadded.
pub(super) fn bar(share: f64, width: usize) -> String {
    let eighths = (share.clamp(0.0, 1.0) * 8.0 * width as f64) as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}

/// The part of a list that shows. It jumps by half a page, since on a slow link each scroll costs a whole screen.
pub(super) fn window(top: &Cell<usize>, place: usize, len: usize, room: usize) -> Range<usize> {
    if !(top.get()..top.get() + room).contains(&place) {
        top.set(place.saturating_sub(room / 2));
    }
    top.set(top.get().min(len.saturating_sub(room)));
    top.get()..len.min(top.get() + room)
}

impl Pen<'_> {
    pub(super) fn line(&mut self, area: Rect, spans: impl IntoIterator<Item = Span<'static>>) {
        Line::from_iter(spans).render(area, self.buffer);
    }

    pub(super) fn text(&mut self, area: Rect, text: &str, style: Style) {
        self.line(
            area,
            [span(text::cut(&text::clean_line(text), area.width.into()), style)],
        );
    }

    pub(super) fn right(&mut self, area: Rect, text: &str, style: Style) {
        Line::from(span(text::cut(&text::clean_line(text), area.width.into()), style))
            .right_aligned()
            .render(area, self.buffer);
    }

    /// Text from column `x` of a row on, moved left if it would not fit.
    pub(super) fn at(&mut self, area: Rect, x: u16, text: &str, style: Style) {
        let x = x.min(area.width.saturating_sub(text.width() as u16));
        self.text(
            Rect {
                x: area.x + x,
                width: area.width - x,
                ..area
            },
            text,
            style,
        );
    }

    pub(super) fn lines(&mut self, area: Rect, lines: Vec<Line>) {
        Paragraph::new(lines)
            .wrap(Wrap { trim: false })
            .render(area, self.buffer);
    }

    pub(super) fn paragraph(&mut self, area: Rect, text: &str, style: Style) {
        self.lines(area, text.lines().map(|line| span(line, style).into()).collect());
    }

    /// Says why a pane is empty.
    pub(super) fn notice(&mut self, area: Rect, text: &str) {
        self.paragraph(
            area.inner(ratatui::layout::Margin::new(1, u16::from(area.height > 5))),
            text,
            self.theme.dim,
        );
    }

    /// A border with a title, and an aside if there is room for both. Gives the inside.
    pub(super) fn frame(&mut self, area: Rect, title: &str, aside: &str) -> Rect {
        let (block, room) = (
            Block::bordered().border_style(self.theme.border),
            usize::from(area.width.saturating_sub(4)),
        );
        let (inner, title) = (block.inner(area), text::cut(&text::clean_line(title), room));
        block.render(area, self.buffer);
        let top = row(area, 0).inner(ratatui::layout::Margin::new(1, 0));
        self.text(
            top,
            &format!(" {title} "),
            Style::reset().patch(self.theme.text).patch(self.theme.title),
        );
        if !aside.is_empty() && title.width() + aside.width() + 3 <= room {
            self.right(
                top,
                &format!(" {aside} "),
                Style::reset().patch(self.theme.text).patch(self.theme.dim),
            );
        }
        inner
    }

    /// One style over a whole row, so that it stands out as one band.
    pub(super) fn highlight(&mut self, area: Rect) {
        self.buffer
            .set_style(area, Style::reset().patch(self.theme.text).patch(self.theme.selected));
    }

    /// Later curves are drawn over earlier ones.
    pub(super) fn curves(&mut self, area: Rect, bounds: [f64; 2], curves: &[Curve]) {
        let paint = |context: &mut canvas::Context| {
            for Curve { values, style, dotted } in curves.iter().filter(|curve| curve.values.len() > 1) {
                let (color, last) = (style.fg.unwrap_or_default(), (values.len() - 1) as f64);
                let point = |i: usize| (i as f64 / last, values[i].clamp(bounds[0], bounds[1]));
                if *dotted {
                    let dots = (0..=area.width)
                        .map(|dot| point((f64::from(dot) / f64::from(area.width) * last).round() as usize));
                    context.draw(&canvas::Points {
                        coords: &dots.collect::<Vec<_>>(),
                        color,
                    });
                } else {
                    for ((x1, y1), (x2, y2)) in (1..values.len()).map(|i| (point(i - 1), point(i))) {
                        context.draw(&canvas::Line { x1, y1, x2, y2, color });
                    }
                }
            }
        };
        if !area.is_empty() && bounds[0] < bounds[1] {
            let canvas = Canvas::default().background_color(self.theme.text.bg.unwrap_or_default());
            canvas
                .x_bounds([0.0, 1.0])
                .y_bounds(bounds)
                .paint(paint)
                .render(area, self.buffer);
        }
    }

    /// One column per entry, as a share of the area's height. Anything above zero shows.
    pub(super) fn histogram(&mut self, area: Rect, columns: &[(f64, Style)]) {
        let height = f64::from(area.height);
        for index in 0..area.height {
            let cell = |&(share, style): &(f64, Style)| {
                let cells = if share > 0.0 { (share * height).max(0.125) } else { 0.0 };
                Span::styled(level(cells - f64::from(area.height - 1 - index)).to_string(), style)
            };
            self.line(row(area, index.into()), columns.iter().map(cell));
        }
    }

    /// Labels for the left end, the middle and the right end of a row.
    pub(super) fn axis(&mut self, area: Rect, [left, middle, right]: [&str; 3]) {
        self.text(area, left, self.theme.dim);
        self.right(area, right, self.theme.dim);
        if left.width().max(right.width()) * 2 + middle.width() + 2 <= area.width.into() {
            self.at(area, area.width / 2 - middle.width() as u16 / 2, middle, self.theme.dim);
        }
    }
}
