//! The baseline's task: sort the input as it is, average each unit, and note what that alone says about it.

use std::collections::BTreeSet;

use ndarray::ArrayView1;

use super::task::{Bench, Work};
use crate::{
    Error, Result,
    data::{Progress, Recording, Sorting},
    model::{Refinements, Templates},
    quality::{Measures, fit},
    run::{Event, Input, Part, Spec, Task, UnitFacts},
    schemes::{Baseline, Model, Outcome, Scheme, Trial},
    signal::extremum,
    sorters::Step,
    text,
};

/// The stretch around a waveform's peak that a table row shows.
const WAVE_MS: (f64, f64) = (0.6, 1.4);
const WAVE_POINTS: usize = 24;

pub(super) fn make(work: &Work) -> Result<()> {
    let Bench { run, spec, status, .. } = *work.bench;
    spec.check_input(status)?;
    let (data, warn) = (spec.input.open()?, |text: String| {
        run.record(Event::Warned { text }).map(drop)
    });
    if !run.has_sorting(Task::Baseline) {
        let (sorting, dropped) = work.sort(
            &data,
            spec.settings.baseline_seed(),
            Some(&run.task_folder(Task::Baseline).join("output")),
        )?;
        if dropped > 0 {
            warn(format!(
                "dropped {} of the baseline from outside the recording",
                text::counted(dropped, "spike")
            ))?;
        }
        run.store_sorting(Task::Baseline, &sorting)?;
    }
    let (mut sorting, progress) = (run.sorting(Task::Baseline)?, |done| {
        work.watch(Step::Averaging, Some(done))
    });
    if let (
        Some(_),
        Input::Recording {
            file,
            part: Part {
                samples,
                columns: Some(columns),
            },
        },
    ) = (&spec.given_baseline, &spec.input)
    {
        let every_channel = Part {
            samples: samples.clone(),
            columns: None,
        }
        .of(file.open()?)?;
        let (before, kept) = (
            sorting.ids.len(),
            units_on(&every_channel, sorting, columns, &progress)?,
        );
        if kept.ids.len() < before {
            warn(format!(
                "left out {} of the baseline that lie on other channels",
                text::counted(before - kept.ids.len(), "unit")
            ))?;
        }
        run.store_sorting(Task::Baseline, &kept)?;
        sorting = kept;
    }
    let baseline = Baseline::new(data, sorting, &spec.settings, &progress)?;
    spec.check_input(status)?;
    let units = facts(&baseline, &spec.input);
    if units.is_empty() {
        warn("the sorter found no units, so there is nothing to judge".into())?;
    } else if let Model::Series(_, templates) = &baseline.model
        && fit::lacks_waveforms(&baseline.sorting, &templates.peaks)
        && !spec
            .warnings
            .iter()
            .any(|warning| warning.starts_with(fit::NO_WAVEFORMS))
    {
        warn(fit::NO_WAVEFORMS.into())?;
    }
    run.store_model(&baseline.model)?;
    run.store_units(units)
}

/// Refuses a baseline from the user once a trial, which `found` some sorting, bears out a sign that it does not fit.
/// Every unit would otherwise look unstable, through no fault of its own.
pub(super) fn check_fit(
    spec: &Spec,
    baseline: &Baseline,
    trial: Trial,
    outcome: &Outcome,
    found: &Sorting,
) -> Result<()> {
    let (Some(path), Input::Recording { file, part }, Model::Series(recording, templates)) =
        (&spec.given_baseline, &spec.input, &baseline.model)
    else {
        return Ok(());
    };
    let misfit = |cause: &str| Error::file(path, format!("does not fit {}: {cause}", file.path.display()));
    let (table, samples) = (&outcome.confusion, recording.samples());
    let added_share = if trial.scheme == Scheme::Addition {
        spec.settings.beta
    } else {
        0.0
    };
    if fit::none_came_back(table) && fit::lacks_waveforms(&baseline.sorting, &templates.peaks) {
        Err(
            misfit("its units have no waveform there, and the sorter finds none of them")
                .hint("give the sorting of this very recording, with its times in samples from the start of the file"),
        )
    } else if let Some(span) = fit::short_span(&baseline.sorting, samples)
        // The few units on chosen channels may well fall silent where the whole sorting does not.
        && spec.warnings.iter().any(|warning| warning.starts_with(fit::SHORT_SPAN))
        && fit::fire_outside(&span, samples, table, found, added_share)
    {
        let (cause, flags) = part.covered(&span, recording.rate_hz());
        Err(misfit(&format!("{cause}, yet the sorter finds its units beyond that"))
            .hint(format!("run it again with {flags}")))
    } else {
        Ok(())
    }
}

/// Only the units that are largest on one of `columns`. The others would vanish from a part, through no fault of theirs.
fn units_on(recording: &Recording, sorting: Sorting, columns: &[usize], progress: Progress) -> Result<Sorting> {
    let peaks = Templates::estimate(recording, &sorting, Refinements::default(), progress)?.peaks;
    if !peaks.iter().any(|peak| columns.binary_search(&peak.column).is_ok()) {
        let theirs: BTreeSet<usize> = peaks.iter().map(|peak| peak.column).collect();
        let shanks: BTreeSet<u32> = theirs
            .iter()
            .filter_map(|&column| Some(recording.layout.probe.contact(column)?.shank))
            .collect();
        return Err(
            Error::input("no unit of the baseline is largest on one of the chosen channels").hint(format!(
                "they lie on channels {} to {}, of shank {}; both count from 0",
                theirs.first().unwrap_or(&0),
                theirs.last().unwrap_or(&0),
                text::listed(shanks, "and")
            )),
        );
    }
    let (times, units) = sorting
        .iter()
        .filter(|spike| columns.binary_search(&peaks[spike.1].column).is_ok())
        .map(|(time, unit)| (time, unit as u32))
        .unzip();
    Sorting::indexed(times, units, sorting.ids)
}

fn facts(baseline: &Baseline, input: &Input) -> Vec<UnitFacts> {
    let describe = |(unit, train): (usize, &Vec<f64>)| {
        let (channel, wave, measures) = match &baseline.model {
            Model::Series(recording, templates) => {
                let (peak, layout) = (templates.peaks[unit], &recording.layout);
                let wave = templates.shapes[unit].on(&[peak.column], templates.window);
                let channel = if let Input::Recording { part, .. } = input {
                    part.file_column(peak.column)
                } else {
                    peak.column
                };
                (
                    channel,
                    coarse(wave.row(0), layout.samples_in(WAVE_MS.0), layout.samples_in(WAVE_MS.1)),
                    Measures::of(train, peak, layout),
                )
            }
            Model::Clips(clips, means) => {
                let [_, samples, channels] = clips.shape();
                let channel = extremum(means.row(unit).iter().copied()).0 % channels;
                (
                    channel,
                    coarse(
                        means.slice(ndarray::s![unit, channel..;channels]),
                        samples / 4,
                        samples / 2,
                    ),
                    Measures::default(),
                )
            }
        };
        UnitFacts {
            id: baseline.sorting.ids[unit].clone(),
            spikes: train.len() as u64,
            channel,
            wave,
            measures,
        }
    };
    baseline.sorting.trains().iter().enumerate().map(describe).collect()
}

/// The samples around the peak in a few points, each the largest of those that it stands for.
fn coarse(wave: ArrayView1<f32>, before: usize, after: usize) -> Vec<i8> {
    let (at, peak) = extremum(wave.iter().copied());
    let (first, len) = (
        at.saturating_sub(before),
        (at + after + 1).min(wave.len()) - at.saturating_sub(before),
    );
    let point = |i: usize| {
        extremum((i * len / WAVE_POINTS..((i + 1) * len).div_ceil(WAVE_POINTS)).map(|sample| wave[first + sample])).1
    };
    (0..WAVE_POINTS)
        .map(|i| (100.0 * point(i) / peak.abs()).round() as i8)
        .collect()
}
