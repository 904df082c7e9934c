//! The paper's grid: stability by parameter value and unit.

use ratatui::layout::Rect;

use super::{
    chrome::state_style,
    pen::{Pen, fitted, mark, row, span, window},
};
use crate::{
    Verdict,
    report::{stability_text, sweep},
    tui::app::App,
};

pub(super) fn draw(pen: &mut Pen, app: &App, area: Rect) {
    let (Some(place), theme) = (
        app.sweep
            .iter()
            .position(|report| Some(report.run()) == app.run.as_ref()),
        pen.theme,
    ) else {
        pen.frame(area, "Sweep", "");
        return;
    };
    let schemes = &app.sweep[place].spec.settings.schemes;
    let scheme = schemes[app.sweep_scheme % schemes.len()];
    let inner = pen.frame(
        area,
        &format!("Sweep · mean {scheme} stability"),
        "units in the order of their ids",
    );
    let parameter = sweep::setting(&app.sweep[place]).0;
    let width = app
        .sweep
        .iter()
        .map(|report| sweep::setting(report).1.len())
        .fold(parameter.len(), usize::max)
        .clamp(3, 16);
    let widest = app.sweep.iter().map(|report| report.units.len()).max().unwrap_or(0);
    let places = || (app.scroll.places.get()..widest).take(usize::from(inner.width) / 6);
    let numbers: String = places()
        .map(|place| format!("{:>6}", format!("#{}", place + 1)))
        .collect();
    pen.text(
        row(inner, 0),
        &format!(" {} {:>9} {numbers}", fitted(&parameter, width), "stable"),
        theme.dim,
    );
    app.scroll.page.set(usize::from(inner.height.saturating_sub(1)));
    for (line, index) in (1..).zip(window(&app.scroll.rows, place, app.sweep.len(), app.scroll.page.get())) {
        let (report, area) = (&app.sweep[index], row(inner, line));
        let state = report.overview.status.state;
        let tally = if report.trials.is_empty() {
            state.to_string()
        } else {
            format!("{}/{}", report.count(Verdict::Stable), report.units.len())
        };
        let start = [
            span(
                format!(
                    "{}{} ",
                    if index == place { "▸" } else { " " },
                    fitted(&sweep::setting(report).1, width)
                ),
                theme.text,
            ),
            span(format!("{tally:>9} "), state_style(theme, state)),
        ];
        let cell = |unit: usize| {
            let mean = sweep::cell(report, unit, scheme);
            let verdict = mean.map_or(Verdict::Unknown, |mean| report.spec.criteria.of(scheme).verdict(mean));
            span(
                format!("{:>6.6}", format!("{}{}", mark(verdict), stability_text(mean))),
                theme.verdict(verdict),
            )
        };
        pen.line(
            area,
            start
                .into_iter()
                .chain(places().take_while(|&unit| unit < report.units.len()).map(cell)),
        );
        if index == place {
            pen.highlight(Rect {
                width: area.width.min(width as u16 + 2),
                ..area
            });
        }
    }
}
