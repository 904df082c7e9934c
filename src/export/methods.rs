//! A paragraph on one run, or on all those of an experiment, for a paper's methods section.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    analysis::advice::{Advice, EditKind, KEEP_SCORE},
    curation::report::{Report, hybrid::Proportion},
    data::Label,
    run::Input,
    sorters::Program,
    stability::{calibration, hybrid::ACCURATE},
    text,
};

const PAPER: &str = "Barnett, Magland and Greengard (2016), Journal of Neuroscience Methods 264, 65–77";

/// Plain text on the `curated` reports. It counts only those that have units.
pub(super) fn paragraph<'a>(curated: impl IntoIterator<Item = &'a Report>) -> String {
    let runs = Vec::from_iter(curated.into_iter().filter(|run| !run.units.is_empty()));
    if runs.is_empty() {
        return "No run has units yet.".into();
    }
    let mut sentences = vec![subject(&runs)];
    sentences.extend(for_each_kind(&runs, sorting));
    sentences.extend(score(&runs));
    sentences.extend(for_each_kind(&runs, outside_calibration));
    sentences.extend(for_each_kind(&runs, stability));
    sentences.extend(planted_neurons(&runs));
    sentences.extend(edits(&runs));
    sentences.extend(outcome(&runs));
    sentences.join(" ")
}

/// The sentences that `words` gives, once for all the runs that share them.
fn for_each_kind(runs: &[&Report], words: fn(&Report) -> Option<String>) -> Vec<String> {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for clause in runs.iter().filter_map(|run| words(run)) {
        *counts.entry(clause).or_default() += 1;
    }
    let sentence = |(clause, count): (String, usize)| {
        if count == runs.len() {
            text::capitalised(&clause)
        } else {
            format!("For {}, {clause}", text::counted(count, "sorting"))
        }
    };
    counts.into_iter().map(sentence).collect()
}

fn subject(runs: &[&Report]) -> String {
    let versions = BTreeSet::from_iter(runs.iter().map(|run| &run.spec.spikestab_version));
    let sorted_units: usize = runs.iter().map(|run| run.holders_of_sources().len()).sum();
    let data = match runs {
        [only] => {
            let input = &only.spec.input;
            format!(
                "{} ({})",
                input.path().file_name().unwrap_or_default().display(),
                input.describe()
            )
        }
        _ => {
            let seconds = runs.iter().filter_map(|run| Some(run.spec.input.layout()?.seconds()));
            format!(
                "{} ({} in all)",
                text::counted(runs.len(), "sorting"),
                text::duration(seconds.sum())
            )
        }
    };
    format!(
        "We assessed the {} of {data} with spikestab {}.",
        text::counted(sorted_units, "unit"),
        text::listed(versions, "and")
    )
}

/// The run's sorter, with its parameters; none for a check.
fn sorter(run: &Report) -> Option<String> {
    let sorter = run.spec.sorter.as_ref()?;
    let mut details = Vec::from_iter(sorter.params.iter().map(|(name, value)| format!("{name} = {value}")));
    if let Program::Command { words } = &sorter.program {
        details.insert(0, format!("run as {}", shell_words::join(words)));
    }
    if details.is_empty() {
        details.push("default parameters".into());
    }
    Some(format!("{} ({})", run.sorter(), details.join(", ")))
}

/// Who made the units. Of a sorting that the user brought, that is not known.
fn sorting(run: &Report) -> Option<String> {
    let preprocessing = run
        .spec
        .sorter
        .as_ref()
        .and_then(|sorter| sorter.preprocessing_sentence());
    let origin = match (&run.spec.given_baseline, sorter(run)) {
        (Some(_), Some(sorter)) if !run.trials.is_empty() || run.hybrid.is_some() => {
            format!("the units had been sorted beforehand, and the sorter that we reran was {sorter}.")
        }
        (None, Some(sorter)) => format!("spikes were sorted with {sorter}."),
        _ => return Some("the units had been sorted beforehand, and no sorter was rerun.".into()),
    };
    Some(Vec::from_iter([origin].into_iter().chain(preprocessing)).join(" "))
}

fn score(runs: &[&Report]) -> Option<String> {
    let scored = Vec::from_iter(runs.iter().filter(|run| run.has_advice()));
    let least_spikes = BTreeSet::from_iter(scored.iter().map(|run| run.spec.criteria.min_spikes));
    let mut evidence = Vec::new();
    if scored.iter().any(|run| run.evidence.is_some()) {
        evidence.extend([
            "the size and consistency of its waveforms after allowing for drift",
            "its overlap with neighbouring units and with unsorted spikes",
        ]);
    }
    evidence.push("its refractory violations");
    if scored.iter().any(|run| !run.trials.is_empty()) {
        evidence.push("its stability");
    }
    (!scored.is_empty()).then(|| {
        format!(
            "Each unit of {} spikes or more was given a score: the probability that its accuracy is {ACCURATE} or more, \
             where accuracy is the spikes that it shares with one true neuron over those that either has. The score comes from logistic models that were fitted to simulations, \
             and rests on {}.",
            text::listed(least_spikes, "or"),
            text::listed(evidence, "and")
        )
    })
}

fn outside_calibration(run: &Report) -> Option<String> {
    let departures = run.outside_calibration();
    (run.has_advice() && !departures.is_empty()).then(|| {
        format!(
            "the score was used outside the range of those simulations, with {}.",
            departures.join("; ")
        )
    })
}

fn stability(run: &Report) -> Option<String> {
    if run.trials.is_empty() {
        return None;
    }
    let settings = &run.spec.settings;
    let mut schemes = Vec::new();
    for &scheme in &settings.schemes {
        let trials = text::counted(run.outcomes(scheme).count(), "trial");
        schemes.push(format!("{} ({trials})", scheme.phrase(settings)));
    }
    let mut words = format!(
        "stability was measured as in {PAPER}, by sorting again under {}, with seed {}",
        text::listed(schemes, "and"),
        settings.seed
    );
    if run.spec.input.layout().is_some() {
        words += &format!(" and spikes matched within {} ms", settings.tolerance_ms);
    }
    let departures = settings.departures();
    if departures.is_empty() {
        Some(words + ".")
    } else if calibration::is_default_method(settings) {
        Some(words + ". That method was used with spikestab's default refinements.")
    } else {
        Some(format!(
            "{words}. Beyond the published method, we used {}.",
            text::listed(departures, "and")
        ))
    }
}

/// The sentences on the hybrid trials, if they have planted a neuron.
fn planted_neurons(runs: &[&Report]) -> Option<String> {
    let hybrids = Vec::from_iter(runs.iter().filter_map(|run| run.hybrid.as_deref()));
    let neurons = Vec::from_iter(hybrids.iter().flat_map(|hybrid| &hybrid.neurons));
    if neurons.is_empty() {
        return None;
    }
    let recordings = match runs.len() {
        1 => "the recording".into(),
        _ => text::counted(hybrids.len(), "recording"),
    };
    let accuracy: f64 = neurons.iter().map(|planted| planted.recovery.accuracy()).sum();
    let mut sentences = format!(
        "To test the sorter and the score, {} with known spike times were made from sorted units and added to \
         {recordings}, in {}. The sorter recovered {} of them with an accuracy of {ACCURATE} or more (mean accuracy {:.2}).",
        text::counted(neurons.len(), "neuron"),
        text::counted(hybrids.iter().map(|hybrid| hybrid.trials).sum::<usize>(), "trial"),
        neurons.iter().filter(|planted| planted.is_recovered()).count(),
        accuracy / neurons.len() as f64,
    );

    let mut kept = Proportion { count: 0, of: 0 };
    for own in hybrids.iter().map(|hybrid| hybrid.audit.accurate_with(Advice::Keep)) {
        kept.count += own.count;
        kept.of += own.of;
    }
    if kept.of > 0 {
        sentences += &format!(
            " Of the planted units that scored {KEEP_SCORE} or more, {kept} were accurate (95% interval {}).",
            kept.interval_in_words()
        );
    }
    let too_high = hybrids.iter().filter(|hybrid| hybrid.audit.is_score_too_high()).count();
    let too_low = hybrids.iter().filter(|hybrid| hybrid.audit.is_score_too_low()).count();
    for (count, direction) in [(too_high, "high"), (too_low, "low")] {
        if count > 0 {
            let recordings = text::counted(count, "recording");
            sentences += &format!(" The test showed the scores to be too {direction} in {recordings}.");
        }
    }
    Some(sentences)
}

/// What the person has done to the units.
fn edits(runs: &[&Report]) -> Option<String> {
    let with_edit = |kind: EditKind| {
        let in_run = |run: &&Report| {
            (0..run.units.len())
                .filter(|&unit| run.edits_made(unit).contains(&kind))
                .count()
        };
        runs.iter().map(in_run).sum::<usize>()
    };
    let splits: usize = runs.iter().map(|run| run.curation.splits.len()).sum();
    let merged: usize = runs.iter().map(|run| run.merged_units().count()).sum();
    let fragments = runs
        .iter()
        .flat_map(|run| run.merged_units().map(|unit| run.units[unit].members.len()));
    let units = |count: usize| text::counted(count, "unit");
    let mut deeds = Vec::new();
    for (count, deed) in [
        (splits, format!("split {} in two", units(splits))),
        (
            merged,
            format!(
                "merged {} into {merged} (counting shared spikes once)",
                units(fragments.sum())
            ),
        ),
        (
            with_edit(EditKind::Clean),
            format!("removed false spikes from {}", units(with_edit(EditKind::Clean))),
        ),
        (
            with_edit(EditKind::Trim),
            format!(
                "restricted {} to a part of the recording",
                units(with_edit(EditKind::Trim))
            ),
        ),
    ] {
        if count > 0 {
            deeds.push(deed);
        }
    }
    (!deeds.is_empty()).then(|| format!("We {}. Each edited unit was assessed anew.", text::listed(deeds, "and")))
}

/// How many units came out well, by the advice and by the person's labels.
fn outcome(runs: &[&Report]) -> Vec<String> {
    let mut sentences = Vec::new();
    let scored = Vec::from_iter(runs.iter().filter(|run| run.has_advice()).flat_map(|run| &run.units));
    if !scored.is_empty() {
        sentences.push(format!(
            "Of the {} that resulted, {} scored {KEEP_SCORE} or more.",
            text::counted(scored.len(), "unit"),
            text::grouped(scored.iter().filter(|unit| unit.advice == Advice::Keep).count())
        ));
    }
    let mut labelled = Vec::new();
    for label in [Label::Good, Label::Mua, Label::Noise] {
        let units = runs.iter().flat_map(|run| &run.units);
        let count = units.filter(|unit| unit.mark.label == Some(label)).count();
        if count > 0 {
            labelled.push(format!("{count} as {label}"));
        }
    }
    if !labelled.is_empty() {
        sentences.push(format!("We labelled {}.", text::listed(labelled, "and")));
    }
    sentences
}

/// A line of plain text for each part of a joined recording; none for a single file.
pub(super) fn parts(report: &Report) -> Vec<String> {
    let mut lines = Vec::new();
    if let Input::Recording { file, .. } = &report.spec.input
        && !file.layout.seams.is_empty()
    {
        for (index, part) in file.parts().iter().enumerate() {
            lines.push(format!(
                "Part {}: {}, from sample {} ({:.1} s)",
                index + 1,
                part.path.file_name().unwrap_or_default().display(),
                text::grouped(part.first_sample),
                part.first_sample as f64 / file.layout.rate
            ));
        }
    }
    lines
}
