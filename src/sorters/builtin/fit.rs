//! The last step of the paper's time-series sorter: fits the units' templates to the whole recording, block by block.

use ndarray::Array2;

use super::{
    condition::{Conditioned, TraceBlock},
    detect, fitter,
    params::Params,
    template::PhasedTemplate,
    waves::UPSAMPLING,
};
use crate::{
    Result,
    data::{Layout, Progress, Sorting},
};

/// A spike as the sorting has it.
struct FoundSpike {
    /// In samples of the recording.
    time: f64,
    unit_id: i64,
}

/// Every spike of the units whose `means` are given, each shaped (channels, samples). Unit i + 1 is `means[i]`.
pub(super) fn fit(signal: &Conditioned, means: &[Array2<f32>], params: &Params, progress: Progress) -> Result<Sorting> {
    let templates: Vec<PhasedTemplate> = means
        .iter()
        .map(|mean| PhasedTemplate::new(mean, params.polarity))
        .collect();
    let fit_block = |block| spikes_in(block, &templates, signal.layout(), params);
    let blocks = signal.each_block(&signal.block_starts(), progress, fit_block)?;

    let mut times = Vec::new();
    let mut unit_ids = Vec::new();
    for spike in blocks.into_iter().flatten() {
        times.push(spike.time);
        unit_ids.push(spike.unit_id);
    }
    Sorting::new(times, &unit_ids)
}

/// The spikes in the block's core. Those in its margins are fitted too, but belong to the blocks beside it.
fn spikes_in(block: TraceBlock, templates: &[PhasedTemplate], layout: &Layout, params: &Params) -> Vec<FoundSpike> {
    let samples_before = detect::window(layout).before as f64;
    let mut spikes = Vec::new();
    for placement in fitter::explain(block.traces, templates, layout, params) {
        let time_in_block = placement.position as f64 / UPSAMPLING as f64 + samples_before;
        if block.core.contains(&(time_in_block.round() as usize)) {
            spikes.push(FoundSpike {
                time: (time_in_block + block.origin as f64).max(0.0),
                unit_id: placement.unit as i64 + 1,
            });
        }
    }
    spikes
}
