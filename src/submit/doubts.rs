//! Signs that a given baseline is not the sorter's work on all of the input.
//!
//! None is proof, so each is only a warning. The first trial puts a short span and missing waveforms to the test.

use crate::{
    Result,
    data::{Recording, Sorting, unwatched},
    model::{Refinements, Templates},
    quality::fit,
    run::{Excerpt, Input, Warning, WarningKind},
};

/// How much of a recording is averaged at submission: 11 s of a Neuropixels probe.
const GLANCE_BYTES: usize = 256 << 20;

/// The doubts about a `baseline` that is cut to the excerpt of `input` that is used.
pub(super) fn about(baseline: &Sorting, input: &Input) -> Result<Vec<Warning>> {
    let Input::Recording { file, excerpt } = input else {
        return Ok(Vec::new());
    };
    let rate_hz = file.layout.rate;
    let excerpt_samples = excerpt.samples.end - excerpt.samples.start;
    let mut doubts = Vec::new();

    if let Some(span) = fit::short_span(baseline, excerpt_samples) {
        let (cause, flags) = excerpt.covered(&span, rate_hz);
        let text = format!("{cause}; the run stops if its units fire beyond that, and {flags} avoids it");
        doubts.push(Warning::new(WarningKind::ShortSpan, text));
    }
    if let Some(pause) = fit::long_pause(baseline, excerpt_samples) {
        let from_seconds = (excerpt.samples.start as f64 + pause.start) / rate_hz;
        let to_seconds = (excerpt.samples.start as f64 + pause.end) / rate_hz;
        let text = format!(
            "the baseline has no spike from {from_seconds:.1} to {to_seconds:.1} s; \
             if the sorter finds some there, units will look less stable"
        );
        doubts.push(text.into());
    }
    if lacks_waveforms(baseline, file.open()?, excerpt)? {
        let text = format!(
            "{}; the run stops if the sorter finds none of its units",
            fit::NO_WAVEFORMS
        );
        doubts.push(Warning::new(WarningKind::NoWaveforms, text));
    }
    Ok(doubts)
}

/// Whether the baseline's units average to nothing, on all channels of a stretch from the middle of the excerpt.
fn lacks_waveforms(baseline: &Sorting, whole: Recording, excerpt: &Excerpt) -> Result<bool> {
    let excerpt_samples = excerpt.samples.end - excerpt.samples.start;
    let glance_samples = excerpt_samples.min((GLANCE_BYTES / whole.layout.frame_bytes()) as u64);
    let skipped_samples = (excerpt_samples - glance_samples) / 2;
    let first = excerpt.samples.start + skipped_samples;
    let glance = Excerpt {
        samples: first..first + glance_samples,
        columns: None,
    };

    let spikes = baseline.stretch(skipped_samples, glance_samples);
    let templates = Templates::estimate(&glance.of(whole)?, &spikes, Refinements::default(), &unwatched)?;
    Ok(fit::lacks_waveforms(&spikes, &templates.peaks))
}
