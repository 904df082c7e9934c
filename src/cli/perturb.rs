//! `spikestab perturb`.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;

use super::{args, given, note, with_progress};
use crate::{
    Error, Result, disk,
    export::output::{Guard, Payload},
    formats::phy,
    stability::schemes::{Baseline, Scheme, Trial},
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A recording, or clips; several are joined in the order given
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Its sorting; for clips, a labels.npy
    #[arg(long, value_name = "PATH")]
    sorting: PathBuf,
    /// One that applies to this input
    #[arg(long, value_parser = PossibleValuesParser::new(perturbing_schemes()))]
    scheme: String,
    /// Headerless samples in the input's type and layout; for clips, a .npy
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Also write the spikes that the result should hold, added ones included, as a new Phy folder
    #[arg(long, value_name = "DIR")]
    expected: Option<PathBuf>,
    #[command(flatten)]
    layout: args::InputFlags,
    #[command(flatten)]
    method: args::Method,
}

fn perturbing_schemes() -> impl Iterator<Item = &'static str> {
    Scheme::of_stability()
        .filter(|scheme| scheme.perturbs())
        .map(Scheme::name)
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (input, mut warnings) = args.layout.input(&args.inputs)?;
    let layout = input.layout();
    let scheme: Scheme = args.scheme.parse()?;

    disk::remove_drafts_on_signals();
    let mut guard = Guard::new()
        .reading_input(&input)
        .reading(&args.inputs)
        .reading([&args.sorting])
        .reading(args.layout.hints().probe);
    let output = guard.file(&args.out, Payload::copy_of(&input))?;
    if let Some(folder) = &args.expected {
        if layout.is_none() {
            return Err(Error::input("clips keep their labels, so --expected does not apply").hint("leave it out"));
        }
        guard.new_folder(folder)?;
    }

    let data = input.open()?;
    let settings = args.method.settings(&args::TrialFlags::of(scheme), layout.is_none())?;
    let sorting = given::read(&args.sorting, &input, &data, false, &mut warnings)?.sorting;
    for warning in warnings {
        note(format!("warning: {warning}"));
    }

    let baseline = with_progress("averaging", |progress| {
        Baseline::new(data, sorting, &settings, progress)
    })?;
    let perturbed = baseline.perturb(&settings, Trial { scheme, sample: 1 })?;
    if let (Some(folder), Some(layout)) = (&args.expected, layout) {
        disk::new_folder(folder, |draft| {
            phy::write(draft, &perturbed.expected().to_sorting(), layout.rate)
        })?;
    }
    if let Some(warning) = with_progress("writing", |progress| output.write_perturbed(&perturbed, progress))? {
        note(warning);
    }
    Ok(())
}
