//! The split, cleaning or trim that the view of a unit's spikes shows, as the user has adjusted it.

use super::UnitList;
use crate::{
    analysis::advice::EditKind,
    curation::{
        editing::{Edit, Request},
        report::Report,
    },
    data::Periods,
    tui::{
        inspector::EditKey,
        scroll::{cycled, wrapped},
    },
};

/// One key moves the cut by this many of the spikes' deviations, and the end of a period by this fraction of the run.
const CUT_STEP: f64 = 0.25;
const END_STEP: f64 = 0.01;

pub(in crate::tui) struct Editing {
    /// An index into the report's units.
    pub unit: usize,
    pub kind: EditKind,
    /// How far the cut is moved from the best one, in deviations.
    pub shift: f64,
    /// The length of the run.
    pub samples: f64,
    /// The start and the end of each period of a trim, in samples.
    pub ends: Vec<f64>,
    /// Which of those the keys move.
    pub moving_end: usize,
    /// Whether the `ends` are still those that the program found.
    has_found_ends: bool,
    /// Whether the spikes are plotted against time.
    pub is_over_time: bool,
}

impl Editing {
    fn new(report: &Report, unit: usize, kind: EditKind) -> Self {
        let samples = report.spec.input.layout().map_or(0.0, |layout| layout.samples as f64);
        let signs = report.edit_signs(unit);
        let own = report.periods(unit);
        let found = signs.and_then(|signs| signs.trim.as_ref()).filter(|_| own.is_none());
        let periods = own.or(found.map(|trim| trim.periods.clone()));
        let ends = match periods {
            Some(periods) => Vec::from_iter(periods.ranges().iter().flat_map(|range| [range.start, range.end])),
            None => vec![0.0, samples],
        };
        let has_artefacts = signs
            .and_then(|signs| signs.clean.as_ref())
            .is_some_and(|clean| clean.in_artefacts > 0.0);
        Self {
            unit,
            kind,
            shift: 0.0,
            samples,
            // The start of the recording is seldom the end that needs moving.
            moving_end: usize::from(ends.first() == Some(&0.0)),
            ends,
            has_found_ends: found.is_some(),
            is_over_time: kind == EditKind::Trim || (kind == EditKind::Clean && has_artefacts),
        }
    }

    pub(in crate::tui) fn periods(&self) -> Periods {
        Periods::new(self.ends.chunks_exact(2).map(|ends| ends[0]..ends[1]))
    }

    /// Whether the user has moved the cut or an end.
    pub(in crate::tui) fn is_adjusted(&self) -> bool {
        match self.kind {
            EditKind::Split => self.shift != 0.0,
            EditKind::Clean => false,
            EditKind::Trim => !self.has_found_ends,
        }
    }

    pub(in crate::tui) fn choose_end(&mut self, step: isize) {
        self.moving_end = wrapped(self.moving_end, step, self.ends.len());
    }

    /// An end stops at those beside it.
    fn move_end(&mut self, step: isize) {
        let index = self.moving_end;
        let earliest = index.checked_sub(1).map_or(0.0, |before| self.ends[before]);
        let latest = self.ends.get(index + 1).copied().unwrap_or(self.samples);
        let moved = self.ends[index] + (step as f64 * END_STEP * self.samples).round();
        self.ends[index] = moved.min(latest).max(earliest);
        self.has_found_ends = false;
    }
}

impl UnitList {
    /// Shows the edit that is proposed first for `unit`, or else its split.
    pub(in crate::tui) fn edit_unit(&mut self, unit: usize) {
        let proposed = self.report.edits_for(unit).first().map(|proposal| proposal.kind);
        self.show_edit(unit, proposed.unwrap_or(EditKind::Split));
    }

    pub(in crate::tui) fn show_edit(&mut self, unit: usize, kind: EditKind) {
        self.pair = None;
        self.editing = Some(Editing::new(&self.report, unit, kind));
    }

    pub(in crate::tui) fn step_edit_kind(&mut self) {
        if let Some(editing) = &self.editing {
            self.show_edit(editing.unit, cycled(&EditKind::ALL, &editing.kind, 1));
        }
    }

    /// Moves the cut, or the chosen end of a period.
    pub(in crate::tui) fn adjust_edit(&mut self, step: isize) {
        let Some(editing) = &mut self.editing else { return };
        match editing.kind {
            EditKind::Split => editing.shift += step as f64 * CUT_STEP,
            EditKind::Trim => editing.move_end(step),
            EditKind::Clean => {}
        }
    }

    pub(in crate::tui) fn edit_key(&self) -> Option<EditKey> {
        let editing = self.editing.as_ref()?;
        let edit = match editing.kind {
            EditKind::Split => Edit::Split { shift: editing.shift },
            EditKind::Clean => Edit::Clean,
            EditKind::Trim => Edit::Trim {
                periods: editing.is_adjusted().then(|| editing.periods()),
            },
        };
        let unit = self.id(editing.unit);
        Some(EditKey {
            edition: self.edition,
            request: Request { unit, edit },
            periods: editing.periods(),
        })
    }
}
