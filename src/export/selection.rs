//! The units that an export writes, with their spikes. They may come from several runs of one recording.

use std::ptr;

use crate::{
    Error, Result,
    curation::{merging, report::Report},
    data::{Probe, Sorting, UnitId},
    formats::StoredRecording,
    run::{Excerpt, Input},
};

/// One unit of an export.
#[derive(Clone)]
pub(crate) struct Pick<'a> {
    pub report: &'a Report,
    /// Its index in `report`.
    pub unit: usize,
    /// What the export calls it.
    pub id: UnitId,
    /// Further cells of its row in the export's table, by name. They must be safe in a spreadsheet.
    pub columns: Vec<(&'static str, String)>,
}

impl<'a> Pick<'a> {
    /// The unit under its own id.
    pub(crate) fn of(report: &'a Report, unit: usize) -> Self {
        Self {
            report,
            unit,
            id: report.units[unit].facts.id.clone(),
            columns: Vec::new(),
        }
    }
}

/// Some units of curated reports, as one sorting.
pub(crate) struct Selection<'a> {
    /// The recording that all the reports are of.
    pub file: &'a StoredRecording,
    /// Its times count from the start of the user's file.
    pub sorting: Sorting,
    /// One for each unit of `sorting`, in its order.
    pub picks: Vec<Pick<'a>>,
    /// Each spike's index in the baseline of its unit's run.
    baseline_spikes: Vec<u32>,
}

impl<'a> Selection<'a> {
    /// Reads the spikes of `picks`, whose ids must differ.
    pub(crate) fn gather(mut picks: Vec<Pick<'a>>) -> Result<Self> {
        picks.sort_by(|a, b| a.id.cmp(&b.id));
        let first = picks
            .first()
            .ok_or_else(|| Error::input("there is no unit to export"))?;
        let (file, _) = recording_of(first.report)?;

        let mut times = Vec::new();
        let mut units = Vec::new();
        let mut baseline_spikes = Vec::new();
        for report in reports_of(&picks) {
            let mut places = vec![None; report.units.len()];
            for (place, pick) in picks.iter().enumerate() {
                if ptr::eq(pick.report, report) {
                    places[pick.unit] = Some(place as u32);
                }
            }
            let (_, excerpt) = recording_of(report)?;
            let curated = merging::curated_sorting(report)?;
            for ((time, unit), &in_baseline) in curated.sorting.iter().zip(&curated.baseline_spikes) {
                if let Some(place) = places[unit] {
                    times.push(time + excerpt.samples.start as f64);
                    units.push(place);
                    baseline_spikes.push(in_baseline);
                }
            }
        }
        if !times.is_sorted() {
            let mut order: Vec<usize> = (0..times.len()).collect();
            order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            times = reordered(&times, &order);
            units = reordered(&units, &order);
            baseline_spikes = reordered(&baseline_spikes, &order);
        }

        let ids = picks.iter().map(|pick| pick.id.clone()).collect();
        let sorting = Sorting::indexed(times, units, ids)?;
        picks.retain(|pick| sorting.ids.binary_search(&pick.id).is_ok());
        Ok(Self {
            file,
            sorting,
            picks,
            baseline_spikes,
        })
    }

    /// The contacts that any of the reports has validated, with their columns as the file counts.
    pub(super) fn probe(&self) -> Probe {
        let recordings = self.reports().into_iter().flat_map(recording_of);
        let excerpts: Vec<&Excerpt> = recordings.map(|(_, excerpt)| excerpt).collect();
        let has =
            |excerpt: &Excerpt, column: usize| excerpt.columns.as_ref().is_none_or(|columns| columns.contains(&column));
        let mut probe = self.file.layout.probe.clone();
        probe
            .contacts
            .retain(|contact| excerpts.iter().any(|excerpt| has(excerpt, contact.column)));
        probe
    }

    /// Each report that has a unit here, once.
    pub(super) fn reports(&self) -> Vec<&'a Report> {
        reports_of(&self.picks)
    }

    /// A value for each spike. `of_baseline` gives one for each spike of a report's baseline.
    pub(super) fn per_spike(&self, of_baseline: impl Fn(&Report) -> Result<Vec<f32>>) -> Result<Vec<f32>> {
        let mut values = vec![0.0; self.sorting.len()];
        for report in self.reports() {
            let baseline_values = of_baseline(report)?;
            for (spike, (_, unit)) in self.sorting.iter().enumerate() {
                if ptr::eq(self.picks[unit].report, report) {
                    values[spike] = baseline_values[self.baseline_spikes[spike] as usize];
                }
            }
        }
        Ok(values)
    }

    /// Only the spikes with these indices, which ascend, and the units that have one of them.
    pub(super) fn with_only(&self, spikes: &[usize]) -> Result<Self> {
        let times = reordered(&self.sorting.times, spikes);
        let units = reordered(&self.sorting.units, spikes);
        let sorting = Sorting::indexed(times, units, self.sorting.ids.clone())?;
        let mut picks = self.picks.clone();
        picks.retain(|pick| sorting.ids.binary_search(&pick.id).is_ok());
        Ok(Self {
            sorting,
            picks,
            baseline_spikes: reordered(&self.baseline_spikes, spikes),
            ..*self
        })
    }
}

/// The file that a run is of, and the excerpt that it validates. Clips are refused.
pub(super) fn recording_of(report: &Report) -> Result<(&StoredRecording, &Excerpt)> {
    match &report.spec.input {
        Input::Recording { file, excerpt } => Ok((file, excerpt)),
        Input::Clips { .. } => {
            let error = Error::input("clips have no times, so Phy cannot show them and they make no sorting");
            Err(error.hint("use show --csv, --curation or --html"))
        }
    }
}

fn reports_of<'a>(picks: &[Pick<'a>]) -> Vec<&'a Report> {
    let mut reports: Vec<&Report> = Vec::new();
    for pick in picks {
        if !reports.iter().any(|&known| ptr::eq(known, pick.report)) {
            reports.push(pick.report);
        }
    }
    reports
}

/// The `values` at `indices`, in that order.
pub(super) fn reordered<T: Copy>(values: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| values[index]).collect()
}
