//! Reads the frames of a joined recording from the files of its parts.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use crate::{
    Result,
    data::{Layout, Source},
    formats::recordings::{Storage, StoredPart},
};

/// A day in files of one minute has more of them than a process may keep open.
const OPEN_PLAIN_FILES: usize = 32;
/// Other files keep decoded chunks, or a Python, while they are open.
const OPEN_OTHER_FILES: usize = 4;

/// The files of a joined recording, of which only those that were read last are open.
pub(crate) struct JoinedFiles {
    parts: Vec<StoredPart>,
    /// The recording's layout, with a seam only where one file ends and the next begins.
    layout: Layout,
    most_open: usize,
    /// The one that was read last comes last.
    open_files: Mutex<VecDeque<OpenFile>>,
}

struct OpenFile {
    /// An index into the parts.
    part: usize,
    source: Arc<dyn Source>,
}

impl JoinedFiles {
    /// Refuses a part that cannot be opened.
    pub(crate) fn open(parts: &[StoredPart], layout: &Layout) -> Result<Self> {
        let mut layout = layout.clone();
        layout.set_part_lengths(parts.iter().map(|part| part.samples));
        let is_plain = |part: &StoredPart| matches!(part.storage, Storage::Interleaved { .. });
        let files = Self {
            parts: parts.to_vec(),
            layout,
            most_open: if parts.iter().all(is_plain) {
                OPEN_PLAIN_FILES
            } else {
                OPEN_OTHER_FILES
            },
            open_files: Mutex::default(),
        };
        for part in 0..parts.len() {
            files.source_of(part)?;
        }
        Ok(files)
    }

    fn source_of(&self, part: usize) -> Result<Arc<dyn Source>> {
        let mut open_files = self.open_files.lock().unwrap_or_else(PoisonError::into_inner);
        let place = open_files.iter().position(|file| file.part == part);
        let already_open = place.and_then(|place| open_files.remove(place));
        // Closing comes first, since a part may be hundreds of files.
        if open_files.len() == self.most_open {
            open_files.pop_front();
        }
        let source = match already_open {
            Some(file) => file.source,
            None => self.parts[part].alone(&self.layout).source()?,
        };
        open_files.push_back(OpenFile {
            part,
            source: source.clone(),
        });
        Ok(source)
    }
}

impl Source for JoinedFiles {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        self.layout.read_by_part(first, out, |part, sample, slice| {
            let start = self.layout.start_of_part(part);
            self.source_of(part)?.read(sample - start, slice)
        })
    }
}
