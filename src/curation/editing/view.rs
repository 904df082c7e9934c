//! A unit's spikes beside its neighbours', as the dashboard draws them to settle an edit.

use ndarray::{Array1, Array2, Axis};

use super::{EncodedSpikes, bench::Before, requests::index_of};
use crate::{
    Error, Result,
    analysis::{evidence::edits::EditSigns, waveforms::MeanWaveform},
    curation::report::Report,
    data::Progress,
    run::Waveforms,
    stability::schemes::Data,
};

/// So many of a unit's neighbours are drawn, those likeliest to be one neuron with it first.
const MOST_NEIGHBOURS: usize = 2;

/// One sampled spike.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Dot {
    /// In samples.
    pub time: f64,
    /// Along the axis that parts the unit best, in deviations from the cut.
    pub value: f64,
    /// Along the unit's mean waveform, as a fraction of that.
    pub size: f64,
    /// Along the axis in which the spikes spread most beside those two, in deviations of the noise.
    pub shape: f64,
    /// Whether cleaning would take it out as a stray.
    pub is_stray: bool,
}

/// What a unit's stored sample shows.
#[derive(Debug, Clone)]
pub(crate) struct SpikeView {
    /// In time order.
    pub dots: Vec<Dot>,
    /// Each by its index in the report, with its spikes on this unit's axes.
    pub neighbours: Vec<(usize, Vec<Dot>)>,
    pub signs: EditSigns,
    /// The times of the spikes that cleaning would take out as artefacts or doubles.
    pub faulty_times: Vec<f64>,
}

/// Every spike of a unit, in time order.
#[derive(Debug, Clone)]
pub(crate) struct AllSpikes {
    pub times: Vec<f64>,
    /// As those of a [`Dot`]; empty unless they were asked for.
    pub values: Vec<f64>,
    /// Whether cleaning would take each out; empty unless that was asked for.
    pub are_cleaned: Vec<bool>,
}

/// One unit of a curated report, ready to be looked at.
pub(crate) struct Viewer {
    before: Before,
    unit: usize,
    encoded: EncodedSpikes,
}

impl Viewer {
    pub(crate) fn new(curated: Report, unit: usize) -> Result<Self> {
        Ok(Self {
            before: Before::of(curated)?,
            unit,
            encoded: EncodedSpikes::default(),
        })
    }

    /// It reads no recording.
    pub(crate) fn view(&self) -> Result<SpikeView> {
        let before = &self.before;
        let curated = &before.curated;
        let sampled = before.sampled(self.unit)?;
        let comparer = before.comparer();
        let examined = comparer.examine(&sampled, curated.spec.criteria.refractory_ms);
        let cut = examined.cut();
        let stray_test = examined.stray_test();
        let mean = examined
            .rows()
            .mean_axis(Axis(0))
            .unwrap_or(Array1::zeros(examined.rows().ncols()));
        let size_axis = &mean / mean.dot(&mean).max(1.0);
        let shape_axis = examined.further_axis(cut.as_ref());
        let dots_of = |rows: &Array2<f32>, times: &[f64]| {
            let values = cut.as_ref().map(|cut| cut.values(rows, times));
            let are_strays = stray_test.as_ref().map(|test| test.are_strays(rows, times));
            let dot = |spike: usize| Dot {
                time: times[spike],
                value: values.as_ref().map_or(0.0, |values| values[spike]),
                size: rows.row(spike).dot(&size_axis).into(),
                shape: rows.row(spike).dot(&shape_axis).into(),
                is_stray: are_strays.as_ref().is_some_and(|are_strays| are_strays[spike]),
            };
            Vec::from_iter((0..times.len()).map(dot))
        };

        let mut others = Vec::new();
        for other in 0..curated.units.len() {
            others.extend(
                curated
                    .link_probability(self.unit, other)
                    .map(|probability| (other, probability)),
            );
        }
        others.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let mut neighbours = Vec::new();
        for (other, _) in others.into_iter().take(MOST_NEIGHBOURS) {
            if let Ok(neighbour) = before.sampled(other) {
                let (times, rows) = sampled.beside(comparer.encoder, &neighbour);
                neighbours.push((other, dots_of(&rows, &times)));
            }
        }

        let faults = examined.faults();
        let faulty = (0..sampled.train().len()).filter(|&spike| faults.in_artefacts[spike] || faults.doubles[spike]);
        Ok(SpikeView {
            dots: dots_of(examined.rows(), examined.times()),
            neighbours,
            signs: examined.signs(),
            faulty_times: faulty.map(|spike| sampled.train()[spike]).collect(),
        })
    }

    /// With `reads`, this takes every spike of the unit from the recording, the first time.
    pub(crate) fn all_spikes(&mut self, reads: bool, progress: Progress) -> Result<AllSpikes> {
        let before = &self.before;
        let sampled = before.sampled(self.unit)?;
        let times = sampled.train().to_vec();
        let mut all = AllSpikes {
            values: Vec::new(),
            are_cleaned: Vec::new(),
            times,
        };
        if !reads {
            return Ok(all);
        }

        let comparer = before.comparer();
        let examined = comparer.examine(&sampled, before.curated.spec.criteria.refractory_ms);
        let cut = examined.cut();
        let stray_test = examined.stray_test();
        let faults = examined.faults();
        all.values = vec![0.0; all.times.len()];
        all.are_cleaned = faults
            .in_artefacts
            .iter()
            .zip(faults.doubles)
            .map(|(&artefact, double)| artefact || double)
            .collect();
        let members = &before.curated.units[self.unit].members;
        self.encoded
            .read(&before.curated, comparer.encoder, members, progress)?;
        for member in before.members(self.unit)? {
            let spike_of = |place: usize| index_of(member.source_times[place], &all.times);
            let places = Vec::from_iter((0..member.source_times.len()).filter(|&place| spike_of(place).is_some()));
            let judged = before.judged(&sampled, &member, &places, &self.encoded, |rows, times| {
                let values = cut
                    .as_ref()
                    .map_or(vec![0.0; times.len()], |cut| cut.values(rows, times));
                let are_strays = stray_test
                    .as_ref()
                    .map_or(vec![false; times.len()], |test| test.are_strays(rows, times));
                values.into_iter().zip(are_strays).collect()
            })?;
            for (spike, (value, is_stray)) in places.into_iter().filter_map(spike_of).zip(judged) {
                all.values[spike] = value;
                all.are_cleaned[spike] |= is_stray;
            }
        }
        Ok(all)
    }

    /// The mean waveform of each of some `trains` of the unit's spikes, from the recording.
    pub(crate) fn mean_waveforms(&self, trains: &[Vec<f64>], progress: Progress) -> Result<Vec<MeanWaveform>> {
        let curated = &self.before.curated;
        let records = curated.records();
        let (Data::Series(recording), Waveforms::Templates(templates)) = (curated.open_input()?, records.waveforms()?)
        else {
            return Err(Error::new("the run has no templates"));
        };
        let members = curated.units[self.unit].members.iter();
        let largest = members.max_by_key(|&&member| curated.member_spikes(member));
        let sources = vec![records.source(largest.copied().unwrap_or(0)); trains.len()];
        let times = Vec::from_iter(trains.iter().map(|train| MeanWaveform::choose_times(train, &templates)));
        MeanWaveform::measure(
            &recording,
            curated.spec.start_seconds(),
            &templates,
            &sources,
            &times,
            progress,
        )
    }
}
