//! How each unit fares in each part of a joined recording.

use serde_json::{Map, Value, json};

use super::Report;
use crate::{
    run::Input,
    stability::{Summary, Verdict, schemes::Scheme},
    text,
};

/// A unit is absent from a part if it fires there at less than this fraction of its rate in its busiest part,
const ABSENT_FRACTION: f64 = 0.1;
/// which would have given it at least this many spikes there. With fewer, the silence may be chance.
const MIN_EXPECTED_SPIKES: f64 = 30.0;
/// A part with fewer of a unit's spikes gets no verdict: a dozen added spikes, or so, say little.
const MIN_JUDGED_SPIKES: u64 = 50;
/// More runs of parts than this are counted in a sentence, and not listed.
const MOST_LISTED: usize = 3;

/// One unit in one part.
struct UnitInPart {
    /// The part's number in the whole input, from 1, however much of that is validated.
    number: usize,
    spikes: u64,
    rate_hz: f64,
    /// None where the unit has too few spikes to tell.
    is_present: Option<bool>,
    /// One per scheme of the run, in its order.
    stability: Vec<(Scheme, Summary)>,
    verdict: Verdict,
}

impl Report {
    /// What `show --json` prints of a unit for each validated part; an empty list unless there are several.
    pub(crate) fn parts_as_json(&self, unit: usize) -> Value {
        let as_json = |part: UnitInPart| {
            let mut stability = Map::new();
            for (scheme, summary) in part.stability {
                stability.insert(scheme.to_string(), json!(summary));
            }
            json!({
                "part": part.number,
                "spikes": part.spikes,
                "rate_hz": part.rate_hz,
                "present": part.is_present,
                "verdict": part.verdict,
                "stability": stability,
            })
        };
        self.by_part(unit).into_iter().map(as_json).collect()
    }

    /// The unit's `sentence`, and after it the parts that differ from the others.
    pub(super) fn with_parts_in_words(&self, unit: usize, mut sentence: String) -> String {
        let parts = self.by_part(unit);
        let numbers_where = |holds: fn(&UnitInPart) -> bool| -> Vec<usize> {
            parts
                .iter()
                .filter(|part| holds(part))
                .map(|part| part.number)
                .collect()
        };
        let absent = numbers_where(|part| part.is_present == Some(false));
        if !absent.is_empty() {
            sentence += &format!("; all but silent in {}", in_words(&absent));
        }
        let stable = numbers_where(|part| part.verdict == Verdict::Stable);
        let unstable = numbers_where(|part| part.verdict == Verdict::Unstable);
        if !stable.is_empty() && !unstable.is_empty() {
            sentence += &format!("; stable in {}, unstable in {}", in_words(&stable), in_words(&unstable));
        }
        sentence
    }

    fn by_part(&self, unit: usize) -> Vec<UnitInPart> {
        let counts = &self.units[unit].facts.spikes_by_part;
        let Input::Recording { file, excerpt } = &self.spec.input else {
            return Vec::new();
        };
        if counts.is_empty() {
            return Vec::new();
        }
        let layout = &file.layout;
        let first_index = layout.part_at(excerpt.samples.start);
        let mut seconds = Vec::new();
        for samples in &layout.parts()[first_index..=layout.part_at(excerpt.samples.end - 1)] {
            let validated_samples = samples.end.min(excerpt.samples.end) - samples.start.max(excerpt.samples.start);
            seconds.push(validated_samples as f64 / layout.rate);
        }
        if seconds.len() != counts.len() {
            return Vec::new();
        }

        let presence = presence(counts, &seconds);
        let mut parts = Vec::new();
        for (index, &spikes) in counts.iter().enumerate() {
            let stability = self.stability_in_part(unit, index);
            parts.push(UnitInPart {
                number: first_index + index + 1,
                spikes,
                rate_hz: spikes as f64 / seconds[index],
                is_present: presence[index],
                verdict: self.verdict_in_part(spikes, &stability),
                stability,
            });
        }
        parts
    }

    /// A trial that says nothing of the unit as a whole says nothing of any part.
    fn stability_in_part(&self, unit: usize, part: usize) -> Vec<(Scheme, Summary)> {
        let of_scheme = |&scheme: &Scheme| {
            let samples = self.outcomes(scheme).filter_map(|(_, outcome)| {
                outcome.stability[unit]?;
                *outcome.by_part.get(unit)?.get(part)?
            });
            (scheme, Summary::of(samples.collect()))
        };
        self.spec.settings.schemes.iter().map(of_scheme).collect()
    }

    /// The harshest verdict of any scheme; unknown unless each has judged the part.
    fn verdict_in_part(&self, spikes: u64, stability: &[(Scheme, Summary)]) -> Verdict {
        let criteria = &self.spec.criteria;
        if spikes < MIN_JUDGED_SPIKES.max(criteria.min_spikes) {
            return Verdict::Unknown;
        }
        let verdict_of = |(scheme, summary): &(Scheme, Summary)| match (criteria.thresholds.get(scheme), summary.median)
        {
            (Some(thresholds), Some(median)) => thresholds.verdict(median),
            _ => Verdict::Unknown,
        };
        stability.iter().map(verdict_of).min().unwrap_or(Verdict::Unknown)
    }
}

/// Per part, whether a unit with these `counts` of spikes in parts of these lengths is there; none if that is open.
fn presence(counts: &[u64], seconds: &[f64]) -> Vec<Option<bool>> {
    let parts = || counts.iter().map(|&spikes| spikes as f64).zip(seconds);
    // A few spikes in a very short part give no rate to go by.
    let well_measured = parts().filter(|&(spikes, _)| spikes >= MIN_EXPECTED_SPIKES);
    let rates_hz = well_measured.map(|(spikes, seconds)| spikes / seconds);
    let busiest_hz = rates_hz.fold(0.0, f64::max);

    let is_present = |(spikes, seconds): (f64, &f64)| {
        let expected = busiest_hz * seconds;
        if spikes > 0.0 && spikes >= ABSENT_FRACTION * expected {
            Some(true)
        } else {
            (expected >= MIN_EXPECTED_SPIKES).then_some(false)
        }
    };
    parts().map(is_present).collect()
}

/// Such as "part 2", "parts 1 and 4–6" or "17 parts", for at least one ascending number.
fn in_words(numbers: &[usize]) -> String {
    if let [only] = numbers {
        return format!("part {only}");
    }
    let mut items = Vec::new();
    for run in numbers.chunk_by(|a, b| a + 1 == *b) {
        match run {
            [first, _, .., last] => items.push(format!("{first}–{last}")),
            few => items.extend(few.iter().map(usize::to_string)),
        }
    }
    if items.len() > MOST_LISTED {
        return text::counted(numbers.len(), "part");
    }
    format!("parts {}", text::listed(items, "and"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_absent_only_where_its_silence_cannot_be_chance() {
        // At its busiest it fires at 10 Hz, which would give the last part 10 spikes.
        let found = presence(&[1000, 99, 100, 0], &[100.0, 100.0, 100.0, 1.0]);
        assert_eq!(found, [Some(true), Some(false), Some(true), None]);
        assert_eq!(presence(&[5, 0], &[100.0, 100.0]), [Some(true), None]);
    }

    #[test]
    fn parts_are_listed_in_runs_or_counted() {
        assert_eq!(in_words(&[2]), "part 2");
        assert_eq!(in_words(&[1, 2]), "parts 1 and 2");
        assert_eq!(in_words(&[1, 4, 5, 6]), "parts 1 and 4–6");
        assert_eq!(in_words(&[1, 3, 5, 7]), "4 parts");
    }
}
