//! Where the values of a recording or a clip set come from.

use std::ops::Range;

use super::Sample;
use crate::Result;

/// Equal-sized records by position: the frames of a recording, or clips.
pub(crate) trait Source: Send + Sync {
    /// Fills `out`, which holds whole records and is aligned for their type, from record `first` on.
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()>;

    /// The `records`, if they can be lent without a copy. They are known to be finite.
    fn lend(&self, _records: Range<u64>) -> Option<&[u8]> {
        None
    }
}

/// Records held in memory: all their values, and the number of values in each.
impl<T: Sample> Source for (Vec<T>, usize) {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        let (values, width) = self;
        let from_first: &[u8] = bytemuck::cast_slice(&values[first as usize * width..]);
        out.copy_from_slice(&from_first[..out.len()]);
        Ok(())
    }
}
