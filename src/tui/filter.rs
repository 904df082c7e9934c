//! The filter's small language: terms such as `spikes>500`, `label=good,mua` or `stable`, which must all hold.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::{
    field::{Field, Syntax},
    fields,
};
use crate::{Scheme, formats::text_file::number, report::Unit, text};

/// Each sign, with the orders of value against bound that it accepts. The longer of two that start alike comes first.
const OPERATORS: [(&str, &[Ordering]); 7] = [
    ("<=", &[Less, Equal]),
    (">=", &[Greater, Equal]),
    ("!=", &[Less, Greater]),
    ("==", &[Equal]),
    ("<", &[Less]),
    (">", &[Greater]),
    ("=", &[Equal]),
];

/// Terms that must all hold. The default has none, so every unit passes it.
#[derive(Clone, Default)]
pub(super) struct Filter {
    /// As it was typed.
    pub text: String,
    terms: Vec<Term>,
}

#[derive(Clone)]
enum Term {
    /// The field's number stands in one of the `accepted` orders to `bound`. A unit without the number never passes.
    Comparison {
        field: Field,
        accepted: &'static [Ordering],
        bound: f64,
    },
    /// One of the words describes the unit; or, if it is negated, none does.
    AnyOf {
        syntax: Syntax,
        words: Vec<String>,
        is_negated: bool,
    },
}

impl Filter {
    /// The error is a sentence for the person who is typing.
    pub(super) fn parse(text: &str, schemes: &[Scheme]) -> Result<Self, String> {
        let mut fields = fields::all(schemes);
        fields.retain(|field| field.syntax.is_some());

        let mut terms = Vec::new();
        for term in split_terms(text) {
            terms.push(match term.find(is_sign) {
                Some(sign) => parse_comparison(&term[..sign], &term[sign..], &fields)?,
                None => parse_word(&term, &fields)?,
            });
        }
        Ok(Self {
            text: text.trim().into(),
            terms,
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub(super) fn passes(&self, unit: &Unit) -> bool {
        self.terms.iter().all(|term| term.holds(unit))
    }
}

impl Term {
    fn any_of(syntax: Syntax, list: &str, is_negated: bool) -> Self {
        Self::AnyOf {
            syntax,
            words: list.split(',').map(str::to_owned).collect(),
            is_negated,
        }
    }

    fn holds(&self, unit: &Unit) -> bool {
        match self {
            Self::Comparison { field, accepted, bound } => {
                let order = field.of(unit).and_then(|value| value.partial_cmp(bound));
                order.is_some_and(|order| accepted.contains(&order))
            }
            Self::AnyOf {
                syntax,
                words,
                is_negated,
            } => words.iter().any(|word| describes(word, *syntax, unit)) != *is_negated,
        }
    }
}

/// Whether `word`, which is in lower case, is true of `unit`.
fn describes(word: &str, syntax: Syntax, unit: &Unit) -> bool {
    match syntax {
        Syntax::Id => unit.facts.id.to_string().to_lowercase() == word,
        Syntax::Choice { holds, .. } => holds(unit, word),
        Syntax::FreeText(text_of) => text_of(unit).is_some_and(|text| text.to_lowercase().contains(word)),
        Syntax::Number | Syntax::Count => false,
    }
}

fn is_sign(character: char) -> bool {
    "<>=!".contains(character)
}

/// The terms of `text` in lower case. Spaces part them, except beside a sign, and "and" is passed over.
fn split_terms(text: &str) -> Vec<String> {
    let mut terms: Vec<String> = Vec::new();
    for word in text.to_lowercase().split_whitespace().filter(|&word| word != "and") {
        match terms.last_mut() {
            Some(last) if last.ends_with(is_sign) || word.starts_with(is_sign) => *last += word,
            _ => terms.push(word.into()),
        }
    }
    terms
}

/// A term without a sign: one of some field's words, or a list of unit ids.
fn parse_word(word: &str, fields: &[Field]) -> Result<Term, String> {
    let word = if word.starts_with("unlabel") { "none" } else { word };
    for syntax in fields.iter().filter_map(|field| field.syntax) {
        if matches!(syntax, Syntax::Choice { words, .. } if words.contains(&word)) {
            return Ok(Term::any_of(syntax, word, false));
        }
    }
    if word.split(',').all(|id| id.parse::<i64>().is_ok()) {
        return Ok(Term::any_of(Syntax::Id, word, false));
    }
    Err(format!(
        "{word} is no verdict, label, flag, unit or term such as spikes>500"
    ))
}

/// A term with a sign, as the field's `name` and the `rest` from the sign on.
fn parse_comparison(name: &str, rest: &str, fields: &[Field]) -> Result<Term, String> {
    let field = field_called(name, fields)?;
    let (accepted, value) = split_operator(rest)?;
    let is_negated = accepted == [Less, Greater];
    let is_equality = is_negated || accepted == [Equal];

    match field.syntax {
        Some(syntax @ (Syntax::Id | Syntax::FreeText(_))) if is_equality => Ok(Term::any_of(syntax, value, is_negated)),
        Some(Syntax::FreeText(_)) => Err(format!("write {name}=WORD")),
        Some(syntax @ Syntax::Choice { words, .. }) => {
            if is_equality && value.split(',').all(|word| words.contains(&word)) {
                Ok(Term::any_of(syntax, value, is_negated))
            } else {
                Err(format!("write {name}= or {name}!= with {}", text::listed(words, "or")))
            }
        }
        // Read as a decimal comma, 1,000 would silently be 1.
        Some(Syntax::Count) if value.contains(',') => Err("write the spike count without commas".into()),
        _ => Ok(Term::Comparison {
            field: field.clone(),
            accepted,
            bound: number(value).ok_or_else(|| format!("{name} needs a number"))?,
        }),
    }
}

fn field_called<'a>(name: &str, fields: &'a [Field]) -> Result<&'a Field, String> {
    let is_it = |field: &&Field| field.name == name || (name == "id" && field.is_id());
    fields.iter().find(is_it).ok_or_else(|| {
        let names = text::listed(fields.iter().map(|field| &field.name), "or");
        format!("there is no field {name:?}; use {names}")
    })
}

/// The orders that the sign at the start of `text` accepts, and what follows the sign.
fn split_operator(text: &str) -> Result<(&'static [Ordering], &str), String> {
    for (sign, accepted) in OPERATORS {
        if let Some(value) = text.strip_prefix(sign) {
            return Ok((accepted, value));
        }
    }
    Err("compare with <, <=, >, >=, = or !=".into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{UnitId, Verdict, quality::Summary, run::UnitFacts};

    fn passes(filter: &str) -> Result<bool, String> {
        let unit = Unit {
            facts: UnitFacts {
                spikes_by_part: Vec::new(),
                id: UnitId::Number(41),
                spikes: 600,
                channel: 3,
                wave: vec![],
                measures: Default::default(),
            },
            stability: vec![(Scheme::Addition, Summary::of(vec![-0.5]))],
            verdict: Verdict::Unstable,
            score: None,
            advice: crate::Advice::Review,
            finding: Default::default(),
            flags: vec![],
            mark: Default::default(),
            members: vec![0],
            unity: 1.0,
        };
        Filter::parse(filter, &[Scheme::Addition]).map(|filter| filter.passes(&unit))
    }

    #[test]
    fn every_term_must_hold() {
        for filter in [
            "",
            "addition<0.6 spikes>500",
            "Spikes >= 600",
            "addition<-0,4",
            "unlabelled",
            "41",
            "unit=3,41",
        ] {
            assert_eq!(passes(filter), Ok(true), "{filter}");
        }
        for filter in [
            "addition<0.6 spikes>600",
            "stable",
            "label!=none",
            "snr<5",
            "snr>=5",
            "4",
            "note=x",
        ] {
            assert_eq!(passes(filter), Ok(false), "{filter}");
        }
    }

    #[test]
    fn a_slip_is_an_error_and_not_an_empty_table() {
        for filter in [
            "blur<1",
            "spikes>",
            "spikes>1,000",
            "verdict=good",
            "label<good",
            "stabel",
            "spikes=>3",
        ] {
            assert!(passes(filter).is_err(), "{filter}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]
        #[test]
        fn a_filter_and_itself_is_the_same_filter(text in "(spikes|label|unit|é|[<>=!, ]|[0-9]|none){0,6}") {
            if let Ok(once) = passes(&text) && !text.trim_end().ends_with('=') {
                prop_assert_eq!(passes(&format!("{text} {text}")), Ok(once));
            }
        }
    }
}
