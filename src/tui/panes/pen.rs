//! The few marks that every pane is made of. All text passes through here, and is cleaned and cut on the way.

use ratatui::{
    buffer::Buffer,
    layout::{Constraint::Length, Margin, Rect},
    style::Style,
    text::{Line, Span},
    widgets::{
        Block, Clear, Paragraph, Widget, Wrap,
        canvas::{self, Canvas},
    },
};
use unicode_width::UnicodeWidthStr;

use super::glyphs::level;
use crate::{text, tui::theme::Theme};

/// No screen has more rows, so a count of rows may be cut to this to fit a `u16`.
const MOST_ROWS: usize = 500;

/// Draws into one frame.
pub(super) struct Pen<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: &'a Theme,
}

/// A line through evenly spaced values.
pub(super) struct Curve {
    values: Vec<f64>,
    style: Style,
    is_dotted: bool,
}

/// The values at the bottom and the top of a plot.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub low: f64,
    pub high: f64,
}

/// One column of a histogram.
pub(super) struct Bar {
    /// Of the histogram's height.
    pub share: f64,
    pub style: Style,
}

impl Curve {
    pub(super) fn solid<'a>(values: impl IntoIterator<Item = &'a f32>, style: Style) -> Self {
        Self {
            values: values.into_iter().copied().map(f64::from).collect(),
            style,
            is_dotted: false,
        }
    }

    /// Tells an overlay apart without colour.
    pub(super) fn dotted<'a>(values: impl IntoIterator<Item = &'a f32>, style: Style) -> Self {
        Self {
            is_dotted: true,
            ..Self::solid(values, style)
        }
    }

    /// Draws it from 0 to 1 across a canvas of `width` cells.
    fn paint(&self, context: &mut canvas::Context, bounds: Bounds, width: u16) {
        if self.values.len() < 2 {
            return;
        }
        let color = self.style.fg.unwrap_or_default();
        let last = (self.values.len() - 1) as f64;
        let point = |index: usize| (index as f64 / last, self.values[index].clamp(bounds.low, bounds.high));

        if self.is_dotted {
            let dot = |cell: u16| point((f64::from(cell) / f64::from(width) * last).round() as usize);
            let dots: Vec<_> = (0..=width).map(dot).collect();
            context.draw(&canvas::Points { coords: &dots, color });
        } else {
            for index in 1..self.values.len() {
                let (x1, y1) = point(index - 1);
                let (x2, y2) = point(index);
                context.draw(&canvas::Line { x1, y1, x2, y2, color });
            }
        }
    }
}

impl Bounds {
    /// The narrowest that hold `values` and zero.
    pub(super) fn around<'a>(values: impl IntoIterator<Item = &'a f32>) -> Self {
        let mut bounds = Self { low: 0.0, high: 0.0 };
        for &value in values {
            bounds.low = bounds.low.min(value.into());
            bounds.high = bounds.high.max(value.into());
        }
        bounds
    }
}

/// A piece of a line, cleaned.
pub(super) fn span(text: impl AsRef<str>, style: Style) -> Span<'static> {
    Span::styled(text::clean_line(text.as_ref()), style)
}

/// The columns that `spans` take up together.
pub(super) fn width_of(spans: &[Span]) -> usize {
    spans.iter().map(Span::width).sum()
}

/// `text` cleaned, and cut to `width` columns.
fn shortened(text: &str, width: usize) -> String {
    text::cut(&text::clean_line(text), width)
}

/// `text` cut or padded to `width` columns.
pub(super) fn fitted(text: &str, width: usize) -> String {
    let text = shortened(text, width);
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Row `index` of `area`; empty beyond its end.
pub(super) fn row(area: Rect, index: usize) -> Rect {
    let y = area.y.saturating_add(index.min(MOST_ROWS) as u16);
    Rect { y, height: 1, ..area }.intersection(area)
}

/// `area` from its column `x` on; empty beyond its end.
pub(super) fn from_column(area: Rect, x: u16) -> Rect {
    let x = area.x.saturating_add(x);
    Rect { x, ..area }.intersection(area)
}

/// `area` less a column on each side.
pub(super) fn padded(area: Rect) -> Rect {
    area.inner(Margin::new(1, 0))
}

/// The height of a frame around `rows`.
pub(super) fn frame_height(rows: usize) -> u16 {
    rows.min(MOST_ROWS) as u16 + 2
}

/// The height of a frame around a heading and `rows`.
pub(super) fn table_height(rows: usize) -> u16 {
    frame_height(rows) + 1
}

impl Pen<'_> {
    pub(super) fn line(&mut self, area: Rect, spans: impl IntoIterator<Item = Span<'static>>) {
        Line::from_iter(spans).render(area, self.buffer);
    }

    /// Text from the left of a row, with an ellipsis if it does not fit.
    pub(super) fn text(&mut self, area: Rect, text: &str, style: Style) {
        self.line(area, [Span::styled(shortened(text, area.width.into()), style)]);
    }

    /// The same, against the right end.
    pub(super) fn text_right(&mut self, area: Rect, text: &str, style: Style) {
        let line = Line::from(Span::styled(shortened(text, area.width.into()), style));
        line.right_aligned().render(area, self.buffer);
    }

    /// Text from column `x` of a row on, moved left if it would not fit.
    pub(super) fn text_at(&mut self, area: Rect, x: u16, text: &str, style: Style) {
        let last_start = area.width.saturating_sub(text.width() as u16);
        self.text(from_column(area, x.min(last_start)), text, style);
    }

    /// Lines that wrap at words.
    pub(super) fn lines(&mut self, area: Rect, lines: Vec<Line>) {
        let paragraph = Paragraph::new(lines).wrap(Wrap { trim: false });
        paragraph.render(area, self.buffer);
    }

    /// Text of any number of lines, which wrap at words.
    pub(super) fn paragraph(&mut self, area: Rect, text: &str, style: Style) {
        self.lines(area, text.lines().map(|line| span(line, style).into()).collect());
    }

    /// Says why a pane is empty.
    pub(super) fn notice(&mut self, area: Rect, text: &str) {
        let margin = Margin::new(1, u16::from(area.height > 5));
        self.paragraph(area.inner(margin), text, self.theme.dim);
    }

    /// A border with a title, and an aside if there is room for both. Gives the inside.
    pub(super) fn frame(&mut self, area: Rect, title: &str, aside: &str) -> Rect {
        let theme = self.theme;
        let block = Block::bordered().border_style(theme.border);
        let inner = block.inner(area);
        block.render(area, self.buffer);

        let top = padded(row(area, 0));
        let room = usize::from(area.width.saturating_sub(4));
        let title = shortened(title, room);
        self.text(top, &format!(" {title} "), theme.opaque(theme.title));
        if !aside.is_empty() && title.width() + aside.width() + 3 <= room {
            self.text_right(top, &format!(" {aside} "), theme.opaque(theme.dim));
        }
        inner
    }

    /// A frame of `width` in the middle of `screen`, over whatever is there.
    ///
    /// Gives the inside, which is 4 columns narrower and has `rows` if the screen allows.
    pub(super) fn popup(&mut self, screen: Rect, title: &str, aside: &str, width: u16, rows: usize) -> Rect {
        let area = screen.centered(Length(width), Length(frame_height(rows)));
        self.clear(area);
        padded(self.frame(area, title, aside))
    }

    pub(super) fn clear(&mut self, area: Rect) {
        Clear.render(area, self.buffer);
        self.buffer.set_style(area, self.theme.text);
    }

    /// Marks the first `width` columns of a row as selected, in one style, so that they stand out as one band.
    pub(super) fn highlight(&mut self, area: Rect, width: usize) {
        let width = area.width.min(width as u16);
        let style = self.theme.opaque(self.theme.selected);
        self.buffer.set_style(Rect { width, ..area }, style);
    }

    /// Later curves are drawn over earlier ones.
    pub(super) fn curves(&mut self, area: Rect, bounds: Bounds, curves: &[Curve]) {
        if area.is_empty() || bounds.low >= bounds.high {
            return;
        }
        Canvas::default()
            .background_color(self.theme.text.bg.unwrap_or_default())
            .x_bounds([0.0, 1.0])
            .y_bounds([bounds.low, bounds.high])
            .paint(|context| {
                for curve in curves {
                    curve.paint(context, bounds, area.width);
                }
            })
            .render(area, self.buffer);
    }

    /// One column per bar. Anything above zero shows, as an eighth of a cell at least.
    pub(super) fn histogram(&mut self, area: Rect, bars: &[Bar]) {
        for index in 0..area.height {
            let rows_below = f64::from(area.height - 1 - index);
            let mut cells = Vec::new();
            for bar in bars {
                let mut height = bar.share * f64::from(area.height);
                if bar.share > 0.0 {
                    height = height.max(0.125);
                }
                cells.push(Span::styled(level(height - rows_below).to_string(), bar.style));
            }
            self.line(row(area, index.into()), cells);
        }
    }

    /// Labels for the two ends of a row, and for its middle if there is room.
    pub(super) fn axis(&mut self, area: Rect, left: &str, middle: &str, right: &str) {
        let style = self.theme.dim;
        self.text(area, left, style);
        self.text_right(area, right, style);
        let needed = 2 * left.width().max(right.width()) + middle.width() + 2;
        if needed <= area.width.into() {
            self.text_at(area, area.width / 2 - middle.width() as u16 / 2, middle, style);
        }
    }
}
