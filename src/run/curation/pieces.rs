//! What splits, trims and cleanings make of the baseline's units.
//!
//! Such a unit is replaced by one or more pieces. Every one of its spikes belongs to exactly one piece, which may set
//! it aside as lying outside its periods, or as cleaned out. So any edit can be taken back, and no spike is ever lost.

use std::{
    path::PathBuf,
    sync::{Arc, OnceLock},
};

use serde::{Deserialize, Serialize};

use crate::{
    Result,
    analysis::{
        advice::EditKind,
        evidence::{PairEvidence, UnitEvidence},
        waveforms::MeanWaveform,
    },
    data::{Ascending, MAX_UNITS, Periods, UnitId},
    run::{Run, UnitFacts, versioned::damaged},
};

/// A unit of the baseline that has been edited.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct EditedUnit {
    pub unit: UnitId,
    /// The first has the unit's own id.
    pub pieces: Vec<Arc<Piece>>,
}

/// Some of the spikes of a baseline's unit, as a unit of their own. It is measured once, and never changes.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Piece {
    /// A random number above any index of a unit. It names the piece's file, and stands for it in stored comparisons.
    pub key: usize,
    /// Of the spikes that it keeps.
    pub facts: UnitFacts,
    /// How many of those repeat the one before.
    pub repeats: u64,
    pub depth_um: Option<f32>,
    /// Why it was trimmed, and to what.
    pub trim: Option<Trim>,
    /// Why it was cleaned.
    pub cleaning: Option<Grounds>,
    /// How many of its spikes it sets aside.
    pub set_aside: u64,
    pub evidence: UnitEvidence,
    /// With its neighbours. Each side is given by its key.
    pub pairs: Vec<PairEvidence>,
    /// What its file holds, once that has been read.
    #[serde(skip)]
    pub spikes: OnceLock<PieceSpikes>,
}

impl PartialEq for Piece {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key && self.facts.id == other.facts.id
    }
}

/// What was said for an edit when it was made.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grounds {
    /// None for an edit that the program saw no sign for.
    pub probability: Option<f64>,
    pub reason: String,
    pub was_proposed: bool,
}

impl Grounds {
    /// Of an edit that the program has no opinion on.
    pub(crate) fn on_request() -> Self {
        Self {
            probability: None,
            reason: "made on request".into(),
            was_proposed: false,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trim {
    pub periods: Periods,
    pub grounds: Grounds,
}

/// The content of a piece's file, which is stored by postcard in the order of its fields.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct PieceSpikes {
    /// The places, in the train of the baseline's unit, of all the spikes that belong to the piece.
    pub owned: Ascending,
    /// Those of them that cleaning has set aside.
    pub cleaned: Ascending,
    /// Of the spikes that it keeps; none if the recording could not be read.
    pub mean_waveform: Option<MeanWaveform>,
}

/// One split of a unit, which may have been a merged one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Split {
    /// The members, ascending, of the two units that it gave. The one with more spikes comes first.
    pub sides: [Vec<UnitId>; 2],
    /// Each piece that it made, after the member that the piece was cut from.
    pub cuts: Vec<[UnitId; 2]>,
    pub grounds: Grounds,
}

impl Split {
    /// The members, ascending, of the unit that was split.
    pub(crate) fn members_before(&self) -> Vec<UnitId> {
        let mut members = self.sides.concat();
        members.retain(|id| self.cuts.iter().all(|[_, piece]| piece != id));
        members.sort();
        members
    }

    pub(crate) fn involves(&self, id: &UnitId) -> bool {
        self.sides.iter().any(|side| side.contains(id))
    }
}

/// A proposed edit that is not to be proposed again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RejectedEdit {
    pub kind: EditKind,
    pub unit: UnitId,
}

impl Piece {
    pub(crate) fn new_key() -> usize {
        // A reader of JSON may hold no more than 53 bits.
        MAX_UNITS + (rand::random::<u64>() >> 14) as usize
    }

    pub(crate) fn periods(&self) -> Option<&Periods> {
        self.trim.as_ref().map(|trim| &trim.periods)
    }
}

impl PieceSpikes {
    /// The places of the spikes that the piece keeps, in the `train` of its baseline's unit, given its `periods`.
    pub(crate) fn kept(&self, train: &[f64], periods: Option<&Periods>) -> Vec<usize> {
        let mut cleaned = self.cleaned.iter().peekable();
        let mut places = Vec::new();
        for place in self.owned.iter() {
            let is_cleaned = cleaned.next_if_eq(&place).is_some();
            let time = train.get(place as usize);
            if !is_cleaned && time.is_some_and(|&time| periods.is_none_or(|periods| periods.contains(time))) {
                places.push(place as usize);
            }
        }
        places
    }
}

/// Where each unit of an edited sorting comes from.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Origin {
    /// The index of the baseline's unit.
    pub source: usize,
    /// None if it is that unit as the sorter left it.
    pub piece: Option<Arc<Piece>>,
}

impl Origin {
    /// What stored comparisons know the unit by.
    pub(crate) fn key(&self) -> usize {
        self.piece.as_ref().map_or(self.source, |piece| piece.key)
    }
}

impl Run {
    fn piece_path(&self, piece: &Piece) -> PathBuf {
        self.folder.join("pieces").join(format!("{}.bin", piece.key))
    }

    /// Writes the file of a piece that has been made in memory, unless it is there.
    pub(in crate::run) fn store_piece(&self, piece: &Piece) -> Result<()> {
        let path = self.piece_path(piece);
        match piece.spikes.get() {
            Some(spikes) if !path.exists() => crate::run::store::write_packed(&path, spikes),
            _ => Ok(()),
        }
    }

    pub(crate) fn spikes_of<'a>(&self, piece: &'a Piece) -> Result<&'a PieceSpikes> {
        if let Some(spikes) = piece.spikes.get() {
            return Ok(spikes);
        }
        let path = self.piece_path(piece);
        let spikes = crate::run::store::read_packed(&path)?.ok_or_else(|| damaged(&path, "it holds no spikes"));
        let spikes = spikes.map_err(|error| {
            error.hint(format!(
                "restore it from a backup; it has the edits of unit {}",
                piece.facts.id
            ))
        })?;
        Ok(piece.spikes.get_or_init(|| spikes))
    }
}
