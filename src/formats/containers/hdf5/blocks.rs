//! The bytes of an HDF5 file by address, with a limit on what a length in the file can make anyone allocate.

use std::{
    fmt::Display,
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use rust_hdf5::format::{
    FormatContext, FormatResult, UNDEF_ADDR,
    global_heap::GlobalHeapCollection,
    superblock::{HDF5_SIGNATURE, SuperblockV0V1, SuperblockV2V3, detect_superblock_version},
};

use crate::{
    Error, Result,
    error::IoContext,
    formats::{checks::lacks, files},
    text,
};

/// No header, index or heap is larger. The names in a group of a million members take a quarter of it.
pub(super) const MAX_BLOCK_BYTES: u64 = 64 << 20;
/// The superblock is at 0, or at this offset or one of its doublings.
const FIRST_USER_BLOCK_BYTES: u64 = 512;
const SUPERBLOCK_BYTES: u64 = 256;

/// An open file whose superblock is sound.
pub(super) struct Blocks {
    pub path: PathBuf,
    file: File,
    pub file_bytes: u64,
    /// The offset in the file that addresses count from.
    pub base: u64,
    /// The widths of addresses and lengths.
    pub widths: FormatContext,
    /// The address of the root group's header.
    pub root: u64,
    /// The root group's tree and heap, where the superblock repeats them.
    pub root_table: Option<(u64, u64)>,
    /// The address of the header that extends the superblock, if there is one.
    pub extension: Option<u64>,
}

impl Blocks {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (file, file_bytes) = files::open(path)?;
        let base = find_signature(path, &file, file_bytes)?;
        let mut head = vec![0; SUPERBLOCK_BYTES.min(file_bytes - base) as usize];
        file.read_exact_at(&mut head, base).reading(path)?;
        let superblock = Superblock::decode(&head).map_err(|_| lacks(path, "HDF5 superblock"))?;

        if superblock.end > file_bytes {
            let present = text::grouped(file_bytes);
            let cause = format!("has only {present} of its {}", text::counted(superblock.end, "byte"));
            return Err(Error::file(path, cause).hint("it may be cut short or still being copied"));
        }
        Ok(Self {
            path: path.into(),
            file,
            file_bytes,
            base,
            widths: superblock.widths,
            root: superblock.root,
            root_table: superblock.root_table,
            extension: Some(superblock.extension).filter(|address| ![0, UNDEF_ADDR].contains(address)),
        })
    }

    pub(super) fn address_bytes(&self) -> usize {
        self.widths.sizeof_addr.into()
    }

    pub(super) fn length_bytes(&self) -> usize {
        self.widths.sizeof_size.into()
    }

    pub(super) fn damaged(&self, cause: impl Display) -> Error {
        let cause = text::cut(&text::clean_line(&cause.to_string()), 200);
        Error::file(&self.path, format!("is damaged: {cause}")).hint("copy it again from its source")
    }

    /// Passes on what a decoder made of some structure, which is `what`.
    pub(super) fn decoded<T>(&self, what: &str, outcome: FormatResult<T>) -> Result<T> {
        outcome.map_err(|error| self.damaged(format!("{what} cannot be read ({error})")))
    }

    /// The offset in the file of `address`, once it is known that `bytes` follow it.
    pub(super) fn offset_of(&self, address: u64, bytes: u64) -> Result<u64> {
        let offset = self.base.saturating_add(address);
        if offset.saturating_add(bytes) > self.file_bytes {
            return Err(self.damaged("an address or a length in it leads beyond its end"));
        }
        Ok(offset)
    }

    pub(super) fn read_into(&self, address: u64, out: &mut [u8]) -> Result<()> {
        let offset = self.offset_of(address, out.len() as u64)?;
        self.file.read_exact_at(out, offset).reading(&self.path)
    }

    /// A header, a node of an index, or a heap.
    pub(super) fn read(&self, address: u64, bytes: u64) -> Result<Vec<u8>> {
        self.offset_of(address, bytes)?;
        if bytes > MAX_BLOCK_BYTES {
            return Err(self.damaged(format!("a header or a heap claims {}", text::bytes(bytes))));
        }
        let mut block = vec![0; bytes as usize];
        self.read_into(address, &mut block)?;
        Ok(block)
    }

    /// Like [`Self::read`], but it stops at the end of the file.
    pub(super) fn read_at_most(&self, address: u64, bytes: u64) -> Result<Vec<u8>> {
        let available = self.file_bytes - self.offset_of(address, 0)?;
        self.read(address, bytes.min(available))
    }

    /// A node of a tree or of a group's table. Its bytes 6 and 7 count its entries, of at most `entry_bytes` each.
    pub(super) fn read_node(&self, address: u64, entry_bytes: usize) -> Result<Vec<u8>> {
        let start = self.read(address, 8)?;
        let entries = usize::from(u16::from_le_bytes([start[6], start[7]]));
        let bytes = start.len() + 2 * self.address_bytes() + (entries + 1) * entry_bytes;
        self.read_at_most(address, bytes as u64)
    }

    /// The heap at `address`, which holds strings of variable length.
    pub(super) fn global_heap(&self, address: u64) -> Result<GlobalHeapCollection> {
        const WHAT: &str = "a heap of strings";
        let start = self.read_at_most(address, 64)?;
        let bytes = self.decoded(WHAT, GlobalHeapCollection::decode_size(&start, &self.widths))?;
        let block = self.read(address, bytes as u64)?;
        let (heap, _) = self.decoded(WHAT, GlobalHeapCollection::decode(&block, &self.widths))?;
        Ok(heap)
    }
}

fn find_signature(path: &Path, file: &File, file_bytes: u64) -> Result<u64> {
    let mut signature = [0; HDF5_SIGNATURE.len()];
    let mut offset = 0;
    while offset + signature.len() as u64 <= file_bytes {
        file.read_exact_at(&mut signature, offset).reading(path)?;
        if signature == HDF5_SIGNATURE {
            return Ok(offset);
        }
        offset = FIRST_USER_BLOCK_BYTES.max(2 * offset);
    }
    Err(lacks(path, "HDF5 signature"))
}

/// What every version of the superblock gives.
struct Superblock {
    widths: FormatContext,
    /// The length that the file had when it was closed.
    end: u64,
    root: u64,
    root_table: Option<(u64, u64)>,
    extension: u64,
}

impl Superblock {
    fn decode(head: &[u8]) -> FormatResult<Self> {
        let widths = |sizeof_addr, sizeof_size| FormatContext {
            sizeof_addr,
            sizeof_size,
        };
        if detect_superblock_version(head)? < 2 {
            let old = SuperblockV0V1::decode(head)?;
            return Ok(Self {
                widths: widths(old.sizeof_offsets, old.sizeof_lengths),
                end: old.end_of_file_address,
                root: old.root_symbol_table_entry.obj_header_addr,
                root_table: old.root_symbol_table_entry.cached_symbol_table(),
                extension: old.superblock_extension_address,
            });
        }
        let new = SuperblockV2V3::decode(head)?;
        Ok(Self {
            widths: widths(new.sizeof_offsets, new.sizeof_lengths),
            end: new.end_of_file_address,
            root: new.root_group_object_header_address,
            root_table: None,
            extension: new.superblock_extension_address,
        })
    }
}
