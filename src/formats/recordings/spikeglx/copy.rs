//! A `.meta` for a copy of some of a probe's AP file, and the place of that copy in a SpikeGLX run.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    channels::{acquired_numbers, channel_map, is_phase_3a, meta_of},
    meta::Meta,
};
use crate::{
    Error, Result,
    data::Layout,
    disk,
    error::IoContext,
    formats::{checks::lacks, recordings::storage::StoredRecording, text::text_file},
};

/// Every copy is gate 0, trigger 0 and probe 0 of the run with this name.
const RUN_NAME: &str = "recording";

/// The `.meta` of a copy, as a run stores it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MetaOfCopy {
    /// Each is `key=value`.
    lines: Vec<String>,
    /// The files of the first probes have no probe's number in their names, and no folder of their own.
    is_phase_3a: bool,
}

/// The paths of a SpikeGLX run that holds one copy. Users' sorters read these names in `{info}`.
#[derive(Serialize)]
pub(crate) struct SpikeGlxRun {
    /// What CatGT takes as `-dir`.
    pub dir: PathBuf,
    /// What CatGT takes as `-run`.
    pub run: &'static str,
    pub meta: PathBuf,
}

impl MetaOfCopy {
    /// For these `samples` and (ascending) `columns` of `file`.
    pub(crate) fn new(file: &StoredRecording, samples: &Range<u64>, columns: &[usize]) -> Result<Self> {
        let Some(meta) = meta_of(file).filter(|meta| meta.text("snsApLfSy").is_some()) else {
            return Err(Error::file(
                &file.path,
                "is not the AP file of a SpikeGLX probe, so its copy cannot be one",
            )
            .hint("keep its .meta beside it, or leave out scratch_copy"));
        };
        let text = text_file::read(&meta.path, text_file::SIDECAR_LIMIT)?;
        let settings = text.lines().filter(|line| line.contains('='));
        let mut copy = Self {
            lines: settings.map(str::to_owned).collect(),
            is_phase_3a: is_phase_3a(&meta),
        };

        let first_in_run = meta.number("firstSample").unwrap_or(0.0) as u64;
        copy.set("firstSample", first_in_run.saturating_add(samples.start));
        // CatGT marks a checksum that it has not computed in the same way.
        copy.set("fileSHA1", 0);
        for (key, streams) in [("typeImEnabled", 1), ("typeNiEnabled", 0), ("typeObEnabled", 0)] {
            if meta.text(key).is_some() {
                copy.set(key, streams);
            }
        }
        if columns.len() < file.layout.channels {
            copy.keep_columns(&meta, file.layout.channels, columns)
                .ok_or_else(|| lacks(&meta.path, "snsSaveChanSubset and maps that fit its channels"))?;
        }
        Ok(copy)
    }

    /// Cuts all that lists the file's `channels` down to `columns`. None if the lists do not agree.
    fn keep_columns(&mut self, meta: &Meta, channels: usize, columns: &[usize]) -> Option<()> {
        let numbers = acquired_numbers(meta).filter(|numbers| numbers.len() == channels)?;
        let neural = *meta.counts("snsApLfSy")?.first()?;
        let (neural_columns, sync_columns) = columns.split_at(columns.partition_point(|&column| column < neural));

        self.set("nSavedChans", columns.len());
        self.set(
            "snsApLfSy",
            format!("{},0,{}", neural_columns.len(), sync_columns.len()),
        );
        self.set(
            "snsSaveChanSubset",
            spans(columns.iter().map(|&column| numbers[column])),
        );

        if meta.text("snsChanMap").is_some() {
            let entries = channel_map(meta, channels)?;
            self.set_entries(meta, "snsChanMap", columns.iter().map(|&column| entries[column]));
        }
        for key in ["snsGeomMap", "snsShankMap"] {
            let Some(map) = meta.table(key) else {
                continue;
            };
            // Early versions list every channel, saved or not.
            let lists_saved_only = map.entries.len() == neural;
            let mut kept = Vec::new();
            for &column in neural_columns {
                let index = if lists_saved_only { column } else { numbers[column] };
                kept.push(*map.entries.get(index)?);
            }
            self.set_entries(meta, key, kept.into_iter());
        }
        Some(())
    }

    /// Gives the table `key` other entries under the header that it has in `meta`.
    fn set_entries<'a>(&mut self, meta: &Meta, key: &str, entries: impl Iterator<Item = &'a str>) {
        let table = meta.text(key).unwrap_or_default();
        let mut value = table.split_inclusive(')').next().unwrap_or_default().to_owned();
        value.extend(entries.map(|entry| format!("({entry})")));
        self.set(&format!("~{key}"), value);
    }

    fn set(&mut self, key: &str, value: impl std::fmt::Display) {
        let bare = |key: &str| key.trim().trim_start_matches('~').to_lowercase();
        self.lines
            .retain(|line| line.split_once('=').is_none_or(|(own, _)| bare(own) != bare(key)));
        self.lines.push(format!("{key}={value}"));
    }

    /// Makes the run's folders in `folder`, and writes the `.meta` for samples of `layout`, which belong beside it.
    pub(crate) fn write(&self, folder: &Path, layout: &Layout) -> Result<SpikeGlxRun> {
        let gate = format!("{RUN_NAME}_g0");
        let in_gate = if self.is_phase_3a {
            format!("{gate}_t0.imec.ap.meta")
        } else {
            format!("{gate}_imec0/{gate}_t0.imec0.ap.meta")
        };
        let run = SpikeGlxRun {
            dir: folder.into(),
            run: RUN_NAME,
            meta: folder.join(gate).join(in_gate),
        };

        let mut whole = self.clone();
        whole.set("fileName", run.samples_path().display());
        whole.set("fileSizeBytes", layout.bytes());
        whole.set("fileTimeSecs", layout.seconds());
        // SpikeGLX orders them so, which puts the long tables last.
        whole.lines.sort();
        disk::create_folder(disk::parent(&run.meta))?;
        std::fs::write(&run.meta, whole.lines.join("\n") + "\n").writing(&run.meta)?;
        Ok(run)
    }
}

impl SpikeGlxRun {
    pub(crate) fn samples_path(&self) -> PathBuf {
        self.meta.with_extension("bin")
    }
}

/// Ascending `numbers` as SpikeGLX lists them, such as `0:35,72,384`.
fn spans(numbers: impl Iterator<Item = usize>) -> String {
    let numbers: Vec<usize> = numbers.collect();
    let mut spans = Vec::new();
    for span in numbers.chunk_by(|&earlier, &later| earlier + 1 == later) {
        match span {
            [first, .., last] => spans.push(format!("{first}:{last}")),
            _ => spans.push(span[0].to_string()),
        }
    }
    spans.join(",")
}
