//! The one list of what is said of each run of an experiment. Its table, its JSON and its page all read it.

use super::outliers::OutlierRule;
use crate::{
    Advice,
    curation::report::{
        Report,
        summary::{RunSummary, Timeline},
    },
};

/// One number about each run.
pub(crate) struct Measure {
    /// In JSON.
    pub name: &'static str,
    /// In tables and on a plot's axis, with the unit of measurement.
    pub heading: &'static str,
    /// Above its plot.
    pub title: &'static str,
    pub decimals: usize,
    /// From a run's curated report and the summary of that.
    pub(super) value: fn(&Report, &RunSummary) -> Option<f64>,
    /// None if no run is marked for it. The page plots the measures that have one.
    pub outlier_rule: Option<OutlierRule>,
}

impl Measure {
    /// A dash stands for a missing `value`.
    pub(crate) fn text(&self, value: Option<f64>) -> String {
        value.map_or("-".into(), |value| format!("{value:.*}", self.decimals))
    }
}

/// In the order of the table's columns.
pub(crate) const MEASURES: &[Measure] = &[
    Measure {
        name: "minutes",
        heading: "minutes",
        title: "Length",
        decimals: 1,
        value: |report, _| Some(report.spec.input.layout()?.seconds() / 60.0),
        outlier_rule: None,
    },
    Measure {
        name: "units",
        heading: "units",
        title: "Units",
        decimals: 0,
        value: |_, summary| Some(summary.units as f64),
        outlier_rule: None,
    },
    Measure {
        name: "keep",
        heading: "keep",
        title: "Units to keep",
        decimals: 0,
        value: |_, summary| Some(summary.to_keep()? as f64),
        outlier_rule: None,
    },
    Measure {
        name: "expected_accurate",
        heading: "accurate",
        title: "Expected accurate neurons",
        decimals: 1,
        value: |_, summary| Some(summary.expected?.mean),
        outlier_rule: Some(OutlierRule {
            // Sessions differ by a tenth or more, and small counts by more than that.
            least_spread: |median| (0.1 * median).max(0.5 * median.sqrt()).max(0.5),
            marks_low_values: true,
        }),
    },
    Measure {
        name: "drop_percent",
        heading: "drop (%)",
        title: "Units to drop",
        decimals: 0,
        value: |_, summary| percent(summary.advised(Advice::Drop)?, summary.units),
        outlier_rule: Some(OutlierRule {
            least_spread: |_| 7.0,
            marks_low_values: false,
        }),
    },
    Measure {
        name: "drift_um",
        heading: "drift (µm)",
        title: "Drift",
        decimals: 0,
        value: |report, _| Timeline::of(report)?.drift_span_um(),
        outlier_rule: Some(OutlierRule {
            least_spread: |median| (0.25 * median).max(3.0),
            marks_low_values: false,
        }),
    },
    Measure {
        name: "artefact_percent",
        heading: "artefacts (%)",
        title: "Time in artefact periods",
        decimals: 1,
        value: |report, _| Some(100.0 * Timeline::of(report)?.bad_seconds() / report.spec.input.layout()?.seconds()),
        outlier_rule: Some(OutlierRule {
            least_spread: |_| 0.5,
            marks_low_values: false,
        }),
    },
    Measure {
        name: "planted_recovered_percent",
        heading: "planted found (%)",
        title: "Planted neurons that the sorter recovered",
        decimals: 0,
        value: |report, _| {
            let recovered = report.hybrid.as_ref()?.recovered();
            percent(recovered.count, recovered.of)
        },
        outlier_rule: Some(OutlierRule {
            // Among 30 neurons, chance alone moves it by this much.
            least_spread: |_| 9.0,
            marks_low_values: true,
        }),
    },
    Measure {
        name: "planted_keep_accurate_percent",
        heading: "planted keep right (%)",
        title: "Planted units advised keep that are accurate",
        decimals: 0,
        value: |report, _| {
            let kept = report.hybrid.as_ref()?.audit.accurate_with(Advice::Keep);
            percent(kept.count, kept.of)
        },
        outlier_rule: Some(OutlierRule {
            least_spread: |_| 6.0,
            marks_low_values: true,
        }),
    },
    Measure {
        name: "labelled_percent",
        heading: "labelled (%)",
        title: "Labelled units",
        decimals: 0,
        // Cut, so that 100 means every unit.
        value: |_, summary| percent(summary.labelled(), summary.units).map(f64::floor),
        outlier_rule: None,
    },
];

fn percent(some: usize, all: usize) -> Option<f64> {
    (all > 0).then(|| 100.0 * some as f64 / all as f64)
}

impl RunSummary {
    /// How many units have this advice; none where the run has no advice.
    fn advised(&self, advice: Advice) -> Option<usize> {
        Some(self.advice.iter().find(|count| count.of == advice)?.units)
    }

    /// The run's yield; none where it has no advice.
    pub(crate) fn to_keep(&self) -> Option<usize> {
        self.advised(Advice::Keep)
    }

    /// How many units have a person's label.
    pub(crate) fn labelled(&self) -> usize {
        let with_label = self.labels.iter().filter(|count| count.of.is_some());
        with_label.map(|count| count.units).sum()
    }
}
