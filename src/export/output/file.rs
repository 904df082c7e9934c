//! Writes to a file or a stream that has passed the check.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    os::fd::AsFd,
    path::PathBuf,
    sync::atomic::Ordering::Relaxed,
};

use super::ledger::Ledger;
use crate::{
    Error, Result,
    data::{Buffer, Progress},
    disk,
    error::IoContext,
    formats::{npy, write},
    stability::schemes::{Data, Perturbed},
    text,
};

/// About how much of a recording or of clips is made at a time for a stream.
const PIECE_BYTES: usize = 4 << 20;

/// Takes the next piece of an output, and says whether it wants more.
type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<bool>;

/// A place that a command may write one output to.
pub(crate) struct OutputFile {
    /// As the user gave it.
    pub(super) path: PathBuf,
    /// Where its symbolic links lead.
    pub(super) target: PathBuf,
    pub(super) writing: Writing,
}

/// How an output gets to its place.
pub(super) enum Writing {
    /// A new file appears whole, and is noted in the ledger if there is one.
    Replace(Option<Ledger>),
    /// Its bytes are sent in order, as to a pipe.
    Stream,
    /// The file there must stay. If it holds this very output, the work is done; otherwise this is the error.
    OnlyIfSame(Error),
}

impl OutputFile {
    pub(crate) fn is_stream(&self) -> bool {
        matches!(self.writing, Writing::Stream)
    }

    /// Copies the file that is there to a backup, and gives that, if writing `text` would lose something.
    pub(crate) fn back_up_unless_it_holds(&self, text: &str) -> Result<Option<PathBuf>> {
        if !matches!(self.writing, Writing::Replace(_)) || !self.target.exists() {
            return Ok(None);
        }
        let old = std::fs::read(&self.target).reading(&self.path)?;
        if old.is_empty() || old == text.as_bytes() {
            return Ok(None);
        }
        disk::back_up(&self.target).map(Some)
    }

    /// Like [`Self::back_up_unless_it_holds`], but an earlier output that nobody has changed needs no backup.
    pub(crate) fn back_up_unless_own(&self, text: &str) -> Result<Option<PathBuf>> {
        match &self.writing {
            Writing::Replace(Some(ledger)) if ledger.lists(&self.target) => Ok(None),
            _ => self.back_up_unless_it_holds(text),
        }
    }

    pub(crate) fn write_text(&self, text: &str) -> Result<()> {
        self.write_whole(text.as_bytes())
    }

    /// Writes a binary file. One that is there is kept as a backup, unless it is an earlier output.
    pub(crate) fn write_bytes(&self, bytes: &[u8]) -> Result<()> {
        self.back_up_unless_own("")?;
        self.write_whole(bytes)
    }

    fn write_whole(&self, bytes: &[u8]) -> Result<()> {
        let Writing::Replace(_) = self.writing else {
            return self.write_in_order(|sink| sink(bytes).map(drop));
        };
        disk::write(&self.target, bytes)?;
        self.add_to_ledger();
        Ok(())
    }

    /// Writes a one-dimensional `.npy`.
    pub(crate) fn write_vector(&self, values: &[f64]) -> Result<()> {
        let shape = [values.len()];
        let Writing::Replace(_) = self.writing else {
            let bytes = [&npy::header::<f64>(&shape), bytemuck::cast_slice::<f64, u8>(values)].concat();
            return self.write_in_order(|sink| sink(&bytes).map(drop));
        };
        self.back_up_unless_own("")?;
        npy::write(&self.target, &shape, values)?;
        self.add_to_ledger();
        Ok(())
    }

    /// Writes a recording or clips the way sorters are given them.
    pub(crate) fn write_data(&self, data: &Data, progress: Progress) -> Result<()> {
        let Writing::Replace(_) = self.writing else {
            return self.write_in_order(|sink| pour(data, sink, progress));
        };
        self.back_up_unless_own("")?;
        match data {
            Data::Series(recording) => write::recording(recording, &self.target, progress)?,
            Data::Clips(clips) => write::clips(clips, &self.target, progress)?,
        }
        self.add_to_ledger();
        Ok(())
    }

    /// Writes a trial's data. Gives a warning if samples had to be clipped.
    pub(crate) fn write_perturbed(&self, perturbed: &Perturbed, progress: Progress) -> Result<Option<String>> {
        self.write_data(&perturbed.data, progress)?;

        let clipped = perturbed.clipped.load(Relaxed);
        if clipped == 0 {
            return Ok(None);
        }
        let samples = text::counted(clipped, "sample");
        Ok(Some(format!(
            "warning: clipped {samples} that did not fit the recording's type"
        )))
    }

    fn add_to_ledger(&self) {
        if let Writing::Replace(Some(ledger)) = &self.writing {
            ledger.add(&self.target);
        }
    }

    /// For a place that is not replaced: `produce` gives the output piece by piece, to be sent or compared.
    fn write_in_order(&self, produce: impl FnOnce(Sink) -> Result<()>) -> Result<()> {
        match &self.writing {
            Writing::OnlyIfSame(refusal) => self.compare(produce, refusal),
            _ => self.send(produce),
        }
    }

    /// A reader that has had enough, such as `head`, ends this output quietly.
    fn send(&self, produce: impl FnOnce(Sink) -> Result<()>) -> Result<()> {
        let mut stream = self.open_stream().writing(&self.path)?;
        produce(&mut |piece| match stream.write_all(piece) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
            Err(error) => Err(error).writing(&self.path),
        })
    }

    fn open_stream(&self) -> io::Result<File> {
        // Opened anew, a redirected file would have a position of its own, and a socket cannot be opened at all.
        match disk::descriptor(&self.target) {
            Some(1) => io::stdout().as_fd().try_clone_to_owned().map(File::from),
            Some(2) => io::stderr().as_fd().try_clone_to_owned().map(File::from),
            _ => File::options().append(true).open(&self.target),
        }
    }

    /// Gives `refusal` at the first byte in which the file differs from the output.
    fn compare(&self, produce: impl FnOnce(Sink) -> Result<()>, refusal: &Error) -> Result<()> {
        let mut file = BufReader::new(File::open(&self.target).reading(&self.path)?);
        let mut stored = Vec::new();
        produce(&mut |piece| {
            stored.resize(piece.len(), 0);
            if file.read_exact(&mut stored).is_ok() && stored == piece {
                Ok(true)
            } else {
                Err(refusal.clone())
            }
        })?;

        let rest = file.fill_buf().reading(&self.path)?;
        if rest.is_empty() { Ok(()) } else { Err(refusal.clone()) }
    }
}

/// Gives `sink` the bytes that [`write`] would put into a file, in order.
fn pour(data: &Data, sink: Sink, progress: Progress) -> Result<()> {
    // A record is one frame of a recording, or one clip.
    let (records, record_bytes) = match data {
        Data::Series(recording) => (recording.samples(), recording.layout.frame_bytes()),
        Data::Clips(clips) => (clips.len() as u64, size_of::<f32>() * clips.width()),
    };
    if let Data::Clips(clips) = data
        && !sink(&npy::header::<f32>(&clips.shape()))?
    {
        return Ok(());
    }

    let records_per_piece = (PIECE_BYTES / record_bytes).max(1);
    let mut buffer = Buffer::default();
    for first in (0..records).step_by(records_per_piece) {
        let count = (records - first).min(records_per_piece as u64) as usize;
        let piece = buffer.bytes(count * record_bytes);
        match data {
            Data::Series(recording) => {
                recording.read_into(first, piece)?;
                recording.check_finite(first, piece)?;
            }
            Data::Clips(clips) => clips.read_into(first as usize, bytemuck::cast_slice_mut(piece))?,
        }
        if !sink(piece)? {
            break;
        }
        progress(first as f64 / records as f64)?;
    }
    Ok(())
}
