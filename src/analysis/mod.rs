//! All that one recording and one sorting say, with no sorter.

pub(crate) mod model;

mod picks;

pub(crate) mod evidence;

pub(crate) mod metrics;

pub(crate) mod waveforms;

pub(crate) mod merged;

pub(crate) mod advice;

pub(crate) mod slide;

pub(crate) use picks::{clear_of_flaws, picks_of, read_in_time_order};
