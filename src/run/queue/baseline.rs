//! The baseline's task: sort the input as it is, average each unit, and note what that alone says about it.

use std::{collections::BTreeSet, path::Path};

use ndarray::{Array2, ArrayView1, s};

use super::{
    attempt::{Attempt, Sorted, TaskContext},
    panics::catching_panics,
    records, scratch,
};
use crate::{
    Error, Result,
    analysis::{
        Analysis,
        batch_edges::Hole,
        metrics::Measures,
        model::{Refinements, Templates},
    },
    data::{Clips, Progress, Recording, Sorting, signal::extremum},
    error::ErrorKind,
    formats::{self, phy},
    run::{Excerpt, Input, Run, Spec, Task, UnitFacts, WarningKind},
    sorters::Step,
    stability::{
        fit,
        schemes::{Baseline, Data, Model},
    },
    text,
};

/// The stretch around a waveform's peak that a table row shows, and in how many points.
const WAVE_BEFORE_MS: f64 = 0.6;
const WAVE_AFTER_MS: f64 = 1.4;
const WAVE_POINTS: usize = 24;

/// Makes and stores the baseline. A sorting that is already stored, the user's or an earlier try's, is not made again.
pub(super) fn make(attempt: &Attempt) -> Result<()> {
    let TaskContext { run, spec, status, .. } = *attempt.context;
    spec.check_input(status)?;
    let data = spec.input.open()?;
    if spec.given_baseline.is_none() && !run.has_sorting(Task::Baseline) {
        sort_and_store(attempt, &data)?;
    }

    let progress = |done| attempt.report(Step::Averaging, Some(done));
    let mut sorting = run.sorting(Task::Baseline)?;
    if spec.given_baseline.is_some() {
        sorting = narrow_to_chosen_channels(run, &spec.input, sorting, &progress)?;
    }
    let baseline = Baseline::new(data, sorting, &spec.settings, &progress)?;
    let progress = |done| attempt.report(Step::Measuring, Some(done));
    let analysis = baseline.analyse(spec.start_seconds(), spec.criteria.refractory_ms, &progress)?;
    match catching_panics(|| records::store_of_baseline(run, spec, &baseline, &analysis.mean_waveforms)) {
        Ok(()) => {}
        Err(error) if error.kind == ErrorKind::Failed => records::do_without(run, Task::Baseline, &error),
        // The sorting is stored, so a later try costs no sorter call.
        Err(error) => return Err(error),
    }
    spec.check_input(status)?;

    if baseline.sorting.ids.is_empty() {
        run.warn("the sorter found no units, so there is nothing to judge")?;
    } else if let Model::Series(_, templates) = &baseline.model
        && !spec.has_warning(WarningKind::NoWaveforms)
    {
        if fit::lacks_waveforms(&baseline.sorting, &templates.peaks) {
            run.warn(fit::NO_WAVEFORMS)?;
        } else if spec.given_baseline.is_some()
            && let Some(warning) = fit::warning_on_blank_units(&baseline.sorting, &templates.peaks)
        {
            run.warn(warning)?;
        }
    }
    if let (Model::Series(recording, templates), Input::Recording { excerpt, .. }) = (&baseline.model, &spec.input) {
        let start_seconds = excerpt.samples.start as f64 / recording.rate_hz();
        for warning in templates.artefacts.warnings(&recording.layout, start_seconds) {
            run.warn(warning)?;
        }
        if let Some(hole) = Hole::find(&baseline.sorting.times, &templates.artefacts, &recording.layout) {
            run.warn(hole.warning(&recording.layout))?;
        }
    }
    run.store_model(&baseline.model)?;
    store_facts(run, spec, &baseline, analysis)
}

/// Measures a finished baseline and its trials again from the input and what is stored, with no sorter call.
pub(super) fn measure_again(run: &Run, progress: Progress) -> Result<()> {
    let spec = run.spec()?;
    spec.check_input(&run.status()?)?;
    let baseline = run.baseline(spec.input.open()?)?;
    let analysis = baseline.analyse(spec.start_seconds(), spec.criteria.refractory_ms, progress)?;
    records::store_of_baseline(run, &spec, &baseline, &analysis.mean_waveforms)?;
    store_facts(run, &spec, &baseline, analysis)?;
    records::store_trials_again(run, &spec, &baseline)
}

/// Measures and stores the sorting of a hybrid trial, as the `baseline` of the run that is its check.
pub(super) fn store_check(check: &Run, spec: &Spec, baseline: &Baseline, progress: Progress) -> Result<()> {
    let mut analysis = baseline.analyse(spec.start_seconds(), spec.criteria.refractory_ms, progress)?;
    // They are large, and only a merge needs them.
    analysis.features = None;
    records::store_of_baseline(check, spec, baseline, &analysis.mean_waveforms)?;
    check.store_model(&baseline.model)?;
    store_facts(check, spec, baseline, analysis)
}

/// Finishes the baseline.
fn store_facts(run: &Run, spec: &Spec, baseline: &Baseline, analysis: Analysis) -> Result<()> {
    // They can be read again when a merge needs them, so a full disk need not stop the run here.
    if let Some(features) = analysis.features {
        let _ = run.store_features(spec, &features);
    }
    let mut units = facts_of_units(baseline, &spec.input, analysis.measures);
    let kilosort_labels = run.kilosort_labels()?;
    for unit in &mut units {
        unit.kilosort_label = kilosort_labels.get(&unit.id).copied();
    }
    run.store_units(units, analysis.evidence)
}

/// Calls the sorter, stores its sorting, and then keeps its own files if there is room for them.
///
/// The sorting is small and has cost an hour. The sorter's files can be gigabytes, and no number depends on them.
fn sort_and_store(attempt: &Attempt, data: &Data) -> Result<()> {
    let TaskContext { run, spec, .. } = *attempt.context;
    let Sorted {
        sorting,
        dropped,
        output,
        scratch,
    } = attempt.sort(data, spec.settings.baseline_seed())?;

    // Scratch may share its disk with the run's folder.
    scratch.clear_all_but(&output);
    let not_kept = match run.store_sorting(Task::Baseline, &sorting) {
        Ok(()) => keep_output(run, &output).err(),
        Err(error) if error.kind == ErrorKind::DiskFull => {
            drop(scratch);
            run.store_sorting(Task::Baseline, &sorting)?;
            Some(error)
        }
        Err(error) => return Err(error),
    };

    if dropped > 0 {
        run.warn(format!(
            "dropped {} of the sorting from outside the recording",
            text::counted(dropped, "spike")
        ))?;
    }
    if let Some(error) = not_kept {
        run.warn(format!(
            "the sorting is stored, but not the sorter's own files: {}",
            error.message
        ))?;
    }
    Ok(())
}

/// Moves the sorter's own files from `output` into the run, and takes Kilosort's labels from them.
fn keep_output(run: &Run, output: &Path) -> Result<()> {
    for folder in formats::sorting_candidates(output) {
        // A table that cannot be read costs only a column that no number depends on.
        run.store_kilosort_labels(&phy::labels::of_kilosort(&folder).unwrap_or_default())?;
    }
    scratch::move_folder(output, &run.kept_output())?;
    run.list_kept_output(&[])
}

/// Where only some channels are validated, leaves out and warns of the units that are largest on another.
/// Those would vanish from every trial, through no fault of theirs.
fn narrow_to_chosen_channels(run: &Run, input: &Input, sorting: Sorting, progress: Progress) -> Result<Sorting> {
    let Input::Recording { file, excerpt } = input else {
        return Ok(sorting);
    };
    let Some(chosen) = &excerpt.columns else {
        return Ok(sorting);
    };
    let all_channels = Excerpt {
        samples: excerpt.samples.clone(),
        columns: None,
    }
    .of(file.open()?)?;
    let peaks = Templates::estimate(&all_channels, &sorting, Refinements::default(), progress)?.peaks;
    let is_kept: Vec<bool> = peaks
        .iter()
        .map(|peak| chosen.binary_search(&peak.column).is_ok())
        .collect();
    if !is_kept.contains(&true) {
        return Err(no_unit_on_chosen_channels(
            &all_channels,
            peaks.iter().map(|peak| peak.column).collect(),
        ));
    }

    let mut times = Vec::new();
    let mut units = Vec::new();
    for (time, unit) in sorting.iter() {
        if is_kept[unit] {
            times.push(time);
            units.push(unit as u32);
        }
    }
    let kept = Sorting::indexed(times, units, sorting.ids.clone())?;

    let left_out = sorting.ids.len() - kept.ids.len();
    if left_out > 0 {
        run.warn(format!(
            "left out {} of the sorting that lie on other channels",
            text::counted(left_out, "unit")
        ))?;
    }
    run.store_sorting(Task::Baseline, &kept)?;
    Ok(kept)
}

/// The refusal of chosen channels, for a baseline whose units are largest on `peak_columns`.
fn no_unit_on_chosen_channels(recording: &Recording, peak_columns: BTreeSet<usize>) -> Error {
    let contacts = peak_columns
        .iter()
        .filter_map(|&column| recording.layout.probe.contact(column));
    let shanks: BTreeSet<u32> = contacts.map(|contact| contact.shank).collect();
    Error::input("no unit of the sorting is largest on one of the chosen channels").hint(format!(
        "they lie on channels {} to {}, of shank {}; both count from 0",
        peak_columns.first().unwrap_or(&0),
        peak_columns.last().unwrap_or(&0),
        text::listed(shanks, "and")
    ))
}

/// What is stored of each unit, in the baseline's order.
fn facts_of_units(baseline: &Baseline, input: &Input, measures: Vec<Measures>) -> Vec<UnitFacts> {
    let mut units = Vec::new();
    let spikes = baseline.sorting.counts();
    let spikes_by_part = input.layout().map(|layout| layout.counts_by_part(&baseline.sorting));
    for (unit, measures) in measures.into_iter().enumerate() {
        let PeakWave { column, wave } = match &baseline.model {
            Model::Series(recording, templates) => PeakWave::of_template(recording, templates, unit),
            Model::Clips(clips, means) => PeakWave::of_mean_clip(clips, means, unit),
        };
        let channel = match input {
            Input::Recording { excerpt, .. } => excerpt.file_column(column),
            Input::Clips { .. } => column,
        };
        let id = baseline.sorting.ids[unit].clone();
        units.push(UnitFacts {
            id,
            spikes: spikes[unit],
            spikes_by_part: spikes_by_part
                .as_ref()
                .map_or(Vec::new(), |counts| counts[unit].clone()),
            channel,
            wave,
            measures,
            kilosort_label: None,
        });
    }
    units
}

/// The column of the data on which a unit is largest, and its coarse waveform there.
struct PeakWave {
    column: usize,
    wave: Vec<i8>,
}

impl PeakWave {
    fn of_template(recording: &Recording, templates: &Templates, unit: usize) -> Self {
        let column = templates.peaks[unit].column;
        let template = templates.shapes[unit].on(&[column], templates.window);
        let before_samples = recording.layout.samples_in(WAVE_BEFORE_MS);
        let after_samples = recording.layout.samples_in(WAVE_AFTER_MS);
        Self {
            column,
            wave: coarse_wave(template.row(0), before_samples, after_samples),
        }
    }

    /// A row of `means` is a clip with its channels interleaved.
    fn of_mean_clip(clips: &Clips, means: &Array2<f32>, unit: usize) -> Self {
        let [_, samples, channels] = clips.shape();
        let (peak_index, _) = extremum(means.row(unit).iter().copied());
        let column = peak_index % channels;
        let mean = means.slice(s![unit, column..;channels]);
        Self {
            column,
            wave: coarse_wave(mean, samples / 4, samples / 2),
        }
    }
}

/// The samples around a wave's peak in a few points, each the largest of those that it stands for. The peak is ±100.
fn coarse_wave(wave: ArrayView1<f32>, before_samples: usize, after_samples: usize) -> Vec<i8> {
    let (peak_sample, peak) = extremum(wave.iter().copied());
    let first = peak_sample.saturating_sub(before_samples);
    let len = (peak_sample + after_samples + 1).min(wave.len()) - first;

    let mut points = Vec::new();
    for point in 0..WAVE_POINTS {
        let start = first + point * len / WAVE_POINTS;
        let end = first + ((point + 1) * len).div_ceil(WAVE_POINTS);
        let (_, largest) = extremum((start..end).map(|sample| wave[sample]));
        points.push((100.0 * largest / peak.abs()).round() as i8);
    }
    points
}
