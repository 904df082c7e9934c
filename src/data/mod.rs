//! Plain types with no file formats: recordings, clips, sortings and probes.

mod clips;
mod layout;
mod probe;
mod recording;
mod sample;
mod seed;
mod sorting;
mod source;

pub use clips::Clips;
pub(crate) use layout::{Layout, MAX_CHANNELS, RATES_HZ};
pub(crate) use probe::{Contact, Probe};
pub use recording::Recording;
pub(crate) use sample::{Buffer, Sample, SampleType, with_sample_type};
pub(crate) use seed::{Random, derive_seed, random};
pub(crate) use sorting::MAX_SPIKES;
pub use sorting::{Sorting, UnitId};
pub(crate) use source::Source;

/// Told the finished fraction of a long step. An error from it stops the step.
pub(crate) type Progress<'a> = &'a (dyn Fn(f64) -> crate::Result<()> + Sync);

/// A [`Progress`] for callers with nobody watching.
pub(crate) fn unwatched(_: f64) -> crate::Result<()> {
    Ok(())
}

/// The value that a fraction `q` of `sorted` lies below, interpolated linearly as NumPy does.
pub(crate) fn quantile(sorted: &[f64], q: f64) -> Option<f64> {
    let position = q * sorted.len().checked_sub(1)? as f64;
    let (low, high) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
    Some(low + (high - low) * position.fract())
}

/// An empty vector with room for `len` values, in huge pages where Linux has them.
///
/// Lists of millions of spikes otherwise cost more in page faults than in arithmetic.
pub(crate) fn long_list<T>(len: usize) -> Vec<T> {
    const HUGE_PAGE: usize = 2 << 20;
    let mut list = Vec::<T>::with_capacity(len);
    let start = list.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    #[cfg(target_os = "linux")]
    if let Some(bytes @ HUGE_PAGE..) = (len * size_of::<T>()).checked_sub(skipped) {
        let (start, bytes) = (start.wrapping_add(skipped).cast(), bytes - bytes % HUGE_PAGE);
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no contents.
        let _ = unsafe { rustix::mm::madvise(start, bytes, rustix::mm::Advice::LinuxHugepage) };
    }
    list
}
