//! `spikestab label`.

use crate::{
    Error, Result,
    curation::report::{BaselineReport, Report},
    data::{Label, UnitId},
    run::{Edit, Run},
    text,
};

/// A hint lists a run's units if it has no more than these.
const MAX_LISTED_UNITS: usize = 12;

#[derive(Clone, Copy, clap::ValueEnum)]
enum LabelWord {
    Good,
    Mua,
    Noise,
    None,
}

impl LabelWord {
    fn label(self) -> Option<Label> {
        match self {
            Self::Good => Some(Label::Good),
            Self::Mua => Some(Label::Mua),
            Self::Noise => Some(Label::Noise),
            Self::None => None,
        }
    }
}

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// A unit's id, or several with commas between
    #[arg(allow_negative_numbers = true)]
    unit: String,
    #[arg(ignore_case = true)]
    label: LabelWord,
    /// Set the unit's note too; an empty one clears it
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    note: Option<String>,
}

pub(super) fn run(args: Args) -> Result<()> {
    for units in super::group::units_by_run(&args.run, &args.unit)? {
        label_in(&units.run, &units.names, &args)?;
    }
    Ok(())
}

fn label_in(run: &Run, names: &str, args: &Args) -> Result<()> {
    let report = BaselineReport::load(run)?.with_units()?;

    let mut edits = Vec::new();
    for unit in find_units(&report, names)? {
        edits.push((unit.clone(), Edit::Label(args.label.label())));
        match args.note.as_deref() {
            Some("") => edits.push((unit, Edit::Note(None))),
            Some(note) => edits.push((unit, Edit::Note(Some(note.into())))),
            None => {}
        }
    }
    run.edit_labels(|_| edits)?;
    Ok(())
}

/// The units that `names` has between its commas, or the one whose id is all of it.
pub(super) fn find_units(report: &Report, names: &str) -> Result<Vec<UnitId>> {
    match find_unit(report, names) {
        Ok(unit) => Ok(vec![unit]),
        Err(_) => names.split(',').map(|name| find_unit(report, name)).collect(),
    }
}

fn find_unit(report: &Report, name: &str) -> Result<UnitId> {
    let wanted = UnitId::parse(name.trim());
    let ids: Vec<&UnitId> = report.baseline_ids.iter().chain(report.curation.new_ids()).collect();
    if ids.contains(&&wanted) {
        return Ok(wanted);
    }
    let run_name = &report.run().name;
    let hint = if ids.len() <= MAX_LISTED_UNITS {
        format!("its units are {}", text::listed(&ids, "and"))
    } else {
        format!("`spikestab show {run_name}` lists its units")
    };
    Err(Error::input(format!("{run_name} has no unit {name}")).hint(hint))
}
