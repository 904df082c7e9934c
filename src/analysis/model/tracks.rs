//! The shapes of one unit: its fixed template, and the series of templates that each scheme uses in its place.
//!
//! Reversal subtracts all units at once, so each takes only its least-squares fraction of what overlaps. An added spike
//! comes alone, and needs the unit's whole waveform.

use ndarray::Array2;

use super::{Refinements, Shape, detrend::Detrend, footprint::Footprint, placements::Knot, segments::Segment};
use crate::data::signal::Noise;

/// One unit's average as a template, before any overlap is taken out.
pub(super) struct UnitMean<'a> {
    /// The groups of columns that were averaged.
    pub groups: &'a [usize],
    /// Detrended, and shaped (samples, 8 × groups).
    pub waves: Array2<f32>,
    /// How many spikes were averaged.
    pub spikes: usize,
    /// The places among the unit's picks of those that were not.
    pub left_out: Vec<usize>,
    pub footprint: Footprint,
    /// The raw averages of its segments; empty if it has only one.
    pub segments: Vec<Segment>,
}

/// A unit's template over time. An empty one stands for its fixed template.
#[derive(Default)]
pub(super) struct Track(Vec<Hold>);

/// A shape, and the times in samples between which it holds.
struct Hold {
    shape: Shape,
    first_time: f64,
    last_time: f64,
}

impl Track {
    /// Appends its shapes to `shapes`, and gives the knots that refer to them.
    pub(super) fn into_knots(self, shapes: &mut Vec<Shape>) -> Vec<Knot> {
        let Self(holds) = self;
        let mut knots = Vec::new();
        for hold in holds {
            let shape = shapes.len() as u32;
            shapes.push(hold.shape);
            knots.push(Knot {
                time: hold.first_time,
                shape,
            });
            if hold.last_time > hold.first_time {
                knots.push(Knot {
                    time: hold.last_time,
                    shape,
                });
            }
        }
        knots
    }
}

/// All shapes of one unit.
pub(super) struct UnitShapes {
    pub fixed: Shape,
    pub reversal: Track,
    /// None where it is the same as reversal's.
    pub addition: Option<Track>,
}

/// Makes the shapes of the units of one recording.
pub(super) struct Shaper<'a> {
    pub refinements: Refinements,
    pub detrend: &'a Detrend,
    /// Per column.
    pub noise: &'a [Noise],
}

impl Shaper<'_> {
    /// `overlap` is the part of the mean that least squares gives to other spikes, if any.
    pub(super) fn shapes(&self, mean: &UnitMean, overlap: Option<&Array2<f32>>) -> UnitShapes {
        let overlap = overlap.filter(|overlap| overlap.iter().any(|&value| value != 0.0));
        let schemes = self.refinements.moving_schemes();
        let moves_in_reversal = schemes.reversal && !mean.segments.is_empty();
        let moves_in_addition = schemes.addition && !mean.segments.is_empty();
        let adds_more = self.refinements.safeguards.whole && overlap.is_some();

        let reversal = if moves_in_reversal {
            self.moving_track(mean, overlap)
        } else {
            Track::default()
        };
        let addition = if moves_in_addition == moves_in_reversal && !adds_more {
            None
        } else if moves_in_addition {
            Some(self.moving_track(mean, overlap.filter(|_| !adds_more)))
        } else if adds_more {
            Some(Track(vec![Hold {
                shape: shape_less(&mean.waves, None, &mean.footprint.kept),
                first_time: 0.0,
                last_time: 0.0,
            }]))
        } else {
            Some(Track::default())
        };
        UnitShapes {
            fixed: shape_less(&mean.waves, overlap, &mean.footprint.kept),
            reversal,
            addition,
        }
    }

    fn moving_track(&self, mean: &UnitMean, overlap: Option<&Array2<f32>>) -> Track {
        let hold = |segment: &Segment| Hold {
            shape: self.segment_shape(segment, mean, overlap),
            first_time: segment.first_time,
            last_time: segment.last_time,
        };
        Track(mean.segments.iter().map(hold).collect())
    }

    fn segment_shape(&self, segment: &Segment, mean: &UnitMean, overlap: Option<&Array2<f32>>) -> Shape {
        let mut waves = self.detrend.template(&segment.mean);
        let are_segments_equal = self.refinements.moving_in.is_none();
        if are_segments_equal {
            return shape_less(&waves, overlap, &mean.footprint.kept);
        }

        // At the ends of its path a unit reaches channels on which its overall mean is lost in the noise.
        let own = Footprint::of(&self.detrend.filtered(&waves), segment.spikes, mean.groups, self.noise);
        let either = own.kept.iter().zip(&mean.footprint.kept);
        let kept: Vec<Option<usize>> = either.map(|(own, overall)| own.or(*overall)).collect();

        // A duplicate of the unit drifts with it, and so takes its fraction of the change too.
        if let Some(overlap) = overlap {
            let change = &waves - &mean.waves;
            waves.scaled_add(-shared_part(overlap, mean), &change);
        }
        shape_less(&waves, overlap, &kept)
    }
}

/// The fraction, from 0 to 1, of a unit's `mean` that `overlap` repeats.
fn shared_part(overlap: &Array2<f32>, mean: &UnitMean) -> f32 {
    let mut product = 0.0;
    let mut energy = f32::MIN_POSITIVE;
    for (lane, wave) in mean.waves.columns().into_iter().enumerate() {
        if mean.footprint.kept[lane].is_some() {
            product += wave.dot(&overlap.column(lane));
            energy += wave.dot(&wave);
        }
    }
    (product / energy).clamp(0.0, 1.0)
}

/// `waves` less any `overlap`, on the `kept` columns.
fn shape_less(waves: &Array2<f32>, overlap: Option<&Array2<f32>>, kept: &[Option<usize>]) -> Shape {
    match overlap {
        Some(overlap) => Shape::new((waves - overlap).view(), kept.iter().copied()),
        None => Shape::new(waves.view(), kept.iter().copied()),
    }
}
