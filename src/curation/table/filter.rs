//! The filter's small language: terms such as `spikes>500`, `keep,review` or `!noise`, which must all hold.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use super::{
    entry::Entry,
    field::{Field, Syntax},
    fields,
};
use crate::{Scheme, formats::text_file::number, text};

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
pub(crate) struct Filter {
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
    /// The word, which is in lower case, describes the unit.
    Word {
        syntax: Syntax,
        word: String,
    },
    Not(Box<Term>),
    Any(Vec<Term>),
    All(Vec<Term>),
}

impl Filter {
    /// The error is a sentence for the person who is typing.
    pub(crate) fn parse(text: &str, schemes: &[Scheme]) -> Result<Self, String> {
        let mut fields = fields::all(schemes);
        fields.retain(|field| field.syntax.is_some());

        let mut terms = Vec::new();
        for term in split_terms(text) {
            terms.push(parse_term(&term, &fields)?);
        }
        Ok(Self {
            text: text.trim().into(),
            terms,
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub(crate) fn passes(&self, unit: Entry) -> bool {
        self.terms.iter().all(|term| term.holds(unit))
    }
}

impl Term {
    fn word(syntax: Syntax, word: &str) -> Self {
        let word = word.to_owned();
        Self::Word { syntax, word }
    }

    /// One of the words in `list` describes the unit; or, if it is negated, none does.
    fn any_of(syntax: Syntax, list: &str, is_negated: bool) -> Self {
        let any = Self::Any(list.split(',').map(|word| Self::word(syntax, word)).collect());
        if is_negated { Self::Not(Box::new(any)) } else { any }
    }

    fn holds(&self, unit: Entry) -> bool {
        match self {
            Self::Comparison { field, accepted, bound } => {
                let order = field.of(unit).and_then(|value| value.partial_cmp(bound));
                order.is_some_and(|order| accepted.contains(&order))
            }
            Self::Word { syntax, word } => describes(word, *syntax, unit),
            Self::Not(term) => !term.holds(unit),
            Self::Any(terms) => terms.iter().any(|term| term.holds(unit)),
            Self::All(terms) => terms.iter().all(|term| term.holds(unit)),
        }
    }
}

/// Whether `word`, which is in lower case, is true of `unit`. A merged unit answers to the id of each of its members.
fn describes(word: &str, syntax: Syntax, unit: Entry) -> bool {
    match syntax {
        Syntax::Id => {
            let mut ids = unit.traits.member_ids.iter();
            ids.any(|id| id.to_string().to_lowercase() == word)
        }
        Syntax::Choice { holds, .. } => holds(unit, word),
        Syntax::FreeText(text_of) => text_of(unit.unit).is_some_and(|text| text.to_lowercase().contains(word)),
        Syntax::Number | Syntax::Whole => false,
    }
}

fn is_sign(character: char) -> bool {
    "<>=!".contains(character)
}

/// The terms of `text` in lower case. Spaces part them, except beside a sign or a comma, and "and" is passed over.
fn split_terms(text: &str) -> Vec<String> {
    let joins = |character: char| is_sign(character) || character == ',';
    let mut terms: Vec<String> = Vec::new();
    for word in text.to_lowercase().split_whitespace().filter(|&word| word != "and") {
        let is_negation = word.starts_with('!') && !word.starts_with("!=");
        match terms.last_mut() {
            Some(last) if last.ends_with(joins) || (word.starts_with(joins) && !is_negation) => *last += word,
            _ => terms.push(word.into()),
        }
    }
    terms
}

/// A `!` before a term negates all of it. With nothing after it, it is the table's sign for a suspect unit.
fn parse_term(term: &str, fields: &[Field]) -> Result<Term, String> {
    if term == "!" {
        return parse_word("suspect", fields);
    }
    match term.strip_prefix('!') {
        Some(negated) if !negated.starts_with('=') => Ok(Term::Not(Box::new(parse_positive(negated, fields)?))),
        _ => parse_positive(term, fields),
    }
}

fn parse_positive(term: &str, fields: &[Field]) -> Result<Term, String> {
    match term.find(is_sign) {
        Some(sign) if term[..sign].contains(',') => {
            Err("a comma parts single words, as in keep,review; a space parts terms".into())
        }
        Some(sign) => parse_comparison(&term[..sign], &term[sign..], fields),
        None => {
            let words = term.split(',').map(|word| parse_word(word, fields));
            Ok(Term::Any(words.collect::<Result<_, _>>()?))
        }
    }
}

/// One of some field's words, or a unit's id.
fn parse_word(word: &str, fields: &[Field]) -> Result<Term, String> {
    let word = if word.starts_with("unlabel") { "none" } else { word };
    for syntax in fields.iter().filter_map(|field| field.syntax) {
        if matches!(syntax, Syntax::Choice { words, .. } if words().contains(&word)) {
            return Ok(Term::word(syntax, word));
        }
    }
    if word.parse::<i64>().is_ok() {
        return Ok(Term::word(Syntax::Id, word));
    }
    if word.is_empty() {
        return Err("a comma needs a word on each side".into());
    }
    Err(format!(
        "{word} is no verdict, advice, label, flag, failure, unit or term such as spikes>500"
    ))
}

/// A term with a sign, as the field's `name` and the `rest` from the sign on.
fn parse_comparison(name: &str, rest: &str, fields: &[Field]) -> Result<Term, String> {
    let field = field_called(name, fields)?;
    let (accepted, value) = split_operator(rest)?;
    let is_negated = accepted == [Less, Greater];
    let is_equality = is_negated || accepted == [Equal];
    let compared = |accepted: &'static [Ordering], bound: &str| -> Result<Term, String> {
        Ok(Term::Comparison {
            field: field.clone(),
            accepted,
            bound: number(bound).ok_or_else(|| format!("{name} needs a number"))?,
        })
    };

    let is_text = matches!(field.syntax, Some(Syntax::FreeText(_) | Syntax::Choice { .. }));
    let range = value.split_once("..").filter(|_| accepted == [Equal] && !is_text);
    match (field.syntax, range) {
        // Read as a decimal comma, 1,000 would silently be 1.
        (Some(Syntax::Whole), _) if value.contains(',') => Err(format!("write {name} without commas")),
        (_, Some((low, high))) => {
            let ends = [compared(&[Greater, Equal], low)?, compared(&[Less, Equal], high)?];
            Ok(Term::All(ends.into()))
        }
        (Some(syntax @ (Syntax::Id | Syntax::FreeText(_))), _) if is_equality => {
            Ok(Term::any_of(syntax, value, is_negated))
        }
        (Some(Syntax::FreeText(_)), _) => Err(format!("write {name}=WORD")),
        (Some(syntax @ Syntax::Choice { words, .. }), _) => {
            let words = words();
            if is_equality && value.split(',').all(|word| words.contains(&word)) {
                Ok(Term::any_of(syntax, value, is_negated))
            } else {
                Err(format!("write {name}= or {name}!= with {}", text::listed(words, "or")))
            }
        }
        _ => compared(accepted, value),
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
    use crate::{
        UnitId, Verdict,
        analysis::advice::Failure,
        curation::{report::Unit, table::entry::Traits},
        run::UnitFacts,
        stability::Summary,
    };

    fn passes(filter: &str) -> Result<bool, String> {
        let unit = Unit {
            facts: UnitFacts {
                spikes_by_part: Vec::new(),
                id: UnitId::Number(41),
                spikes: 600,
                channel: 3,
                wave: vec![],
                measures: Default::default(),
                kilosort_label: Some(crate::data::Label::Good),
            },
            stability: vec![(Scheme::Addition, Summary::of(vec![-0.5]))],
            verdict: Verdict::Unstable,
            score: None,
            purity: None,
            contamination: None,
            missed: None,
            suggested_label: None,
            advice: crate::Advice::Review,
            finding: Default::default(),
            flags: vec![],
            mark: Default::default(),
            members: vec![0],
            unity: 1.0,
        };
        let traits = Traits {
            depth_um: Some(1180.0),
            failure: Some(Failure::Splits),
            member_ids: vec![UnitId::Number(41), UnitId::Number(42)],
        };
        let entry = Entry {
            unit: &unit,
            traits: &traits,
        };
        Filter::parse(filter, &[Scheme::Addition]).map(|filter| filter.passes(entry))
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
            "42 members>1",
            "keep,review",
            "keep, splits",
            "review !stable !suspect",
            "!good,mua",
            "!snr>5",
            "label != good",
            "depth>1000 depth=1100..1180",
            "failure=merges,splits",
            "KSLabel=good !good",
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
            "merges",
            "keep,drop",
            "!keep,review",
            "suspect",
            "review !",
            "depth=0..1179",
            "kslabel=mua,none",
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
            "depth>1,000",
            "keep,",
            "keep,stabel",
            "keep,snr>5",
            "!stabel",
            "depth=1..",
        ] {
            assert!(passes(filter).is_err(), "{filter}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]
        #[test]
        fn a_filter_and_itself_is_the_same_filter(text in "(spikes|label|unit|é|[<>=!, ]|[0-9]|none){0,6}") {
            if let Ok(once) = passes(&text) && !text.trim_end().ends_with(['=', '!', ',']) {
                prop_assert_eq!(passes(&format!("{text} {text}")), Ok(once));
            }
        }
    }
}
