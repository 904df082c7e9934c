//! The one list of fields. The unit table, the sort picker and the filter all read it.

use super::{
    entry::Entry,
    field::{
        CellContent, Field,
        Priority::{Always, Major, Minor, WhenWide},
        Syntax,
    },
};
use crate::{Scheme, UnitId, Verdict, analysis::advice::Failure, data::Label};

/// The fields of a run with `schemes`. A word alone in a filter belongs to the first field that has it.
pub(super) fn all(schemes: &[Scheme]) -> Vec<Field> {
    let decimals = |decimals| CellContent::Number { decimals };

    let mut fields = vec![id()];
    fields.extend(schemes.iter().copied().map(stability));
    fields.extend([
        verdict(!schemes.is_empty()),
        Field::numeric("score", |unit| unit.score).with_column(14, Always, CellContent::Fraction),
        Field::numeric("contamination", |unit| Some(unit.contamination?.value))
            .with_column(55, Minor(1), decimals(2))
            .only_with_values(),
        Field::numeric("missed", |unit| Some(unit.missed?.value))
            .with_column(56, Minor(1), decimals(2))
            .only_with_values(),
        Field::numeric("depth", |unit| unit.traits.depth_um)
            .with_syntax(Syntax::Whole)
            .with_column(16, WhenWide, CellContent::Count),
        Field::numeric("spikes", |unit| Some(unit.facts.spikes as f64))
            .with_syntax(Syntax::Whole)
            .with_column(20, Major(2), CellContent::Count),
        Field::unordered("wave").with_column(30, Major(1), CellContent::Sparkline),
        Field::numeric("channel", |unit| Some(unit.facts.channel as f64)).with_column(80, Minor(3), decimals(0)),
        Field::numeric("snr", |unit| unit.facts.measures.snr).with_column(60, Minor(1), decimals(1)),
        Field::numeric("rate", |unit| unit.facts.measures.rate_hz).with_column(70, Minor(2), decimals(1)),
        Field::numeric("amplitude", amplitude).with_column(100, Minor(5), decimals(0)),
        Field::numeric("presence", |unit| unit.facts.measures.presence_ratio).with_column(110, Minor(6), decimals(2)),
        Field::numeric("violations", violations).with_column(90, Minor(4), decimals(2)),
        Field::numeric("members", |unit| Some(unit.traits.member_ids.len() as f64)),
        label(),
        kilosort_label(),
        suggested_label(),
        advice(),
        Field::unordered("flag").with_syntax(Syntax::Choice {
            words: || vec!["merged", "duplicates", "hum", "shape", "suspect", "none"],
            holds: has_flag,
        }),
        failure(),
        Field::unordered("note").with_syntax(Syntax::FreeText(|unit| unit.mark.note.as_deref())),
        Field::unordered("what happens").with_column(130, WhenWide, CellContent::Sentence),
    ]);
    fields
}

/// The same from the left of the table, and then those that have no column.
pub(crate) fn in_column_order(schemes: &[Scheme]) -> Vec<Field> {
    let mut fields = all(schemes);
    fields.sort_by_key(|field| field.column.map_or(u16::MAX, |column| column.position));
    fields
}

/// The unit's id, by which the table is sorted at first.
pub(crate) fn id() -> Field {
    let number = |unit: Entry| match unit.facts.id {
        UnitId::Number(id) => Some(id as f64),
        _ => None,
    };
    Field::numeric("unit", number)
        .with_syntax(Syntax::Id)
        .with_column(10, Always, CellContent::Id)
}

/// The median stability under `scheme`.
fn stability(scheme: Scheme) -> Field {
    Field::numeric(scheme.name(), move |unit| unit.median(scheme)).with_column(40, Always, CellContent::Bar(scheme))
}

/// It rises from drop to keep. A unit that is up for review only for want of a score has no place in that order.
fn advice() -> Field {
    let rank = |unit: Entry| unit.is_advised().then_some(f64::from(unit.advice as u8));
    let syntax = Syntax::Choice {
        words: || vec!["keep", "merge", "review", "drop"],
        holds: |unit, word| unit.advice.name() == word,
    };
    Field::numeric("advice", rank)
        .with_syntax(syntax)
        .with_column(12, Always, CellContent::Advice)
        .only_with_values()
}

fn label() -> Field {
    let syntax = Syntax::Choice {
        words: || vec!["good", "mua", "noise", "none"],
        holds: |unit, word| match unit.mark.label {
            Some(label) => label.to_string() == word,
            None => word == "none",
        },
    };
    Field::numeric("label", |unit| unit.mark.label.map(|label| f64::from(label as u8)))
        .with_syntax(syntax)
        .with_column(120, Always, CellContent::Label)
}

/// It comes after the person's label, so that `good` alone in a filter is never Kilosort's.
fn kilosort_label() -> Field {
    let syntax = Syntax::Choice {
        words: || vec!["good", "mua", "none"],
        holds: |unit, word| unit.facts.kilosort_label == Label::parse(word),
    };
    let content = CellContent::Text {
        width: 7,
        text: |unit| {
            unit.facts
                .kilosort_label
                .map_or_else(String::new, |label| label.to_string())
        },
    };
    Field::numeric("kslabel", |unit| {
        unit.facts.kilosort_label.map(|label| f64::from(label as u8))
    })
    .with_syntax(syntax)
    .with_column(115, Minor(0), content)
    .only_with_values()
}

/// It too comes after the person's label.
fn suggested_label() -> Field {
    let syntax = Syntax::Choice {
        words: || vec!["good", "mua", "noise", "none"],
        holds: |unit, word| unit.suggested_label == Label::parse(word),
    };
    let content = CellContent::Text {
        width: 5,
        text: |unit| unit.suggested_label.map_or_else(String::new, |label| label.to_string()),
    };
    Field::numeric("suggested_label", |unit| {
        unit.suggested_label.map(|label| f64::from(label as u8))
    })
    .with_syntax(syntax)
    .with_column(117, Minor(7), content)
    .only_with_values()
}

/// It rises from unstable to stable. Its column is there only if the run `has_schemes`.
fn verdict(has_schemes: bool) -> Field {
    let rank = |unit: Entry| (unit.verdict != Verdict::Unknown).then_some(f64::from(unit.verdict as u8));
    let syntax = Syntax::Choice {
        words: || vec!["stable", "marginal", "unstable", "unknown"],
        holds: |unit, word| unit.verdict.to_string() == word,
    };
    let field = Field::numeric("verdict", rank).with_syntax(syntax);
    if has_schemes {
        field.with_column(35, Always, CellContent::Verdict)
    } else {
        field
    }
}

/// Sorting by it brings the units of one kind together.
fn failure() -> Field {
    let syntax = Syntax::Choice {
        words: || Failure::ALL.iter().map(|kind| kind.name()).chain(["none"]).collect(),
        holds: |unit, word| unit.traits.failure.map_or("none", |kind| kind.name()) == word,
    };
    Field::numeric("failure", |unit| unit.traits.failure.map(|kind| f64::from(kind as u8))).with_syntax(syntax)
}

/// In µV if the recording's gain is known, and otherwise in its own units.
fn amplitude(unit: Entry) -> Option<f64> {
    let measures = &unit.facts.measures;
    measures.amplitude_uv.or(measures.amplitude)
}

fn violations(unit: Entry) -> Option<f64> {
    unit.facts.measures.isi_violations_ratio
}

fn has_flag(unit: Entry, word: &str) -> bool {
    match word {
        "none" => unit.flags.is_empty(),
        "suspect" => !unit.flags.is_empty(),
        _ => unit.flags.iter().any(|flag| flag.name() == word),
    }
}
