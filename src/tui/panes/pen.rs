//! The few marks that every pane is made of. All text passes through here, and is cleaned and cut on the way.

use std::ops::Range;

use ratatui::{
    buffer::Buffer,
    layout::{Constraint::Length, Margin, Rect},
    style::Style,
    text::{Line, Span},
    widgets::{Block, Clear, Paragraph, Widget, Wrap},
};
use unicode_width::UnicodeWidthStr;

use crate::{text, tui::theme::Theme};

/// No screen has more rows, so a count of rows may be cut to this to fit a `u16`.
const MOST_ROWS: usize = 500;

/// Draws into one frame.
pub(super) struct Pen<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: &'a Theme,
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

/// `text` cleaned, and broken at its spaces into rows of `width` columns. A longer word is cut.
pub(super) fn wrapped(text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    let mut rows: Vec<String> = Vec::new();
    for word in text::clean_line(text).split(' ') {
        match rows.last_mut() {
            Some(last) if last.width() + 1 + word.width() <= width.into() => *last += &format!(" {word}"),
            _ => rows.push(text::cut(word, width.into())),
        }
    }
    rows.into_iter().map(|row| Span::styled(row, style).into()).collect()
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

/// `area` less its last column.
pub(super) fn padded_right(area: Rect) -> Rect {
    let width = area.width.saturating_sub(1);
    Rect { width, ..area }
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

    /// Marks on a `track`, one column wide, which part of a list of `len` is `shown`, unless all of it is.
    pub(super) fn scrollbar(&mut self, track: Rect, shown: Range<usize>, len: usize) {
        if shown.len() >= len {
            return;
        }
        let height = usize::from(track.height);
        let thumb = (shown.len() * height / len).max(1);
        let hidden = len - shown.len();
        let first = (shown.start * height.saturating_sub(thumb) + hidden / 2) / hidden;
        for line in first..first + thumb {
            self.text(row(track, line), "┃", self.theme.opaque(self.theme.title));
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
