//! Where a run lies outside what the score was fitted to and tested on.

use super::schemes::Settings;
use crate::{data::Layout, text};

/// The study's recordings, with some room on either side.
const SECONDS: std::ops::RangeInclusive<f64> = 60.0..=5400.0;
const RATES_HZ: std::ops::RangeInclusive<f64> = 10_000.0..=40_000.0;
const CHANNELS: std::ops::RangeInclusive<usize> = 4..=96;
/// Up to this many channels are all neighbours, so their geometry hardly matters.
const TIGHT_CHANNELS: usize = 8;

/// Whether the data are perturbed as they are by default.
pub(crate) fn is_default_method(settings: &Settings) -> bool {
    let default = Settings::recommended(false);
    settings.refinements.are_recommended()
        && settings.added_times == default.added_times
        && settings.instances == default.instances
        && settings.follow_shifts == default.follow_shifts
}

/// Each way in which a run on a recording differs from the study, as a phrase.
pub(crate) fn departures(settings: &Settings, layout: &Layout, has_evidence: bool) -> Vec<String> {
    let mut departures = Vec::new();
    let default = Settings::recommended(false);
    if !has_evidence {
        departures.push(
            "no stored evidence of drift, bursts or mixtures, which `resume --measure-again` would gather".into(),
        );
    }
    if !is_default_method(settings) {
        departures.push("a method other than the default".into());
    }
    if settings.beta != default.beta {
        departures.push(format!("β of {}, not {}", settings.beta, default.beta));
    }
    if settings.tolerance_ms != default.tolerance_ms {
        departures.push(format!(
            "a tolerance of {} ms, not {}",
            settings.tolerance_ms, default.tolerance_ms
        ));
    }

    if !SECONDS.contains(&layout.seconds()) {
        departures.push(format!(
            "a length of {}, not 2 to 60 min",
            text::duration(layout.seconds())
        ));
    }
    if !RATES_HZ.contains(&layout.rate) {
        departures.push(format!("a rate of {:.0} kHz, not 10 to 30", layout.rate / 1e3));
    }
    let channels = layout.probe.len();
    if !CHANNELS.contains(&channels) {
        departures.push(format!("{}, not 4 to 96", text::counted(channels, "channel")));
    }
    if layout.probe.assumed && channels > TIGHT_CHANNELS {
        departures.push("no probe geometry".into());
    }
    departures
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::SampleType;

    #[test]
    fn only_what_differs_from_the_study_is_named() {
        let tetrode = Layout::plain(4, 30_000.0, 120 * 30_000, SampleType::Int16);
        assert!(departures(&Settings::recommended(false), &tetrode, true).is_empty());
        let settings = Settings {
            beta: 1.0,
            ..Settings::paper(false)
        };
        let short = Layout::plain(4, 8_000.0, 8_000 * 29, SampleType::Int16);
        assert_eq!(
            departures(&settings, &short, true).join("; "),
            "a method other than the default; β of 1, not 0.25; a length of 29 s, not 2 to 60 min; a rate of 8 kHz, not 10 to 30"
        );
    }
}
