//! Recordings compressed with mtscomp. A SpikeGLX `.meta` beside them gives the geometry and the sync channels.

use std::path::Path;

use super::{
    file::{RecordingFile, RecordingFormat},
    spikeglx,
    storage::Storage,
};
use crate::{
    Error, Result,
    formats::{
        containers::cbin::{Cbin, ChunkIndex},
        files::sidecar,
    },
};

/// `path` is the `.cbin`, the `.ch` or the `.meta`.
pub(crate) fn read(path: &Path) -> Result<RecordingFile> {
    let Some(index_path) = sidecar(path, "ch") else {
        return Err(Error::file(path, "has no .ch file beside it").hint("mtscomp writes the two together; copy both"));
    };
    let data_path = sidecar(path, "cbin").unwrap_or_else(|| path.with_extension("cbin"));
    let (_, layout) = ChunkIndex::read(&index_path)?;
    let storage = Storage::Mtscomp {
        header: index_path.clone(),
    };
    let mut file = RecordingFile::new(RecordingFormat::Mtscomp, &data_path, storage, layout);

    if let Some(meta_path) = sidecar(path, "meta") {
        let mut stream = spikeglx::describe(&meta_path)?;
        let layout = &file.stored.layout;
        if stream.layout.channels != layout.channels || stream.layout.dtype != layout.dtype {
            let cause = format!("and {} disagree on the channels", index_path.display());
            return Err(Error::file(&meta_path, cause).hint("check that they belong together"));
        }
        stream.layout.samples = layout.samples;
        file.format = RecordingFormat::SpikeGlxInMtscomp;
        file.stored.layout = stream.layout;
        file.notes = stream.notes;
        file.obstacle = stream.obstacle;
    }
    if file.obstacle.is_none() {
        file.obstacle = Cbin::open(&data_path, &index_path, &file.stored.layout).err();
    }
    Ok(file)
}
