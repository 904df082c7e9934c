//! Damaged HDF5 files are read or refused by name, with no panic, no hang and no huge allocation.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{native_formats::python, rig::*};

/// What the files are padded to, without taking room. A damaged length then still lies inside the file.
const PADDED_BYTES: u64 = 80 << 30;
const LARGEST_ALLOWED_BYTES: usize = 256 << 20;

thread_local! {
    static LARGEST_REQUEST_BYTES: Cell<usize> = const { Cell::new(0) };
}

/// The system's allocator, which notes each thread's largest request.
struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

fn note_request(bytes: usize) {
    LARGEST_REQUEST_BYTES.set(LARGEST_REQUEST_BYTES.get().max(bytes));
}

// SAFETY: every call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note_request(layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note_request(layout.size());
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Reads all that the file holds, and gives the refusals.
fn refusals(path: &Path) -> Vec<spikestab::Error> {
    if path.extension() == Some("mat".as_ref()) {
        return Vec::from_iter(spikestab::open_clips(path).err());
    }
    let samples = spikestab::open_recording(path).and_then(|recording| recording.read(0..recording.samples().min(40)));
    samples
        .err()
        .into_iter()
        .chain(spikestab::open_sorting(path).err())
        .collect()
}

/// What is wrong with how the file at `path` is read, if anything.
fn fault_in_reading(path: &Path) -> Option<String> {
    LARGEST_REQUEST_BYTES.set(0);
    for refusal in refusals(path) {
        let words = refusal.to_string();
        // A caught panic is the one refusal that gives no cause.
        if !words.contains(path.to_str().unwrap()) || words.contains("is damaged\n") {
            return Some(words);
        }
    }
    let bytes = LARGEST_REQUEST_BYTES.get();
    (bytes > LARGEST_ALLOWED_BYTES).then(|| format!("{bytes} bytes were asked for"))
}

#[test]
#[ignore = "needs Python with h5py"]
fn a_cut_or_mutated_file_is_read_or_refused_by_name_in_little_memory() {
    let mutations: usize = std::env::var("HDF5_MUTATIONS").map_or(1000, |count| count.parse().unwrap());
    let rig = Rig::empty();
    python(&rig, "to_damage");
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let mut faults = Vec::new();
    for name in ["earliest.nwb", "latest.nwb", "clips.mat"] {
        let path = rig.path(name);
        let whole = fs::read(&path).unwrap();
        assert!(refusals(&path).is_empty(), "{:?}", refusals(&path));

        // Most of such a file is blank room, so the places are drawn from near what is not.
        let is_near_content = |&place: &usize| whole[place.saturating_sub(7)..=place].iter().any(|&byte| byte != 0);
        let places: Vec<usize> = (0..whole.len()).filter(is_near_content).collect();
        let file = File::options().write(true).open(&path).unwrap();
        file.set_len(PADDED_BYTES).unwrap();
        for _ in 0..mutations {
            let place = places[random.random_range(0..places.len())];
            let byte = [0, 1, 0x10, 0x7f, 0xff, random.random()][random.random_range(0..6)];
            file.write_all_at(&[byte], place as u64).unwrap();
            faults.extend(fault_in_reading(&path).map(|fault| format!("{name}, {byte} at {place}: {fault}")));
            file.write_all_at(&whole[place..=place], place as u64).unwrap();
        }

        for bytes in (0..whole.len() as u64).rev().step_by(97) {
            file.set_len(bytes).unwrap();
            assert!(!refusals(&path).is_empty(), "{name} cut to {bytes} bytes");
            faults.extend(fault_in_reading(&path).map(|fault| format!("{name} cut to {bytes}: {fault}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
