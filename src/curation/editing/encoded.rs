//! Every spike of some units, encoded. They wait in a temporary file, so that no unit is read from the recording twice
//! and memory does not grow with the units.

use std::{collections::BTreeMap, fs::File, os::unix::fs::FileExt};

use ndarray::Array2;

use crate::{
    Error, Result,
    analysis::{evidence::Encoder, read_in_time_order},
    curation::report::Report,
    data::Progress,
    error::IoContext,
    stability::schemes::Data,
};

/// So many spikes are in memory at a time.
const SPIKES_AT_ONCE: usize = 4096;

#[derive(Default)]
pub(crate) struct EncodedSpikes {
    /// None until a unit is read. It has no name, and so goes with the process.
    file: Option<File>,
    bytes: u64,
    /// By the baseline's index.
    units: BTreeMap<usize, Stored>,
}

/// Where one unit's spikes lie in the file, each as `width` numbers.
#[derive(Clone, Copy)]
struct Stored {
    start: u64,
    width: usize,
}

impl Stored {
    fn offset_of(&self, spike: usize) -> u64 {
        self.start + (spike * self.width * size_of::<f32>()) as u64
    }
}

impl EncodedSpikes {
    /// Reads the sources of these `members` of the `report`, as far as they are not known, in one pass.
    pub(super) fn read(
        &mut self,
        report: &Report,
        encoder: &Encoder,
        members: &[usize],
        progress: Progress,
    ) -> Result<()> {
        let mut records = report.records();
        let mut wanted = BTreeMap::new();
        for &member in members {
            let source = records.source(member);
            if !self.units.contains_key(&source) && !wanted.contains_key(&source) {
                let train = records.source_train(member)?;
                let stored = Stored {
                    start: self.bytes,
                    width: encoder.values_per_spike(member),
                };
                self.bytes = stored.offset_of(train.len());
                wanted.insert(source, (member, train, stored));
            }
        }
        if wanted.is_empty() {
            return Ok(());
        }

        let Data::Series(recording) = report.open_input()? else {
            return Err(Error::input("clips have no spikes to read"));
        };
        let folder = &report.run().folder;
        let file = match self.file.take() {
            Some(file) => file,
            None => tempfile::tempfile_in(folder).writing(folder)?,
        };
        let file = &*self.file.insert(file);
        let mut readings = Vec::new();
        for (member, train, stored) in wanted.values() {
            readings.push(encoder.reading(*member, train, move |spike, values| {
                file.write_all_at(bytemuck::cast_slice(values), stored.offset_of(spike))
                    .writing(folder)
            }));
        }
        read_in_time_order(&recording, readings, progress)?;
        self.units
            .extend(wanted.iter().map(|(&source, &(_, _, stored))| (source, stored)));
        Ok(())
    }

    /// What `judge` gives for each of the spikes at these `places` of the baseline's unit `source`, which has been read.
    ///
    /// It is given some of the places and their spikes, one a row, and gives a value for each.
    pub(super) fn judged<T>(
        &self,
        source: usize,
        places: &[usize],
        mut judge: impl FnMut(&[usize], Array2<f32>) -> Vec<T>,
    ) -> Result<Vec<T>> {
        let (Some(file), Some(stored)) = (&self.file, self.units.get(&source)) else {
            return Err(Error::new("a unit's spikes have not been read"));
        };
        let mut judged = Vec::new();
        for places in places.chunks(SPIKES_AT_ONCE) {
            let mut values = vec![0f32; places.len() * stored.width];
            for (row, &place) in values.chunks_mut(stored.width).zip(places) {
                let read = file.read_exact_at(bytemuck::cast_slice_mut(row), stored.offset_of(place));
                read.reading("a temporary file".as_ref())?;
            }
            let rows = Array2::from_shape_vec((places.len(), stored.width), values).expect("every row is whole");
            judged.extend(judge(places, rows));
        }
        Ok(judged)
    }
}
