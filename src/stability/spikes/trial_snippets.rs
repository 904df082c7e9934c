//! What is kept of a trial's perturbed data for each unit: its partner's waveform, and a few disputed spikes.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fates::{Dispute, Matching};
use crate::{
    Result,
    analysis::{
        Reading, clear_of_artefacts,
        model::Templates,
        read_in_time_order,
        waveforms::{Cutter, Patch, Place},
    },
    data::{
        Pack, Progress, Recording, Sorting, derive_seed,
        signal::{DEFAULT_CUTOFF_HZ, HighPass},
    },
    stability::compare::Confusion,
};

/// A snippet reaches this far on each side of a disputed spike, on this many channels.
pub(crate) const SNIPPET_MS: f64 = 4.0;
const SNIPPET_CHANNELS: usize = 8;
/// A partner's waveform is the mean of this many spikes, on this many channels.
const AVERAGED_SPIKES: usize = 50;
const PARTNER_CHANNELS: usize = 24;
/// Spikes looked at for a snippet's tags, which bounds the work on a sorting whose spikes all coincide.
const MOST_TAGGED: usize = 256;

/// One unit in the data of one trial.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct TrialSnippets {
    /// The mean at its partner's spikes, cut as its own waveform is. None if it has no partner.
    pub partner_wave: Option<Patch>,
    /// In their stored form, which takes a quarter of the room while those of all units are gathered.
    snippets: Vec<Vec<u8>>,
}

impl TrialSnippets {
    pub(crate) fn add_snippet(&mut self, snippet: &Snippet) {
        let mut bytes = snippet.to_bytes();
        bytes.shrink_to_fit();
        self.snippets.push(bytes);
    }

    /// The data around `dispute`, if it has that.
    pub(crate) fn snippet(&self, dispute: Dispute) -> Option<Snippet> {
        let mut snippets = self.snippets.iter().filter_map(|bytes| Snippet::from_bytes(bytes));
        snippets.find(|snippet| snippet.dispute == dispute)
    }
}

/// The data around one disputed spike.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Snippet {
    pub dispute: Dispute,
    /// With the spikes that the sorter should have found.
    pub original: Excerpt,
    /// With those that it did find, each under the baseline unit that its own continues.
    pub perturbed: Excerpt,
}

/// A short stretch of data, with the spikes that one sorting puts in it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Excerpt {
    pub patch: Patch,
    pub spikes: Vec<SpikeTag>,
}

/// Where a spike lies in an excerpt, and whose it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct SpikeTag {
    /// From 0 to 1 across the excerpt.
    pub at: f64,
    /// None for a unit that the baseline does not have.
    pub unit: Option<usize>,
    /// Whether the trial added it.
    pub is_added: bool,
}

/// One trial on a recording, with everything that it takes to read its data.
pub(crate) struct Scene<'a> {
    pub original: &'a Recording,
    pub baseline: &'a Sorting,
    pub templates: &'a Templates,
    pub perturbed: &'a Recording,
    /// Per unit, the times of the spikes that the trial added; empty if it added none.
    pub added: &'a [Vec<f64>],
    /// What the sorter found in the perturbed data.
    pub found: &'a Sorting,
    pub table: &'a Confusion,
    pub matching: Matching,
}

impl Scene<'_> {
    /// What is kept of each of `units`, with a snippet for each of its `disputes`, from one pass in time order.
    pub(crate) fn snippets_by_unit(
        &self,
        units: &[usize],
        disputes: &[Vec<Dispute>],
        progress: Progress,
    ) -> Result<Vec<TrialSnippets>> {
        let layout = &*self.original.layout;
        let cutter = &Cutter::new(layout);
        let filter = &HighPass::new(layout.rate, DEFAULT_CUTOFF_HZ);
        let owners = &self.table.owners();
        let place_of = |&unit: &usize| Place::of(layout, self.templates, unit).narrowed(PARTNER_CHANNELS);
        let places: Vec<Place> = units.par_iter().map(place_of).collect();

        let averaged_times = self.times_to_average(units);
        let mut disputes = disputes.to_vec();
        let mut disputed_times = Vec::new();
        for disputes in &mut disputes {
            disputes.sort_by(|a, b| a.time.total_cmp(&b.time));
            disputed_times.push(Vec::from_iter(disputes.iter().map(|dispute| dispute.time)));
        }

        let mut snippets_by_unit = vec![TrialSnippets::default(); units.len()];
        let mut partner_waves: Vec<Option<Patch>> = vec![None; units.len()];
        let mut readings = Vec::new();
        for (index, kept) in snippets_by_unit.iter_mut().enumerate() {
            let place = &places[index];
            let disputes = &disputes[index];
            readings.push(Reading::new(&disputed_times[index], move |_, row| {
                kept.add_snippet(&self.snippet(disputes[row], place, filter, owners)?);
                Ok(())
            }));
        }
        for ((mean, place), times) in partner_waves.iter_mut().zip(&places).zip(&averaged_times) {
            readings.push(Reading::new(times, move |perturbed, row| {
                let waveform = cutter.waveform(place, &cutter.read(perturbed, place, times[row])?);
                let mean = mean.get_or_insert_with(|| Patch {
                    columns: place.columns.clone(),
                    values: Array2::zeros(waveform.dim()),
                });
                mean.values.scaled_add(1.0 / times.len() as f32, &waveform);
                Ok(())
            }));
        }
        read_in_time_order(self.perturbed, readings, progress)?;
        for (kept, partner_wave) in snippets_by_unit.iter_mut().zip(partner_waves) {
            kept.partner_wave = partner_wave;
        }
        Ok(snippets_by_unit)
    }

    /// For each of `units`, some spikes of its partner from all over the recording, outside artefact periods where it
    /// has such.
    ///
    /// Every unit draws on the seconds in one shuffled order, so that few chunks of a compressed file are decoded.
    fn times_to_average(&self, units: &[usize]) -> Vec<Vec<f64>> {
        let layout = &self.original.layout;
        let mut seconds: Vec<u64> = (0..layout.seconds().ceil() as u64).collect();
        seconds.sort_by_key(|&second| derive_seed(0, second));
        let most_per_second = AVERAGED_SPIKES.div_ceil(seconds.len()).max(2);

        let mut by_column = vec![Vec::new(); self.found.ids.len()];
        let mut in_this_second = vec![0; by_column.len()];
        for second in seconds {
            in_this_second.fill(0);
            let start = second as f64 * layout.rate;
            for spike in self.found.between(start, start + layout.rate) {
                let column = self.found.units[spike] as usize;
                if by_column[column].len() < AVERAGED_SPIKES && in_this_second[column] < most_per_second {
                    in_this_second[column] += 1;
                    by_column[column].push(self.found.times[spike]);
                }
            }
        }

        for times in &mut by_column {
            times.sort_by(f64::total_cmp);
        }
        let times_of = |&unit: &usize| match self.table.rows[unit].true_partner() {
            Some(column) => clear_of_artefacts(by_column[column].clone(), self.templates),
            None => Vec::new(),
        };
        units.iter().map(times_of).collect()
    }

    /// `owners` has the baseline unit that each column of the table continues.
    fn snippet(&self, dispute: Dispute, place: &Place, filter: &HighPass, owners: &[Option<usize>]) -> Result<Snippet> {
        let place = place.narrowed(SNIPPET_CHANNELS);
        let reach = self.original.layout.samples_in(SNIPPET_MS);
        let read = |recording: &Recording| -> Result<Patch> {
            let first = dispute.time.round() as i64 - reach as i64;
            Ok(Patch {
                values: filter.read(recording, &place.columns, first, 2 * reach + 1)? * &place.gains,
                columns: place.columns.clone(),
            })
        };
        let tagger = Tagger {
            scene: self,
            columns: &place.columns,
            centre: dispute.time,
            half_width: reach as f64 + 0.5,
        };
        Ok(Snippet {
            dispute,
            original: Excerpt {
                patch: read(self.original)?,
                spikes: tagger.expected(),
            },
            perturbed: Excerpt {
                patch: read(self.perturbed)?,
                spikes: tagger.tags_of(self.found, |column| owners[column]),
            },
        })
    }
}

/// Lists the spikes within one snippet.
struct Tagger<'a> {
    scene: &'a Scene<'a>,
    columns: &'a [usize],
    /// In samples, as is `half_width`.
    centre: f64,
    half_width: f64,
}

impl Tagger<'_> {
    /// The baseline's spikes and the added ones, in time order.
    fn expected(&self) -> Vec<SpikeTag> {
        let mut tags = self.tags_of(self.scene.baseline, Some);
        for (unit, times) in self.scene.added.iter().enumerate() {
            if self.is_near(unit) {
                let first = times.partition_point(|&time| time < self.centre - self.half_width);
                let end = times.partition_point(|&time| time < self.centre + self.half_width);
                tags.extend(times[first..end].iter().map(|&time| self.tag(Some(unit), time, true)));
            }
        }
        tags.sort_by(|a, b| a.at.total_cmp(&b.at));
        tags
    }

    /// The spikes of `sorting` that are on the snippet's channels: on a large probe, most are nowhere near.
    fn tags_of(&self, sorting: &Sorting, unit_of: impl Fn(usize) -> Option<usize>) -> Vec<SpikeTag> {
        let is_whole_probe = self.scene.original.layout.probe.len() <= self.columns.len();
        let spikes = sorting.between(self.centre - self.half_width, self.centre + self.half_width);
        let mut tags = Vec::new();
        for spike in spikes.take(MOST_TAGGED) {
            let time = sorting.times[spike];
            let unit = unit_of(sorting.units[spike] as usize);
            let is_near = match unit {
                Some(unit) => self.is_near(unit),
                // Where a new unit lies is not known.
                None => is_whole_probe || (time - self.centre).abs() <= self.scene.matching.tolerance_samples,
            };
            if is_near {
                tags.push(self.tag(unit, time, false));
            }
        }
        tags
    }

    fn is_near(&self, unit: usize) -> bool {
        self.columns.contains(&self.scene.templates.peaks[unit].column)
    }

    fn tag(&self, unit: Option<usize>, time: f64, is_added: bool) -> SpikeTag {
        let at = 0.5 + (time - self.centre) / (2.0 * self.half_width);
        SpikeTag { at, unit, is_added }
    }
}
