//! A paragraph for a paper's methods section.

use crate::{
    analysis::advice::{Advice, KEEP_SCORE},
    curation::report::Report,
    run::Input,
    sorters::{Program, Sorter},
    stability::{hybrid::ACCURATE, schemes::Scheme},
    text,
};

/// Plain text, which says all that decides the run's numbers.
pub(super) fn paragraph(report: &Report) -> String {
    let spec = &report.spec;
    let settings = &spec.settings;
    let Some(used) = &spec.sorter else {
        return without_trials(report);
    };
    if !report.has_schemes() {
        let mut sentences = vec![
            without_trials(report).replace(", and no sorter was rerun", ""),
            sorter(report, used),
        ];
        sentences.extend(planted_neurons(report));
        return sentences.join(" ");
    }
    let mut sentences = vec![measurement(report), sorter(report, used)];
    sentences.extend(used.preprocessing_sentence());
    if spec.given_baseline.is_some() {
        sentences.push("The units judged were those of an existing sorting.".into());
    }

    let schemes = settings
        .schemes
        .iter()
        .map(|&scheme| scheme_with_limits(report, scheme));
    sentences.push(format!("The schemes were {}.", text::listed(schemes, "and")));
    if settings.stop_early {
        sentences.push(format!(
            "Sampling ended once the verdicts had settled, at {} trials per scheme at most.",
            settings.samples
        ));
    }
    if spec.input.layout().is_some() {
        sentences.push(format!("Spikes matched within {} ms.", settings.tolerance_ms));
    }

    let departures = text::listed(settings.departures(), "and");
    if !departures.is_empty() {
        sentences.push(format!("Beyond the published method, it used {departures}."));
    }
    sentences.push(format!(
        "Each unit has the verdict of its worst scheme's median; those with fewer than {} spikes were not judged.",
        spec.criteria.min_spikes
    ));
    if report.has_advice() {
        sentences.push(format!(
            "A logistic model, fitted to simulations, scored each unit; the advice is to keep those from {KEEP_SCORE} on."
        ));
    }
    let merges = report.merged_units().count();
    if merges > 0 {
        sentences.push(format!(
            "After {}, double-counted spikes were removed and each merged unit was judged anew from the same trials.",
            text::counted(merges, "merge")
        ));
    }
    sentences.extend(planted_neurons(report));
    sentences.join(" ")
}

/// The sentences on the hybrid trials, if they have planted a neuron.
fn planted_neurons(report: &Report) -> Option<String> {
    let hybrid = report.hybrid.as_ref()?;
    let kept = hybrid.audit.accurate_with(Advice::Keep);
    let mut sentences = format!(
        "To test the sorter and the advice on this recording, {} with known spike times were made from its own units \
         and added to it, in {}. The sorter recovered {} of them with an accuracy of {ACCURATE} or more (mean accuracy \
         {:.2}).",
        text::counted(hybrid.neurons.len(), "neuron"),
        text::counted(hybrid.trials, "trial"),
        hybrid.recovered().count,
        hybrid.mean_accuracy(),
    );
    if kept.of > 0 {
        sentences += &format!(
            " Of the units on them that were advised to be kept, {kept} were accurate (95% interval {}).",
            kept.interval_in_words()
        );
    }
    for (is_wrong, direction) in [
        (hybrid.audit.is_score_too_high(), "high"),
        (hybrid.audit.is_score_too_low(), "low"),
    ] {
        if is_wrong {
            sentences += &format!(" On these units the scores were too {direction}.");
        }
    }
    Some(sentences)
}

/// The paragraph of a check.
fn without_trials(report: &Report) -> String {
    let spec = &report.spec;
    let mut paragraph = format!(
        "The units of {sorting} were judged from their own spikes in {file} ({input}) with spikestab {version}, \
         and no sorter was rerun. A logistic model, fitted to simulations, scored each unit of {least} spikes or more; \
         the advice is to keep those from {KEEP_SCORE} on.",
        sorting = report.sorter(),
        file = spec.input.path().file_name().unwrap_or_default().display(),
        input = spec.input.describe(),
        version = spec.spikestab_version,
        least = spec.criteria.min_spikes,
    );
    let merges = report.merged_units().count();
    if merges > 0 {
        let merges = text::counted(merges, "merge");
        paragraph +=
            &format!(" After {merges}, double-counted spikes were removed and each merged unit was scored anew.");
    }
    paragraph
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

/// The sentence on what was measured, and by whose method.
fn measurement(report: &Report) -> String {
    let spec = &report.spec;
    format!(
        "Unit stability was measured on {file} ({input}) with spikestab {version} (seed {seed}), following Barnett, \
         Magland and Greengard (2016), Journal of Neuroscience Methods 264, 65–77.",
        file = spec.input.path().file_name().unwrap_or_default().display(),
        input = spec.input.describe(),
        version = spec.spikestab_version,
        seed = spec.settings.seed,
    )
}

/// The sentence on the sorter and its parameters.
fn sorter(report: &Report, sorter: &Sorter) -> String {
    let mut sentence = format!("The sorter was {}", report.sorter());
    if let Program::Command { words } = &sorter.program {
        sentence += &format!(", run as {}", shell_words::join(words));
    }
    if sorter.params.is_empty() {
        return sentence + ", with default parameters.";
    }
    let params = sorter.params.iter().map(|(name, value)| format!("{name} = {value}"));
    format!("{sentence}, with {}.", text::listed(params, "and"))
}

/// Such as "noise reversal (1 trial; stable from 0.9, unstable below 0.7)".
fn scheme_with_limits(report: &Report, scheme: Scheme) -> String {
    let thresholds = report.spec.criteria.of(scheme);
    format!(
        "{} ({}; stable from {}, unstable below {})",
        scheme.phrase(&report.spec.settings),
        text::counted(report.outcomes(scheme).count(), "trial"),
        thresholds.stable,
        thresholds.unstable
    )
}
