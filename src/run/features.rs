//! The baseline's `features.bin`, from which merged units are measured. Its first record is the encoder, and each
//! unit's sampled spikes follow.

use std::{iter::once, path::PathBuf};

use super::{
    Run, Spec, Task,
    indexed::{self, Head, Indexed},
    pieces::Origin,
    store::checksum,
};
use crate::{
    Result,
    analysis::evidence::{Encoder, FeatureSet, SampledSpikes},
    data::{Pack, Progress},
    stability::schemes::Model,
};

/// An open file of features.
pub(crate) struct StoredFeatures {
    pub encoder: Encoder,
    file: Indexed,
    /// For each unit, the baseline's unit whose sample holds its spikes.
    sources: Vec<usize>,
}

impl StoredFeatures {
    /// The sample of the source of `unit`; none if its record is damaged.
    pub(crate) fn of_unit(&self, unit: usize) -> Option<SampledSpikes> {
        self.file.record(1 + self.sources[unit])
    }
}

fn head(spec: &Spec, unit_count: usize) -> Head {
    Head {
        source: checksum(spec.id.as_bytes()),
        records: 1 + unit_count,
    }
}

impl Run {
    fn features_path(&self) -> PathBuf {
        self.task_folder(Task::Baseline).join("features.bin")
    }

    pub(super) fn store_features(&self, spec: &Spec, features: &FeatureSet) -> Result<()> {
        let records = once(features.encoder.to_bytes()).chain(features.units.iter().map(Pack::to_bytes));
        indexed::write(&self.features_path(), head(spec, features.units.len()), records)
    }

    /// Those of the units with these `origins`; none if the baseline was stored without them.
    pub(crate) fn features(&self, spec: &Spec, origins: &[Origin]) -> Option<StoredFeatures> {
        let sources = Vec::from_iter(origins.iter().map(|origin| origin.source));
        let file = Indexed::open(&self.features_path(), head(spec, sources.iter().max()? + 1))?;
        let encoder: Encoder = file.record(0)?;
        Some(StoredFeatures {
            encoder: encoder.for_sources(sources.iter().copied()),
            file,
            sources,
        })
    }

    /// Reads the finished baseline's features from the recording, and stores them.
    pub(crate) fn restore_features(&self, spec: &Spec, progress: Progress) -> Result<()> {
        let baseline = self.baseline(self.open_input(spec)?)?;
        let Model::Series(recording, templates) = &baseline.model else {
            return Ok(());
        };
        let sorting = &baseline.sorting;
        let features = FeatureSet::read(recording, sorting, &sorting.trains(), templates, Vec::new(), progress)?;
        self.store_features(spec, &features)
    }
}
