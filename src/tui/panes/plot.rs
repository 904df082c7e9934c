//! The plots that a pen draws: curves, clouds of dots, and histograms.

use ratatui::{
    layout::Rect,
    style::Style,
    text::Span,
    widgets::{
        Widget,
        canvas::{self, Canvas},
    },
};

use super::{
    glyphs::level,
    pen::{Pen, row},
};
use crate::tui::ascii::BRAILLE_BLANK;

/// A dotted curve has one dot in this many cells.
const CELLS_PER_DOT: usize = 3;
/// Where a cell is one character, it is a colon from this many dots on, so that a cloud's core shows.
const DENSE_DOTS: u32 = 4;
/// The bit of each dot of a Braille cell, by row from the top and by column.
const BRAILLE_DOTS: [[u8; 2]; 4] = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]];

/// What stands for each cloud where they cannot differ in colour. No plot has more clouds.
const CLOUD_MARKS: [&str; 4] = ["·", "x", "o", "+"];

/// The points that fall into one cell.
#[derive(Clone, Default)]
struct CloudCell {
    dots: u8,
    counts: [u32; CLOUD_MARKS.len()],
}

/// A line through evenly spaced values.
pub(super) struct Curve {
    values: Vec<f64>,
    style: Style,
    is_dotted: bool,
}

/// Dots, each given as shares of a plot's width from the left and of its height from the bottom.
pub(super) struct Cloud {
    pub points: Vec<(f64, f64)>,
    pub style: Style,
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
    pub fraction: f64,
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

    /// Fainter than a solid line, with or without colour.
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
            let dots: Vec<_> = (0..=width).step_by(CELLS_PER_DOT).map(dot).collect();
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

    /// Where `value` lies, from 0 at the low end to 1 at the high. It is in the middle if the two are equal.
    pub(super) fn fraction(self, value: f64) -> f64 {
        if self.high > self.low {
            ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
        } else {
            0.5
        }
    }
}

impl Pen<'_> {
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

    /// Whether clouds of dots can be told apart, and drawn at all. If not, each is made of a character of its own.
    fn has_coloured_dots(&self) -> bool {
        !self.theme.ascii && self.theme.plot.fg != self.theme.overlay.fg
    }

    /// What stands for the cloud with this index in a legend.
    pub(super) fn cloud_mark(&self, index: usize) -> &'static str {
        if self.has_coloured_dots() {
            "⠶"
        } else {
            CLOUD_MARKS[index]
        }
    }

    /// Where two clouds meet, neither hides the other.
    pub(super) fn clouds(&mut self, area: Rect, clouds: &[Cloud]) {
        if area.is_empty() {
            return;
        }
        let is_fine = self.has_coloured_dots() || (clouds.len() == 1 && !self.theme.ascii);
        let mut cells = vec![CloudCell::default(); area.area() as usize];
        for (index, cloud) in clouds.iter().enumerate() {
            for &(across, up) in &cloud.points {
                let dot = |fraction: f64, dots: usize| ((fraction * dots as f64) as usize).min(dots - 1);
                let x = dot(across, 2 * usize::from(area.width));
                let y = dot(1.0 - up, 4 * usize::from(area.height));
                let cell = &mut cells[y / 4 * usize::from(area.width) + x / 2];
                cell.dots |= BRAILLE_DOTS[y % 4][x % 2];
                cell.counts[index] += 1;
            }
        }

        for (position, cell) in area.positions().zip(cells).filter(|(_, cell)| cell.dots != 0) {
            // A cell has one colour, which goes to the cloud with more points in it. Ties go to each in turn.
            let most = cell.counts.iter().max();
            let leaders = Vec::from_iter((0..clouds.len()).filter(|&index| Some(&cell.counts[index]) == most));
            let index = leaders[usize::from(position.x) % leaders.len()];
            let symbol = if is_fine {
                char::from_u32(BRAILLE_BLANK + u32::from(cell.dots))
                    .unwrap_or(' ')
                    .to_string()
            } else if index == 0 && cell.dots.count_ones() >= DENSE_DOTS {
                ":".into()
            } else {
                self.cloud_mark(index).into()
            };
            if let Some(target) = self.buffer.cell_mut(position) {
                target.set_symbol(&symbol).set_style(clouds[index].style);
            }
        }
    }

    /// One column per bar. Anything above zero shows, as an eighth of a cell at least.
    pub(super) fn histogram(&mut self, area: Rect, bars: &[Bar]) {
        for index in 0..area.height {
            let rows_below = f64::from(area.height - 1 - index);
            let mut cells = Vec::new();
            for bar in bars {
                let mut height = bar.fraction * f64::from(area.height);
                if bar.fraction > 0.0 {
                    height = height.max(0.125);
                }
                cells.push(Span::styled(level(height - rows_below).to_string(), bar.style));
            }
            self.line(row(area, index.into()), cells);
        }
    }
}
