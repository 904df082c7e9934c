//! Writes a group's exports: the best of each, or all the units of its shanks, and its table and page.

use std::path::{Path, PathBuf};

use super::html;
use crate::{
    Error, Result,
    curation::{
        group::{GroupReport, Neuron, UnitRef, WORTH_KEEPING},
        report::{Report, stability_text},
    },
    data::{Label, Progress, UnitId},
    disk,
    export::{
        csv,
        output::{Guard, Payload},
        selection::{Pick, Selection},
        targets as export,
    },
    run::State,
    text,
};

/// Gives the units of a curated report that may be exported.
type Filter<'a> = &'a dyn Fn(&Report) -> Result<Vec<usize>>;

/// Where each export goes. Those without a place are not made.
pub(crate) struct Targets<'a> {
    pub sorting: Option<&'a PathBuf>,
    /// Narrows the units of `sorting`.
    pub filter: Filter<'a>,
    /// The least confidence of a spike in `sorting`.
    pub min_confidence: Option<f32>,
    /// A new Phy folder.
    pub phy: Option<&'a PathBuf>,
    pub csv: Option<&'a PathBuf>,
    pub html: Option<&'a PathBuf>,
}

/// Makes every export in `targets`. `lines` gets what to tell the user, also of those made before one fails.
pub(crate) fn write(group: &GroupReport, targets: &Targets, progress: Progress, lines: &mut Vec<String>) -> Result<()> {
    let folders: Vec<&PathBuf> = targets.sorting.into_iter().chain(targets.phy).collect();
    Guard::check_distinct(folders.iter().copied().chain(targets.csv).chain(targets.html))?;
    if let Some(folder) = targets.phy {
        disk::check_vacant(folder).map_err(|error| error.hint("a group is exported to a new Phy folder; name one"))?;
    }
    lines.extend(cautions(group).iter().map(|caution| format!("warning: {caution}")));

    if let Some(folder) = targets.sorting {
        let selection = Selection::gather(narrowed(group, picks(group)?, targets.filter)?)?;
        export::write_sorting(selection, targets.min_confidence, folder, lines)?;
    }
    if let Some(folder) = targets.phy {
        export::write_new_phy(&Selection::gather(picks(group)?)?, folder, progress, lines)?;
    }
    if !folders.is_empty() && !group.is_of_shanks() {
        lines.push(format!("note: {}", origins(group)));
        lines.extend(doubtful_merges(group).iter().map(|doubt| format!("warning: {doubt}")));
    }

    if let Some(path) = targets.csv {
        write_text(group, path, &super::csv::group(group), lines)?;
    }
    if let Some(path) = targets.html {
        write_text(group, path, &html::page(group), lines)?;
    }
    Ok(())
}

/// Why the export may lack something.
fn cautions(group: &GroupReport) -> Vec<String> {
    let mut cautions: Vec<String> = group.problems().collect();
    for member in group.members.iter().filter(|member| member.state() != State::Done) {
        let outcome = if member.report.units.is_empty() {
            "and has no units"
        } else {
            "so its scores may still change"
        };
        cautions.push(format!("{} is {}, {outcome}", member.run().name, member.state()));
    }
    cautions
}

/// Every unit of the shanks, or else the best of each.
fn picks(group: &GroupReport) -> Result<Vec<Pick<'_>>> {
    let mut picks = Vec::new();
    for neuron in &group.neurons {
        if group.is_of_shanks() || neuron.is_kept {
            picks.push(pick(group, neuron));
        }
    }
    if !picks.is_empty() {
        return Ok(picks);
    }
    let hint = if group.has_scores() {
        format!("none has a score above {WORTH_KEEPING}; label those good that you want")
    } else {
        "it has no scores, which take a trial of both reversal and addition; label those good that you want".into()
    };
    Err(Error::input(format!("{} has no unit that is worth keeping", group.group.name)).hint(hint))
}

/// The neuron's best version, with why it is that and which units it stands for.
fn pick<'a>(group: &'a GroupReport, neuron: &Neuron) -> Pick<'a> {
    let best = neuron.best();
    let curated = &group.members[best.member].curated;
    let mut columns = Vec::new();
    if !group.is_of_shanks() {
        let name = |of: UnitRef| format!("{}:{}", group.members[of.member].run().name, group.unit(of).facts.id);
        let others: Vec<String> = neuron.versions[1..].iter().map(|version| name(version.of)).collect();
        columns.push(("chosen_by", neuron.claim.name().into()));
        columns.push(("also_in", csv::inert(&others.join(" "))));
    }
    Pick {
        report: curated,
        unit: best.unit,
        id: UnitId::Number(group.id(best)),
        columns,
    }
}

/// Those of `picks` that pass the `filter` and are not labelled noise.
fn narrowed<'a>(group: &'a GroupReport, mut picks: Vec<Pick<'a>>, filter: Filter) -> Result<Vec<Pick<'a>>> {
    for (member, renamed) in group.members.iter().zip(group.renamed_reports()) {
        // An id in the filter is one of the group's, as in the sorting that is written.
        let passing = filter(&renamed.curated())?;
        picks.retain(|pick| pick.report.run() != member.run() || passing.contains(&pick.unit));
    }
    picks.retain(|pick| pick.report.units[pick.unit].mark.label != Some(Label::Noise));
    if picks.is_empty() {
        let cause = format!("no unit of {} is left to export", group.group.name);
        return Err(Error::input(cause).hint("widen the filter, or change the labels"));
    }
    Ok(picks)
}

/// Such as "the best of each is 12 units from kilosort4 and 1 unit from builtin".
fn origins(group: &GroupReport) -> String {
    let mut parts = Vec::new();
    for (index, member) in group.members.iter().enumerate() {
        let count = group.kept().filter(|neuron| neuron.best().member == index).count();
        if count > 0 {
            parts.push(format!("{} from {}", text::counted(count, "unit"), member.title));
        }
    }
    format!("the best of each is {}", text::listed(parts, "and"))
}

/// A warning for each unit that is kept only because a person merged it.
fn doubtful_merges(group: &GroupReport) -> Vec<String> {
    let mut doubts = Vec::new();
    for best in group.kept().map(Neuron::best) {
        let unit = group.unit(best);
        if unit.is_merged() && unit.mark.label.is_none() && unit.score.is_some_and(|score| score <= WORTH_KEEPING) {
            doubts.push(format!(
                "unit {} of {} is kept since you merged it, although its score is {}",
                unit.facts.id,
                group.members[best.member].run().name,
                stability_text(unit.score)
            ));
        }
    }
    doubts
}

fn write_text(group: &GroupReport, path: &Path, text: &str, lines: &mut Vec<String>) -> Result<()> {
    let reports: Vec<&Report> = group.members.iter().map(|member| &*member.report).collect();
    let mut guard = export::guard_of(&reports);
    let notes = export::write_text(&guard.file(path, Payload::Text)?, text)?;
    export::announce(path, &notes, lines);
    Ok(())
}
