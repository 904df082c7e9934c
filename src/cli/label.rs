//! `spikestab label`.

use crate::{
    Error, Result,
    data::UnitId,
    report::Report,
    run::{Edit, Home, Label},
    text,
};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    Good,
    Mua,
    Noise,
    None,
}

#[derive(clap::Args)]
pub(super) struct Args {
    run: String,
    /// A unit's id, or several with commas between
    #[arg(allow_negative_numbers = true)]
    unit: String,
    #[arg(ignore_case = true)]
    label: Choice,
    /// Set the unit's note too; an empty one clears it
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    note: Option<String>,
}

pub(super) fn run(args: Args) -> Result<()> {
    let run = Home::locate()?.run(&args.run)?;
    let report = Report::load(&run)?.with_units()?;
    let ids: Vec<&UnitId> = report.units.iter().map(|unit| &unit.facts.id).collect();
    let find = |name: &str| {
        let known = if ids.len() <= 12 {
            format!("its units are {}", text::listed(&ids, "and"))
        } else {
            format!("`spikestab show {}` lists its units", run.name)
        };
        Some(UnitId::parse(name.trim()))
            .filter(|id| ids.contains(&id))
            .ok_or_else(|| Error::input(format!("{} has no unit {name}", run.name)).hint(known))
    };
    let units = find(&args.unit)
        .map(|id| vec![id])
        .or_else(|_| args.unit.split(',').map(find).collect::<Result<_>>())?;
    let label = match args.label {
        Choice::Good => Some(Label::Good),
        Choice::Mua => Some(Label::Mua),
        Choice::Noise => Some(Label::Noise),
        Choice::None => None,
    };
    let edits: Vec<Edit> = [Edit::Label(label)]
        .into_iter()
        .chain(
            args.note
                .map(|note| Edit::Note(Some(note).filter(|note| !note.is_empty()))),
        )
        .collect();
    run.edit_labels(|_| {
        units
            .iter()
            .flat_map(|unit| edits.iter().map(|edit| (unit.clone(), edit.clone())))
            .collect()
    })
    .map(drop)
}
