//! Whether a sorting that the user brings is one of this recording, from start to end.
//!
//! Each sign has an innocent cause too, such as a stretch that the rig left blank. So a sign alone is a warning, and
//! it takes a trial that bears it out to refuse the sorting.

use std::{cmp::Reverse, ops::Range};

use super::compare::Confusion;
use crate::{
    analysis::model::{FEWEST_AVERAGED, Peak},
    data::Sorting,
    text,
};

/// Fewer spikes say too little, in a unit or in a stretch.
const ENOUGH_SPIKES: u64 = 20;
/// Chance lifts some of many small units out of the noise, so only the busiest are looked at.
const BUSIEST_UNITS: usize = 16;
/// An average of n unrelated snippets has an SNR of about 3.5/√n. A waveform passes either bound.
const REAL_SNR: f64 = 1.5;
const REAL_SNR_TIMES_ROOT_N: f64 = 10.0;
/// A blank of this fraction of the recording lowers every stability by half as much.
const HARMFUL_BLANK: f64 = 0.03;
/// A partner stands for a unit if this fraction of its spikes match: the rest are too few to reach half its rate.
const PURE_FRACTION: f64 = 0.75;

/// What to tell the user of a sorting that [`lacks_waveforms`].
pub(crate) const NO_WAVEFORMS: &str = "no unit's waveform stands out from the noise, as if the sorting were of \
    another recording, or not counted in samples from the start of this one";

/// Whether no unit's average is more than noise. `peaks` has one entry per unit.
pub(crate) fn lacks_waveforms(sorting: &Sorting, peaks: &[Peak]) -> bool {
    let mut units: Vec<(u64, &Peak)> = sorting.counts().into_iter().zip(peaks).collect();
    units.retain(|(spikes, peak)| can_show_waveform(*spikes, peak));
    units.sort_by_key(|(spikes, _)| Reverse(*spikes));
    units.truncate(BUSIEST_UNITS);
    !units.is_empty() && units.iter().all(|(spikes, peak)| is_noise(*spikes, peak))
}

/// What to tell the user if the averages of some units are no more than noise. `peaks` has one entry per unit.
pub(crate) fn warning_on_blank_units(sorting: &Sorting, peaks: &[Peak]) -> Option<String> {
    const MOST_NAMED: usize = 5;
    let mut ids = Vec::new();
    for ((id, spikes), peak) in sorting.ids.iter().zip(sorting.counts()).zip(peaks) {
        if can_show_waveform(spikes, peak) && is_noise(spikes, peak) {
            ids.push(id);
        }
    }
    let count = text::counted(ids.len(), "unit");
    let examples = text::listed(ids.iter().take(MOST_NAMED), "and");
    let such_as = if ids.len() > MOST_NAMED { "such as " } else { "" };
    (!ids.is_empty()).then(|| {
        format!(
            "this recording shows no waveform for {count} of the sorting ({such_as}{examples}); \
             a unit of another probe will vanish in the trials, however good it is"
        )
    })
}

fn can_show_waveform(spikes: u64, peak: &Peak) -> bool {
    spikes >= ENOUGH_SPIKES && peak.noise_sd > 0.0
}

/// Whether an average of that many spikes, with that peak, could be of noise alone.
fn is_noise(spikes: u64, peak: &Peak) -> bool {
    let snr = f64::from(peak.value.abs() / peak.noise_sd);
    // A busy unit's average may be of a sample of its spikes.
    let averaged = spikes.min(FEWEST_AVERAGED as u64);
    snr < REAL_SNR && snr * (averaged as f64).sqrt() < REAL_SNR_TIMES_ROOT_N
}

/// Whether no unit met half of its spikes again in a trial.
pub(crate) fn none_came_back(table: &Confusion) -> bool {
    table
        .rows
        .iter()
        .all(|row| row.spikes < ENOUGH_SPIKES || row.matched * 2 < row.spikes)
}

/// Whether a blank in a recording of `samples` is too long to be harmless, and to be chance at the
/// sorting's rate elsewhere.
fn is_suspect(blank_samples: f64, sorting: &Sorting, samples: u64) -> bool {
    let other_samples = (samples as f64 - blank_samples).max(1.0);
    let expected_spikes = sorting.len() as f64 * blank_samples / other_samples;
    blank_samples >= HARMFUL_BLANK * samples as f64 && expected_spikes >= ENOUGH_SPIKES as f64
}

/// The samples from the first spike to the last, if those stop well short of the recording's ends.
pub(crate) fn short_span(sorting: &Sorting, samples: u64) -> Option<Range<f64>> {
    let start = *sorting.times.first()?;
    let end = sorting.times.last()? + 1.0;
    let blank_samples = samples as f64 - (end - start);
    is_suspect(blank_samples, sorting, samples).then_some(start..end)
}

/// The samples of the longest stretch between two spikes, if that is suspiciously long.
pub(crate) fn long_pause(sorting: &Sorting, samples: u64) -> Option<Range<f64>> {
    let length = |pause: &Range<f64>| pause.end - pause.start;
    let pauses = sorting.times.windows(2).map(|pair| pair[0]..pair[1]);
    let longest = pauses.max_by(|a, b| length(a).total_cmp(&length(b)))?;
    is_suspect(length(&longest), sorting, samples).then_some(longest)
}

/// How many spikes lie inside a span, and how many outside it.
#[derive(Clone, Copy, Default)]
struct SpanCounts {
    inside: f64,
    outside: f64,
}

/// Whether the baseline's units fire outside `span` at half their rate inside it or more, in the sorting that a trial
/// `found`. `table` compares the two sortings.
///
/// `added_fraction` is β where the trial added spikes, which land outside the span too.
pub(crate) fn fire_outside(
    span: &Range<f64>,
    samples: u64,
    table: &Confusion,
    found: &Sorting,
    added_fraction: f64,
) -> bool {
    let mut found_counts = vec![SpanCounts::default(); found.ids.len()];
    for (time, unit) in found.iter() {
        if span.contains(&time) {
            found_counts[unit].inside += 1.0;
        } else {
            found_counts[unit].outside += 1.0;
        }
    }

    let mut total = SpanCounts::default();
    for row in &table.rows {
        let Some(column) = row.partner else { continue };
        let Ok(partner) = found.ids.binary_search(&table.column_ids[column]) else {
            continue;
        };
        let counts = found_counts[partner];
        // A partner that has swallowed another neuron fires whenever that one does.
        if !row.by_chance && row.matched as f64 >= PURE_FRACTION * counts.inside {
            total.inside += counts.inside;
            total.outside += counts.outside;
        }
    }

    let span_samples = span.end - span.start;
    let outside_at_inner_rate = total.inside * (samples as f64 - span_samples) / span_samples;
    total.outside > outside_at_inner_rate * (0.5 + added_fraction) / (1.0 + added_fraction)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One spike every 10 samples, of `unit`.
    fn regular(stretches: &[(Range<u32>, i64)]) -> Sorting {
        let spikes = stretches
            .iter()
            .flat_map(|(range, unit)| range.clone().step_by(10).map(|time| (f64::from(time), *unit)));
        let (times, units): (Vec<f64>, Vec<i64>) = spikes.unzip();
        Sorting::new(times, &units).unwrap()
    }

    #[test]
    fn a_blank_counts_when_it_is_both_long_and_unlikely() {
        assert_eq!(short_span(&regular(&[(200..10_000, 1)]), 10_000), None);
        assert_eq!(short_span(&regular(&[(200..9_800, 1)]), 10_000), Some(200.0..9_791.0));
        assert_eq!(short_span(&regular(&[(100..1_000, 1)]), 1_000), None);
        assert_eq!(
            long_pause(&regular(&[(0..4_000, 1), (5_000..10_000, 1)]), 10_000),
            Some(3_990.0..5_000.0)
        );
    }

    #[test]
    fn only_the_baselines_own_units_show_that_it_stops_short() {
        let baseline = regular(&[(0..8_000, 1)]);
        let is_shown = |found: Sorting| {
            fire_outside(
                &(0.0..8_000.0),
                10_000,
                &Confusion::of_spikes(&baseline, &found, 1.0),
                &found,
                0.0,
            )
        };
        assert!(is_shown(regular(&[(0..10_000, 5)])));
        assert!(!is_shown(regular(&[(0..8_500, 5)])));
        assert!(!is_shown(regular(&[(0..8_000, 5), (8_000..10_000, 2)])));
        let merged_with_a_busier_neuron = regular(&[(0..8_000, 5), (3..10_000, 5), (6..10_000, 5)]);
        assert!(!is_shown(merged_with_a_busier_neuron));
    }

    #[test]
    fn a_faint_waveform_is_real_if_enough_spikes_show_it() {
        let peak = [Peak {
            column: 0,
            value: -1.0,
            noise_sd: 1.0,
        }];
        assert!(lacks_waveforms(&regular(&[(0..250, 1)]), &peak));
        assert!(!lacks_waveforms(&regular(&[(0..4_000, 1)]), &peak));
    }

    #[test]
    fn units_without_a_waveform_are_named_among_those_with_one() {
        let peak = |value: f32| Peak {
            column: 0,
            value,
            noise_sd: 1.0,
        };
        let sorting = regular(&[(0..1_000, 1), (3..1_000, 7), (6..100, 9)]);
        let warning = warning_on_blank_units(&sorting, &[peak(-8.0), peak(0.4), peak(1.0)]).unwrap();
        assert!(warning.contains("1 unit of the sorting (7)"), "{warning}");
        assert_eq!(
            warning_on_blank_units(&sorting, &[peak(-8.0), peak(3.0), peak(1.0)]),
            None
        );
    }
}
