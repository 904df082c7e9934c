//! Measures the pieces that edits have changed, from their spikes among their units' stored samples.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, OnceLock},
};

use rayon::prelude::*;

use super::{bench::Before, draft::Draft};
use crate::{
    Error, Result,
    analysis::{
        evidence::{Comparer, CuratedUnit, Fragment, UnitEvidence, fraction_beyond_chance},
        metrics::Measures,
        model::Peak,
        waveforms::MeanWaveform,
    },
    curation::{
        merging::{evidence::fit_to_run, measure::spikes_by_part},
        report::BaselineReport,
    },
    data::{Contact, Progress, lower_median, repeat_samples, signal::extremum},
    run::{
        Input, StoredFeatures, UnitFacts, Waveforms,
        pieces::{EditedUnit, Piece},
    },
    stability::schemes::Data,
};

/// The samples of so many baseline's units, and of their neighbours, are in memory together.
const UNITS_AT_ONCE: usize = 8;
/// A piece that is largest on another channel than its unit is also compared with so many units around that channel.
const FURTHER_NEIGHBOURS: usize = 8;
/// A piece with under this fraction of its unit's spikes is often what a neuron elsewhere has lost to that unit. Only
/// the unit's own waveform was sought among the unsorted spikes, and only on the unit's channels can the piece be
/// compared. So the rest of its neuron is unseen if it is this faint, or this far from its unit.
const SMALL_FRACTION: f64 = 0.3;
const FAINT_SNR: f64 = 5.0;
const FAR_UM: f64 = 60.0;

pub(super) struct Measurer<'a> {
    plain: &'a BaselineReport,
    before: &'a Before,
    /// Of the baseline's own units.
    features: StoredFeatures,
    /// By the baseline's index, the pieces that each edited unit is to have.
    pieces: BTreeMap<usize, Vec<Planned<'a>>>,
    /// The units that the requests have touched, and not left whole.
    touched: Vec<usize>,
}

enum Planned<'a> {
    Unchanged(Arc<Piece>),
    Changed { draft: &'a Draft, key: usize },
}

/// One piece, or a whole unit, with its spikes.
struct Sampled {
    key: usize,
    train: Vec<f64>,
    /// None with too few spikes in the sample.
    unit: Option<CuratedUnit>,
}

impl<'a> Measurer<'a> {
    pub(super) fn new(
        plain: &'a BaselineReport,
        before: &'a Before,
        drafts: &'a BTreeMap<usize, Vec<Draft>>,
    ) -> Result<Self> {
        let features = plain.run().features(&plain.spec, &plain.origins);
        let mut pieces: BTreeMap<usize, Vec<Planned>> = BTreeMap::new();
        for origin in before
            .curated
            .origins
            .iter()
            .filter(|origin| !drafts.contains_key(&origin.source))
        {
            if let Some(piece) = &origin.piece {
                pieces
                    .entry(origin.source)
                    .or_default()
                    .push(Planned::Unchanged(piece.clone()));
            }
        }
        let mut touched = Vec::new();
        for (&source, drafts) in drafts {
            if !drafts[0].is_whole(plain.units[source].facts.spikes) {
                let planned = |draft: &'a Draft| match &draft.original {
                    Some(piece) if !draft.is_changed => Planned::Unchanged(piece.clone()),
                    _ => Planned::Changed {
                        draft,
                        key: Piece::new_key(),
                    },
                };
                pieces.insert(source, drafts.iter().map(planned).collect());
                touched.push(source);
            }
        }
        Ok(Self {
            plain,
            before,
            features: features.ok_or_else(|| Error::new("the run's features have gone meanwhile"))?,
            pieces,
            touched,
        })
    }

    /// One for each touched unit. Without a recording that it `may_read`, a piece is drawn with its unit's waveform.
    pub(super) fn edited_units(&self, may_read: bool, progress: Progress) -> Result<Vec<EditedUnit>> {
        let mut waveforms = if may_read {
            self.mean_waveforms(progress)?
        } else {
            BTreeMap::new()
        };
        let mut edited = Vec::new();
        for sources in self.touched.chunks(UNITS_AT_ONCE) {
            progress(1.0)?;
            let measured: Result<Vec<Vec<Arc<Piece>>>> = sources
                .par_iter()
                .map(|&source| self.pieces_of(source, &waveforms))
                .collect();
            for (&source, mut pieces) in sources.iter().zip(measured?) {
                for piece in &mut pieces {
                    if let Some(waveform) = waveforms.remove(&piece.key) {
                        let peak = self.peak_contact(&waveform);
                        self.take_waveform(Arc::make_mut(piece), source, waveform);
                        self.note_unseen_rest(Arc::make_mut(piece), source, peak);
                    }
                }
                let unit = self.plain.baseline_ids[source].clone();
                edited.push(EditedUnit { unit, pieces });
            }
        }
        Ok(edited)
    }

    /// The baseline's unit `source` as the sorter left it, and then each piece that it is to have.
    fn versions_of(&self, source: usize) -> Result<Vec<Sampled>> {
        let whole = self.plain.records().train(source)?;
        let sample = self.features.of_unit(source);
        let sampled = |key: usize, train: Vec<f64>| {
            let fragment = sample.as_ref().map(|sample| Fragment {
                unit: source,
                sample,
                train: train.clone(),
                lag: 0,
            });
            let unit = fragment.and_then(|fragment| CuratedUnit::of(&self.features.encoder, vec![fragment]));
            Sampled {
                key,
                train,
                unit: unit.map(|unit| unit.known_as(key)),
            }
        };

        let mut versions = vec![sampled(source, whole.clone())];
        for planned in self.pieces.get(&source).into_iter().flatten() {
            let (key, places) = match planned {
                Planned::Unchanged(piece) => (
                    piece.key,
                    self.plain.run().spikes_of(piece)?.kept(&whole, piece.periods()),
                ),
                Planned::Changed { draft, key } => (*key, draft.kept(&whole)),
            };
            versions.push(sampled(key, places.into_iter().map(|place| whole[place]).collect()));
        }
        Ok(versions)
    }

    /// A piece is compared with its siblings, and with its unit's neighbours both whole and in their pieces. So the
    /// evidence still holds once a neighbour's edit is taken back. `waveforms` are those of pieces, by their keys.
    fn pieces_of(&self, source: usize, waveforms: &BTreeMap<usize, MeanWaveform>) -> Result<Vec<Arc<Piece>>> {
        let mut near = BTreeSet::new();
        for pair in self.plain.evidence.iter().flat_map(|evidence| &evidence.pairs) {
            let [a, b] = pair.sides.each_ref().map(|side| side.unit);
            if a == source || b == source {
                near.insert(a + b - source);
            }
        }
        for planned in &self.pieces[&source] {
            if let Planned::Changed { key, .. } = planned
                && let Some(peak) = waveforms.get(key).and_then(|waveform| self.peak_contact(waveform))
                && peak.column != self.features.encoder.peak(source).column
            {
                near.extend(self.units_around(peak, source));
            }
        }
        let mut neighbours = Vec::new();
        for other in near {
            neighbours.extend(self.versions_of(other)?);
        }

        let versions = self.versions_of(source)?;
        let mut pieces = Vec::new();
        for (planned, own) in self.pieces[&source].iter().zip(&versions[1..]) {
            pieces.push(match planned {
                Planned::Unchanged(piece) => piece.clone(),
                Planned::Changed { draft, .. } => {
                    let others = versions[1..]
                        .iter()
                        .chain(&neighbours)
                        .filter(|other| other.key != own.key);
                    let others = Vec::from_iter(others.filter_map(|other| other.unit.as_ref()));
                    let mut piece = self.piece(source, draft, own, &versions[0], &others);
                    self.note_unseen_rest(&mut piece, source, None);
                    Arc::new(piece)
                }
            });
        }
        Ok(pieces)
    }

    fn peak_contact(&self, waveform: &MeanWaveform) -> Option<&'a Contact> {
        let (place, _) = extremum(waveform.mean.values.iter().copied());
        let column = waveform.mean.columns.get(place / waveform.mean.values.ncols().max(1))?;
        self.before.layout.probe.contact(*column)
    }

    /// The baseline's units other than `source` that are largest nearest to `contact`.
    fn units_around(&self, contact: &Contact, source: usize) -> Vec<usize> {
        let distance_um = |unit: usize| self.features.encoder.peak(unit).distance_um(contact);
        let mut units = Vec::from_iter((0..self.plain.units.len()).filter(|&unit| unit != source));
        units.sort_by(|&a, &b| distance_um(a).total_cmp(&distance_um(b)));
        units.truncate(FURTHER_NEIGHBOURS);
        units
    }

    /// Sets whether the rest of the neuron of a `piece` of the unit `source` is unseen. Its `peak` may not be known.
    fn note_unseen_rest(&self, piece: &mut Piece, source: usize, peak: Option<&Contact>) {
        let owned = piece.facts.spikes + piece.set_aside;
        let is_small = (owned as f64) < SMALL_FRACTION * self.plain.units[source].facts.spikes as f64;
        let is_faint = piece.facts.measures.snr.is_some_and(|snr| snr < FAINT_SNR);
        let is_far = peak.is_some_and(|peak| peak.distance_um(self.features.encoder.peak(source)) > FAR_UM);
        piece.evidence.is_rest_unseen = is_small && (is_faint || is_far);
    }

    /// The piece that `draft` makes of the `whole` of the baseline's unit `source`.
    fn piece(
        &self,
        source: usize,
        draft: &Draft,
        own: &Sampled,
        whole: &Sampled,
        neighbours: &[&CuratedUnit],
    ) -> Piece {
        let Before { layout, artefacts, .. } = self.before;
        let encoder = &self.features.encoder;
        let comparer = Comparer {
            encoder,
            ..self.before.comparer()
        };
        let refractory_ms = self.plain.spec.criteria.refractory_ms;
        let train = &own.train;
        let facts = &self.plain.units[source].facts;

        let sizes = own.unit.as_ref().zip(whole.unit.as_ref());
        let relative_size = sizes.map_or(1.0, |(own, whole)| own.size() / whole.size());
        let mut measures =
            Measures::of(train, Peak::default(), refractory_ms, artefacts, layout).within(draft.periods(), layout);
        measures.outline = facts.measures.outline;
        take_size(&mut measures, &facts.measures, relative_size);

        let measured = own
            .unit
            .as_ref()
            .map(|unit| comparer.merged_evidence(unit, neighbours, refractory_ms));
        let mut pairs = Vec::from_iter(
            measured
                .iter()
                .flat_map(|measured| &measured.neighbours)
                .map(|other| other.pair.clone()),
        );
        pairs.iter_mut().for_each(|pair| fit_to_run(pair, self.plain));
        let centre_samples = encoder.centre_samples(source);
        let distorted = train
            .iter()
            .filter(|&&time| artefacts.distorts(time + centre_samples, layout))
            .count();
        let movement = comparer.drift.at(encoder.peak(source));
        let of_whole = self
            .plain
            .evidence
            .as_ref()
            .map(|evidence| evidence.units[source].clone());
        let evidence = UnitEvidence {
            uncovered: movement.uncovered_fraction_within(train, draft.periods()),
            in_bad_stretches: fraction_beyond_chance(distorted, train.len(), artefacts.distorted_fraction(layout)),
            amplitude_cutoff: None,
            shape: measured.as_ref().and_then(|measured| measured.shape.clone()),
            edit_signs: measured.and_then(|measured| measured.edit_signs),
            // What only the recording shows stays as it was found for the whole unit.
            ..of_whole.unwrap_or_default()
        };

        let repeats = train
            .windows(2)
            .filter(|pair| pair[1] - pair[0] <= repeat_samples(layout.rate));
        Piece {
            key: own.key,
            facts: UnitFacts {
                id: draft.id.clone(),
                spikes: (train.len() as f64 * draft.spikes_per_owned).round() as u64,
                spikes_by_part: spikes_by_part(train, layout),
                measures,
                ..facts.clone()
            },
            repeats: repeats.count() as u64,
            depth_um: None,
            trim: draft.trim.clone(),
            cleaning: draft.cleaning.clone(),
            set_aside: (draft.owned.len() - train.len()) as u64,
            evidence,
            pairs,
            spikes: OnceLock::from(draft.spikes()),
        }
    }

    /// Those of the changed pieces, by their keys, from one pass over some of their spikes; none without the recording.
    fn mean_waveforms(&self, progress: Progress) -> Result<BTreeMap<usize, MeanWaveform>> {
        let mut records = self.plain.records();
        let (Ok(Data::Series(recording)), Waveforms::Templates(templates)) =
            (self.plain.open_input(), records.waveforms()?)
        else {
            return Ok(BTreeMap::new());
        };
        let mut keys = Vec::new();
        let mut sources = Vec::new();
        let mut times = Vec::new();
        for &source in &self.touched {
            let whole = records.train(source)?;
            for planned in &self.pieces[&source] {
                if let Planned::Changed { draft, key } = planned {
                    let train = Vec::from_iter(draft.kept(&whole).into_iter().map(|place| whole[place]));
                    keys.push(*key);
                    sources.push(source);
                    times.push(MeanWaveform::choose_times(&train, &templates));
                }
            }
        }
        let start_seconds = self.plain.spec.start_seconds();
        let waveforms = MeanWaveform::measure(&recording, start_seconds, &templates, &sources, &times, progress)?;
        Ok(keys.into_iter().zip(waveforms).collect())
    }

    /// Gives a `piece` of the baseline's unit `source` its `waveform`, and the channel, size and depth which that shows.
    fn take_waveform(&self, piece: &mut Piece, source: usize, waveform: MeanWaveform) {
        let peak_of = |waveform: &MeanWaveform| extremum(waveform.mean.values.iter().copied());
        let (_, peak) = peak_of(&waveform);
        let of_whole = self
            .plain
            .records()
            .stored_mean_waveform(source)
            .map(|whole| peak_of(&whole).1);
        if let Some(of_whole) = of_whole.filter(|peak| peak.is_normal()) {
            let whole = &self.plain.units[source].facts.measures;
            take_size(&mut piece.facts.measures, whole, f64::from((peak / of_whole).abs()));
        }
        if let (Some(contact), Input::Recording { excerpt, .. }) =
            (self.peak_contact(&waveform), &self.plain.spec.input)
        {
            piece.facts.channel = excerpt.file_column(contact.column);
        }
        if !self.before.layout.probe.assumed {
            piece.depth_um = lower_median(&mut Vec::from_iter(
                waveform.samples.iter().map(|sampled| sampled.depth_um),
            ));
        }
        if let Some(spikes) = piece.spikes.get_mut() {
            spikes.mean_waveform = Some(waveform);
        }
    }
}

/// Sets the size in a piece's `measures` to `factor` times that of its `whole` unit.
fn take_size(measures: &mut Measures, whole: &Measures, factor: f64) {
    measures.snr = whole.snr.map(|snr| snr * factor);
    measures.amplitude = whole.amplitude.map(|amplitude| amplitude * factor);
    measures.amplitude_uv = whole.amplitude_uv.map(|uv| uv * factor);
}
