//! The planted neurons that the sorter recovered, by size, rate, depth and time.

use super::{Hybrid, Planted, Proportion};
use crate::{
    data::quantile,
    stability::hybrid::{PlantedNeuron, QUARTERS},
};

/// A band of sizes, rates or depths holds about so many neurons at least.
const NEURONS_PER_BAND: usize = 5;
const MOST_BANDS: usize = 3;

/// What the sizes of a run's planted neurons are given in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SizeScale {
    Microvolts,
    /// For a recording whose gain is not known.
    Snr,
}

impl SizeScale {
    pub(crate) fn size_of(self, neuron: &PlantedNeuron) -> f64 {
        match self {
            Self::Microvolts => neuron.amplitude_uv.unwrap_or(0.0),
            Self::Snr => neuron.snr,
        }
    }

    /// What follows a size.
    pub(crate) fn unit(self) -> &'static str {
        match self {
            Self::Microvolts => "µV",
            Self::Snr => "× noise",
        }
    }
}

/// The planted neurons in the order of one of their properties.
pub(crate) struct Breakdown {
    /// Such as "size".
    pub name: &'static str,
    /// Such as "µV".
    pub unit: &'static str,
    /// Ascending.
    values: Vec<f64>,
    /// One for each of those.
    are_recovered: Vec<bool>,
}

/// The planted neurons whose property lies between two values, both included.
pub(crate) struct Band {
    pub from: f64,
    pub to: f64,
    pub recovered: Proportion,
}

/// The planted neurons on either side of a round value near their median.
pub(super) struct Halves {
    /// With its unit.
    pub boundary: String,
    pub below: Proportion,
    pub above: Proportion,
}

impl Breakdown {
    fn of(neurons: &[Planted], name: &'static str, unit: &'static str, value: impl Fn(&PlantedNeuron) -> f64) -> Self {
        let mut ordered = Vec::from_iter(neurons);
        ordered.sort_by(|a, b| value(&a.recovery.neuron).total_cmp(&value(&b.recovery.neuron)));
        Self {
            name,
            unit,
            values: ordered.iter().map(|planted| value(&planted.recovery.neuron)).collect(),
            are_recovered: ordered.iter().map(|planted| planted.is_recovered()).collect(),
        }
    }

    /// Bands with about as many neurons each, ascending. Neurons with one value share a band.
    pub(crate) fn bands(&self) -> Vec<Band> {
        let count = (self.values.len() / NEURONS_PER_BAND).clamp(1, MOST_BANDS);
        let mut bands = Vec::new();
        let mut first = 0;
        for band in 1..=count {
            let to = self.values[band * self.values.len() / count - 1];
            let end = self.values.partition_point(|&value| value <= to);
            if end > first {
                bands.push(Band {
                    from: self.values[first],
                    to,
                    recovered: Proportion::among(self.are_recovered[first..end].iter().copied()),
                });
            }
            first = end;
        }
        bands
    }

    /// Such as "31-54 µV: 2 of 10".
    pub(crate) fn band_in_words(&self, band: &Band) -> String {
        let from = rounded(band.from);
        let to = rounded(band.to);
        let range = if from == to { to } else { format!("{from} to {to}") };
        format!("{range} {}: {}", self.unit, band.recovered)
    }

    /// None with too few neurons on either side.
    pub(super) fn halves(&self) -> Option<Halves> {
        let boundary = rounded(quantile(&self.values, 0.5)?);
        let value: f64 = boundary.parse().ok()?;
        let (below, above) = self
            .are_recovered
            .split_at(self.values.partition_point(|&own| own <= value));
        (below.len().min(above.len()) >= NEURONS_PER_BAND).then(|| Halves {
            boundary: format!("{boundary} {}", self.unit),
            below: Proportion::among(below.iter().copied()),
            above: Proportion::among(above.iter().copied()),
        })
    }
}

/// A whole number, or one decimal where that would say too little.
fn rounded(value: f64) -> String {
    if value.abs() < 9.95 && value.fract() != 0.0 {
        format!("{value:.1}")
    } else {
        format!("{value:.0}")
    }
}

impl Hybrid {
    pub(crate) fn size_scale(&self) -> SizeScale {
        let has_gain = |planted: &Planted| planted.recovery.neuron.amplitude_uv.is_some();
        if self.neurons.iter().all(has_gain) {
            SizeScale::Microvolts
        } else {
            SizeScale::Snr
        }
    }

    pub(crate) fn by_size(&self) -> Breakdown {
        let scale = self.size_scale();
        Breakdown::of(&self.neurons, "size", scale.unit(), |neuron| scale.size_of(neuron))
    }

    /// By size, rate and depth.
    pub(crate) fn breakdowns(&self) -> [Breakdown; 3] {
        [
            self.by_size(),
            Breakdown::of(&self.neurons, "rate", "Hz", |neuron| neuron.rate_hz),
            Breakdown::of(&self.neurons, "depth", "µm", |neuron| neuron.depth_um),
        ]
    }

    /// For each quarter of the recording, the fraction of a planted neuron's spikes that its best unit has, as a mean
    /// over the neurons that fire then.
    pub(crate) fn found_by_quarter(&self) -> [Option<f64>; QUARTERS] {
        std::array::from_fn(|quarter| {
            let mut fractions = Vec::new();
            for Planted { recovery, .. } in &self.neurons {
                if recovery.spikes_by_quarter[quarter] > 0 {
                    fractions
                        .push(recovery.found_by_quarter[quarter] as f64 / recovery.spikes_by_quarter[quarter] as f64);
                }
            }
            (!fractions.is_empty()).then(|| fractions.iter().sum::<f64>() / fractions.len() as f64)
        })
    }

    /// One line each for size, rate, depth and time.
    pub(crate) fn breakdown_lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for breakdown in self.breakdowns() {
            let bands = Vec::from_iter(breakdown.bands().iter().map(|band| breakdown.band_in_words(band)));
            lines.push(format!("Found by {}: {}", breakdown.name, bands.join("; ")));
        }
        let percent =
            |fraction: Option<f64>| fraction.map_or("-".into(), |fraction| format!("{:.0}%", 100.0 * fraction));
        let quarters = self.found_by_quarter().map(percent).join(", ");
        lines.push(format!("Spikes found in each quarter of the recording: {quarters}"));
        lines
    }
}
