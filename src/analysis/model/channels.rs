//! A first look at each unit, in a sample of its spikes: where on the probe it lies, when it peaks and how large it is.
//!
//! On a large probe only the channels found here are then averaged.

use rayon::prelude::*;

use super::{
    Window,
    background::Background,
    first_look::{self, BEND_MS, FirstLook, seconds_of},
    picks::Picks,
    shape::groups_of,
};
use crate::{
    Result,
    data::{Contact, Progress, Recording},
};

/// Up to this many columns, averaging them all costs no more than choosing.
const FEW_COLUMNS: usize = 64;
/// The sums of the units that are looked at together take about this much memory.
const BATCH_BYTES: usize = 32 << 20;
/// A unit whose sample lies in more seconds than this shares few of them with other units.
const SHARED_SECONDS: usize = 16;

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
/// The search starts in this window around the spike's time.
const NEAR_BEFORE_MS: f64 = 1.2;
const NEAR_AFTER_MS: f64 = 1.5;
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

/// One unit's sample, within one window.
struct Look {
    unit: usize,
    is_wide: bool,
}

/// What the looks at one unit have shown.
#[derive(Default)]
struct Seen {
    near: Option<Sighting>,
    wide: Option<Sighting>,
}

impl Survey<'_> {
    /// One sighting for each unit.
    pub(super) fn sightings(&self, picks: &[Picks], progress: Progress) -> Result<Vec<Sighting>> {
        let layout = &*self.recording.layout;
        if layout.probe.len() <= FEW_COLUMNS && self.background.is_none() && !self.searches_wide {
            let everywhere = |_| Sighting {
                groups: groups_of(layout.probe.columns()),
                crest: None,
                size: 0.0,
            };
            return Ok(picks.iter().map(everywhere).collect());
        }

        // Units that fire often need the same few seconds, so they go together.
        let seconds: Vec<usize> = picks
            .iter()
            .map(|its| seconds_of(&its.looked_at, layout).len())
            .collect();
        let mut units: Vec<usize> = (0..picks.len()).collect();
        units.sort_by_key(|&unit| seconds[unit]);

        let mut looks = Vec::new();
        for &unit in &units {
            looks.push(Look { unit, is_wide: false });
            // A look that may not be needed costs less than coming back to seconds that no other unit needs.
            if self.searches_wide && seconds[unit] > SHARED_SECONDS {
                looks.push(Look { unit, is_wide: true });
            }
        }
        let mut seen: Vec<Seen> = picks.iter().map(|_| Seen::default()).collect();
        self.take_looks(&looks, picks, &mut seen, progress)?;

        units.retain(|&unit| self.searches_wide && !seen[unit].is_aligned() && seen[unit].wide.is_none());
        let looks: Vec<Look> = units.into_iter().map(|unit| Look { unit, is_wide: true }).collect();
        self.take_looks(&looks, picks, &mut seen, progress)?;
        Ok(seen.into_iter().map(Seen::into_sighting).collect())
    }

    /// Notes in `seen` what each of `looks` shows.
    fn take_looks(&self, mut looks: &[Look], picks: &[Picks], seen: &mut [Seen], progress: Progress) -> Result<()> {
        let layout = &*self.recording.layout;
        let window_of = |look: &Look| {
            if look.is_wide {
                Window::of(layout, WIDE_MS, WIDE_MS)
            } else {
                Window::of(layout, NEAR_BEFORE_MS, NEAR_AFTER_MS)
            }
        };
        while !looks.is_empty() {
            let mut first_looks = Vec::new();
            let mut bytes = 0;
            for look in looks {
                first_looks.push(FirstLook::new(&picks[look.unit].looked_at, window_of(look)));
                bytes += FirstLook::bytes(window_of(look), layout);
                if bytes >= BATCH_BYTES {
                    break;
                }
            }
            first_look::read(&mut first_looks, self.recording, self.background, progress)?;

            let sightings: Vec<Sighting> = first_looks
                .par_iter()
                .map(|first_look| self.sighting(first_look))
                .collect();
            for (look, sighting) in looks.iter().zip(sightings) {
                if look.is_wide {
                    seen[look.unit].wide = Some(sighting);
                } else {
                    seen[look.unit].near = Some(sighting);
                }
            }
            looks = &looks[first_looks.len()..];
        }
        Ok(())
    }

    fn sighting(&self, sampled: &FirstLook) -> Sighting {
        let layout = &*self.recording.layout;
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

        let is_certain = |best: &&&Contact| scores[best.column] >= CERTAIN_SD && sampled.times.len() >= ENOUGH_SPIKES;
        let crest = best.filter(is_certain).map(|best| self.crest(sampled, best.column));
        let groups = if contacts.len() <= FEW_COLUMNS {
            groups_of(layout.probe.columns())
        } else {
            groups_around(best.copied().unwrap_or(&contacts[0]), contacts, &live, &scores)
        };
        Sighting {
            size: sampled.median_size(&groups),
            groups,
            crest,
        }
    }

    /// Where the sample bends most on `column`.
    fn crest(&self, sampled: &FirstLook, column: usize) -> SharpestPoint {
        let layout = &*self.recording.layout;
        let (row, bend) = crate::data::signal::extremum(sampled.bends_on(column, layout.channels));

        let lag_samples = (row + layout.samples_in(BEND_MS)) as f64 - sampled.window.before as f64;
        SharpestPoint {
            lag_ms: 1e3 * lag_samples / layout.rate,
            // A peak lies above its neighbours, so its bend is negative.
            is_upward: bend < 0.0,
        }
    }
}

impl Seen {
    /// Whether the near look has shown a certain peak at the unit's times.
    fn is_aligned(&self) -> bool {
        let crest = self.near.as_ref().and_then(|near| near.crest);
        crest.is_some_and(|crest| crest.lag_ms.abs() <= ALIGNED_MS)
    }

    fn into_sighting(self) -> Sighting {
        let is_aligned = self.is_aligned();
        let near = self.near.expect("every unit has a near look");
        let Some(mut wide) = self.wide.filter(|_| !is_aligned) else {
            return near;
        };
        wide.groups.extend(near.groups);
        wide.groups.sort_unstable();
        wide.groups.dedup();
        wide
    }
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
    // Depth alone rules out nearly all pairs, and is far cheaper than a distance.
    let is_within =
        |a: &Contact, b: &Contact, um: f64| (a.position[1] - b.position[1]).abs() <= um && a.distance_um(b) <= um;
    let is_near = |contact: &&Contact| {
        is_within(contact, best, PEAK_RADIUS_UM)
            || showing.iter().any(|other| is_within(contact, other, EDGE_RADIUS_UM))
    };
    groups_of(contacts.iter().filter(is_near).map(|contact| contact.column))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        analysis::model::picks::Picker,
        data::{Marks, unwatched},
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
        let picker = Picker {
            sorting: &truth,
            layout: &recording.layout,
            repeated: &Marks::default(),
            takes_sample: false,
        };
        let sightings = survey.sightings(&picker.picks(|_| true), &unwatched).unwrap();

        // 110 µm either way are 22 channels, which lie in three or four groups of the 96.
        let groups: usize = sightings.iter().map(|sighting| sighting.groups.len()).sum();
        let mean = groups as f64 / sightings.len() as f64;
        assert!((3.0..5.5).contains(&mean), "{mean}");
    }
}
