//! The fields that units are sorted and filtered by, and the filter's small language.

use std::cmp::Ordering;

use crate::{
    Scheme, UnitId, Verdict,
    formats::text_file::number,
    report::{Report, Unit},
    text,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Field {
    Unit,
    Stability(Scheme),
    Verdict,
    Score,
    Spikes,
    Channel,
    Snr,
    Rate,
    Amplitude,
    Presence,
    Violations,
    Label,
    Flag,
    Note,
}

const LABELS: [&str; 4] = ["good", "mua", "noise", "none"];
const FLAGS: [&str; 3] = ["merged", "hum", "none"];
const VERDICTS: [&str; 4] = ["stable", "marginal", "unstable", "unknown"];

impl Field {
    /// In the order in which the sort key steps through them.
    pub(super) fn all(schemes: &[Scheme]) -> Vec<Self> {
        use Field::*;
        let rest = [
            Verdict, Score, Spikes, Channel, Snr, Rate, Amplitude, Presence, Violations, Label, Flag, Note,
        ];
        [Unit]
            .into_iter()
            .chain(schemes.iter().copied().map(Stability))
            .chain(rest)
            .collect()
    }

    /// Those that some unit of the run has a value for.
    pub(super) fn sortable(report: &Report) -> Vec<Self> {
        let has_value = |field: &Self| *field == Self::Unit || report.units.iter().any(|unit| field.of(unit).is_some());
        Self::all(&report.spec.settings.schemes)
            .into_iter()
            .filter(has_value)
            .collect()
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Stability(scheme) => scheme.to_string(),
            other => format!("{other:?}").to_lowercase(),
        }
    }

    pub(super) fn of(self, unit: &Unit) -> Option<f64> {
        let measures = &unit.facts.measures;
        match self {
            Self::Unit => {
                if let UnitId::Number(id) = unit.facts.id {
                    Some(id as f64)
                } else {
                    None
                }
            }
            Self::Stability(scheme) => unit.median(scheme),
            Self::Verdict => (unit.verdict != Verdict::Unknown).then_some(f64::from(unit.verdict as u8)),
            Self::Score => unit.score,
            Self::Spikes => Some(unit.facts.spikes as f64),
            Self::Channel => Some(unit.facts.channel as f64),
            Self::Snr => measures.snr,
            Self::Rate => measures.rate_hz,
            Self::Amplitude => measures.amplitude_uv.or(measures.amplitude),
            Self::Presence => measures.presence_ratio,
            Self::Violations => measures.isi_violations_ratio,
            Self::Label => unit.mark.label.map(|label| f64::from(label as u8)),
            Self::Flag | Self::Note => None,
        }
    }

    /// The words that it can be compared with; none for a number or free text.
    fn words(self) -> &'static [&'static str] {
        match self {
            Self::Verdict => &VERDICTS,
            Self::Label => &LABELS,
            Self::Flag => &FLAGS,
            _ => &[],
        }
    }

    fn is(self, unit: &Unit, word: &str) -> bool {
        match self {
            Self::Verdict => unit.verdict.to_string() == word,
            Self::Label => unit.mark.label.map_or("none".into(), |label| label.to_string()) == word,
            Self::Flag if word == "none" => unit.flags.is_empty(),
            Self::Flag => unit.flags.iter().any(|flag| flag.name() == word),
            Self::Note => unit
                .mark
                .note
                .as_ref()
                .is_some_and(|note| note.to_lowercase().contains(word)),
            _ => unit.facts.id.to_string().to_lowercase() == word,
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Term {
    /// Holds where the field's order against the number is one of these. A unit without the value never passes.
    Number(Field, &'static [Ordering], f64),
    /// Holds where the field's being one of the words equals the flag.
    Word(Field, bool, Vec<String>),
}

/// Terms that must all hold.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Filter {
    pub text: String,
    terms: Vec<Term>,
}

/// The longer of two that start alike comes first.
const OPERATORS: [(&str, &[Ordering]); 7] = {
    use Ordering::*;
    [
        ("<=", &[Less, Equal]),
        (">=", &[Greater, Equal]),
        ("!=", &[Less, Greater]),
        ("==", &[Equal]),
        ("<", &[Less]),
        (">", &[Greater]),
        ("=", &[Equal]),
    ]
};

impl Filter {
    pub(super) fn parse(text: &str, schemes: &[Scheme]) -> Result<Self, String> {
        let is_sign = |c: char| "<>=!".contains(c);
        let mut terms: Vec<String> = Vec::new();
        for word in text.to_lowercase().split_whitespace().filter(|&word| word != "and") {
            match terms.last_mut() {
                Some(last) if last.ends_with(is_sign) || word.starts_with(is_sign) => *last += word,
                _ => terms.push(word.into()),
            }
        }
        let term = |term: &String| match term.find(is_sign) {
            Some(at) => comparison(&term[..at], &term[at..], schemes),
            None => bare(term),
        };
        Ok(Self {
            text: text.trim().into(),
            terms: terms.iter().map(term).collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn passes(&self, unit: &Unit) -> bool {
        self.terms.iter().all(|term| match term {
            Term::Number(field, orders, bound) => field
                .of(unit)
                .and_then(|value| value.partial_cmp(bound))
                .is_some_and(|order| orders.contains(&order)),
            Term::Word(field, wanted, words) => words.iter().any(|word| field.is(unit, word)) == *wanted,
        })
    }
}

fn bare(word: &str) -> Result<Term, String> {
    let word = if word.starts_with("unlabel") { "none" } else { word };
    let field = [Field::Verdict, Field::Label, Field::Flag]
        .into_iter()
        .find(|field| field.words().contains(&word));
    let field = field.or(word
        .split(',')
        .all(|id| id.parse::<i64>().is_ok())
        .then_some(Field::Unit));
    let field = field.ok_or_else(|| format!("{word} is no verdict, label, flag, unit or term such as spikes>500"))?;
    Ok(Term::Word(field, true, word.split(',').map(str::to_owned).collect()))
}

fn comparison(name: &str, rest: &str, schemes: &[Scheme]) -> Result<Term, String> {
    let fields = Field::all(schemes);
    let field = *fields
        .iter()
        .find(|field| field.name() == name || (name, **field) == ("id", Field::Unit))
        .ok_or_else(|| {
            format!(
                "there is no field {name:?}; use {}",
                text::listed(fields.iter().map(|field| field.name()), "or")
            )
        })?;
    let (orders, value) = (OPERATORS
        .iter()
        .find_map(|(sign, orders)| Some((*orders, rest.strip_prefix(sign)?))))
    .ok_or_else(|| "compare with <, <=, >, >=, = or !=".to_owned())?;
    let is_equality = orders.contains(&Ordering::Less) == orders.contains(&Ordering::Greater);
    let words: Vec<String> = value.split(',').map(str::to_owned).collect();
    let fits = field.words().is_empty() || words.iter().all(|word| field.words().contains(&word.as_str()));
    match field {
        Field::Unit | Field::Note | Field::Verdict | Field::Label | Field::Flag if is_equality && fits => {
            Ok(Term::Word(field, orders == [Ordering::Equal], words))
        }
        Field::Note => Err("write note=WORD".into()),
        Field::Verdict | Field::Label | Field::Flag => Err(format!(
            "write {name}= or {name}!= with {}",
            text::listed(field.words(), "or")
        )),
        // Read as a decimal comma, 1,000 would silently be 1.
        Field::Spikes if value.contains(',') => Err("write the spike count without commas".into()),
        _ => number(value)
            .map(|bound| Term::Number(field, orders, bound))
            .ok_or(format!("{name} needs a number")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{quality::Summary, run::UnitFacts};

    fn passes(filter: &str) -> Result<bool, String> {
        let unit = Unit {
            facts: UnitFacts {
                id: UnitId::Number(41),
                spikes: 600,
                channel: 3,
                wave: vec![],
                measures: Default::default(),
            },
            stability: vec![(Scheme::Addition, Summary::of(vec![-0.5]))],
            verdict: Verdict::Unstable,
            score: None,
            flags: vec![],
            mark: Default::default(),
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
