//! A file of records that are read one at a time: a line of JSON, an index, and then the records.
//!
//! Whatever such a file holds can be made again, so one that is missing, damaged or too new reads as nothing.

use std::{
    fs::File,
    io::{BufRead, BufReader, BufWriter, Read, Write},
    os::unix::fs::FileExt,
    path::Path,
};

use serde::{Deserialize, Serialize};

use super::{
    store::checksum,
    versioned::{decode, encode},
};
use crate::{Result, data::Pack, disk, error::IoContext};

/// An entry of the index is three 64-bit numbers: where its record starts, its length, and its CRC-32.
const ENTRY_BYTES: usize = 24;
const MOST_HEAD_BYTES: u64 = 1024;

/// A file's first line.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Head {
    /// A checksum of what the records were made from, which tells a file that has outlived that.
    pub source: u32,
    pub records: usize,
}

/// Stores the `records`, of which there are as many as `head` says. Only one is in memory at a time.
pub(super) fn write(path: &Path, head: Head, records: impl Iterator<Item = Vec<u8>>) -> Result<()> {
    let first_line = encode(&head)?;
    disk::replace_with(path, |file| {
        let mut writer = BufWriter::new(file);
        writer.write_all(&first_line).writing(path)?;
        writer.write_all(&vec![0; ENTRY_BYTES * head.records]).writing(path)?;

        let mut index = Vec::new();
        let mut start = (first_line.len() + ENTRY_BYTES * head.records) as u64;
        for record in records {
            writer.write_all(&record).writing(path)?;
            for number in [start, record.len() as u64, checksum(&record).into()] {
                index.extend(number.to_le_bytes());
            }
            start += record.len() as u64;
        }
        writer.flush().writing(path)?;
        file.write_all_at(&index, first_line.len() as u64).writing(path)?;
        file.sync_all().writing(path)
    })
}

/// An open file of records.
pub(super) struct Indexed {
    file: File,
    file_bytes: u64,
    /// Where the index starts.
    index_start: u64,
    records: usize,
}

impl Indexed {
    /// None unless the file's first line is `expected`.
    pub(super) fn open(path: &Path, expected: Head) -> Option<Self> {
        let file = File::open(path).ok()?;
        let mut first_line = Vec::new();
        let mut start = BufReader::new((&file).take(MOST_HEAD_BYTES));
        start.read_until(b'\n', &mut first_line).ok()?;
        if decode::<Head>(path, &first_line).ok()? != expected {
            return None;
        }
        Some(Self {
            file_bytes: file.metadata().ok()?.len(),
            index_start: first_line.len() as u64,
            records: expected.records,
            file,
        })
    }

    /// The record with this `number`, from two positioned reads.
    pub(super) fn record<T: Pack>(&self, number: usize) -> Option<T> {
        if number >= self.records {
            return None;
        }
        let mut entry = [[0; 8]; 3];
        let entry_start = self.index_start + (ENTRY_BYTES * number) as u64;
        self.file.read_exact_at(entry.as_flattened_mut(), entry_start).ok()?;
        let [start, len, expected_checksum] = entry.map(u64::from_le_bytes);
        if start.checked_add(len)? > self.file_bytes {
            return None;
        }

        let mut bytes = vec![0; len as usize];
        self.file.read_exact_at(&mut bytes, start).ok()?;
        if u64::from(checksum(&bytes)) != expected_checksum {
            return None;
        }
        T::from_bytes(&bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_comes_back_exactly_or_not_at_all_whatever_is_damaged() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("shares.bin");
        let records: [Vec<u64>; 3] = [vec![1, 300, u64::MAX], vec![], vec![7; 9]];
        let head = Head { source: 42, records: 3 };
        write(&path, head, records.iter().map(Pack::to_bytes)).unwrap();
        let whole = std::fs::read(&path).unwrap();

        let readable = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            let Some(file) = Indexed::open(&path, head) else {
                return 0;
            };
            let read: Vec<Option<Vec<u64>>> = (0..4).map(|number| file.record(number)).collect();
            for (number, read) in read.iter().enumerate() {
                assert!(read.is_none() || read.as_ref() == records.get(number));
            }
            read.iter().flatten().count()
        };
        for byte in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[byte] ^= 0x81;
            assert!(readable(&flipped) < 3 && readable(&whole[..byte]) < 3, "{byte}");
        }
        assert_eq!(readable(&whole), 3);
        assert!(Indexed::open(&path, Head { source: 43, ..head }).is_none());
    }
}
