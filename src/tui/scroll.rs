//! Moving through lists, and which part of each list is on screen.

use std::{cell::Cell, ops::Range};

/// Where each pane is scrolled to. Drawing adjusts these, since only it knows the room.
#[derive(Default)]
pub(super) struct Scroll {
    /// The first run shown in the queue.
    pub queue: Cell<usize>,
    /// The first row shown in the unit table.
    pub units: Cell<usize>,
    /// The first field shown in the sort picker.
    pub picker: Cell<usize>,
    /// The first row shown in the confusion table.
    pub grid_row: Cell<usize>,
    /// The first column shown in the confusion table.
    pub confusion_column: Cell<usize>,
    /// The line of the log that the user scrolled to the top; none follows the log's end.
    pub log_line: Cell<Option<usize>>,
    /// The line of the log that was last drawn at the top.
    pub log_line_drawn: Cell<usize>,
    /// The characters left out at the start of each line of the log.
    pub log_column: Cell<usize>,
    /// The rows that the open view shows at once.
    pub page: Cell<usize>,
}

/// The part of a list of `len` entries that shows in `room` rows, which includes entry `place`. It updates `top`.
///
/// It jumps by half a page, since on a slow link each scroll costs a whole screen.
pub(super) fn visible(top: &Cell<usize>, place: usize, len: usize, room: usize) -> Range<usize> {
    let mut first = top.get();
    if !(first..first + room).contains(&place) {
        first = place.saturating_sub(room / 2);
    }
    first = first.min(len.saturating_sub(room));
    top.set(first);
    first..len.min(first + room)
}

/// `place + step`, kept within a list of `len`.
pub(super) fn moved(place: usize, step: isize, len: usize) -> usize {
    place.saturating_add_signed(step).min(len.saturating_sub(1))
}

/// `place + step`, going round a list of `len`, which is not 0.
pub(super) fn wrapped(place: usize, step: isize, len: usize) -> usize {
    (place as isize + step).rem_euclid(len as isize) as usize
}

/// The choice `step` after `current`, going round. `choices` is not empty.
pub(super) fn cycled<T: PartialEq + Clone>(choices: &[T], current: &T, step: isize) -> T {
    let place = choices.iter().position(|choice| choice == current).unwrap_or(0);
    choices[wrapped(place, step, choices.len())].clone()
}
