//! Stretches of a recording, such as those in which a unit is reliable.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// In samples. They ascend, and no two touch.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<Range<f64>>", into = "Vec<Range<f64>>")]
pub(crate) struct Periods(Vec<Range<f64>>);

impl From<Vec<Range<f64>>> for Periods {
    fn from(ranges: Vec<Range<f64>>) -> Self {
        Self::new(ranges)
    }
}

impl From<Periods> for Vec<Range<f64>> {
    fn from(periods: Periods) -> Self {
        periods.0
    }
}

impl Periods {
    /// The union of `ranges`, which may come in any order.
    pub(crate) fn new(ranges: impl IntoIterator<Item = Range<f64>>) -> Self {
        let mut ranges = Vec::from_iter(ranges.into_iter().filter(|range| range.start < range.end));
        ranges.sort_by(|a, b| a.start.total_cmp(&b.start));
        let mut periods: Vec<Range<f64>> = Vec::new();
        for range in ranges {
            match periods.last_mut() {
                Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
                _ => periods.push(range),
            }
        }
        Self(periods)
    }

    /// Those of a merged unit, in a run of so many `samples`; none if it counts throughout.
    ///
    /// Each member has one of `trimmed` and of the ascending `trains`. A time that a trim has taken out counts again only
    /// where an untrimmed member fires in it. Anywhere else the merged unit would seem to be silent.
    pub(crate) fn of_merged(trimmed: &[Option<&Self>], trains: &[&[f64]], samples: f64) -> Option<Self> {
        /// The untrimmed members must fire at this fraction of the unit's rate, and so often.
        const LEAST_RATE_FRACTION: f64 = 0.5;
        const LEAST_SPIKES: usize = 10;
        /// This fraction of their spikes at either end may be strays. A pause of so many mean intervals is chance.
        const STRAY_FRACTION: f64 = 0.02;
        const PAUSE_INTERVALS: f64 = 5.0;

        let kept = Self::new(trimmed.iter().flatten().flat_map(|periods| periods.0.clone()));
        if kept.0.is_empty() {
            return None;
        }
        let mut times = trains.concat();
        times.sort_by(f64::total_cmp);
        let rate = times.iter().filter(|&&time| kept.contains(time)).count() as f64 / kept.samples();

        let mut ranges = kept.0.clone();
        let gap_starts = std::iter::once(0.0).chain(kept.0.iter().map(|period| period.end));
        let gap_ends = kept.0.iter().map(|period| period.start).chain([samples]);
        for gap in gap_starts.zip(gap_ends).map(|(start, end)| start..end) {
            let inside = Vec::from_iter(times.iter().copied().filter(|time| gap.contains(time)));
            if inside.len() < LEAST_SPIKES {
                continue;
            }
            let strays = (STRAY_FRACTION * inside.len() as f64) as usize;
            let first = inside[strays];
            let last = inside[inside.len() - 1 - strays];
            let interval = (last - first) / (inside.len() - 2 * strays) as f64;
            let reach = (2.0 * strays as f64 + PAUSE_INTERVALS) * interval;
            if interval * rate * LEAST_RATE_FRACTION <= 1.0 {
                let start = if first - reach <= gap.start { gap.start } else { first };
                let end = if last + reach >= gap.end { gap.end } else { last + 1.0 };
                ranges.push(start..end);
            }
        }
        Some(Self::new(ranges)).filter(|periods| periods.samples() < samples)
    }

    pub(crate) fn ranges(&self) -> &[Range<f64>] {
        &self.0
    }

    pub(crate) fn contains(&self, time: f64) -> bool {
        let next = self.0.partition_point(|period| period.end <= time);
        self.0.get(next).is_some_and(|period| period.start <= time)
    }

    /// How many samples they cover.
    pub(crate) fn samples(&self) -> f64 {
        self.0.iter().map(|period| period.end - period.start).sum()
    }

    /// The times that lie in these and in `other`.
    pub(crate) fn within(&self, other: &Self) -> Self {
        let mut common = Vec::new();
        for own in &self.0 {
            common.extend(
                other
                    .0
                    .iter()
                    .map(|other| own.start.max(other.start)..own.end.min(other.end)),
            );
        }
        Self::new(common)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_are_joined_where_they_touch_and_hold_their_start_but_not_their_end() {
        let periods = Periods::new([5.0..8.0, 0.0..2.0, 7.0..9.0, 3.0..3.0, 9.0..10.0]);
        assert_eq!(periods.ranges(), [0.0..2.0, 5.0..10.0]);
        assert_eq!(
            [0.0, 2.0, 4.0, 5.0, 10.0].map(|time| periods.contains(time)),
            [true, false, false, true, false]
        );
        assert_eq!(
            periods.within(&Periods::new([1.0..6.0, 9.0..20.0])).ranges(),
            [1.0..2.0, 5.0..6.0, 9.0..10.0]
        );
        assert_eq!(periods.samples(), 7.0);
    }
}
