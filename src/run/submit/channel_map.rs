//! Whether a given baseline was sorted on the channels that its trials will be.
//!
//! A channel more or less changes the whitening and the templates around it. Units there then differ from the baseline
//! in every trial, through no fault of their own.

use std::{collections::BTreeSet, path::Path};

use crate::{
    formats::{
        StoredRecording,
        phy::channels::{self, SortedChannels},
    },
    run::Excerpt,
    text,
};

/// Columns of the user's file.
type Channels = BTreeSet<usize>;

/// Warnings about where the channels of the baseline in a Phy `folder` differ from those that trials will sort: the
/// neural channels of `file` that are in the `excerpt` and are not among the sorter's `bad_channels`.
pub(super) fn differences(
    folder: &Path,
    file: &StoredRecording,
    excerpt: &Excerpt,
    bad_channels: &Channels,
) -> Vec<String> {
    let is_in_excerpt = |column: &usize| excerpt.columns.as_ref().is_none_or(|chosen| chosen.contains(column));
    let columns = file.layout.probe.columns();
    let in_trials: Channels = columns
        .filter(|column| is_in_excerpt(column) && !bad_channels.contains(column))
        .collect();

    match channels::sorted_channels(folder, &file.files(), &file.layout) {
        Ok(Some(SortedChannels::Columns(columns))) => compare(&columns.into_iter().collect(), &in_trials),
        Ok(Some(SortedChannels::Count(count))) if count != in_trials.len() => vec![format!(
            "the baseline was sorted on {}, and trials will sort {}, so some units may look less stable; \
             its folder does not say which, so give the sorter's own channel map as --probe",
            text::counted(count, "channel"),
            in_trials.len()
        )],
        Ok(_) => Vec::new(),
        // The spikes can be judged without it.
        Err(error) => vec![format!("the sorting's channels are not checked: {}", error.message)],
    }
}

fn compare(in_baseline: &Channels, in_trials: &Channels) -> Vec<String> {
    let only_in_trials = in_trials - in_baseline;
    let only_in_baseline = in_baseline - in_trials;
    let in_both = in_baseline & in_trials;

    let mut warnings = Vec::new();
    if !only_in_trials.is_empty() {
        let mut warning = format!(
            "trials will sort {}, which the sorting's channel_map.npy lacks, so units there may look less stable",
            named(&only_in_trials)
        );
        if !in_both.is_empty() {
            warning += &format!("; --use-channels {} avoids it", as_ranges(&in_both));
        }
        warnings.push(warning);
    }
    if !only_in_baseline.is_empty() {
        warnings.push(format!(
            "trials will not sort {}, which the sorting's channel_map.npy has, so units near there may look less stable",
            named(&only_in_baseline)
        ));
    }
    warnings
}

/// "channel 191", or "channels 0-3,8".
fn named(channels: &Channels) -> String {
    let noun = if channels.len() == 1 { "channel" } else { "channels" };
    format!("{noun} {}", as_ranges(channels))
}

/// The channels as `--use-channels` takes them, such as `0-190,192-383`.
fn as_ranges(channels: &Channels) -> String {
    let ascending: Vec<usize> = channels.iter().copied().collect();
    let mut ranges = Vec::new();
    for consecutive in ascending.chunk_by(|channel, next| channel + 1 == *next) {
        match consecutive {
            [first, .., last] => ranges.push(format!("{first}-{last}")),
            alone => ranges.push(alone[0].to_string()),
        }
    }
    ranges.join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_side_of_a_difference_is_named_in_ranges() {
        let whole: Channels = (0..384).collect();
        let without_reference = &whole - &Channels::from([191]);
        assert!(compare(&whole, &whole).is_empty());

        let [extra] = &compare(&without_reference, &whole)[..] else {
            panic!("one warning is due");
        };
        assert!(extra.contains("will sort channel 191,") && extra.contains("--use-channels 0-190,192-383 "));

        let disjoint = compare(&Channels::from([0, 1, 5]), &Channels::from([2]));
        assert!(!disjoint[0].contains("--use-channels"));
        assert!(disjoint[1].contains("will not sort channels 0-1,5,"));
    }
}
