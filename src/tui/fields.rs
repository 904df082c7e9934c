//! The one list of fields. The unit table, the sort key and the filter all read it.

use super::field::{
    CellContent, Field,
    Priority::{Always, Major, Minor},
    Syntax,
};
use crate::{Scheme, UnitId, Verdict, report::Unit};

/// The fields of a run with `schemes`, in the order in which the sort key steps through them.
///
/// A word alone in a filter belongs to the first field that has it.
pub(super) fn all(schemes: &[Scheme]) -> Vec<Field> {
    let decimals = |decimals| CellContent::Number { decimals };

    let mut fields = vec![id()];
    fields.extend(schemes.iter().copied().map(stability));
    fields.extend([
        Field::numeric("verdict", verdict_rank).with_syntax(Syntax::Choice {
            words: &["stable", "marginal", "unstable", "unknown"],
            holds: |unit, word| unit.verdict.to_string() == word,
        }),
        Field::numeric("score", |unit| unit.score).with_column(14, Always, CellContent::Share),
        Field::numeric("spikes", |unit| Some(unit.facts.spikes as f64))
            .with_syntax(Syntax::Count)
            .with_column(20, Major(1), CellContent::Count),
        Field::unordered("wave").with_column(30, Major(3), CellContent::Sparkline),
        Field::numeric("channel", |unit| Some(unit.facts.channel as f64)).with_column(80, Minor(3), decimals(0)),
        Field::numeric("snr", |unit| unit.facts.measures.snr).with_column(60, Minor(1), decimals(1)),
        Field::numeric("rate", |unit| unit.facts.measures.rate_hz).with_column(70, Minor(2), decimals(1)),
        Field::numeric("amplitude", amplitude).with_column(100, Minor(5), decimals(0)),
        Field::numeric("presence", |unit| unit.facts.measures.presence_ratio).with_column(110, Minor(6), decimals(2)),
        Field::numeric("violations", violations).with_column(90, Minor(4), decimals(2)),
        label(),
        advice(),
        Field::unordered("flag").with_syntax(Syntax::Choice {
            words: &["merged", "duplicates", "hum", "none"],
            holds: has_flag,
        }),
        Field::unordered("note").with_syntax(Syntax::FreeText(|unit| unit.mark.note.as_deref())),
    ]);
    fields
}

/// The unit's id, by which the table is sorted at first.
pub(super) fn id() -> Field {
    let number = |unit: &Unit| match unit.facts.id {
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
    let rank = |unit: &Unit| unit.is_advised().then_some(f64::from(unit.advice as u8));
    let syntax = Syntax::Choice {
        words: &["keep", "merge", "review", "drop"],
        holds: |unit, word| unit.advice.name() == word,
    };
    let content = CellContent::Text {
        width: 7,
        text: |unit| format!(" {}", unit.advice),
        style: |theme, unit| theme.advice(unit.advice),
    };
    Field::numeric("advice", rank)
        .with_syntax(syntax)
        .with_column(12, Always, content)
        .only_with_values()
}

fn label() -> Field {
    let syntax = Syntax::Choice {
        words: &["good", "mua", "noise", "none"],
        holds: |unit, word| match unit.mark.label {
            Some(label) => label.to_string() == word,
            None => word == "none",
        },
    };
    let content = CellContent::Text {
        width: 8,
        text: label_between_signs,
        style: |theme, _| theme.label,
    };
    Field::numeric("label", |unit| unit.mark.label.map(|label| f64::from(label as u8)))
        .with_syntax(syntax)
        .with_column(120, Always, content)
}

/// Such as "!good  *", for a unit that is flagged and has a note.
fn label_between_signs(unit: &Unit) -> String {
    let flagged = if unit.flags.is_empty() { ' ' } else { '!' };
    let noted = if unit.mark.note.is_some() { '*' } else { ' ' };
    let label = unit.mark.label.map(|label| label.to_string()).unwrap_or_default();
    format!("{flagged}{label:6}{noted}")
}

/// Rises from unstable to stable.
fn verdict_rank(unit: &Unit) -> Option<f64> {
    (unit.verdict != Verdict::Unknown).then_some(f64::from(unit.verdict as u8))
}

/// In µV if the recording's gain is known, and otherwise in its own units.
fn amplitude(unit: &Unit) -> Option<f64> {
    let measures = &unit.facts.measures;
    measures.amplitude_uv.or(measures.amplitude)
}

fn violations(unit: &Unit) -> Option<f64> {
    unit.facts.measures.isi_violations_ratio
}

fn has_flag(unit: &Unit, word: &str) -> bool {
    match word {
        "none" => unit.flags.is_empty(),
        _ => unit.flags.iter().any(|flag| flag.name() == word),
    }
}
