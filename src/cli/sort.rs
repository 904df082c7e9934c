//! `spikestab sort`.

use std::path::{Path, PathBuf};

use super::{args, note, with_progress};
use crate::{
    Result, Sorting, disk,
    export::output::Guard,
    formats::{npy, phy},
    sorters::builtin::{self, Operation, Params},
    stability::schemes::Data,
    text,
};

#[derive(clap::Args)]
#[command(
    after_help = "Parameters: k, repeats and features; for a recording also threshold, polarity, whiten and highpass."
)]
pub(super) struct Args {
    /// A recording of up to 64 channels, or clips; several are joined in the order given
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// A new or empty folder, for spike_times.npy and spike_clusters.npy, or for labels.npy
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// For k-means++
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    params: args::ParamFlags,
    #[command(flatten)]
    layout: args::InputFlags,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (input, notes) = args.layout.input(&args.inputs)?;
    for text in notes {
        note(format!("note: {text}"));
    }
    let data = input.open()?;
    let operation = match data {
        Data::Series(_) => Operation::SortRecording,
        Data::Clips(_) => Operation::SortClips,
    };
    let params = Params::parse(&args.params.map(), operation)?;

    disk::remove_drafts_on_signals();
    Guard::new().new_folder(&args.out)?;

    disk::new_folder(&args.out, |draft| {
        note(format!("sorting {}", input.describe()));
        let sorting = sort_into(draft, &data, &params, args.seed)?;
        note(format!(
            "found {} in {}",
            text::counted(sorting.len(), "spike"),
            text::counted(sorting.ids.len(), "unit")
        ));
        Ok(())
    })
}

/// Sorts `data`, and leaves in `folder` what any sorter must.
fn sort_into(folder: &Path, data: &Data, params: &Params, seed: u64) -> Result<Sorting> {
    match data {
        Data::Series(recording) => {
            let sorting = with_progress("sorting", |progress| {
                builtin::sort_recording(recording, params, seed, progress)
            })?;
            phy::write(folder, &sorting, recording.rate_hz())?;
            Ok(sorting)
        }
        Data::Clips(clips) => {
            let labels = builtin::sort_clips(clips, params, seed)?;
            npy::write(&folder.join("labels.npy"), &[labels.len()], &labels)?;
            Sorting::of_clips(&labels)
        }
    }
}
