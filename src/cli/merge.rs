//! `spikestab merge`.

use super::{group, label::find_units, note, output::with_progress, print};
use crate::{
    Result,
    curation::{
        merging::{self, Decided},
        report::{BaselineReport, stability_text},
    },
    data::{Mark, Progress, UnitId},
    run::{Home, Run, State},
    text,
};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("what").required(true)))]
pub(super) struct Args {
    run: String,
    /// The ids of two or more units. The merged unit goes by the lowest
    #[arg(value_name = "UNIT", group = "what", allow_negative_numbers = true)]
    units: Vec<String>,
    /// Accept every merge that is proposed, but for those of a unit labelled noise
    #[arg(long, group = "what")]
    proposed: bool,
    /// Take apart the merged unit that holds this one
    #[arg(long, value_name = "UNIT", group = "what", allow_negative_numbers = true)]
    undo: Option<String>,
}

pub(super) fn run(mut args: Args) -> Result<()> {
    if !args.proposed {
        let run = group::run_with(&args.run, args.units.iter_mut().chain(&mut args.undo))?;
        return merge_in(&run, &args);
    }
    for run in Home::locate()?.run_or_group(&args.run)? {
        if run.name != args.run {
            print(format!("{}:\n", text::clean_line(&run.name)))?;
            if BaselineReport::load(&run)?.units.is_empty() {
                print("It has no units.\n")?;
                continue;
            }
        }
        merge_in(&run, &args)?;
    }
    Ok(())
}

/// A merge can do without the features, if the recording is gone.
pub(super) fn restore_missing_features(report: &BaselineReport) {
    let restore = |progress: Progress| merging::restore_features(report, progress);
    if let Err(error) = with_progress("reading the spikes", restore) {
        note(format!(
            "warning: a merged unit's score is only estimated, and errs low, since its spikes cannot be read: {}",
            error.message
        ));
    }
}

fn merge_in(run: &Run, args: &Args) -> Result<()> {
    let report = BaselineReport::load(run)?.with_units()?;
    if let Some(names) = &args.undo {
        return undo(&report, &find_units(&report, names)?);
    }

    restore_missing_features(&report);
    if args.proposed {
        let state = report.overview.status.state;
        if state != State::Done {
            note(format!(
                "warning: {} is {state}, so its proposals may still change",
                run.name
            ));
        }
        let decided = merging::merge_proposed(&report)?;
        return announce(report, &decided, "No merge is proposed.");
    }

    let mut ids = Vec::new();
    for names in &args.units {
        ids.extend(find_units(&report, names)?);
    }
    let decided = merging::merge(&report, &ids)?;
    announce(report, &decided, "Those units are already merged.")
}

fn undo(report: &BaselineReport, ids: &[UnitId]) -> Result<()> {
    let mut parted: Vec<UnitId> = Vec::new();
    for id in ids {
        if parted.contains(id) {
            continue;
        }
        let decided = merging::unmerge(report.run(), id)?;
        for ended in decided.undoing.makes.merges {
            let members = ended.merged.units;
            print(format!("Units {} are apart again.\n", text::listed(&members, "and")))?;
            let own_marks: Vec<&Mark> = members.iter().filter_map(|id| decided.labels.get(id)).collect();
            if let Some(lost) = lost_mark(&ended.mark, &own_marks) {
                print(format!(
                    "They have their own labels and notes back; the merged unit had {lost}.\n"
                ))?;
            }
            parted.extend(members);
        }
    }
    Ok(())
}

/// What a `merged` unit's mark has and none of its members' `own` has, in words.
fn lost_mark(merged: &Mark, own: &[&Mark]) -> Option<String> {
    let mut lost = Vec::new();
    if let Some(label) = merged.label
        && own.iter().all(|mark| mark.label != Some(label))
    {
        lost.push(format!("the label {label}"));
    }
    if let Some(note) = &merged.note
        && own.iter().all(|mark| mark.note != merged.note)
    {
        lost.push(format!("the note \"{}\"", text::clean_line(note)));
    }
    (!lost.is_empty()).then(|| text::listed(lost, "and"))
}

/// Says what each new unit is like, or `otherwise` if there is none.
fn announce(baseline: BaselineReport, decided: &Decided, otherwise: &str) -> Result<()> {
    let made = &decided.undoing.ends.merges;
    if made.is_empty() {
        return print(format!("{otherwise}\n"));
    }
    let mut baseline = baseline.edited().into_owned();
    let was_labelled: Vec<bool> = baseline.units.iter().map(|unit| unit.mark.label.is_some()).collect();
    baseline.set_labels(&decided.labels);
    let curated = baseline.curated();

    for index in curated.merged_units() {
        let unit = &curated.units[index];
        let id = &unit.facts.id;
        if !made.iter().any(|made| made.merged.units[0] == *id) {
            continue;
        }
        let mut line = format!(
            "Merged {} as unit {id}: {}",
            text::listed(curated.member_ids(index), "and"),
            text::counted(unit.facts.spikes, "spike")
        );
        let all_spikes: u64 = unit
            .members
            .iter()
            .map(|&member| baseline.units[member].facts.spikes)
            .sum();
        if all_spikes > unit.facts.spikes {
            line += &format!(" without {} counted twice", all_spikes - unit.facts.spikes);
        }
        if unit.score.is_some() {
            line += &format!(", score {}, {}", stability_text(unit.score), unit.advice);
        } else {
            line += &format!(", {}", unit.verdict);
        }
        if let Some(lag_ms) = curated.lag_ms(index) {
            line += &format!(". Its parts were timed {lag_ms:.1} ms apart on the waveform, and are now aligned");
        }
        if let Some(label) = unit.mark.label {
            line += &format!(". It is labelled {label}");
        } else if unit.members.iter().any(|&member| was_labelled[member]) {
            line += ". It has no label, since its parts' differ";
        }
        print(format!("{line}.\n"))?;

        if let Some(warning) = curated.merge_warning(index) {
            let name = shell_words::quote(&curated.run().name);
            let id_text = id.to_string();
            let quoted_id = shell_words::quote(&id_text);
            note(format!(
                "warning: unit {id}: {warning}\n  hint: `spikestab merge {name} --undo {quoted_id}` takes it apart"
            ));
        }
    }
    Ok(())
}
