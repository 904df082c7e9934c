//! Large allocations: making them fast, and refusing those that would abort the process.

use crate::{Error, Result, text};

/// Needs below this are not worth a check.
const SMALL_BYTES: usize = 1 << 20;
/// What must remain for the small allocations that follow a large one.
const HEADROOM_BYTES: usize = 64 << 20;

/// Refuses work that needs `bytes` more memory than the system will promise, as under `ulimit -v`.
pub(crate) fn check_memory(bytes: usize) -> Result<()> {
    if bytes < SMALL_BYTES {
        return Ok(());
    }
    // The pages are never touched, so this costs next to nothing.
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(bytes.saturating_add(HEADROOM_BYTES));
    std::hint::black_box(&mut trial);
    outcome.map_err(|_| out_of_memory(bytes))
}

fn out_of_memory(bytes: usize) -> Error {
    let size = text::bytes(bytes as u64);
    Error::input(format!(
        "another {size} of memory is needed, which this process cannot have"
    ))
    .hint("allow it more (see ulimit -v, or the job's limit), or use a smaller file")
}

/// An empty vector with room for `len` values, in huge pages where Linux has them.
///
/// Lists of millions of spikes otherwise cost more in page faults than in arithmetic.
pub(crate) fn long_list<T>(len: usize) -> Vec<T> {
    let mut list = Vec::with_capacity(len);
    advise_huge_pages(&mut list);
    list
}

/// Like [`long_list`], for a length that comes from a file and may not fit in memory.
pub(crate) fn try_long_list<T>(len: usize) -> Result<Vec<T>> {
    let bytes = len.saturating_mul(size_of::<T>());
    check_memory(bytes)?;
    // Another thread may have taken the room since.
    let mut list = Vec::new();
    list.try_reserve_exact(len).map_err(|_| out_of_memory(bytes))?;
    advise_huge_pages(&mut list);
    Ok(list)
}

#[cfg(target_os = "linux")]
fn advise_huge_pages<T>(list: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = list.as_mut_ptr().cast::<u8>();
    let skipped_bytes = start.align_offset(HUGE_PAGE);
    let whole_pages = (list.capacity() * size_of::<T>()).saturating_sub(skipped_bytes) / HUGE_PAGE;
    if whole_pages > 0 {
        let first_page = start.wrapping_add(skipped_bytes).cast();
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no contents.
        let _ = unsafe { rustix::mm::madvise(first_page, whole_pages * HUGE_PAGE, rustix::mm::Advice::LinuxHugepage) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages<T>(_: &mut Vec<T>) {}

/// Asks the processor to fetch what lies at `address` into its cache, and does not wait for that.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it is only a hint, which reads nothing and cannot fault at any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_beyond_any_memory_is_refused_with_its_size() {
        let error = try_long_list::<f64>(10usize.pow(17)).unwrap_err();
        assert!(error.message.contains("800.00 PB of memory"), "{error}");
        assert!(try_long_list::<f64>(1 << 20).unwrap().capacity() >= 1 << 20);
    }
}
