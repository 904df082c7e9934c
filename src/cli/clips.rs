//! `spikestab clips`.

use std::path::PathBuf;

use super::{args, note, with_progress};
use crate::{
    Error, Result, disk,
    formats::{npy, write},
    run::Input,
    schemes::Data,
    sorters::builtin::{Params, Task, extract_clips},
    text,
};

#[derive(clap::Args)]
#[command(after_help = "Parameters: threshold (4 noise deviations), polarity, whiten and highpass.")]
pub(super) struct Args {
    /// A recording of up to 64 channels
    input: PathBuf,
    /// A .npy shaped (clips, samples, channels), in noise deviations at three times the sample rate
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Also write each clip's time, in samples of the input, to this .npy
    #[arg(long, value_name = "FILE")]
    times: Option<PathBuf>,
    #[command(flatten)]
    params: args::Params,
    #[command(flatten)]
    layout: args::InputFlags,
    #[command(flatten)]
    selection: args::Selection,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (mut input, notes) = args.layout.input(&args.input)?;
    notes.iter().for_each(|text| super::note(format!("note: {text}")));
    args.selection.apply(&mut input)?;
    for path in [Some(&args.out), args.times.as_ref()].into_iter().flatten() {
        disk::check_output(path, &[input.path(), &args.input])?;
        if path.extension().is_none_or(|extension| extension != "npy") {
            return Err(Error::file(path, "would hold a NumPy array").hint("end its name in .npy"));
        }
    }
    let (Data::Series(recording), Input::Recording { part, .. }) = (input.open()?, &input) else {
        return Err(Error::file(input.path(), "already holds clips").hint("name a recording"));
    };
    let params = Params::parse(&args.params.map(), Task::ExtractClips)?;
    let (clips, times) = with_progress("detecting", |progress| extract_clips(&recording, &params, progress))?;
    with_progress("writing", |progress| write::clips(&clips, &args.out, progress))?;
    if let Some(path) = &args.times {
        npy::write(
            path,
            &[times.len()],
            &times
                .iter()
                .map(|time| time + part.samples.start as f64)
                .collect::<Vec<f64>>(),
        )?;
    }
    let [count, samples, channels] = clips.shape();
    note(format!(
        "wrote {} of {samples} samples on {} to {}",
        text::counted(count, "clip"),
        text::counted(channels, "channel"),
        args.out.display()
    ));
    Ok(())
}
