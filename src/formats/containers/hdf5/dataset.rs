//! One array in an HDF5 file. Its sizes are checked against the file before anything is allocated.

use std::{ops::Range, path::Path, sync::Arc};

use rust_hdf5::{
    DatatypeMessage, Filter, FilterPipeline, H5Attribute, H5Dataset,
    format::{
        UNDEF_ADDR,
        messages::{
            data_layout::DataLayoutMessage,
            filter::{self, FILTER_FLETCHER32},
        },
    },
};

use super::{
    blocks::{Blocks, MAX_BLOCK_BYTES},
    chunks::ChunkTree,
    guard::guarded,
    values,
};
use crate::{
    Error, Result,
    data::Buffer,
    formats::{
        checks::{check_memory, list_for},
        containers::number::NumberType,
    },
    text,
};

const MAX_CHUNK_BYTES: u64 = 1 << 30;
/// Gzip shrinks nothing by more, and only a long run of one value by nearly as much.
const MAX_COMPRESSION: u64 = 1_100;
/// About how much of an array is decoded at a time.
const SLAB_BYTES: usize = 8 << 20;
/// Gzip, shuffle, checksum, szip, n-bit, scale-offset, LZF, Blosc and Zstandard.
const KNOWN_FILTERS: [u16; 9] = [1, 2, 3, 4, 5, 6, 32000, 32001, 32015];

/// Where a dataset's values lie.
pub(super) enum Place {
    /// Side by side, from this offset in the file on.
    Contiguous { offset: u64 },
    /// In chunks of this shape, with their index if it is of the usual kind.
    Chunked {
        shape: Vec<usize>,
        tree: Option<Arc<ChunkTree>>,
    },
    /// Within its header.
    Compact,
    /// It has a shape, but no values were ever written.
    Unwritten,
}

/// An array of numbers or strings. Its last axis varies fastest.
pub(crate) struct Dataset {
    pub shape: Vec<usize>,
    pub(super) name: String,
    pub(super) blocks: Arc<Blocks>,
    pub(super) handle: H5Dataset,
    pub(super) datatype: DatatypeMessage,
    pub(super) filters: Vec<Filter>,
    pub(super) place: Place,
    /// The size of all its values before any filter.
    bytes: u64,
}

impl Dataset {
    pub(super) fn new(
        blocks: Arc<Blocks>,
        name: &str,
        handle: H5Dataset,
        layout: Option<&DataLayoutMessage>,
    ) -> Result<Self> {
        let shape = if handle.is_null() { vec![0] } else { handle.shape() };
        let limits = guarded(&blocks, || handle.max_shape())?;
        let is_allowed = shape
            .iter()
            .zip(limits)
            .all(|(&size, limit)| limit.is_none_or(|most| size <= most));
        let Some(bytes) = size_of_array(&shape, handle.element_size()).filter(|_| is_allowed) else {
            return Err(blocks.damaged(format!("{name} has the shape {shape:?}")));
        };
        let mut dataset = Self {
            shape,
            name: name.into(),
            datatype: guarded(&blocks, || handle.datatype())?,
            filters: guarded(&blocks, || handle.filters())?,
            blocks,
            handle,
            place: Place::Unwritten,
            bytes,
        };
        dataset.place = dataset.place_by(layout)?;
        Ok(dataset)
    }

    fn place_by(&self, layout: Option<&DataLayoutMessage>) -> Result<Place> {
        let is_external = !guarded(&self.blocks, || self.handle.external_files())?.is_empty();
        match layout {
            None | Some(DataLayoutMessage::Virtual { .. }) => Err(self.stored_oddly()),
            Some(_) if is_external => Err(self.stored_oddly()),
            Some(DataLayoutMessage::Compact { .. }) => Ok(Place::Compact),
            Some(&DataLayoutMessage::Contiguous { address, size }) => {
                if size != self.bytes {
                    return Err(self.damaged(&format!("has the shape {:?}, but {size} bytes", self.shape)));
                }
                if address == UNDEF_ADDR {
                    return Ok(Place::Unwritten);
                }
                let offset = self.blocks.offset_of(address, size)?;
                Ok(Place::Contiguous { offset })
            }
            Some(DataLayoutMessage::ChunkedV3 {
                chunk_dims,
                b_tree_address,
            }) => self.in_chunks(chunk_dims, Some(*b_tree_address)),
            Some(DataLayoutMessage::ChunkedV4 { chunk_dims, .. }) => self.in_chunks(chunk_dims, None),
        }
    }

    /// `sizes` has a chunk's shape, and then the bytes of one value.
    fn in_chunks(&self, sizes: &[u64], tree_address: Option<u64>) -> Result<Place> {
        let mut shape: Vec<usize> = sizes.iter().map(|&size| size as usize).collect();
        let value_bytes = shape.pop().unwrap_or(0);
        let chunk_bytes = size_of_array(&shape, value_bytes).unwrap_or(0);
        let fits_dataset = shape.len() == self.shape.len() && value_bytes == self.handle.element_size();
        // A dataset that may grow can have chunks larger than itself, but not huge ones.
        let most_bytes = (2 * self.bytes).clamp(MAX_BLOCK_BYTES, MAX_CHUNK_BYTES);
        if !fits_dataset || shape.is_empty() || !(1..=most_bytes).contains(&chunk_bytes) {
            let cause = format!("has chunks of the shape {shape:?}, which do not fit it or exceed 1 GiB");
            return Err(self
                .refusal(&cause)
                .hint("if it is not damaged, give it smaller chunks with h5repack"));
        }
        let is_filtered = self.is_filtered();
        let tree = |root| {
            Arc::new(ChunkTree::new(
                self.blocks.clone(),
                root,
                shape.clone(),
                chunk_bytes,
                is_filtered,
            ))
        };
        let tree = tree_address.map(tree);
        Ok(Place::Chunked { shape, tree })
    }

    /// The file that it is in.
    pub(crate) fn path(&self) -> &Path {
        &self.blocks.path
    }

    /// The number of values.
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The type of its values, if they are numbers.
    pub(crate) fn number(&self) -> Option<NumberType> {
        values::number_type(&self.datatype)
    }

    /// Whether it is compressed, or its chunks pass some other filter.
    pub(crate) fn is_filtered(&self) -> bool {
        !self.filters.is_empty()
    }

    /// An error in which `cause` continues a sentence about this dataset.
    pub(crate) fn refusal(&self, cause: &str) -> Error {
        let name = text::clean_line(&self.name);
        Error::input(format!("{name} in {} {cause}", self.path().display()))
    }

    fn damaged(&self, cause: &str) -> Error {
        self.blocks.damaged(format!("{} {cause}", self.name))
    }

    fn stored_oddly(&self) -> Error {
        self.refusal("is virtual, or stored outside HDF5")
            .hint("copy its values into an ordinary dataset")
    }

    fn attribute(&self, name: &str) -> Result<Option<H5Attribute>> {
        guarded(&self.blocks, || {
            let is_there = self.handle.attr_names()?.iter().any(|own| own == name);
            is_there.then(|| self.handle.attr(name)).transpose()
        })
    }

    /// Its attribute `name`, if it has one that is a number.
    pub(crate) fn number_attribute(&self, name: &str) -> Result<Option<f64>> {
        values::number_of(&self.blocks, self.attribute(name)?)
    }

    /// Its attribute `name`, if it has one that is text.
    pub(crate) fn text_attribute(&self, name: &str) -> Result<Option<String>> {
        values::text_of(&self.blocks, self.attribute(name)?)
    }

    /// Refuses values that are not there, or that need a filter which is not known here.
    pub(super) fn check_readable(&self) -> Result<()> {
        if matches!(self.place, Place::Unwritten) && self.bytes > 0 {
            return Err(self.refusal("was never written").hint("write the file again"));
        }
        if let Some(unknown) = self.filters.iter().find(|filter| !KNOWN_FILTERS.contains(&filter.id)) {
            let name = match unknown.id {
                307 => " (bzip2)",
                401 => " (MaxWell)",
                32004 => " (LZ4)",
                32008 => " (bitshuffle)",
                32013 => " (ZFP)",
                32026 => " (Blosc2)",
                _ => "",
            };
            let cause = format!("needs the HDF5 filter {}{name}, which is not read here", unknown.id);
            return Err(self.refusal(&cause).hint("save it with gzip, LZF, Blosc or Zstandard"));
        }
        if let Place::Chunked { shape, .. } = &self.place {
            check_memory(
                self.path(),
                3 * shape.iter().product::<usize>() * self.handle.element_size(),
            )?;
        }
        Ok(())
    }

    /// Every number in stored order, through `convert`.
    pub(crate) fn numbers<T>(&self, mut convert: impl FnMut(f64) -> T) -> Result<Vec<T>> {
        let Some(&rows) = self.shape.first() else {
            return Ok(self
                .own_number()?
                .decode(&self.stored_bytes()?)
                .into_iter()
                .map(convert)
                .collect());
        };
        let compression = if self.is_filtered() { MAX_COMPRESSION } else { 1 };
        if self.bytes > self.blocks.file_bytes.saturating_mul(compression) {
            return Err(self.damaged(&format!("has the shape {:?}, which the file cannot hold", self.shape)));
        }

        let mut numbers = list_for(self.path(), self.len())?;
        let row_bytes = self.bytes as usize / rows.max(1);
        let mut step = (SLAB_BYTES / row_bytes.max(1)).max(1);
        if let Place::Chunked { shape, .. } = &self.place {
            step = step.next_multiple_of(shape[0]);
        }
        if self.len() > 0 {
            for first in (0..rows).step_by(step) {
                self.append_rows(first..rows.min(first + step), &mut numbers, &mut convert)?;
            }
        }
        Ok(numbers)
    }

    /// Appends the numbers at the positions `rows` of the first axis to `out`, through `convert`.
    pub(crate) fn append_rows<T>(
        &self,
        rows: Range<usize>,
        out: &mut Vec<T>,
        convert: impl FnMut(f64) -> T,
    ) -> Result<()> {
        let mut ranges: Vec<Range<usize>> = self.shape.iter().map(|&size| 0..size).collect();
        ranges[0] = rows;
        self.append_box(&ranges, out, convert)
    }

    /// The numbers among the first `side` positions of every axis.
    pub(crate) fn corner(&self, side: usize) -> Result<Vec<f64>> {
        let ranges: Vec<Range<usize>> = self.shape.iter().map(|&size| 0..size.min(side)).collect();
        let mut numbers = Vec::new();
        self.append_box(&ranges, &mut numbers, |value| value)?;
        Ok(numbers)
    }

    fn append_box<T>(&self, ranges: &[Range<usize>], out: &mut Vec<T>, convert: impl FnMut(f64) -> T) -> Result<()> {
        let number = self.own_number()?;
        let bytes = number.bytes * ranges.iter().map(Range::len).product::<usize>();
        check_memory(self.path(), bytes)?;

        let mut buffer = Buffer::default();
        let stored = buffer.bytes(bytes);
        self.read_box(ranges, stored)?;
        NumberType::little(number.kind, number.bytes).append(stored, number.bytes, out, convert);
        Ok(())
    }

    pub(super) fn own_number(&self) -> Result<NumberType> {
        self.number().ok_or_else(|| {
            self.refusal("holds no plain numbers")
                .hint("save it as integers, float32 or float64")
        })
    }

    /// Fills `out`, which is aligned for them, with the numbers in these `ranges` of the axes, little-endian.
    pub(super) fn read_box(&self, ranges: &[Range<usize>], out: &mut [u8]) -> Result<()> {
        use bytemuck::cast_slice_mut;

        self.check_box(ranges)?;
        let starts: Vec<usize> = ranges.iter().map(|range| range.start).collect();
        let counts: Vec<usize> = ranges.iter().map(Range::len).collect();
        let handle = &self.handle;
        guarded(&self.blocks, || match handle.element_size() {
            1 => handle.read_slice_into::<u8>(out, &starts, &counts),
            2 => handle.read_slice_into::<u16>(cast_slice_mut(out), &starts, &counts),
            4 => handle.read_slice_into::<u32>(cast_slice_mut(out), &starts, &counts),
            _ => handle.read_slice_into::<u64>(cast_slice_mut(out), &starts, &counts),
        })
    }

    /// Checks what the crate would not, before it reads the values in these `ranges` of the axes.
    fn check_box(&self, ranges: &[Range<usize>]) -> Result<()> {
        self.check_readable()?;
        let Place::Chunked { shape, tree } = &self.place else {
            return Ok(());
        };
        if let Some(tree) = tree {
            tree.chunks_of(ranges[0].start as u64..ranges[0].end as u64)?;
        }
        if self.filters.last().is_some_and(|filter| filter.id == FILTER_FLETCHER32) {
            let chunks_on_axis = |(range, &size): (&Range<usize>, &usize)| range.start / size..range.end.div_ceil(size);
            let chunk_ranges: Vec<Range<usize>> = ranges.iter().zip(shape).map(chunks_on_axis).collect();
            self.verify_checksums(&mut Vec::new(), &chunk_ranges)?;
        }
        Ok(())
    }

    /// Verifies each chunk whose place in the grid starts with `place` and goes on within `ranges`.
    /// The crate strips a chunk's checksum without a look at it.
    fn verify_checksums(&self, place: &mut Vec<usize>, ranges: &[Range<usize>]) -> Result<()> {
        if let Some((range, further)) = ranges.split_first() {
            for position in range.clone() {
                place.push(position);
                self.verify_checksums(place, further)?;
                place.pop();
            }
            return Ok(());
        }
        // A chunk may be unwritten or have skipped a filter. One that cannot be fetched fails again when it is read.
        let Ok((stored, 0)) = guarded(&self.blocks, || self.handle.read_chunk_raw_at(place)) else {
            return Ok(());
        };
        let checksum = FilterPipeline {
            filters: self.filters[self.filters.len() - 1..].to_vec(),
        };
        let content = &stored[..stored.len().saturating_sub(size_of::<u32>())];
        if filter::apply_filters(&checksum, content).is_ok_and(|summed| summed == stored) {
            Ok(())
        } else {
            Err(self.damaged("has a chunk that fails its checksum"))
        }
    }

    /// All the values of a small dataset, as they are stored.
    fn stored_bytes(&self) -> Result<Vec<u8>> {
        if self.bytes > MAX_BLOCK_BYTES {
            return Err(self.damaged(&format!("has the shape {:?}, too large for what it is", self.shape)));
        }
        let ranges: Vec<Range<usize>> = self.shape.iter().map(|&size| 0..size).collect();
        self.check_box(&ranges)?;
        guarded(&self.blocks, || self.handle.read_raw_bytes())
    }

    /// Every string; none if it holds anything else.
    pub(crate) fn texts(&self) -> Result<Option<Vec<String>>> {
        values::texts(&self.blocks, &self.datatype, &self.stored_bytes()?)
    }

    /// For each reference to a group or dataset, a number that is the same for the same one; none for other values.
    pub(crate) fn references(&self) -> Result<Option<Vec<u64>>> {
        if !matches!(self.datatype, DatatypeMessage::Reference { size: 8, .. }) {
            return Ok(None);
        }
        let stored = self.stored_bytes()?;
        let (addresses, _) = stored.as_chunks();
        Ok(Some(addresses.iter().copied().map(u64::from_le_bytes).collect()))
    }
}

/// The bytes of an array, unless it or one of its axes is larger than any disk.
fn size_of_array(shape: &[usize], value_bytes: usize) -> Option<u64> {
    const MAX_BYTES: u64 = 1 << 50;
    let mut bytes = value_bytes.max(1) as u64;
    for &size in shape {
        bytes = bytes
            .checked_mul(size.max(1) as u64)
            .filter(|&bytes| bytes < MAX_BYTES)?;
    }
    Some(if shape.contains(&0) { 0 } else { bytes })
}
