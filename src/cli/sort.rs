//! `spikestab sort`.

use std::path::PathBuf;

use super::{args, note, with_progress};
use crate::{
    Result, disk,
    formats::{npy, phy},
    schemes::Data,
    sorters::builtin::{self, Params, Task},
    text,
};

#[derive(clap::Args)]
#[command(
    after_help = "Parameters: k, repeats and features; for a recording also threshold, polarity, whiten and highpass."
)]
pub(super) struct Args {
    /// A recording of up to 64 channels, or clips
    input: PathBuf,
    /// A new or empty folder, for spike_times.npy and spike_clusters.npy, or for labels.npy
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// For k-means++
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    params: args::Params,
    #[command(flatten)]
    layout: args::InputFlags,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (input, notes) = args.layout.input(&args.input)?;
    notes.iter().for_each(|text| note(format!("note: {text}")));
    let data = input.open()?;
    let params = Params::parse(
        &args.params.map(),
        if input.layout().is_some() {
            Task::SortRecording
        } else {
            Task::SortClips
        },
    )?;
    // Never into a folder that has files: it could be another sorting, with a person's labels.
    disk::new_folder(&args.out, |draft| {
        note(format!("sorting {}", input.describe()));
        let sorting = match &data {
            Data::Series(recording) => {
                let sorting = with_progress("sorting", |progress| {
                    builtin::sort_recording(recording, &params, args.seed, progress)
                })?;
                phy::write(draft, &sorting, recording.rate_hz()).map(|()| sorting)?
            }
            Data::Clips(clips) => {
                let labels = builtin::sort_clips(clips, &params, args.seed)?;
                npy::write(&draft.join("labels.npy"), &[labels.len()], &labels)?;
                crate::Sorting::of_clips(&labels)?
            }
        };
        note(format!(
            "found {} in {}",
            text::counted(sorting.len(), "spike"),
            text::counted(sorting.ids.len(), "unit")
        ));
        Ok(())
    })
}
