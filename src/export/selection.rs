//! The units that an export writes, with their spikes. They may come from several runs of one recording.

use std::ptr;

use crate::{
    Error, Result,
    curation::{merging, report::Report},
    data::{MAX_UNITS, Probe, Sorting, UnitId, too_many_units},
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
        if picks.len() > MAX_UNITS {
            return Err(too_many_units());
        }

        let mut spikes = SpikeLists::default();
        for report in reports_of(&picks) {
            let mut places = vec![None; report.units.len()];
            for (place, pick) in picks.iter().enumerate() {
                if ptr::eq(pick.report, report) {
                    places[pick.unit] = Some(place as u16);
                }
            }
            let (_, excerpt) = recording_of(report)?;
            let curated = merging::curated_sorting(report)?;
            let mut own = SpikeLists {
                times: curated.sorting.times,
                units: curated.sorting.units,
                baseline_spikes: curated.baseline_spikes,
            };
            own.retain(|_, unit| places[unit].is_some());
            for (time, unit) in own.times.iter_mut().zip(&mut own.units) {
                *time += excerpt.samples.start as f64;
                *unit = places[usize::from(*unit)].expect("the other units' spikes are gone");
            }
            spikes.add(own);
        }
        Self::of(file, spikes.in_time_order(), picks)
    }

    /// The units of `spikes` are indices of `picks`. A pick with no spike is left out.
    fn of(file: &'a StoredRecording, spikes: SpikeLists, mut picks: Vec<Pick<'a>>) -> Result<Self> {
        let ids = picks.iter().map(|pick| pick.id.clone()).collect();
        let sorting = Sorting::indexed(spikes.times, spikes.units, ids)?;
        picks.retain(|pick| sorting.ids.binary_search(&pick.id).is_ok());
        Ok(Self {
            file,
            sorting,
            picks,
            baseline_spikes: spikes.baseline_spikes,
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

    /// Only the spikes whose indices are `wanted`, and the units that have one of them.
    pub(super) fn with_only(self, wanted: impl Fn(usize) -> bool) -> Result<Self> {
        let mut spikes = SpikeLists {
            times: self.sorting.times,
            units: self.sorting.units,
            baseline_spikes: self.baseline_spikes,
        };
        spikes.retain(|spike, _| wanted(spike));
        Self::of(self.file, spikes, self.picks)
    }
}

/// Three lists with a value for each spike. They are changed where they are, since a copy can take gigabytes.
#[derive(Default)]
struct SpikeLists {
    times: Vec<f64>,
    units: Vec<u16>,
    baseline_spikes: Vec<u32>,
}

impl SpikeLists {
    /// `stays` is given each spike's index and its unit.
    fn retain(&mut self, stays: impl Fn(usize, usize) -> bool) {
        let mut kept = 0;
        for spike in 0..self.times.len() {
            if stays(spike, self.units[spike].into()) {
                self.times[kept] = self.times[spike];
                self.units[kept] = self.units[spike];
                self.baseline_spikes[kept] = self.baseline_spikes[spike];
                kept += 1;
            }
        }
        self.times.truncate(kept);
        self.units.truncate(kept);
        self.baseline_spikes.truncate(kept);
    }

    fn add(&mut self, more: Self) {
        if self.times.is_empty() {
            *self = more;
            return;
        }
        self.times.extend(more.times);
        self.units.extend(more.units);
        self.baseline_spikes.extend(more.baseline_spikes);
    }

    fn in_time_order(mut self) -> Self {
        if !self.times.is_sorted() {
            let mut order: Vec<u32> = (0..self.times.len() as u32).collect();
            order.sort_by(|&a, &b| self.times[a as usize].total_cmp(&self.times[b as usize]));
            self.times = reordered(&self.times, &order);
            self.units = reordered(&self.units, &order);
            self.baseline_spikes = reordered(&self.baseline_spikes, &order);
        }
        self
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
fn reordered<T: Copy>(values: &[T], indices: &[u32]) -> Vec<T> {
    indices.iter().map(|&index| values[index as usize]).collect()
}
