//! The one list of what the data exports say of a unit. CSV, JSON, NWB and Phy each take their columns from it.

use serde_json::{Value, json};

use crate::{
    Scheme,
    analysis::{advice::Estimate, metrics::Measures},
    curation::report::{Report, Unit},
    stability::Summary,
};

/// Gives the value of the unit with an index. Null stands for none.
type ValueOf = Box<dyn Fn(&Report, usize) -> Value>;

/// One fact about each unit. CSV has them all, and the other exports those that are marked for them.
pub(super) struct UnitColumn {
    /// In CSV and JSON.
    pub name: String,
    value_of: ValueOf,
    /// Whether it is a field of a unit in JSON.
    pub is_in_json: bool,
    /// Whether Phy shows it, as `spikestab_` and its name.
    pub is_in_phy: bool,
    pub nwb: Option<NwbColumn>,
}

/// How a column stands in NWB's Units table.
pub(super) struct NwbColumn {
    pub name: String,
    pub kind: Kind,
    pub description: String,
}

/// The type of a column's values.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Text,
    Float,
    Integer,
}

impl UnitColumn {
    fn new(name: impl Into<String>, value_of: impl Fn(&Report, usize) -> Value + 'static) -> Self {
        Self {
            name: name.into(),
            value_of: Box::new(value_of),
            is_in_json: false,
            is_in_phy: false,
            nwb: None,
        }
    }

    fn of_unit(name: &str, value_of: fn(&Unit) -> Value) -> Self {
        Self::new(name, move |report, unit| value_of(&report.units[unit]))
    }

    /// JSON has the measures together, under `quality`.
    fn of_measures(name: &str, value_of: fn(&Measures) -> Option<f64>) -> Self {
        Self::new(name, move |report, unit| {
            json!(value_of(&report.units[unit].facts.measures))
        })
    }

    fn in_json(self) -> Self {
        Self {
            is_in_json: true,
            ..self
        }
    }

    fn in_phy(self) -> Self {
        Self {
            is_in_phy: true,
            ..self
        }
    }

    fn in_nwb(self, kind: Kind, description: &str) -> Self {
        let name = self.name.clone();
        self.in_nwb_as(name, kind, description)
    }

    fn in_nwb_as(self, name: String, kind: Kind, description: &str) -> Self {
        let description = description.into();
        Self {
            nwb: Some(NwbColumn {
                name,
                kind,
                description,
            }),
            ..self
        }
    }

    pub(super) fn value(&self, report: &Report, unit: usize) -> Value {
        (self.value_of)(report, unit)
    }
}

/// All the columns of `report`.
pub(super) fn all(report: &Report) -> Vec<UnitColumn> {
    let mut columns = first(report);
    columns.extend(last());
    columns
}

/// Those that come first in CSV, in its order.
pub(super) fn first(report: &Report) -> Vec<UnitColumn> {
    let mut columns = vec![
        UnitColumn::of_unit("id", |unit| json!(unit.facts.id)).in_json(),
        UnitColumn::of_unit("spikes", |unit| json!(unit.facts.spikes)).in_json(),
        UnitColumn::of_unit("channel", |unit| json!(unit.facts.channel))
            .in_json()
            .in_nwb(
                Kind::Integer,
                "The channel on which the unit is largest, counted from 0 in the recording.",
            ),
    ];
    if report.has_schemes() {
        let verdict = UnitColumn::of_unit("verdict", |unit| json!(unit.verdict));
        columns.push(verdict.in_nwb(Kind::Text, "What the unit's stabilities say."));
    }
    columns.extend([
        UnitColumn::of_unit("score", |unit| json!(unit.score))
            .in_json()
            .in_phy()
            .in_nwb(
                Kind::Float,
                "The chance that the unit is at least 80% accurate, calibrated on simulations. NaN if it has none.",
            ),
        UnitColumn::of_unit("label", |unit| json!(unit.mark.label))
            .in_json()
            .in_nwb(Kind::Text, "The label that a person gave the unit, if any."),
    ]);
    for &scheme in &report.spec.settings.schemes {
        columns.extend(of_scheme(report, scheme));
    }
    columns.extend([
        UnitColumn::of_measures("rate_hz", |measures| measures.rate_hz),
        UnitColumn::of_measures("snr", |measures| measures.snr),
        UnitColumn::of_measures("amplitude", |measures| measures.amplitude),
        UnitColumn::of_measures("amplitude_uv", |measures| measures.amplitude_uv),
        UnitColumn::of_measures("presence_ratio", |measures| measures.presence_ratio),
        UnitColumn::of_measures("isi_violations_ratio", |measures| measures.isi_violations_ratio),
        UnitColumn::of_unit("flags", |unit| json!(unit.flags))
            .in_json()
            .in_phy(),
        UnitColumn::new("reason", |report, unit| json!(report.reason(unit)))
            .in_json()
            .in_phy()
            .in_nwb(Kind::Text, "The reason for the advice, in one sentence."),
        UnitColumn::of_unit("note", |unit| json!(unit.mark.note))
            .in_json()
            .in_nwb(Kind::Text, "A person's note on the unit, if any."),
        UnitColumn::of_unit("advice", |unit| json!(unit.advice))
            .in_json()
            .in_phy()
            .in_nwb(Kind::Text, "spikestab's advice: keep, merge, review or drop."),
        UnitColumn::of_unit("provisional", |unit| json!(unit.provisional())).in_json(),
        UnitColumn::of_measures("sliding_rp_violation", |measures| measures.sliding_rp_violation),
        UnitColumn::of_measures("amplitude_cutoff", |measures| measures.amplitude_cutoff),
        UnitColumn::new("merge_with", |report, unit| {
            let partners = report.merges.iter().filter_map(|merge| merge.partner_of(unit));
            partners.map(|partner| json!(report.units[partner].facts.id)).collect()
        }),
        UnitColumn::new("members", |report, unit| json!(report.member_ids(unit))),
    ]);
    columns
}

/// Those that come last in CSV, even after a group's. Scripts may count columns, so a new one goes at the end of these.
pub(super) fn last() -> Vec<UnitColumn> {
    let mut columns = vec![UnitColumn::of_unit("kslabel", |unit| json!(unit.facts.kilosort_label)).in_json()];
    columns.extend(of_estimate(
        "contamination",
        "The estimated fraction of the unit's spikes that are not its neuron's.",
        |unit| unit.contamination,
    ));
    columns.extend(of_estimate(
        "missed",
        "The estimated fraction of its neuron's spikes that the unit lacks.",
        |unit| unit.missed,
    ));
    columns.push(
        UnitColumn::of_unit("suggested_label", |unit| json!(unit.suggested_label))
            .in_json()
            .in_phy()
            .in_nwb(
                Kind::Text,
                "What spikestab takes the unit for: good (a single neuron), mua or noise.",
            ),
    );
    columns.push(UnitColumn::new("depth_um", |report, unit| json!(report.depth_um(unit))));
    columns.extend([
        UnitColumn::new("edits", |report, unit| json!(report.edits_made(unit)))
            .in_json()
            .in_phy()
            .in_nwb(
                Kind::Text,
                "The edits that made this unit, other than merges: split, clean and trim.",
            ),
        // NWB has these as `obs_intervals`.
        UnitColumn::new("valid_periods", |report, unit| json!(report.valid_periods(unit)))
            .in_json()
            .in_phy(),
    ]);
    columns
}

/// An estimate and the two ends of its interval.
fn of_estimate(name: &str, description: &str, estimate_of: fn(&Unit) -> Option<Estimate>) -> Vec<UnitColumn> {
    let column = |name: String, description: &str, value_of: fn(Estimate) -> f64| {
        let value = move |report: &Report, unit: usize| json!(estimate_of(&report.units[unit]).map(value_of));
        UnitColumn::new(name, value)
            .in_json()
            .in_phy()
            .in_nwb(Kind::Float, description)
    };
    let of_end = |end: &str| format!("The {end} end of the 90% interval of {name}.");
    vec![
        column(name.into(), description, |estimate| estimate.value),
        column(format!("{name}_low"), &of_end("lower"), |estimate| estimate.low),
        column(format!("{name}_high"), &of_end("upper"), |estimate| estimate.high),
    ]
}

/// JSON has these together, under `stability`.
fn of_scheme(report: &Report, scheme: Scheme) -> Vec<UnitColumn> {
    let of_summary = |name: &str, value_of: fn(&Summary) -> Value| {
        UnitColumn::new(format!("{scheme}_{name}"), move |report, unit| {
            report.units[unit].summary(scheme).map_or(Value::Null, value_of)
        })
    };
    let mut columns = vec![
        of_summary("mean", |summary| json!(summary.mean)),
        of_summary("median", |summary| json!(summary.median)).in_nwb_as(
            format!("stability_{scheme}"),
            Kind::Float,
            &format!("The median stability over the {scheme} trials, at most 1. NaN without trials."),
        ),
        of_summary("q25", |summary| json!(summary.q25)),
        of_summary("q75", |summary| json!(summary.q75)),
        of_summary("samples", |summary| json!(summary.samples.len())),
    ];
    for figure in scheme.figures(&report.spec.settings) {
        let name = format!("{scheme}_{}", figure.name);
        columns.push(UnitColumn::new(name, move |report, unit| {
            json!(report.figure(scheme, figure, unit))
        }));
    }
    columns
}

/// A value as the text of one cell. A list is parted by spaces, a period is such as `0..90`, and each string goes
/// through `escape`.
pub(super) fn as_text(value: &Value, escape: fn(&str) -> String) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => escape(text),
        Value::Array(items) => {
            let item_text = |item: &Value| match item.as_array().map(Vec::as_slice) {
                Some([from, to]) => format!("{}..{}", as_text(from, escape), as_text(to, escape)),
                _ => as_text(item, escape),
            };
            Vec::from_iter(items.iter().map(item_text)).join(" ")
        }
        // JSON would give a whole float a decimal, and a small one an exponent.
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}
