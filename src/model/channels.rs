//! A first look at each unit, in a sample of its spikes: where on the probe it lies, when it peaks and how large it is.
//!
//! On a large probe only the channels found here are then averaged.

use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    Window,
    background::{Background, median},
    blocks::Extremes,
    shape::groups_of,
};
use crate::{
    Result,
    data::{Buffer, Contact, Progress, Recording, Sample, with_sample_type},
    signal::LANES,
};

/// Up to this many columns, averaging them all costs no more than choosing.
const FEW_COLUMNS: usize = 64;
const SAMPLE_SPIKES: usize = 24;
/// The sample is runs of this many consecutive spikes, spread over the train, which spares seeks and decompression.
const RUN: usize = 4;
/// A bend is a sample's distance from the mean of the two that lie this far to either side.
pub(super) const BEND_MS: f64 = 0.4;

/// Around the largest channel, a spike may matter although the sample does not show it.
const PEAK_RADIUS_UM: f64 = 110.0;
/// A spike may also matter this near any other channel on which the sample shows it.
const EDGE_RADIUS_UM: f64 = 45.0;
/// The sample shows the spike on a channel from this score on.
const SIGNIFICANT_SD: f32 = 6.0;
/// Beyond this from the largest channel it takes more, or chance would add channels in proportion to the probe's width.
const FAR_UM: f64 = 250.0;
const FAR_SIGNIFICANT_SD: f32 = 9.0;

/// From this score on, a peak is the unit's own rather than that of other units' spikes which happen to line up.
const CERTAIN_SD: f32 = 15.0;
/// Fewer spikes give no certain peak, nor a usual size that others can go by.
pub(super) const ENOUGH_SPIKES: usize = 10;
/// A certain peak within this of the spike's time ends the search.
const ALIGNED_MS: f64 = 0.5;
/// Otherwise it goes on this far to either side, less the reach of a bend.
const WIDE_MS: f64 = 3.0;

/// What the sample of one unit shows.
pub(super) struct Sighting {
    /// The groups of columns to average.
    pub groups: Vec<usize>,
    /// None unless the sample leaves no doubt.
    pub crest: Option<SharpestPoint>,
    /// The median size of a spike on those groups, in swings of the background; zero unless that was measured.
    pub size: f32,
}

/// The sharpest point of a unit's waveform.
#[derive(Clone, Copy)]
pub(super) struct SharpestPoint {
    /// How long after the sorter's time it comes.
    pub lag_ms: f64,
    pub is_upward: bool,
}

/// How to look at the units of one recording.
pub(super) struct Survey<'a> {
    pub recording: &'a Recording,
    /// The spike-band level of each column.
    pub rms: &'a [f32],
    /// With it, the sizes of spikes are measured.
    pub background: Option<&'a Background>,
    /// A unit that shows no certain peak at its times is also looked for well before and after them.
    pub searches_wide: bool,
}

/// The sums over one unit's sample.
struct Sampled {
    window: Window,
    spikes: usize,
    /// The summed bends of the even spikes and of the odd ones, each shaped (samples, columns).
    halves: [Vec<f32>; 2],
    /// Per spike, its size on each group.
    sizes: Vec<Vec<f32>>,
}

impl Survey<'_> {
    /// One sighting for each of `trains`.
    pub(super) fn sightings(&self, trains: &[Vec<f64>], progress: Progress) -> Result<Vec<Sighting>> {
        let look = |buffer: &mut Buffer, train: &Vec<f64>| {
            progress(0.0)?;
            self.sighting(train, buffer)
        };
        trains.par_iter().map_init(Buffer::default, look).collect()
    }

    fn sighting(&self, train: &[f64], buffer: &mut Buffer) -> Result<Sighting> {
        let layout = &*self.recording.layout;
        if layout.probe.len() <= FEW_COLUMNS && self.background.is_none() && !self.searches_wide {
            return Ok(Sighting {
                groups: groups_of(layout.probe.columns()),
                crest: None,
                size: 0.0,
            });
        }

        let near = self.look(train, Window::of(layout, 1.2, 1.5), buffer)?;
        let is_aligned = near.crest.is_some_and(|crest| crest.lag_ms.abs() <= ALIGNED_MS);
        if is_aligned || !self.searches_wide {
            return Ok(near);
        }

        let mut wide = self.look(train, Window::of(layout, WIDE_MS, WIDE_MS), buffer)?;
        wide.groups.extend(near.groups);
        wide.groups.sort_unstable();
        wide.groups.dedup();
        Ok(wide)
    }

    /// What a sample of `train` shows within `window`.
    fn look(&self, train: &[f64], window: Window, buffer: &mut Buffer) -> Result<Sighting> {
        let layout = &*self.recording.layout;
        let sampled = with_sample_type!(layout.dtype, T => self.sample::<T>(train, window, buffer))?;

        let mut scores = sampled.largest_bends(layout.channels);
        for (score, &rms) in scores.iter_mut().zip(self.rms) {
            *score /= rms;
        }
        let contacts = &layout.probe.contacts;
        let live: Vec<&Contact> = contacts
            .iter()
            .filter(|contact| self.rms[contact.column] > 0.0)
            .collect();
        let best = live.iter().max_by(|a, b| scores[a.column].total_cmp(&scores[b.column]));

        let is_certain = |best: &&&Contact| scores[best.column] >= CERTAIN_SD && sampled.spikes >= ENOUGH_SPIKES;
        let crest = best.filter(is_certain).map(|best| self.crest(&sampled, best.column));
        let groups = if contacts.len() <= FEW_COLUMNS {
            groups_of(layout.probe.columns())
        } else {
            groups_around(best.copied().unwrap_or(&contacts[0]), contacts, &live, &scores)
        };
        Ok(Sighting {
            size: sampled.median_size(&groups),
            groups,
            crest,
        })
    }

    fn sample<T: Sample + PartialOrd>(&self, train: &[f64], window: Window, buffer: &mut Buffer) -> Result<Sampled> {
        let layout = &*self.recording.layout;
        let mut sampled = Sampled {
            window,
            spikes: SAMPLE_SPIKES.min(train.len()),
            halves: [Vec::new(), Vec::new()],
            sizes: Vec::new(),
        };
        let Some(last_start) = layout.samples.checked_sub(window.len as u64) else {
            return Ok(sampled);
        };

        let unsampled = train.len() - sampled.spikes;
        let breaks = (sampled.spikes.div_ceil(RUN) - 1).max(1);
        let bend_values = layout.samples_in(BEND_MS) * layout.channels;
        let mut extremes = Extremes::new();
        for index in 0..sampled.spikes {
            let time = train[index + index / RUN * unsampled / breaks];
            let first = (time as u64).saturating_sub(window.before as u64).min(last_start);
            let bytes = self.recording.read_bytes(first..first + window.len as u64, buffer)?;
            self.recording.check_finite(first, bytes)?;
            let frames: &[T] = bytemuck::cast_slice(bytes);

            add_bends(&mut sampled.halves[index % 2], frames, bend_values);
            if let Some(background) = self.background {
                sampled.sizes.push(group_sizes(frames, background, &mut extremes));
            }
        }
        Ok(sampled)
    }

    /// Where the sample bends most on `column`.
    fn crest(&self, sampled: &Sampled, column: usize) -> SharpestPoint {
        let layout = &*self.recording.layout;
        let [even, odd] = sampled.both_halves();
        let bends = even.iter().zip(odd).skip(column).step_by(layout.channels);
        let (row, bend) = crate::signal::extremum(bends.map(|(even, odd)| even + odd));

        let lag_samples = (row + layout.samples_in(BEND_MS)) as f64 - sampled.window.before as f64;
        SharpestPoint {
            lag_ms: 1e3 * lag_samples / layout.rate,
            // A peak lies above its neighbours, so its bend is negative.
            is_upward: bend < 0.0,
        }
    }
}

impl Sampled {
    /// A single spike stands for both halves.
    fn both_halves(&self) -> [&[f32]; 2] {
        [&self.halves[0], &self.halves[usize::from(self.spikes > 1)]]
    }

    /// Per column, how far the sample's mean bends, times the root of the sample's size.
    ///
    /// A bend must show in both halves of the sample. Otherwise single large spikes of other units would pass for it,
    /// all along the probe.
    fn largest_bends(&self, channels: usize) -> Vec<f32> {
        let [even, odd] = self.both_halves();
        let scale = (self.spikes as f32).sqrt() / self.spikes.div_ceil(2) as f32;
        let mut largest = vec![0f32; channels];
        for (even, odd) in even.chunks(channels).zip(odd.chunks(channels)) {
            for ((largest, a), &b) in largest.iter_mut().zip(even).zip(odd) {
                // The smaller of the two if their signs agree, and nothing otherwise.
                *largest = largest.max(scale * a.min(b)).max(-scale * a.max(b));
            }
        }
        largest
    }

    fn median_size(&self, groups: &[usize]) -> f32 {
        if self.sizes.is_empty() {
            return 0.0;
        }
        let size_of = |by_group: &Vec<f32>| groups.iter().map(|&group| by_group[group]).fold(0.0, f32::max);
        let mut sizes: Vec<f64> = self.sizes.iter().map(size_of).map(f64::from).collect();
        median(&mut sizes) as f32
    }
}

/// Adds each value's bend to `sums`, where its two neighbours lie `gap` values away.
///
/// A second difference over the width of a spike is blind to slow waves, and far cheaper than the real filter.
#[multiversion(targets("x86_64+avx2"))]
fn add_bends<T: Sample>(sums: &mut Vec<f32>, values: &[T], gap: usize) {
    sums.resize(values.len() - 2 * gap, 0.0);
    for (((sum, before), now), after) in sums.iter_mut().zip(values).zip(&values[gap..]).zip(&values[2 * gap..]) {
        let now = T::wide(now.to_f64());
        *sum += 0.5 * (before.minus(now) + after.minus(now));
    }
}

/// The size of one spike's `frames` on each group of columns.
#[multiversion(targets("x86_64+avx2"))]
fn group_sizes<T: Sample + PartialOrd>(frames: &[T], background: &Background, extremes: &mut Extremes<T>) -> Vec<f32> {
    let channels = background.levels.len();
    let mut sizes = vec![0.0; channels.div_ceil(LANES)];
    extremes.measure(frames, channels);
    background.raise_group_sizes(extremes.swings(), &mut sizes);
    sizes
}

/// The groups of the `contacts` near `best`, or near any `live` one whose score shows the spike.
/// `scores` is per column.
///
/// The sample is spread over the whole train, so these cover the path of a unit that drifts.
fn groups_around(best: &Contact, contacts: &[Contact], live: &[&Contact], scores: &[f32]) -> Vec<usize> {
    let shows_spike = |contact: &&&Contact| {
        let score = scores[contact.column];
        score > FAR_SIGNIFICANT_SD || score > SIGNIFICANT_SD && contact.distance_um(best) <= FAR_UM
    };
    let showing: Vec<&&Contact> = live.iter().filter(shows_spike).collect();
    let is_near = |contact: &&Contact| {
        contact.distance_um(best) <= PEAK_RADIUS_UM
            || showing.iter().any(|other| contact.distance_um(other) <= EDGE_RADIUS_UM)
    };
    groups_of(contacts.iter().filter(is_near).map(|contact| contact.column))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        data::unwatched,
        simulate::{self, Plan},
    };

    #[test]
    fn the_spikes_of_other_units_add_no_channels_on_a_wide_probe() {
        let plan = Plan {
            channels: 768,
            seconds: 2.0,
            units: 600,
            firing_hz: (12.0, 12.0),
            ..Plan::default()
        };
        let (recording, truth) = simulate::recording(&plan).unwrap();
        let survey = Survey {
            recording: &recording,
            rms: &[23.0; 768],
            background: None,
            searches_wide: false,
        };
        let sightings = survey.sightings(&truth.trains(), &unwatched).unwrap();

        // 110 µm either way are 22 channels, which lie in three or four groups of the 96.
        let groups: usize = sightings.iter().map(|sighting| sighting.groups.len()).sum();
        let mean = groups as f64 / sightings.len() as f64;
        assert!((3.0..5.5).contains(&mean), "{mean}");
    }
}
