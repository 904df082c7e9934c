//! The unit table.

use ratatui::{layout::Rect, text::Span};
use unicode_width::UnicodeWidthStr;

use super::pen::{Pen, bar, fitted, level, mark, row, span, window};
use crate::{
    Verdict,
    quality::Summary,
    report::{Unit, stability_text},
    signal::extremum,
    tui::{app::App, filter::Field, units::Units},
};

const WAVE_CELLS: usize = 8;
/// A bar's sign before it and its number after.
const BAR_TRIM: usize = 7;

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Field(Field),
    Wave,
}

pub(super) fn draw(pen: &mut Pen, app: &App, units: &Units, area: Rect) {
    let (report, theme) = (&units.report, pen.theme);
    let labelled = report.units.iter().filter(|unit| unit.mark.label.is_some()).count();
    let title = match units.filter.text.as_str() {
        "" => format!("Units · {}", report.tally().join(" · ")),
        filter => format!("Units · {} of {} · {filter}", units.shown.len(), report.units.len()),
    };
    let inner = pen.frame(area, &title, &format!("{labelled}/{} labelled", report.units.len()));
    let columns = columns(units, usize::from(inner.width).saturating_sub(2));
    let heading = |&(column, width): &(Column, usize)| {
        let Column::Field(field) = column else {
            return span(format!(" {:width$}", "wave"), theme.dim);
        };
        let (arrow, style) = if field == units.sort {
            (if units.descending { "↓" } else { "↑" }, theme.title)
        } else {
            ("", theme.dim)
        };
        let name = field.name() + arrow;
        span(
            match field {
                Field::Stability(_) | Field::Label => format!(" {}", fitted(&format!(" {name}"), width)),
                _ => format!("{name:>0$}", width + 1),
            },
            style,
        )
    };
    pen.line(
        row(inner, 0),
        [span("  ", theme.dim)].into_iter().chain(columns.iter().map(heading)),
    );
    app.scroll.page.set(usize::from(inner.height.saturating_sub(1)));
    let Some(place) = units.place() else {
        return pen.text(row(inner, 1), "  No unit passes the filter.", theme.dim);
    };
    for (line, index) in (1..).zip(window(
        &app.scroll.units,
        place,
        units.shown.len(),
        app.scroll.page.get(),
    )) {
        let (unit, area) = (&report.units[units.shown[index]], row(inner, line));
        let start = [
            span(if index == place { "▸" } else { " " }, theme.key),
            span(mark(unit.verdict), theme.verdict(unit.verdict)),
        ];
        pen.line(
            area,
            start.into_iter().chain(
                columns
                    .iter()
                    .map(|&(column, width)| cell(app, units, unit, column, width)),
            ),
        );
        // Only the id and the count are reversed, since a reversed bar would read as its opposite.
        if index == place {
            let width = columns
                .iter()
                .take_while(|pair| matches!(pair.0, Column::Field(Field::Unit | Field::Spikes)));
            pen.highlight(
                Rect {
                    x: area.x + 2,
                    width: width.map(|pair| pair.1 as u16 + 1).sum(),
                    ..area
                }
                .intersection(area),
            );
        }
    }
}

/// Each with its width. The less needed ones come in as there is room, and the bars take the rest.
fn columns(units: &Units, room: usize) -> Vec<(Column, usize)> {
    let (report, available) = (&units.report, Field::sortable(&units.report));
    let longest = report
        .units
        .iter()
        .map(|unit| unit.facts.id.to_string().width())
        .max()
        .unwrap_or(0);
    let field = |field: Field| (Column::Field(field), field.name().len().max(5));
    let bars = report
        .spec
        .settings
        .schemes
        .iter()
        .map(|&scheme| (Column::Field(Field::Stability(scheme)), BAR_TRIM + 6));
    let mut all = vec![
        (Column::Field(Field::Unit), longest.clamp(4, 12)),
        (Column::Field(Field::Spikes), 7),
        (Column::Wave, WAVE_CELLS),
    ];
    let measures = [
        Field::Score,
        Field::Snr,
        Field::Rate,
        Field::Channel,
        Field::Violations,
        Field::Amplitude,
        Field::Presence,
    ];
    all.extend(
        bars.chain(
            measures
                .into_iter()
                .filter(|measure| available.contains(measure))
                .map(field),
        ),
    );
    all.push((Column::Field(Field::Label), 8));
    let need = |column: Column| match column {
        Column::Field(Field::Unit | Field::Label | Field::Stability(_)) => 0,
        Column::Field(field) if field == units.sort => 0,
        Column::Field(Field::Spikes) => 1,
        Column::Field(Field::Score) => 2,
        Column::Wave => 3,
        Column::Field(field) => 4 + measures.iter().position(|&measure| measure == field).unwrap_or(0),
    };
    let is_bar = |column: Column| matches!(column, Column::Field(Field::Stability(_)));
    let (used, bars) = (
        |all: &[(Column, usize)]| all.iter().map(|pair| pair.1 + 1).sum::<usize>(),
        report.spec.settings.schemes.len(),
    );
    while let Some(least) = (0..all.len()).max_by_key(|&index| need(all[index].0)) {
        // Longer bars are worth more than the quality measures.
        let wanted = used(&all) + if need(all[least].0) > 3 { 4 * bars } else { 0 };
        if wanted <= room || need(all[least].0) == 0 {
            break;
        }
        all.remove(least);
    }
    let change = (room as isize - used(&all) as isize)
        .div_euclid(bars as isize)
        .clamp(-6, 14);
    all.iter_mut()
        .filter(|pair| is_bar(pair.0))
        .for_each(|pair| pair.1 = pair.1.saturating_add_signed(change));
    all
}

fn cell(app: &App, units: &Units, unit: &Unit, column: Column, width: usize) -> Span<'static> {
    let theme = &app.theme;
    let (text, style) = match column {
        Column::Wave => (sparkline(&unit.facts.wave), theme.plot),
        Column::Field(Field::Unit) => (crate::text::cut(&unit.facts.id.to_string(), width), theme.text),
        Column::Field(Field::Stability(scheme)) => {
            let median = unit.median(scheme);
            let verdict = median
                .filter(|_| unit.verdict != Verdict::Unknown)
                .map(|median| units.report.spec.criteria.of(scheme).verdict(median));
            let drawn = unit
                .summary(scheme)
                .map(|summary| stability_bar(summary, width - BAR_TRIM))
                .unwrap_or_default();
            (
                format!("{drawn}{:>6}", stability_text(median)),
                theme.verdict(verdict.unwrap_or(Verdict::Unknown)),
            )
        }
        Column::Field(Field::Label) => {
            let signs = [(!unit.flags.is_empty(), '!'), (unit.mark.note.is_some(), '*')]
                .map(|sign| if sign.0 { sign.1 } else { ' ' });
            (
                format!(
                    "{}{:6}{}",
                    signs[0],
                    unit.mark.label.map_or(String::new(), |label| label.to_string()),
                    signs[1]
                ),
                theme.label,
            )
        }
        Column::Field(field) => {
            let decimals = match field {
                Field::Spikes | Field::Channel | Field::Amplitude => 0,
                Field::Snr | Field::Rate => 1,
                _ => 2,
            };
            (
                field.of(unit).map_or("-".into(), |value| format!("{value:.decimals$}")),
                theme.text,
            )
        }
    };
    span(
        format!(" {}{text}", " ".repeat(width.saturating_sub(text.width()))),
        style,
    )
}

/// A sign for values below zero, then `cells` from 0 to 1: solid to the lower quartile and shaded to the upper.
fn stability_bar(summary: &Summary, cells: usize) -> String {
    let (Some(low), Some(median), Some(high)) = (summary.q25, summary.median, summary.q75) else {
        return " ".repeat(cells + 1);
    };
    let sign = if median < 0.0 {
        '◀'
    } else if low < 0.0 {
        '◁'
    } else {
        ' '
    };
    let [solid, shaded] = [low, high].map(|value| (value.clamp(0.0, 1.0) * cells as f64).round() as usize);
    let drawn = if shaded > solid {
        "█".repeat(solid) + &"▒".repeat(shaded - solid)
    } else {
        bar(median, cells)
    };
    format!("{sign}{drawn:cells$}")
}

fn sparkline(wave: &[i8]) -> String {
    let points: Vec<f32> = wave
        .chunks(wave.len().div_ceil(WAVE_CELLS).max(1))
        .map(|part| extremum(part.iter().map(|&value| f32::from(value))).1)
        .collect();
    let (low, high) = points
        .iter()
        .fold((-40f32, 40f32), |(low, high), &point| (low.min(point), high.max(point)));
    points
        .iter()
        .map(|point| level(f64::from(1.0 + 6.0 * (point - low) / (high - low)) / 8.0))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_shows_its_quartiles_and_its_sign() {
        let drawn = |samples: &[f64]| stability_bar(&Summary::of(samples.to_vec()), 8);
        assert_eq!(drawn(&[0.5625]), " ████▌   ");
        assert_eq!(drawn(&[0.0, 0.25, 0.5, 0.75, 1.0]), " ██▒▒▒▒  ");
        assert_eq!(drawn(&[-8.0, -8.0, 0.5, 0.5, 0.5]), "◁▒▒▒▒    ");
        assert_eq!(drawn(&[-1.8]), "◀        ");
    }
}
