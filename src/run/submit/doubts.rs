//! Signs that a given baseline is not the sorter's work on all of the input.
//!
//! Only a steady slide of its times is proof, so each other sign is a warning. The first trial puts a short span and
//! missing waveforms to the test.

use std::path::Path;

use crate::{
    Error, Result,
    analysis::{
        model::{Refinements, Templates},
        slide,
    },
    data::{Recording, Sorting, unwatched},
    formats::StoredRecording,
    run::{Excerpt, Input, Warning, WarningKind},
    stability::fit,
};

/// How much of a recording is averaged at submission: 11 s of a Neuropixels probe.
const GLANCE_BYTES: usize = 256 << 20;
/// Times that slide by more than this cannot all match within the usual tolerance, wherever they are put.
const RUINOUS_SLIDE_MS: f64 = 1.0;

/// The doubts about the `baseline` from `path`, which is cut to the excerpt of `input` that is used.
pub(super) fn about(path: &Path, baseline: &Sorting, input: &Input) -> Result<Vec<Warning>> {
    let Input::Recording { file, excerpt } = input else {
        return Ok(Vec::new());
    };
    let rate_hz = file.layout.rate;
    let excerpt_samples = excerpt.samples.end - excerpt.samples.start;
    let mut doubts = Vec::new();

    doubts.extend(about_sliding(path, baseline, file, excerpt)?);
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

/// The same for a check. No trial will bear a sign out there, so a sorting without waveforms is refused at once.
pub(super) fn without_trials(path: &Path, baseline: &Sorting, input: &Input) -> Result<Option<Warning>> {
    let Input::Recording { file, excerpt } = input else {
        return Ok(None);
    };
    let sliding = about_sliding(path, baseline, file, excerpt)?;
    if baseline.len() == 0 || lacks_waveforms(baseline, file.open()?, excerpt)? {
        let cause = format!("does not fit {}: {}", file.name(), fit::NO_WAVEFORMS);
        return Err(Error::file(path, cause).hint("name the very recording that was sorted with --recording"));
    }
    Ok(sliding)
}

/// A warning if the baseline's times slide against the recording, or a refusal if they do so steadily and far.
fn about_sliding(
    path: &Path,
    baseline: &Sorting,
    file: &StoredRecording,
    excerpt: &Excerpt,
) -> Result<Option<Warning>> {
    let Some(slide) = slide::of(baseline, &excerpt.of(file.open()?)?)? else {
        return Ok(None);
    };
    let how = if slide.is_steady { "drift" } else { "jump" };
    let cause = format!(
        "times {how} by {:.1} ms against the spikes in {}",
        slide.ms,
        file.name()
    );
    let way_out =
        "give times that count this file's samples, such as the sorter's own folder or ALF's spikes.samples.npy";
    if slide.is_steady && slide.ms > RUINOUS_SLIDE_MS {
        return Err(Error::file(path, format!("is on another clock: its {cause}")).hint(way_out));
    }
    Ok(Some(
        format!("the sorting's {cause}, so its units will look worse than they are; {way_out}").into(),
    ))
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
