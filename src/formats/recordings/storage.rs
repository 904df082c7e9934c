//! Where the samples of a recording lie. A run stores this, so it never depends on detection again.

use std::{path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    Result,
    data::{Layout, Recording, Source},
    formats::containers::{
        cbin::Cbin,
        flat::{Arrangement, Flat},
    },
};

/// The order of the samples in a file. An `offset` counts the bytes before the first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "order", rename_all = "snake_case")]
pub(crate) enum Storage {
    /// Every channel of one sample, then of the next.
    Interleaved { offset: u64 },
    /// All of one channel, then all of the next.
    ChannelMajor { offset: u64 },
    /// Compressed chunks, which the `.ch` file `header` lists.
    Mtscomp { header: PathBuf },
}

/// All that is needed to open a recording.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredRecording {
    /// The file that holds the samples.
    pub path: PathBuf,
    pub storage: Storage,
    pub layout: Layout,
}

impl StoredRecording {
    pub(crate) fn open(&self) -> Result<Recording> {
        let name = self.path.display().to_string();
        self.layout.check(&name)?;
        let source = match &self.storage {
            Storage::Interleaved { offset } => self.open_flat(*offset, None)?,
            Storage::ChannelMajor { offset } => self.open_flat(*offset, Some((0..self.layout.channels).collect()))?,
            Storage::Mtscomp { header } => Arc::new(Cbin::open(&self.path, header, &self.layout)?),
        };
        Recording::new(&name, self.layout.clone(), source)
    }

    fn open_flat(&self, offset: u64, planes: Option<Vec<usize>>) -> Result<Arc<dyn Source>> {
        let frames = Arrangement {
            offset,
            count: self.layout.samples,
            width: self.layout.channels,
            value_bytes: self.layout.dtype.bytes(),
            planes,
        };
        Ok(Arc::new(Flat::open(&self.path, frames)?))
    }
}
