//! The baseline's task: sort the input as it is, average each unit, and note what that alone says about it.

use ndarray::ArrayView1;

use super::task::{Bench, Work};
use crate::{
    Result,
    data::{Progress, Recording, Sorting},
    model::{Refinements, Templates},
    quality::Measures,
    run::{Event, Input, Part, Task, UnitFacts},
    schemes::{Baseline, Model},
    signal::extremum,
    sorters::Step,
    text,
};

/// The stretch around a waveform's peak that a table row shows.
const WAVE_MS: (f64, f64) = (0.6, 1.4);
const WAVE_POINTS: usize = 24;
/// Averaging at unrelated times gives an SNR of about 3.5/√n.
const REAL_SNR: f64 = 1.5;

pub(super) fn make(work: &Work) -> Result<()> {
    let Bench { run, spec, status, .. } = *work.bench;
    spec.check_input(status)?;
    let (data, warn) = (spec.input.open()?, |text: String| run.record(Event::Warned { text }).map(drop));
    if !run.has_sorting(Task::Baseline) {
        let (sorting, dropped) =
            work.sort(&data, spec.settings.baseline_seed(), Some(&run.task_folder(Task::Baseline).join("output")))?;
        if dropped > 0 {
            warn(format!("dropped {} of the baseline from outside the recording", text::counted(dropped, "spike")))?;
        }
        run.store_sorting(Task::Baseline, &sorting)?;
    }
    let (mut sorting, progress) = (run.sorting(Task::Baseline)?, |done| work.watch(Step::Averaging, Some(done)));
    if let (Some(_), Input::Recording { file, part: Part { samples, columns: Some(columns) } }) =
        (&spec.given_baseline, &spec.input)
    {
        let every_channel = Part { samples: samples.clone(), columns: None }.of(file.open()?)?;
        let (before, kept) = (sorting.ids.len(), units_on(&every_channel, sorting, columns, &progress)?);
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
    let judged = || units.iter().filter(|unit| unit.spikes >= 20).filter_map(|unit| unit.measures.snr);
    if units.is_empty() {
        warn("the sorter found no units, so there is nothing to judge".into())?;
    } else if judged().next().is_some() && judged().all(|snr| snr < REAL_SNR) {
        warn("no unit's waveform stands out from the noise: check that the sorting belongs to this recording and counts in samples".into())?;
    }
    run.store_model(&baseline.model)?;
    run.store_units(units)
}

/// Only the units that are largest on one of `columns`. The others would vanish from a part, through no fault of theirs.
fn units_on(recording: &Recording, sorting: Sorting, columns: &[usize], progress: Progress) -> Result<Sorting> {
    let peaks = Templates::estimate(recording, &sorting, Refinements::default(), progress)?.peaks;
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
                let channel =
                    if let Input::Recording { part, .. } = input { part.file_column(peak.column) } else { peak.column };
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
                    coarse(means.slice(ndarray::s![unit, channel..;channels]), samples / 4, samples / 2),
                    Measures::default(),
                )
            }
        };
        UnitFacts { id: baseline.sorting.ids[unit].clone(), spikes: train.len() as u64, channel, wave, measures }
    };
    baseline.sorting.trains().iter().enumerate().map(describe).collect()
}

/// The samples around the peak in a few points, each the largest of those that it stands for.
fn coarse(wave: ArrayView1<f32>, before: usize, after: usize) -> Vec<i8> {
    let (at, peak) = extremum(wave.iter().copied());
    let (first, len) = (at.saturating_sub(before), (at + after + 1).min(wave.len()) - at.saturating_sub(before));
    let point = |i: usize| {
        extremum((i * len / WAVE_POINTS..((i + 1) * len).div_ceil(WAVE_POINTS)).map(|sample| wave[first + sample])).1
    };
    (0..WAVE_POINTS).map(|i| (100.0 * point(i) / peak.abs()).round() as i8).collect()
}
