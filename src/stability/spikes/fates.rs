//! What one trial did to each spike of a unit. Most spikes come back, so only the others are listed.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

use super::{
    matcher::{Bits, Matcher, for_each_expected},
    timeline::{Agreement, Timeline, time_bin},
};
use crate::{
    data::{Ascending, Periods, Sorting, repeat_samples, tolerance_samples, unmatched},
    stability::{compare::Confusion, schemes::Settings},
};

/// A lost spike is looked for in this many of the columns that the table gives for its unit.
const MOST_COLUMNS: usize = 16;

/// How a run sets spikes against each other.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Matching {
    /// Spikes match when at most this far apart; 0 for clips.
    pub tolerance_samples: f64,
    /// A spike this soon after the last of its unit is that one again. None where every spike counts.
    pub repeat_samples: Option<f64>,
    /// Of the input, in samples or clips.
    pub length: f64,
}

impl Matching {
    pub(crate) fn of_recording(samples: u64, rate_hz: f64, settings: &Settings) -> Self {
        let counts_once = settings.refinements.safeguards.repeats;
        Self {
            tolerance_samples: tolerance_samples(settings.tolerance_ms, rate_hz),
            repeat_samples: counts_once.then(|| repeat_samples(rate_hz)),
            length: samples as f64,
        }
    }

    pub(crate) fn of_clips(clips: usize) -> Self {
        Self {
            tolerance_samples: 0.0,
            repeat_samples: None,
            length: clips as f64,
        }
    }
}

/// One unit's spikes in one trial.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fates {
    pub timeline: Timeline,
    /// Its spikes that its partner lacks, by their index in its train.
    lost: Departures,
    /// The spikes that were added to it and that its partner lacks, by their nearest sample.
    missed: Departures,
    /// The nearest samples of the spikes that only its partner has.
    gained: Ascending,
}

/// The counts of one unit's fates in one trial.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tally {
    /// Its own spikes that its partner lacks,
    pub lost: u64,
    /// and of those, how many each other column has.
    pub lost_to: BTreeMap<usize, u64>,
    /// Its added spikes that its partner lacks.
    pub missed: u64,
    /// The spikes that only its partner has.
    pub gained: u64,
}

/// Spikes that a unit's partner lacks, with the column that has each instead.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Departures {
    spikes: Ascending,
    /// For each, its column plus one, or 0 for none. No sorting has as many units as these bits can count.
    columns: Vec<u16>,
}

impl Departures {
    fn push(&mut self, spike: u64, column: Option<usize>) {
        self.spikes.push(spike);
        self.columns.push(column.map_or(0, |column| column as u16 + 1));
    }

    fn iter(&self) -> impl Iterator<Item = (u64, Option<usize>)> + '_ {
        let columns = self.columns.iter().map(|&code| usize::from(code).checked_sub(1));
        self.spikes.iter().zip(columns)
    }
}

/// A spike that only one of a unit and its partner in a trial has.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dispute {
    /// In samples, or the clip's index.
    pub time: f64,
    /// The trial lacks it; otherwise only the trial has it.
    pub is_lost: bool,
    /// The trial added it, and the sorter then missed it.
    pub is_added: bool,
}

impl Dispute {
    fn lost(time: f64) -> Self {
        Self {
            time,
            is_lost: true,
            is_added: false,
        }
    }

    fn missed(time: f64) -> Self {
        Self {
            is_added: true,
            ..Self::lost(time)
        }
    }

    fn gained(time: f64) -> Self {
        Self {
            is_lost: false,
            ..Self::lost(time)
        }
    }
}

impl Fates {
    /// One for each unit of `baseline`, in a trial that `added` some spikes to each, `found` some, and gave `table`.
    pub(crate) fn of_all(
        baseline: &Sorting,
        added: &[Vec<f64>],
        found: &Sorting,
        table: &Confusion,
        matching: Matching,
    ) -> Vec<Self> {
        let mut fates: Vec<Self> = table.rows.iter().map(|row| Self::new(row.true_partner())).collect();
        let mut matcher = Matcher::new(found, matching.tolerance_samples);
        let bin_of = |time: f64| time_bin(time, matching.length);
        let owners = table.owners();

        // The diagonal of the table comes first, so that no lost spike takes one that is another unit's own.
        let mut came_back = Bits::unset(baseline.len() + added.iter().map(Vec::len).sum::<usize>());
        let mut index = 0;
        for_each_expected(baseline, added, matching.repeat_samples, |spike| {
            let timeline = &mut fates[spike.unit].timeline;
            let agreement = &mut timeline.agreement[bin_of(spike.time)];
            agreement.spikes += 1;
            if timeline.partner.is_some_and(|column| matcher.take(column, spike.time)) {
                came_back.set(index);
            } else {
                agreement.disputed += 1;
            }
            index += 1;
        });

        for (spike, (time, column)) in found.iter().enumerate() {
            let Some(owner) = owners[column] else { continue };
            let own = &mut fates[owner];
            own.timeline.agreement[bin_of(time)].spikes += 1;
            if !matcher.taken.get(spike) {
                own.timeline.agreement[bin_of(time)].disputed += 1;
                own.gained.push(time.round() as u64);
            }
        }

        matcher.rewind();
        let mut index = 0;
        for_each_expected(baseline, added, matching.repeat_samples, |spike| {
            if !came_back.get(index) {
                let others = table.rows[spike.unit].others.iter().take(MOST_COLUMNS);
                let column = others
                    .map(|&(column, _)| column)
                    .find(|&column| matcher.take(column, spike.time));
                let own = &mut fates[spike.unit];
                match spike.place {
                    Some(place) => own.lost.push(place, column),
                    None => own.missed.push(spike.time.round() as u64, column),
                }
                if let Some(column) = column
                    && owners[column].is_some()
                {
                    own.timeline.count_move(column, bin_of(spike.time));
                }
            }
            index += 1;
        });
        fates
    }

    /// The fates of a piece of this unit. Of the unit's `train`, the piece has the spikes at the ascending `places`.
    ///
    /// Nothing tells whose the gained and the added spikes are, so within its `periods` the piece gets its share of them.
    pub(crate) fn of_piece(
        &self,
        train: &[f64],
        places: &[usize],
        periods: Option<&Periods>,
        matching: Matching,
    ) -> Self {
        let is_inside = |time: f64| periods.is_none_or(|periods| periods.contains(time));
        let share = places.len() as f64 / train.iter().filter(|&&time| is_inside(time)).count().max(1) as f64;
        let is_shared = |count: usize| (share * (count + 1) as f64).round() > (share * count as f64).round();
        let bin_of = |time: f64| time_bin(time, matching.length);

        let mut piece = Self::new(self.timeline.partner);
        for &place in places {
            piece.timeline.agreement[bin_of(train[place])].spikes += 2;
        }
        for (place, column) in self.lost() {
            if let Ok(own_place) = places.binary_search(&place) {
                piece.lost.push(own_place as u64, column);
                let agreement = &mut piece.timeline.agreement[bin_of(train[place])];
                agreement.spikes -= 1;
                agreement.disputed += 1;
            }
        }

        let mut dispute =
            |sample: u64| piece.timeline.agreement[bin_of(sample as f64)] += Agreement { spikes: 1, disputed: 1 };
        let missed = self.missed.iter().filter(|&(sample, _)| is_inside(sample as f64));
        for (_, (sample, column)) in missed.enumerate().filter(|&(count, _)| is_shared(count)) {
            piece.missed.push(sample, column);
            dispute(sample);
        }
        let gained = self.gained.iter().filter(|&sample| is_inside(sample as f64));
        for (_, sample) in gained.enumerate().filter(|&(count, _)| is_shared(count)) {
            piece.gained.push(sample);
            dispute(sample);
        }
        piece
    }

    /// How many of its spikes went where.
    pub(crate) fn tally(&self) -> Tally {
        let mut tally = Tally {
            gained: self.gained.iter().count() as u64,
            missed: self.missed.columns.len() as u64,
            ..Tally::default()
        };
        for (_, column) in self.lost() {
            tally.lost += 1;
            if let Some(column) = column {
                *tally.lost_to.entry(column).or_default() += 1;
            }
        }
        tally
    }

    fn new(partner: Option<usize>) -> Self {
        Self {
            timeline: Timeline::new(partner),
            lost: Departures::default(),
            missed: Departures::default(),
            gained: Ascending::default(),
        }
    }

    /// The unit's spikes that its partner lacks: each one's index in the train, and the column that has it, if any.
    pub(super) fn lost(&self) -> impl Iterator<Item = (usize, Option<usize>)> + '_ {
        self.lost.iter().map(|(place, column)| (place as usize, column))
    }

    /// The first `count` disputed spikes of each unit of `baseline`, which has one of `fates`.
    pub(crate) fn first_disputes(fates: &[Self], baseline: &Sorting, count: usize) -> Vec<Vec<Dispute>> {
        let mut wanted: Vec<_> = fates.iter().map(|own| own.lost().take(count).peekable()).collect();
        let mut disputes = vec![Vec::new(); fates.len()];
        let mut places = vec![0; fates.len()];
        for (time, unit) in baseline.iter() {
            if wanted[unit].next_if(|&(place, _)| place == places[unit]).is_some() {
                disputes[unit].push(Dispute::lost(time));
            }
            places[unit] += 1;
        }

        for (own, disputes) in fates.iter().zip(&mut disputes) {
            let missed = own.missed.spikes.iter().take(count);
            disputes.extend(missed.map(|sample| Dispute::missed(sample as f64)));
            disputes.extend(
                own.gained
                    .iter()
                    .take(count)
                    .map(|sample| Dispute::gained(sample as f64)),
            );
            disputes.sort_by(|a, b| a.time.total_cmp(&b.time));
            disputes.truncate(count);
        }
        disputes
    }

    /// The disputed spikes, in time order, of the unit that `members` with these `trains` make up.
    pub(crate) fn disputes(members: &[Self], trains: &[Vec<f64>], matching: Matching) -> Vec<Dispute> {
        let partners: Vec<usize> = members.iter().filter_map(|member| member.timeline.partner).collect();
        let mut disputes = Vec::new();
        let mut moved_within = Vec::new();
        let mut gained = Vec::new();
        for (member, train) in members.iter().zip(trains) {
            let mut note = |dispute: Dispute, column: Option<usize>| {
                if column.is_some_and(|column| partners.contains(&column)) {
                    moved_within.push(dispute.time);
                } else {
                    disputes.push(dispute);
                }
            };
            for (place, column) in member.lost() {
                if let Some(&time) = train.get(place) {
                    note(Dispute::lost(time), column);
                }
            }
            for (sample, column) in member.missed.iter() {
                note(Dispute::missed(sample as f64), column);
            }
            gained.extend(member.gained.iter().map(|sample| sample as f64));
        }

        // What one member lost to another's partner is no gain either. Both times may have been rounded.
        moved_within.sort_by(f64::total_cmp);
        gained.sort_by(f64::total_cmp);
        let (_, gained) = unmatched(&moved_within, &gained, matching.tolerance_samples.ceil());
        disputes.extend(gained.into_iter().map(Dispute::gained));
        disputes.sort_by(|a, b| a.time.total_cmp(&b.time));
        disputes
    }
}
