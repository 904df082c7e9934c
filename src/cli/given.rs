//! A sorting that the user brings, checked against the input.

use std::path::Path;

use crate::{
    Error, Result, UnitId,
    data::{Recording, Sorting, unwatched},
    error::ErrorKind,
    formats::{self, npy},
    model::{Refinements, Templates},
    quality::fit,
    run::{Input, Part},
    schemes::Data,
    text,
};

/// How much of a recording is averaged at submission: 11 s of a Neuropixels probe.
const GLANCE_BYTES: usize = 256 << 20;

/// A sorting of the whole input, checked against it and cut to the part that is used.
///
/// One that `is_judged` will be compared with the sorter's own, and so must be like it.
pub(super) fn read(
    path: &Path,
    input: &Input,
    data: &Data,
    is_judged: bool,
    warnings: &mut Vec<String>,
) -> Result<Sorting> {
    let Input::Recording { file, part } = input else {
        let labels = Sorting::of_clips(&npy::labels(&if path.is_dir() {
            path.join("labels.npy")
        } else {
            path.into()
        })?)?;
        return data
            .admit(labels)
            .map(|admitted| admitted.0)
            .map_err(|error| error.context(path.display()).with_kind(ErrorKind::BadInput));
    };
    let (layout, found) = (&file.layout, formats::find_sorting(path, Some(file.layout.rate))?);
    let misfit = |cause: String| {
        Err(
            Error::file(path, format!("does not fit {}: {cause}", file.path.display()))
                .hint("give the sorting of this very recording, with its times in samples from the start"),
        )
    };
    let (spikes, last) = (found.sorting.len(), found.sorting.times.last().copied().unwrap_or(0.0));
    let outside = spikes - found.sorting.between(0.0, layout.samples as f64).len();
    if let Some(rate) = found
        .rate
        .filter(|rate| (rate - layout.rate).abs() > 1e-3 * layout.rate)
    {
        return misfit(format!("it was sorted at {rate} Hz, not {} Hz", layout.rate));
    } else if outside > (spikes / 50).max(5) {
        return misfit(format!(
            "{} of its {} lie outside the recording",
            text::grouped(outside),
            text::counted(spikes, "spike")
        ));
    } else if is_judged && spikes >= 50 && last < (part.samples.start + part.samples.end) as f64 / 2.0 {
        // The sorter would find the rest in every trial, and every unit would look unstable.
        return misfit(format!(
            "it ends at {:.1} s of {:.1} s (--duration validates a part)",
            last / layout.rate,
            part.samples.end as f64 / layout.rate
        ));
    }
    let sorting = found
        .sorting
        .within(part.samples.start, part.samples.end - part.samples.start);
    if sorting.len() == 0 {
        return misfit("it has no spike there".into());
    }
    warnings.extend((outside > 0).then(|| {
        format!(
            "dropped {} of the baseline from outside the recording",
            text::counted(outside, "spike")
        )
    }));
    warnings.extend((is_judged && found.curated).then(|| "the baseline has been merged or split in Phy; the sorter will not repeat that, so those units will look unstable".into()));
    if is_judged {
        let unassigned = "the baseline's unit -1 is judged like any other, though it often means unassigned spikes";
        warnings.extend(sorting.ids.contains(&UnitId::Number(-1)).then(|| unassigned.into()));
        warnings.extend(doubts(&file.open()?, part, &sorting)?);
    }
    warnings.extend(found.notes);
    Ok(sorting)
}

/// Signs that `sorting`, cut to the part, is not the sorter's work on all of it. The first trial puts them to the test.
fn doubts(whole: &Recording, part: &Part, sorting: &Sorting) -> Result<Vec<String>> {
    let (first, samples) = (part.samples.start, part.samples.end - part.samples.start);
    let seconds = |sample: f64| (first as f64 + sample) / whole.rate_hz();
    let mut doubts = Vec::new();
    if let Some(span) = fit::short_span(sorting, samples) {
        let (cause, flags) = part.covered(&span, whole.rate_hz());
        doubts.push(format!(
            "{cause}; the run stops if its units fire beyond that, and {flags} avoids it"
        ));
    }
    if let Some(pause) = fit::long_pause(sorting, samples) {
        doubts.push(format!(
            "the baseline has no spike from {:.1} to {:.1} s; if the sorter finds some there, units will look less stable",
            seconds(pause.start),
            seconds(pause.end)
        ));
    }
    let len = samples.min((GLANCE_BYTES / whole.layout.frame_bytes()) as u64);
    let skipped = (samples - len) / 2;
    let middle = Part {
        samples: first + skipped..first + skipped + len,
        columns: None,
    }
    .of(whole.clone())?;
    let spikes = sorting.stretch(skipped, len);
    if fit::lacks_waveforms(
        &spikes,
        &Templates::estimate(&middle, &spikes, Refinements::default(), &unwatched)?.peaks,
    ) {
        doubts.push(format!(
            "{}; the run stops if the sorter finds none of its units",
            fit::NO_WAVEFORMS
        ));
    }
    Ok(doubts)
}
