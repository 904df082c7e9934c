//! `spikestab split`, `trim`, `clean` and `repair`.

use super::{group, label::find_units, merge::restore_missing_features, note, print, several, with_progress};
use crate::{
    Error, Result,
    analysis::advice::EditKind,
    curation::{
        editing::{self, Edit, EncodedSpikes, Repaired, Request},
        experiment::Failure,
        report::{BaselineReport, Report, stability_text},
    },
    data::{Periods, UnitId},
    run::{Home, Run, State, config},
    text,
};

/// Below this probability a unit is one heap of spikes, and `split` needs `--force`.
const LEAST_SPLIT_PROBABILITY: f64 = 0.1;

/// The unit that an edit is of.
#[derive(clap::Args)]
pub(super) struct UnitArgs {
    run: String,
    /// A unit's id
    #[arg(allow_negative_numbers = true)]
    unit: String,
    /// Take this edit of the unit back
    #[arg(long)]
    undo: bool,
}

#[derive(clap::Args)]
pub(super) struct SplitArgs {
    #[command(flatten)]
    of: UnitArgs,
    /// Split it although its spikes look like one neuron's
    #[arg(long, conflicts_with = "undo")]
    force: bool,
}

#[derive(clap::Args)]
pub(super) struct TrimArgs {
    #[command(flatten)]
    of: UnitArgs,
    /// Keep the spikes from this time of the file on, such as 90 (seconds) or 10m [default: the start, or with no --to
    /// the periods that are found]
    #[arg(long, value_name = "TIME", value_parser = config::seconds, conflicts_with = "undo")]
    from: Option<f64>,
    /// Keep the spikes up to this time [default: the end]
    #[arg(long, value_name = "TIME", value_parser = config::seconds, conflicts_with = "undo")]
    to: Option<f64>,
}

#[derive(clap::Args)]
pub(super) struct RepairArgs {
    /// Runs or groups
    #[arg(value_name = "RUN", required = true)]
    runs: Vec<String>,
    /// Take back all that the last repair did
    #[arg(long)]
    undo: bool,
}

pub(super) fn split(args: SplitArgs) -> Result<()> {
    edit_unit(args.of, EditKind::Split, |curated, unit| {
        let signs = curated.edit_signs(unit);
        let is_one_heap = signs.is_some_and(|signs| signs.probability(EditKind::Split) < Some(LEAST_SPLIT_PROBABILITY));
        if is_one_heap && !args.force {
            let cause = format!(
                "the spikes of unit {} look like one neuron's, once drift and bursts are allowed for",
                curated.units[unit].facts.id
            );
            return Err(Error::input(cause).hint("look at them in the dashboard, or give --force"));
        }
        Ok(Edit::Split { shift: 0.0 })
    })
}

pub(super) fn trim(args: TrimArgs) -> Result<()> {
    edit_unit(args.of, EditKind::Trim, |curated, _| {
        let (Some(whole), Some(layout)) = (curated.seconds(), curated.spec.input.layout()) else {
            return Ok(Edit::Trim { periods: None });
        };
        if args.from.is_none() && args.to.is_none() {
            return Ok(Edit::Trim { periods: None });
        }
        let from = args.from.unwrap_or(whole.start).max(whole.start);
        let to = args.to.unwrap_or(whole.end).min(whole.end);
        if from >= to {
            let hint = format!(
                "give --from before --to, within {:.0} s to {:.0} s",
                whole.start, whole.end
            );
            return Err(Error::input("that period holds none of the run's time").hint(hint));
        }
        let sample = |seconds: f64| ((seconds - whole.start) * layout.rate).round();
        let periods = Some(Periods::new(Some(sample(from)..sample(to))));
        Ok(Edit::Trim { periods })
    })
}

pub(super) fn clean(args: UnitArgs) -> Result<()> {
    edit_unit(args, EditKind::Clean, |_, _| Ok(Edit::Clean))
}

/// Makes the edit that `choose` gives for each unit of the curated report that is named, or takes one of its `kind` back.
fn edit_unit(mut args: UnitArgs, kind: EditKind, choose: impl Fn(&Report, usize) -> Result<Edit>) -> Result<()> {
    let run = group::run_with(&args.run, std::iter::once(&mut args.unit))?;
    let mut plain = BaselineReport::load(&run)?.with_units()?;
    restore_missing_features(&plain);
    let mut encoded = EncodedSpikes::default();
    for id in find_units(&plain, &args.unit)? {
        let before = plain.curated();
        let Some(unit) = before.holder_of_id(&id) else {
            return Err(Error::input(format!("{} has no unit {id} any more", run.name)));
        };
        let request = Request {
            edit: if args.undo {
                Edit::Undo(kind)
            } else {
                choose(&before, unit)?
            },
            unit: id,
        };
        let decided = with_progress("reading the spikes", |progress| {
            editing::edit(&plain, &request, &mut encoded, progress)
        })?;
        plain.set_labels(&decided.labels);

        let after = plain.curated();
        let ended_split = decided.undoing.makes.splits.first();
        let units = match ended_split {
            Some(split) => Vec::from_iter(after.holder_of_id(&split.members_before()[0])),
            None => editing::results_of(&request, &after),
        };
        let pieces = units.iter().flat_map(|&unit| after.pieces_of(unit));
        let set_aside = pieces.map(|piece| piece.set_aside).sum();
        print(headline(&request, &before.units[unit].facts.id, set_aside) + "\n")?;
        for unit in units {
            print(text::clean_line(&standing(&after, unit)) + "\n")?;
        }
    }
    Ok(())
}

/// What `request` has done to the unit with this `id`, of which so many spikes are now `set_aside` in all.
fn headline(request: &Request, id: &UnitId, set_aside: u64) -> String {
    let id = text::clean_line(&id.to_string());
    let set_aside = text::counted(set_aside, "spike");
    match request.edit {
        Edit::Split { .. } => format!("Split unit {id} in two."),
        Edit::Trim { .. } => format!("Trimmed unit {id}. It now has {set_aside} set aside."),
        Edit::Clean => format!("Cleaned unit {id}. It now has {set_aside} set aside."),
        Edit::Undo(kind) => format!("Took back the {} of unit {id}.", kind.noun()),
    }
}

fn standing(curated: &Report, index: usize) -> String {
    let unit = &curated.units[index];
    format!(
        "  Unit {}: {}, score {}, {}. {}.",
        unit.facts.id,
        text::counted(unit.facts.spikes, "spike"),
        stability_text(unit.score),
        unit.advice,
        curated.reason(index)
    )
}

/// A run that cannot be repaired does not stop the others, and the end lists it.
pub(super) fn repair(args: &RepairArgs) -> Result<()> {
    let runs = Home::locate()?.runs_called(&args.runs)?;
    let repair_run = if args.undo { undo_repair } else { repair_run };
    if let [only] = &runs[..] {
        return repair_run(only);
    }

    let mut failures = Vec::new();
    for run in &runs {
        if let Err(error) = repair_run(run) {
            let of = run.name.clone();
            failures.push(Failure { of, error });
        }
    }
    several::conclude(&failures, runs.len(), "run")
}

fn repair_run(run: &Run) -> Result<()> {
    let mut plain = BaselineReport::load(run)?.with_units()?;
    let name = text::clean_line(&run.name);
    let state = plain.overview.status.state;
    if state != State::Done {
        note(format!("warning: {name} is {state}, so its proposals may still change"));
    }
    if plain.evidence.is_some() && plain.edit_signs(0).is_none() {
        note(format!(
            "warning: {name} was stored without the signs for splits, trims and cleanings, so it is only merged\n  \
             hint: `spikestab resume {} --measure-again` gathers them",
            shell_words::quote(&name)
        ));
    }
    restore_missing_features(&plain);

    let before = plain.curated();
    let (decided, repaired) = with_progress("repairing", |progress| editing::repair(&plain, progress))?;
    if repaired == Repaired::default() {
        return print(format!("{name}: no edit is proposed.\n"));
    }
    plain.set_labels(&decided.labels);
    let after = plain.curated();
    print(format!(
        "{name}: made {}.\n{}",
        repaired.in_words(),
        change(&before, &after)
    ))
}

fn undo_repair(run: &Run) -> Result<()> {
    let mut plain = BaselineReport::load(run)?.with_units()?;
    let before = plain.curated();
    plain.set_labels(&editing::undo_repair(run)?.labels);
    let name = text::clean_line(&run.name);
    print(format!(
        "{name}: took back the repair.\n{}",
        change(&before, &plain.curated())
    ))
}

/// Two lines on the advice `before` and `after`.
fn change(before: &Report, after: &Report) -> String {
    let line = |when: &str, report: &Report| {
        let expected = report
            .expected_accurate()
            .map(|expected| format!("; expect {:.1} accurate neurons", expected.mean));
        format!(
            "  {when} {}{}.\n",
            report.tally().join(", "),
            expected.unwrap_or_default()
        )
    };
    line("Before:", before) + &line("Now:   ", after)
}
