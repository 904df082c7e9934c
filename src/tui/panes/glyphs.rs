//! Signs, bars and small plots that are made of characters, so that none rests on colour.

use crate::{Verdict, quality::Summary, signal::extremum};

/// Blocks from empty to full, by height and by width.
const LEVELS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
/// The cells of a sparkline.
pub(super) const SPARKLINE_WIDTH: usize = 8;
/// A sparkline spans at least this much of a stored waveform on each side of zero, so that zero never lies at an edge.
const SPARKLINE_LEAST_REACH: f32 = 40.0;
/// Follows the sign of a verdict that still lacks one of the run's schemes.
pub(super) const PROVISIONAL_SIGN: &str = "…";

pub(super) fn verdict_sign(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Stable => "●",
        Verdict::Marginal => "◐",
        Verdict::Unstable => "○",
        Verdict::Unknown => "?",
    }
}

/// What a row starts with.
pub(super) fn pointer(is_selected: bool) -> &'static str {
    if is_selected { "▸" } else { " " }
}

/// A block that is `share` of a cell high.
pub(super) fn level(share: f64) -> char {
    LEVELS[(share * 8.0).round().clamp(0.0, 8.0) as usize]
}

/// A bar that is `share` of `width` cells long, unpadded.
pub(super) fn bar(share: f64, width: usize) -> String {
    let eighths = (share.clamp(0.0, 1.0) * 8.0 * width as f64) as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}

/// A sign for values below zero, then `cells` from 0 to 1: solid to the lower quartile and shaded to the upper.
pub(super) fn stability_bar(summary: &Summary, cells: usize) -> String {
    let (Some(low), Some(median), Some(high)) = (summary.q25, summary.median, summary.q75) else {
        return " ".repeat(cells + 1);
    };
    let sign = if median < 0.0 {
        '◀'
    } else if low < 0.0 {
        '◁'
    } else {
        ' '
    };
    let cells_up_to = |value: f64| (value.clamp(0.0, 1.0) * cells as f64).round() as usize;
    let solid = cells_up_to(low);
    let shaded = cells_up_to(high).saturating_sub(solid);
    let drawn = if shaded > 0 {
        "█".repeat(solid) + &"▒".repeat(shaded)
    } else {
        bar(median, cells)
    };
    format!("{sign}{drawn:cells$}")
}

/// A waveform in [`SPARKLINE_WIDTH`] blocks, each as high as the extreme of its stretch.
pub(super) fn sparkline(wave: &[i8]) -> String {
    let stretch_samples = wave.len().div_ceil(SPARKLINE_WIDTH).max(1);
    let mut extremes = Vec::new();
    for stretch in wave.chunks(stretch_samples) {
        let (_, extreme) = extremum(stretch.iter().copied().map(f32::from));
        extremes.push(extreme);
    }

    let low = extremes.iter().copied().fold(-SPARKLINE_LEAST_REACH, f32::min);
    let high = extremes.iter().copied().fold(SPARKLINE_LEAST_REACH, f32::max);
    // From one to seven eighths, so that every block shows and rows stay apart.
    let block = |&extreme: &f32| level(f64::from(1.0 + 6.0 * (extreme - low) / (high - low)) / 8.0);
    extremes.iter().map(block).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_shows_its_quartiles_and_its_sign() {
        let drawn = |samples: &[f64]| stability_bar(&Summary::of(samples.to_vec()), 8);
        assert_eq!(drawn(&[0.5625]), " ████▌   ");
        assert_eq!(drawn(&[0.0, 0.25, 0.5, 0.75, 1.0]), " ██▒▒▒▒  ");
        assert_eq!(drawn(&[-8.0, -8.0, 0.5, 0.5, 0.5]), "◁▒▒▒▒    ");
        assert_eq!(drawn(&[-1.8]), "◀        ");
    }
}
