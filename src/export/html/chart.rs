//! A plot with two titled axes, as inline SVG. Lengths are in pixels, and y runs downward.

use std::ops::Range;

use super::escape;
use crate::curation::report::summary::round_step;

/// The room around the plot for the ticks and the titles.
const LEFT: f64 = 54.0;
const RIGHT: f64 = 14.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 34.0;
/// Ticks lie at least this far apart.
const X_TICK_PITCH: f64 = 38.0;
const Y_TICK_PITCH: f64 = 22.0;
/// A longer stretch of time is given in minutes.
const MOST_SECONDS: f64 = 180.0;

/// What one direction of a plot shows.
#[derive(Clone)]
pub(crate) struct Axis {
    /// Plain text, with the unit of measurement.
    title: String,
    range: Range<f64>,
    /// A tick shows its value divided by this.
    tick_unit: f64,
    /// The least step between two ticks, as they are shown.
    least_step: f64,
}

impl Axis {
    /// A `range` without length is widened.
    pub(crate) fn new(title: &str, range: Range<f64>) -> Self {
        let has_length = range.end > range.start;
        Self {
            title: title.into(),
            range: if has_length {
                range
            } else {
                range.start - 1.0..range.start + 1.0
            },
            tick_unit: 1.0,
            least_step: 0.0,
        }
    }

    /// From 0 to `most`, with whole ticks.
    pub(crate) fn counts(title: &str, most: usize) -> Self {
        Self {
            least_step: 1.0,
            ..Self::new(title, 0.0..most.max(1) as f64)
        }
    }

    /// It takes seconds, and shows them or minutes.
    pub(crate) fn time(seconds: Range<f64>) -> Self {
        if seconds.end - seconds.start <= MOST_SECONDS {
            return Self::new("time (s)", seconds);
        }
        Self {
            tick_unit: 60.0,
            ..Self::new("time (min)", seconds)
        }
    }

    /// How far along the axis `value` lies, from 0 to 1. A value beyond an end lies at that end.
    fn fraction(&self, value: f64) -> f64 {
        ((value - self.range.start) / (self.range.end - self.range.start)).clamp(0.0, 1.0)
    }

    /// Round values that divide the axis into `most_steps` at most.
    fn ticks(&self, most_steps: f64) -> Vec<Tick> {
        let start = self.range.start / self.tick_unit;
        let end = self.range.end / self.tick_unit;
        let step = round_step(((end - start) / most_steps).max(self.least_step));
        let decimals = (-step.log10().floor()).max(0.0) as usize;

        let mut ticks = Vec::new();
        for index in (start / step - 1e-9).ceil() as i64..=(end / step + 1e-9).floor() as i64 {
            let shown = index as f64 * step;
            ticks.push(Tick {
                value: shown * self.tick_unit,
                text: format!("{shown:.decimals$}").replace('-', "−"),
            });
        }
        ticks
    }
}

struct Tick {
    value: f64,
    text: String,
}

/// A plot in the making. Its methods take values in the axes' units, and the CSS class that gives the colour.
pub(crate) struct Chart {
    width: f64,
    height: f64,
    x: Axis,
    y: Axis,
    content: String,
}

impl Chart {
    /// `width` and `height` include the axes.
    pub(crate) fn new(width: f64, height: f64, x: Axis, y: Axis) -> Self {
        Self {
            width,
            height,
            x,
            y,
            content: String::new(),
        }
    }

    fn x_px(&self, x: f64) -> f64 {
        LEFT + (self.width - LEFT - RIGHT) * self.x.fraction(x)
    }

    fn y_px(&self, y: f64) -> f64 {
        self.height - BOTTOM - (self.height - BOTTOM - TOP) * self.y.fraction(y)
    }

    /// A line through `points`, each of which is x and y.
    pub(crate) fn line(&mut self, class: &str, points: impl IntoIterator<Item = [f64; 2]>) {
        let mut path = String::new();
        for [x, y] in points {
            path += &format!("{:.1},{:.1} ", self.x_px(x), self.y_px(y));
        }
        self.content += &format!(r#"<polyline class="{class}" points="{}"/>"#, path.trim_end());
    }

    /// A dashed line across the plot at the height `y`.
    pub(crate) fn limit(&mut self, y: f64) {
        self.line("limit", [[self.x.range.start, y], [self.x.range.end, y]]);
    }

    /// Many small dots as one element, which keeps a page of a thousand plots quick. The class gives their size.
    pub(crate) fn dots(&mut self, class: &str, points: impl IntoIterator<Item = [f64; 2]>) {
        let mut path = String::new();
        for [x, y] in points {
            path += &format!("M{:.0} {:.0}h0", self.x_px(x), self.y_px(y));
        }
        self.content += &format!(r#"<path class="{class}" d="{path}"/>"#);
    }

    /// A rectangle, at least a pixel wide. `title` is plain text that shows under the pointer.
    pub(crate) fn bar(&mut self, class: &str, x: Range<f64>, y: Range<f64>, title: &str) {
        let left = self.x_px(x.start);
        let top = self.y_px(y.end);
        let width = (self.x_px(x.end) - left).max(1.0);
        let height = self.y_px(y.start) - top;
        self.content += &format!(
            r#"<rect class="{class}" x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}"><title>{}</title></rect>"#,
            escape(title)
        );
    }

    /// A mark in the shape and colour of `class`. `title` is plain text that shows under the pointer.
    pub(crate) fn mark(&mut self, class: &str, [x, y]: [f64; 2], radius: f64, title: &str) {
        let outline = outline(class, self.x_px(x), self.y_px(y), radius);
        self.content += &format!(
            r#"<path class="{class}" d="{outline}"><title>{}</title></path>"#,
            escape(title)
        );
    }

    /// Plain `text`, just to the right of a point.
    pub(crate) fn label(&mut self, [x, y]: [f64; 2], text: &str) {
        self.content += &format!(
            r#"<text class="beside" x="{:.0}" y="{:.0}">{}</text>"#,
            self.x_px(x) + 7.0,
            self.y_px(y) - 5.0,
            escape(text)
        );
    }

    pub(crate) fn svg(&self) -> String {
        let Self { width, height, .. } = *self;
        let floor = height - BOTTOM;
        let right = width - RIGHT;
        let mut frame = format!("M{LEFT} {TOP}V{floor}H{right}");
        let mut texts = String::new();
        for Tick { value, text } in self.x.ticks((right - LEFT) / X_TICK_PITCH) {
            let x = self.x_px(value);
            frame += &format!("M{x:.1} {floor}v4");
            texts += &format!(r#"<text x="{x:.0}" y="{}">{text}</text>"#, floor + 15.0);
        }
        for Tick { value, text } in self.y.ticks((floor - TOP) / Y_TICK_PITCH) {
            let y = self.y_px(value);
            frame += &format!("M{LEFT} {y:.1}h-4");
            texts += &format!(
                r#"<text class="end" x="{}" y="{:.0}">{text}</text>"#,
                LEFT - 6.0,
                y + 4.0
            );
        }

        let x_title = escape(&self.x.title);
        let y_title = escape(&self.y.title);
        texts += &format!(
            r#"<text x="{}" y="{}">{x_title}</text>"#,
            (LEFT + right) / 2.0,
            height - 4.0
        );
        texts += &format!(
            r#"<text transform="translate(12 {}) rotate(-90)">{y_title}</text>"#,
            (TOP + floor) / 2.0
        );
        format!(
            r#"<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" aria-label="{y_title} against {x_title}">{}<path class="frame" d="{frame}"/>{texts}</svg>"#,
            self.content
        )
    }
}

/// The path of a mark around (`x`, `y`). Each colour has a shape of its own, which a grey print keeps.
fn outline(class: &str, x: f64, y: f64, radius: f64) -> String {
    let side = 2.0 * radius;
    let left = x - radius;
    match class {
        "merge" => format!("M{left:.1} {y:.1}l{radius} -{radius}l{radius} {radius}l-{radius} {radius}z"),
        "review" | "marginal" => {
            let half = 0.8 * radius;
            format!("M{:.1} {:.1}h{2:.1}v{2:.1}h-{2:.1}z", x - half, y - half, 2.0 * half)
        }
        "drop" | "unstable" => format!("M{left:.1} {:.1}h{side}l-{radius} {side}z", y - radius),
        _ => format!("M{left:.1} {y:.1}a{radius} {radius} 0 1 0 {side} 0a{radius} {radius} 0 1 0 -{side} 0"),
    }
}

/// One item of a legend: the mark of `class`, and plain `text` on what it stands for.
pub(crate) fn key(class: &str, text: &str) -> String {
    let symbol = match class {
        "limit" | "trace" | "neighbour" | "seam" => "M0 7h14".into(),
        "bad" | "contact" => "M2 2h10v10H2z".into(),
        _ => outline(class, 7.0, 7.0, 5.0),
    };
    format!(
        r#"<span><svg width="14" height="14" aria-hidden="true"><path class="{class}" d="{symbol}"/></svg> {}</span>"#,
        escape(text)
    )
}

/// A figure of `drawing`, with a legend of `keys` from [`key`]. `title` and `caption` are plain text.
pub(crate) fn figure(title: &str, drawing: &str, keys: &[String], caption: &str) -> String {
    format!(
        r#"<figure><h3>{}</h3>{drawing}<figcaption><div class="legend">{}</div>{}</figcaption></figure>"#,
        escape(title),
        keys.concat(),
        escape(caption)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(axis: &Axis, most_steps: f64) -> Vec<String> {
        axis.ticks(most_steps).into_iter().map(|tick| tick.text).collect()
    }

    #[test]
    fn ticks_are_round_in_the_unit_that_the_axis_shows() {
        assert_eq!(texts(&Axis::new("", -0.25..1.0), 3.0), ["0.0", "0.5", "1.0"]);
        assert_eq!(texts(&Axis::new("", -130.0..40.0), 4.0), ["−100", "−50", "0"]);
        assert_eq!(texts(&Axis::time(600.0..3600.0), 3.0), ["20", "40", "60"]);
        assert_eq!(texts(&Axis::counts("", 2), 10.0), ["0", "1", "2"]);
    }
}
