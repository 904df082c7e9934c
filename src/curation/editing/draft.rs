//! A piece in the making: which spikes of its baseline's unit it owns, and which of those it sets aside.

use std::sync::Arc;

use crate::{
    Result,
    curation::report::Report,
    data::{Ascending, Periods, UnitId},
    run::{
        UnitFacts,
        pieces::{Grounds, Piece, PieceSpikes, Trim},
    },
};

#[derive(Clone)]
pub(super) struct Draft {
    pub id: UnitId,
    /// Places in the train of the baseline's unit, ascending.
    pub owned: Vec<usize>,
    /// Those of them that are cleaned out, ascending.
    pub cleaned: Vec<usize>,
    pub trim: Option<Trim>,
    pub cleaning: Option<Grounds>,
    /// How many spikes each of its own stands for. That is more than 1 in a preview, which has only a sample.
    pub spikes_per_owned: f64,
    /// The piece that it was made from, which serves again unless it has changed.
    pub original: Option<Arc<Piece>>,
    pub is_changed: bool,
}

impl Draft {
    /// One for each piece that the baseline's unit with these `facts` has in the `curated` report, or for all of it.
    pub(super) fn all_of(facts: &UnitFacts, curated: &Report) -> Result<Vec<Self>> {
        let whole = Self {
            id: facts.id.clone(),
            owned: (0..facts.spikes as usize).collect(),
            cleaned: Vec::new(),
            trim: None,
            cleaning: None,
            spikes_per_owned: 1.0,
            original: None,
            is_changed: false,
        };
        let Some(edited) = curated.curation.edited.iter().find(|edited| edited.unit == facts.id) else {
            return Ok(vec![whole]);
        };
        let places = |numbers: &Ascending| Vec::from_iter(numbers.iter().map(|place| place as usize));
        let mut drafts = Vec::new();
        for piece in &edited.pieces {
            let spikes = curated.run().spikes_of(piece)?;
            drafts.push(Self {
                id: piece.facts.id.clone(),
                owned: places(&spikes.owned),
                cleaned: places(&spikes.cleaned),
                trim: piece.trim.clone(),
                cleaning: piece.cleaning.clone(),
                spikes_per_owned: 1.0,
                original: Some(piece.clone()),
                is_changed: false,
            });
        }
        Ok(drafts)
    }

    pub(super) fn periods(&self) -> Option<&Periods> {
        self.trim.as_ref().map(|trim| &trim.periods)
    }

    /// What its file would hold, before its waveform is measured.
    pub(super) fn spikes(&self) -> PieceSpikes {
        let numbers = |places: &[usize]| {
            let mut numbers = Ascending::default();
            places.iter().for_each(|&place| numbers.push(place as u64));
            numbers
        };
        PieceSpikes {
            owned: numbers(&self.owned),
            cleaned: numbers(&self.cleaned),
            mean_waveform: None,
        }
    }

    /// The places of the spikes that it keeps, in the `source_train` of its baseline's unit.
    pub(super) fn kept(&self, source_train: &[f64]) -> Vec<usize> {
        self.spikes().kept(source_train, self.periods())
    }

    /// Moves the ascending `places`, which it owns, to a new piece with this `id`.
    pub(super) fn split_off(&mut self, id: UnitId, places: Vec<usize>) -> Self {
        let is_moved = |place: &mut usize| places.binary_search(place).is_ok();
        self.owned.retain_mut(|place| !is_moved(place));
        self.is_changed = true;
        Self {
            id,
            cleaned: self.cleaned.extract_if(.., is_moved).collect(),
            owned: places,
            trim: self.trim.clone(),
            cleaning: self.cleaning.clone(),
            spikes_per_owned: self.spikes_per_owned,
            original: None,
            is_changed: true,
        }
    }

    /// Takes back all the spikes of a piece that was split off it.
    pub(super) fn take_in(&mut self, other: Self) {
        self.owned.extend(other.owned);
        self.owned.sort_unstable();
        self.clean_out(other.cleaned);
        self.cleaning = self.cleaning.take().or(other.cleaning);
    }

    pub(super) fn clean_out(&mut self, places: Vec<usize>) {
        self.cleaned.extend(places);
        self.cleaned.sort_unstable();
        self.cleaned.dedup();
        self.is_changed = true;
    }

    /// Whether it is, on its own, the whole of a baseline's unit of so many `spikes`.
    pub(super) fn is_whole(&self, spikes: u64) -> bool {
        self.owned.len() as u64 == spikes && self.trim.is_none() && self.cleaning.is_none()
    }
}
