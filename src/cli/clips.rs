//! `spikestab clips`.

use std::path::{Path, PathBuf};

use super::{args, note, with_progress};
use crate::{
    Error, Result, disk,
    export::output::{Guard, OutputFile, Payload},
    run::Input,
    sorters::builtin::{Operation, Params, extract_clips},
    stability::schemes::Data,
    text,
};

#[derive(clap::Args)]
#[command(after_help = "Parameters: threshold (4 noise deviations), polarity, whiten and highpass.")]
pub(super) struct Args {
    /// A recording of up to 64 channels; several are joined in the order given
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// A .npy shaped (clips, samples, channels), in noise deviations at three times the sample rate
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Also write each clip's time, in samples of the input, to this .npy
    #[arg(long, value_name = "FILE")]
    times: Option<PathBuf>,
    #[command(flatten)]
    params: args::ParamFlags,
    #[command(flatten)]
    layout: args::InputFlags,
    #[command(flatten)]
    selection: args::Selection,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (mut input, notes) = args.layout.input(&args.inputs)?;
    for text in notes {
        note(format!("note: {text}"));
    }
    args.selection.apply(&mut input)?;

    disk::remove_drafts_on_signals();
    let mut guard = Guard::new()
        .reading_input(&input)
        .reading(&args.inputs)
        .reading(args.layout.hints().probe);
    let clips_output = array_output(&mut guard, &args.out)?;
    let times_output = match &args.times {
        Some(path) => Some(array_output(&mut guard, path)?),
        None => None,
    };

    let (Data::Series(recording), Input::Recording { excerpt, .. }) = (input.open()?, &input) else {
        return Err(Error::file(input.path(), "already holds clips").hint("name a recording"));
    };
    let params = Params::parse(&args.params.map(), Operation::ExtractClips)?;
    let (clips, times) = with_progress("detecting", |progress| extract_clips(&recording, &params, progress))?;
    let [count, samples, channels] = clips.shape();

    with_progress("writing", |progress| {
        clips_output.write_data(&Data::Clips(clips), progress)
    })?;
    if let Some(output) = times_output {
        let times_in_file: Vec<f64> = times.iter().map(|time| time + excerpt.samples.start as f64).collect();
        output.write_vector(&times_in_file)?;
    }
    note(format!(
        "wrote {} of {samples} samples on {} to {}",
        text::counted(count, "clip"),
        text::counted(channels, "channel"),
        args.out.display()
    ));
    Ok(())
}

/// A file that is to hold a NumPy array must be named so, since its name is how it is recognised.
fn array_output(guard: &mut Guard, path: &Path) -> Result<OutputFile> {
    let output = guard.file(path, Payload::Array)?;
    if !output.is_stream() && path.extension().is_none_or(|extension| extension != "npy") {
        return Err(Error::file(path, "would hold a NumPy array").hint("end its name in .npy"));
    }
    Ok(output)
}
