//! Looks over each stretch of the averaging pass before its spikes are summed, for artefact periods, outliers and
//! upward events.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    ArtefactKind, ArtefactPeriod, ArtefactPeriods,
    background::{Background, Condition},
    blocks::{BLOCKS_PER_JOB, Block, Blocks},
    stretch::Stretch,
    upward::{Candidate, UpwardSearch, one_per_event},
};
use crate::data::{Layout, Sample, signal::LANES};

/// No spike keeps half of the channels loud for this many blocks on end.
const LONG_LOUD_BLOCKS: usize = 6;

/// Gathers what the stretches of one recording show, one after the other.
pub(super) struct Scanner<'a> {
    layout: &'a Layout,
    background: &'a Background,
    finds_artefacts: bool,
    upward_search: Option<UpwardSearch>,
    artefacts: Vec<ArtefactPeriod>,
    upward: Vec<Candidate>,
    sound: CleanSums,
}

/// What the mean of each column outside the artefact periods is made from.
struct CleanSums {
    /// Per column, the sum of its sound blocks' means, relative to its level in the background.
    sums: Vec<f64>,
    /// Per column, how many blocks that sum has.
    blocks: Vec<f64>,
}

/// What the whole recording showed.
#[derive(Default)]
pub(super) struct Findings {
    pub artefacts: ArtefactPeriods,
    /// In time order.
    pub upward: Vec<Candidate>,
    /// Each column's mean outside the artefact periods; empty unless those were looked for.
    pub means: Vec<f64>,
}

/// Tells which snippets of one stretch are fit to be averaged.
pub(super) struct Sieve {
    /// The row of the stretch at which block 0 starts.
    first_row: usize,
    block_samples: usize,
    has_artefact: Vec<bool>,
    groups: usize,
    /// Shaped (blocks, groups): the largest swing among the group's channels, over that of the background.
    sizes: Vec<f32>,
}

impl Sieve {
    /// Whether the snippet in `rows` touches no artefact period, and stays within `most_size` on `groups`.
    pub(super) fn admits(&self, rows: Range<usize>, groups: &[usize], most_size: f32) -> bool {
        let first = rows.start.saturating_sub(self.first_row) / self.block_samples;
        let end = (rows.end - self.first_row).div_ceil(self.block_samples);
        (first..end.min(self.has_artefact.len())).all(|block| {
            let sizes = &self.sizes[block * self.groups..];
            !self.has_artefact[block] && groups.iter().all(|&group| sizes[group] <= most_size)
        })
    }
}

impl<'a> Scanner<'a> {
    pub(super) fn new(
        layout: &'a Layout,
        background: &'a Background,
        finds_artefacts: bool,
        upward_search: Option<UpwardSearch>,
    ) -> Self {
        Self {
            layout,
            background,
            finds_artefacts,
            upward_search,
            artefacts: Vec::new(),
            upward: Vec::new(),
            sound: CleanSums {
                sums: vec![0.0; layout.channels],
                blocks: vec![0.0; layout.channels],
            },
        }
    }

    /// Whether [`Findings::means`] will be filled.
    pub(super) fn gives_means(&self) -> bool {
        self.finds_artefacts
    }

    /// Takes in a stretch that has been read whole. Gives its screen if artefact periods are looked for.
    pub(super) fn scan<T: Sample + PartialOrd>(&mut self, stretch: &Stretch<T>) -> Option<Sieve> {
        let rows = stretch.rows_inside();
        let channels = self.layout.channels;
        let blocks = self
            .background
            .blocks(&stretch.frames[rows.start * channels..rows.end * channels]);

        if let Some(search) = &self.upward_search {
            let indices = (0..blocks.len()).into_par_iter().with_min_len(BLOCKS_PER_JOB);
            let peaks = indices.flat_map_iter(|index| search.in_block(stretch, &blocks, index));
            self.upward.extend(one_per_event(peaks.collect(), self.layout));
        }
        if !self.finds_artefacts {
            return None;
        }

        let groups = channels.div_ceil(LANES);
        let mut sizes = vec![0.0; blocks.len() * groups];
        let kinds = artefact_kinds(&self.conditions(&blocks, &mut sizes));
        let first_sample = (stretch.origin() + rows.start as i64) as u64;
        for (index, kind) in kinds.iter().enumerate() {
            let block_rows = blocks.rows(index);
            let samples = first_sample + block_rows.start as u64..first_sample + block_rows.end as u64;
            match *kind {
                Some(kind) => self.add_artefact(ArtefactPeriod { samples, kind }),
                None if stretch.own.contains(&samples.start) => {
                    add_clean(&mut self.sound, blocks.get(index), self.background);
                }
                None => {}
            }
        }
        Some(Sieve {
            first_row: rows.start,
            block_samples: self.background.block_samples,
            has_artefact: kinds.iter().map(Option::is_some).collect(),
            groups,
            sizes,
        })
    }

    pub(super) fn findings(self) -> Findings {
        let mut means = self.background.levels.clone();
        for (column, mean) in means.iter_mut().enumerate() {
            *mean += self.sound.sums[column] / self.sound.blocks[column].max(1.0);
        }
        Findings {
            artefacts: ArtefactPeriods::new(self.artefacts, self.layout),
            upward: self.upward,
            means: if self.finds_artefacts { means } else { Vec::new() },
        }
    }

    /// Judges each block, and writes its size on each group to `sizes`.
    fn conditions(&self, blocks: &Blocks, sizes: &mut [f32]) -> Vec<Condition> {
        let judge_block = |swings: &mut Vec<f32>, (index, sizes): (usize, &mut [f32])| {
            judge(blocks.get(index), self.background, self.layout, swings, sizes)
        };
        let sizes_by_block = sizes.par_chunks_mut(self.layout.channels.div_ceil(LANES));
        sizes_by_block
            .enumerate()
            .with_min_len(BLOCKS_PER_JOB)
            .map_init(Vec::new, judge_block)
            .collect()
    }

    /// Lengthens the last artefact period where it can, so that a long gap takes no more memory than a short one.
    fn add_artefact(&mut self, period: ArtefactPeriod) {
        match self.artefacts.last_mut() {
            Some(last) if last.kind == period.kind && last.samples.contains(&period.samples.start) => {
                last.samples.end = last.samples.end.max(period.samples.end);
            }
            _ => self.artefacts.push(period),
        }
    }
}

/// Judges `block`, and writes its size on each group to `sizes`. `swings` is room to work in.
#[multiversion(targets("x86_64+avx2"))]
fn judge(
    block: Block<'_>,
    background: &Background,
    layout: &Layout,
    swings: &mut Vec<f32>,
    sizes: &mut [f32],
) -> Condition {
    swings.resize(layout.channels, 0.0);
    for (slot, swing) in swings.iter_mut().zip(block.swings()) {
        *slot = swing;
    }
    background.group_sizes(swings, sizes);
    background.condition(block, layout)
}

/// Adds a block that is no artefact period, less any single channel that is railed in it, or jumps to its rail.
#[multiversion(targets("x86_64+avx2"))]
fn add_clean(sound: &mut CleanSums, block: Block<'_>, background: &Background) {
    let giant_size = background.giant_size();
    let swings = block.swings().zip(&background.inverse_swings);
    let totals = sound.sums.iter_mut().zip(&mut sound.blocks);
    for (((sum, count), (swing, inverse)), &mean) in totals.zip(swings).zip(block.means) {
        let size = swing * inverse;
        let is_valid = (size > 0.0) & (size < giant_size);
        *sum += f64::from(if is_valid { mean } else { 0.0 });
        *count += f64::from(if is_valid { 1f32 } else { 0.0 });
    }
}

/// Per block, the kind of artefact period that it is part of.
fn artefact_kinds(conditions: &[Condition]) -> Vec<Option<ArtefactKind>> {
    let mut kinds = Vec::with_capacity(conditions.len());
    for run in conditions.chunk_by(|&a, &b| (a == Condition::Sound) == (b == Condition::Sound)) {
        // A loud block is an artefact if it lasts, or borders an artefact period.
        let has_artefact = run.iter().any(|condition| matches!(condition, Condition::Flawed(_)));
        let is_artefact = has_artefact || run.len() >= LONG_LOUD_BLOCKS;
        kinds.extend(run.iter().map(|condition| match *condition {
            Condition::Flawed(kind) => Some(kind),
            Condition::Loud if is_artefact => Some(ArtefactKind::Artefact),
            Condition::Loud | Condition::Sound => None,
        }));
    }
    kinds
}
