//! One page that needs nothing else: no script, no font, no link to follow.

use super::{Report, plots, stability_text};
use crate::{
    schemes::{AddedTimes, Scheme},
    sorters::Program,
    text,
};

pub(super) fn escape(text: &str) -> String {
    text::clean_line(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

pub(crate) fn page(report: &Report) -> String {
    let (name, schemes) = (escape(&report.run().name), &report.spec.settings.schemes);
    let summary = format!(
        "{}: {}. The run is {}, with {} of {}.",
        text::counted(report.units.len(), "unit"),
        report.tally().join(", "),
        report.overview.status.state,
        report.trials.len(),
        text::counted(report.overview.trials_total, "trial")
    );
    let warnings: String = report
        .warnings()
        .iter()
        .map(|warning| format!("<li>Warning: {}</li>", escape(warning)))
        .collect();
    let figures: String = schemes
        .iter()
        .map(|&scheme| plots::ranked(report, scheme))
        .chain([plots::confusion(report)])
        .collect();
    let headings: String = schemes.iter().map(|scheme| format!("<th>{scheme}</th>")).collect();
    let rows: String = (0..report.units.len()).map(|unit| row(report, unit)).collect();
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{name}: unit stability</title><style>
{}</style></head><body>
<h1>{name}</h1><p>{summary}</p><ul>{warnings}</ul>
{figures}
<h2>Methods</h2><p>{}</p>
<h2>Units</h2><p>Dots are trials, the band spans the quartiles, and the number is the median. Stability is necessary for
accuracy but not sufficient. The score is the chance that a unit is at least 80% accurate, calibrated on simulations only.</p>
<table><thead><tr><th>unit</th><th class="number">spikes</th><th class="number">SNR</th><th>wave</th>{headings}<th>verdict</th><th>score</th><th>label</th><th>what happens</th></tr></thead><tbody>
{rows}</tbody></table></body></html>
"#,
        include_str!("page.css"),
        escape(&methods(report)),
    )
}

fn row(report: &Report, index: usize) -> String {
    let unit = &report.units[index];
    let cell = |(scheme, summary): &(Scheme, _)| {
        format!(
            "<td>{} {}</td>",
            plots::samples(summary, report.spec.criteria.of(*scheme)),
            stability_text(summary.median)
        )
    };
    let flags = unit.flags.iter().map(|flag| flag.sentence().to_owned());
    let words: Vec<String> = [report.reason(index) + "."]
        .into_iter()
        .chain(flags)
        .chain(unit.mark.note.iter().map(|note| format!("Note: {note}")))
        .collect();
    format!(
        "<tr><td>{}</td><td class=\"number\">{}</td><td class=\"number\">{}</td><td>{}</td>{}<td class=\"{5}\">{5}</td><td>{6}</td><td>{7}</td><td>{8}</td></tr>\n",
        escape(&unit.facts.id.to_string()),
        text::grouped(unit.facts.spikes),
        unit.facts.measures.snr.map_or(String::new(), |snr| format!("{snr:.1}")),
        plots::wave(&unit.facts.wave),
        unit.stability.iter().map(cell).collect::<String>(),
        unit.verdict,
        unit.score.map_or(String::new(), |score| format!("{score:.2}")),
        super::csv::optional(unit.mark.label),
        escape(&words.join(" ")),
    )
}

/// A paragraph for a paper's methods section.
fn methods(report: &Report) -> String {
    let (spec, settings) = (&report.spec, &report.spec.settings);
    let params = spec
        .sorter
        .params
        .iter()
        .map(|(name, value)| format!("{name} = {value}"));
    let params = if spec.sorter.params.is_empty() {
        "default parameters".into()
    } else {
        text::listed(params, "and")
    };
    let command = if let Program::Command { words } = &spec.sorter.program {
        format!(", run as {}", shell_words::join(words))
    } else {
        String::new()
    };
    let scheme = |&scheme: &Scheme| {
        let (trials, limits) = (
            text::counted(report.outcomes(scheme).count(), "trial"),
            spec.criteria.of(scheme),
        );
        let what = match scheme {
            Scheme::Rerun if settings.pairs => "independent pairs of reruns".into(),
            Scheme::Rerun => "rerunning".into(),
            Scheme::Cv => "three-way cross-validation".into(),
            Scheme::Blur => format!("self-blurring at γ = {}", settings.gamma),
            Scheme::Reversal => "noise reversal".into(),
            Scheme::Addition => format!("spike addition at β = {}", settings.beta),
        };
        format!(
            "{what} ({trials}; stable from {}, unstable below {})",
            limits.stable, limits.unstable
        )
    };
    let adds = settings.schemes.contains(&Scheme::Addition);
    let departures = [
        (settings.refinements.least_squares, "least-squares templates"),
        (settings.refinements.amplitudes, "a fitted amplitude per spike"),
        (settings.refinements.moving, "templates from a moving window"),
        (
            adds && settings.added_times != AddedTimes::Poisson,
            "added spikes that respect the refractory period",
        ),
        (
            adds && settings.added_times == AddedTimes::Bursts,
            "added spikes in bursts",
        ),
        (adds && settings.instances, "real spikes as added spikes"),
        (settings.follow_shifts, "compensation for constant time shifts"),
        (
            adds,
            "a denominator that keeps spike addition's stability at or below 1",
        ),
    ];
    let departures = text::listed(departures.iter().filter(|pair| pair.0).map(|pair| pair.1), "and");
    let file = spec.input.path().file_name().unwrap_or_default().display();
    [
        format!(
            "Unit stability was measured on {file} ({}) with spikestab {} (seed {}),",
            spec.input.describe(),
            spec.spikestab_version,
            settings.seed
        ),
        "following Barnett, Magland and Greengard (2016), Journal of Neuroscience Methods 264, 65–77.".into(),
        format!("The sorter was {}{command}, with {params}.", report.sorter()),
        spec.given_baseline.as_ref().map_or(String::new(), |_| {
            "The units judged were those of an existing sorting.".into()
        }),
        format!(
            "The schemes were {}.",
            text::listed(settings.schemes.iter().map(scheme), "and")
        ),
        if settings.stop_early {
            format!(
                "Sampling ended once the verdicts had settled, at {} trials per scheme at most.",
                settings.samples
            )
        } else {
            String::new()
        },
        spec.input.layout().map_or(String::new(), |_| {
            format!("Spikes matched within {} ms.", settings.tolerance_ms)
        }),
        if departures.is_empty() {
            String::new()
        } else {
            format!("Beyond the published method, it used {departures}.")
        },
        format!(
            "Each unit has the verdict of its worst scheme's median; those with fewer than {} spikes were not judged.",
            spec.criteria.min_spikes
        ),
    ]
    .join(" ")
}
