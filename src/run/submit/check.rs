//! A check: the run of a sorting that the user brings, with no sorter. All that it needs is found from that sorting.

use std::path::{Path, PathBuf};

use super::{
    Naming, Queued, Submission, doubts,
    flags::{self, CheckFlags, Resources},
    given::{self, Given},
    submission::read_a_sample,
};
use crate::{
    Error, Result, disk,
    formats::{Hints, Provenance, StoredRecording},
    run::{self, Excerpt, Fingerprint, Home, Input, Spec, Warning, check_name, config::Config},
    sorters::Environment,
    stability::{
        fit,
        schemes::{Settings, most_strays},
    },
};

/// Queues a check of the sorting at `path`, unless there is one already and its files have not changed since.
///
/// The result's warnings are all that the user should be told.
pub(crate) fn queue_check(
    path: &Path,
    flags: &CheckFlags,
    naming: &Naming,
    home: &Home,
    config: &Config,
) -> Result<Queued> {
    let mut submission = Submission::of_check(path, flags, naming, config)?;
    let outdated = match submission.earlier(home, naming) {
        Some(earlier) if earlier.is_current => return submission.reuse(home, earlier),
        outdated => outdated,
    };

    // This reads hundreds of megabytes, which a repeated command is spared.
    let spec = &mut submission.runs[0].spec;
    let baseline = submission.baseline.as_ref().expect("a check has its sorting");
    let doubt = doubts::without_trials(path, &baseline.sorting, &spec.input)?;
    spec.warnings.extend(doubt);
    submission.queue_in_place_of(outdated, home, naming)
}

impl Submission {
    /// Finds the recording of the sorting at `path`, and refuses one that its times or its rate do not fit.
    fn of_check(path: &Path, flags: &CheckFlags, naming: &Naming, config: &Config) -> Result<Self> {
        if let Some(name) = &naming.chosen {
            check_name(name)?;
        }
        let environment = Environment::current()?;
        let provenance = Provenance::of(path)?;

        let mut notes = Vec::new();
        let file = open_recording(&provenance, flags, &mut notes)?;
        let mut excerpt = Excerpt {
            samples: 0..file.layout.samples,
            columns: None,
        };
        let whole = Input::Recording {
            file: file.clone(),
            excerpt: excerpt.clone(),
        };
        let data = whole.open()?;
        read_a_sample(&data)?;
        let mut given = given::read(path, &whole, &data, false, &mut notes)?;
        cut_to_sorted_stretch(&mut given, &provenance, &file, &mut excerpt, &mut notes);
        let baseline = given.with_labels(&mut notes);

        let input = Input::Recording { file, excerpt };
        let spec = Spec {
            id: String::new(),
            created: run::now(),
            spikestab_version: env!("CARGO_PKG_VERSION").into(),
            fingerprint: Fingerprint::of_input(&input)?,
            input,
            sorter: None,
            is_checked: true,
            given_baseline: Some(disk::real_path(path)),
            settings: Settings::without_trials(),
            criteria: config.criteria(false, flags.refractory_ms),
            sweep: None,
            warnings: notes.into_iter().map(Warning::from).collect(),
        };
        let execution = Resources::default().execution(config, &environment)?;
        Ok(Self::of_one_run(
            spec,
            naming.chosen.clone(),
            baseline,
            environment,
            execution,
        ))
    }
}

/// The recording that the `flags` name, or else the sorting, on the channels that were sorted.
fn open_recording(provenance: &Provenance, flags: &CheckFlags, notes: &mut Vec<String>) -> Result<StoredRecording> {
    let paths = match &flags.recording[..] {
        [] => provenance.recording(notes)?,
        named => flags::absolute(named.iter().map(PathBuf::as_path))?,
    };
    let typed = flags.layout.hints();
    let (Input::Recording { mut file, .. }, mut own_notes) = open_somehow(&paths, &typed, provenance)? else {
        return Err(
            Error::file(&paths[0], "holds clips, whose units only trials can judge").hint("use `spikestab run`")
        );
    };

    if typed.probe.is_none()
        && let Some(probe) = provenance.probe(&file.layout)
    {
        if !probe.assumed {
            own_notes.retain(|note| Some(note) != file.layout.probe.assumption().as_ref());
        }
        file.layout.probe = probe;
    }
    notes.append(&mut own_notes);
    Ok(file)
}

/// What the files say of themselves goes first, since a sorter's settings may have been stale or rounded.
fn open_somehow(paths: &[PathBuf], typed: &Hints, provenance: &Provenance) -> Result<(Input, Vec<String>)> {
    let as_typed = flags::whole_input(paths, typed);
    if as_typed.is_ok() {
        return as_typed;
    }
    if typed.stream.is_none() && provenance.stream.is_some() {
        let of_stream = Hints {
            stream: provenance.stream.clone(),
            ..typed.clone()
        };
        return flags::whole_input(paths, &of_stream).or(as_typed);
    }
    flags::whole_input(paths, &typed.or(&provenance.layout))
}

/// Narrows the whole `excerpt` of `file` to the stretch that was sorted, and times the `given` sorting from there.
///
/// Every unit would otherwise seem to lack the spikes of the rest.
fn cut_to_sorted_stretch(
    given: &mut Given,
    provenance: &Provenance,
    file: &StoredRecording,
    excerpt: &mut Excerpt,
    notes: &mut Vec<String>,
) {
    let sorting = std::mem::take(&mut given.sorting);
    let samples = file.layout.samples;
    // A file that is too short for it is the stretch itself, saved on its own.
    let stated = provenance.stretch.as_ref().filter(|stretch| {
        let is_cut_already =
            stretch.starts_the_clock && stretch.samples.end > samples && stretch.samples.end < u64::MAX;
        stretch.samples.start < samples.min(stretch.samples.end) && !is_cut_already
    });

    let mut first_time = 0;
    if let Some(stretch) = stated {
        excerpt.samples = stretch.samples.start..stretch.samples.end.min(samples);
        // Kilosort's releases differ in this. Times from the recording's start could not lie before the stretch.
        let early_spikes = sorting.between(0.0, excerpt.samples.start as f64).len();
        if !stretch.starts_the_clock && early_spikes <= most_strays(0) {
            first_time = excerpt.samples.start;
        }
    } else if let Some(span) = fit::short_span(&sorting, samples) {
        excerpt.samples = span.start as u64..samples.min(span.end.ceil() as u64);
        first_time = excerpt.samples.start;
    }

    if excerpt.samples != (0..samples) {
        let [from, to] = [excerpt.samples.start, excerpt.samples.end].map(|sample| sample as f64 / file.layout.rate);
        notes.push(format!(
            "only {from:.1} to {to:.1} s were sorted, so the units are judged on that stretch"
        ));
    }
    given.conventions.first_sample = excerpt.samples.start - first_time;
    given.sorting = sorting.within(first_time, excerpt.samples.end - excerpt.samples.start);
}
