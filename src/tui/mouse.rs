//! What the mouse does, and what lies under it.

use std::cell::RefCell;

use crossterm::event::{MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::{Position, Rect};

use super::view::View;

/// The gestures that mean something. None of them labels or merges, since a click may only be meant to raise the window.
#[derive(Debug, Clone, Copy)]
pub(super) enum Gesture {
    Click(Position),
    /// One notch: 1 is down and -1 up.
    Wheel(isize),
}

/// Something on screen that can be clicked.
#[derive(Clone)]
pub(super) enum Spot {
    Tab(View),
    /// The run at this place in the queue.
    Run(usize),
    /// The row of the unit with this index.
    Unit(usize),
    /// The heading of the field with this name.
    Heading(String),
    /// The part of the scrollbar that stands for this place among the units shown.
    Place(usize),
    /// A cell of the confusion table, by the indices of its units.
    Cell {
        row: usize,
        column: usize,
    },
    /// The entry at this place in the open dialog's list.
    Choice(usize),
}

/// Where the spots of the last frame lie. Drawing fills it, since only that knows.
#[derive(Default)]
pub(super) struct Spots(RefCell<Vec<(Rect, Spot)>>);

impl Gesture {
    pub(super) fn of(event: MouseEvent) -> Option<Self> {
        match event.kind {
            MouseEventKind::Down(MouseButton::Left) => Some(Self::Click(Position::new(event.column, event.row))),
            MouseEventKind::ScrollDown => Some(Self::Wheel(1)),
            MouseEventKind::ScrollUp => Some(Self::Wheel(-1)),
            _ => None,
        }
    }
}

impl Spots {
    pub(super) fn clear(&self) {
        self.0.borrow_mut().clear();
    }

    /// A later spot covers an earlier one.
    pub(super) fn add(&self, area: Rect, spot: Spot) {
        self.0.borrow_mut().push((area, spot));
    }

    pub(super) fn at(&self, position: Position) -> Option<Spot> {
        let spots = self.0.borrow();
        let (_, spot) = spots.iter().rfind(|(area, _)| area.contains(position))?;
        Some(spot.clone())
    }
}
