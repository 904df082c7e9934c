//! `spikestab perturb`.

use std::{
    path::{Path, PathBuf},
    sync::atomic::Ordering::Relaxed,
};

use super::{args, given, note, with_progress};
use crate::{
    Error, Result, disk,
    formats::{phy, write},
    schemes::{Baseline, Data, Perturbed, Scheme, Trial},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A recording, or clips
    input: PathBuf,
    /// Its sorting; for clips, a labels.npy
    #[arg(long, value_name = "PATH")]
    sorting: PathBuf,
    /// reversal or addition; for clips, reversal or blur
    #[arg(long, value_parser = ["reversal", "addition", "blur"], hide_possible_values = true)]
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

pub(super) fn run(args: &Args) -> Result<()> {
    let ((input, mut warnings), scheme) = (args.layout.input(&args.input)?, args.scheme.parse::<Scheme>()?);
    disk::check_output(&args.out, &[input.path(), &args.input, &args.sorting])?;
    let (data, layout) = (input.open()?, input.layout());
    let settings = args.method.settings(&args::Trials::of(scheme), layout.is_none())?;
    let sorting = given::read(&args.sorting, &input, &data, false, &mut warnings)?;
    warnings.iter().for_each(|warning| note(format!("warning: {warning}")));
    let baseline = with_progress("averaging", |progress| {
        Baseline::new(data, sorting, &settings, progress)
    })?;
    let perturbed = baseline.perturb(&settings, Trial { scheme, sample: 1 })?;
    if let Some(folder) = &args.expected {
        let rate = layout
            .ok_or_else(|| Error::input("clips keep their labels, so --expected does not apply").hint("leave it out"))?
            .rate;
        disk::new_folder(folder, |draft| phy::write(draft, &perturbed.expected, rate))?;
    }
    write(&perturbed, &args.out)
}

pub(super) fn write(perturbed: &Perturbed, path: &Path) -> Result<()> {
    with_progress("writing", |progress| match &perturbed.data {
        Data::Series(recording) => write::recording(recording, path, progress),
        Data::Clips(clips) => write::clips(clips, path, progress),
    })?;
    if let clipped @ 1.. = perturbed.clipped.load(Relaxed) {
        note(format!(
            "warning: clipped {} that did not fit the recording's type",
            text::counted(clipped, "sample")
        ));
    }
    Ok(())
}
