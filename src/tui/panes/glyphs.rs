//! Signs, bars and small plots that are made of characters, so that none rests on colour.

use crate::{Verdict, curation::report::stability_text, data::signal::extremum};

/// Blocks from empty to full, by height and by width.
const LEVELS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
/// The cells of a sparkline.
pub(super) const SPARKLINE_WIDTH: usize = 8;
/// Where each cell starts, and the last ends, in 24ths of a stored waveform. They are narrow where it changes fast.
const SPARKLINE_EDGES: [usize; SPARKLINE_WIDTH + 1] = [1, 4, 6, 8, 9, 11, 14, 18, 24];
/// From this SNR on, a unit's main peak takes the sparkline's whole depth.
const FULL_DEPTH_SNR: f64 = 15.0;
/// A peak the other way takes the whole height from this fraction of the main one on. Most are far smaller than it.
const FULL_REBOUND_FRACTION: f64 = 0.43;
/// Follows the id of a unit that the person has merged, split, cleaned or trimmed.
pub(super) const EDITED_SIGN: &str = "+";
/// Stands for a trial in which a unit was lost.
pub(super) const LOST_SIGN: &str = "×";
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

/// A block that is `fraction` of a cell high.
pub(super) fn level(fraction: f64) -> char {
    LEVELS[(fraction * 8.0).round().clamp(0.0, 8.0) as usize]
}

/// A bar that is `fraction` of `width` cells long, unpadded.
pub(super) fn bar(fraction: f64, width: usize) -> String {
    let eighths = (fraction.clamp(0.0, 1.0) * 8.0 * width as f64) as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}

/// The same as a line, which stays apart from those in the rows above and below. Only a fraction of 1 is whole.
pub(super) fn thin_bar(fraction: f64, width: usize) -> String {
    let halves = (fraction.clamp(0.0, 1.0) * 2.0 * width as f64) as usize;
    let halves = if fraction > 0.0 && width > 0 {
        halves.max(1)
    } else {
        halves
    };
    "━".repeat(halves / 2) + &"╸".repeat(halves % 2)
}

/// Whether a stability says that nothing of a unit came back.
pub(super) fn is_lost(stability: f64) -> bool {
    stability <= 0.0
}

/// A stability in four columns at most, with "lost" in place of a negative number.
pub(super) fn stability_word(stability: Option<f64>) -> String {
    match stability {
        Some(stability) if is_lost(stability) => "lost".into(),
        _ => stability_text(stability),
    }
}

/// A waveform that is scaled to ±100, in [`SPARKLINE_WIDTH`] blocks, with zero at half height.
///
/// Scaled alike, all spikes look alike. So the main peak grows with the `snr`, and the rebound is enlarged.
pub(super) fn sparkline(wave: &[i8], snr: Option<f64>) -> String {
    let (_, peak) = extremum(wave.iter().copied().map(f32::from));
    let main_sign = f64::from(peak.signum());
    let depth = snr.map_or(1.0, |snr| (snr / FULL_DEPTH_SNR).clamp(0.3, 1.0));
    let whole = SPARKLINE_EDGES[SPARKLINE_WIDTH];

    let mut blocks = String::new();
    for edges in SPARKLINE_EDGES.windows(2) {
        let stretch = &wave[edges[0] * wave.len() / whole..(edges[1] * wave.len()).div_ceil(whole)];
        let mean = stretch.iter().copied().map(f64::from).sum::<f64>() / (100.0 * stretch.len().max(1) as f64);
        let is_main_way = mean * main_sign > 0.0;
        let reach = if is_main_way {
            mean * depth
        } else {
            mean / FULL_REBOUND_FRACTION
        };
        // From one to seven eighths, so that every block shows and rows stay apart.
        blocks.push(level((4.0 + 3.0 * reach.clamp(-1.0, 1.0)) / 8.0));
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stability_below_zero_has_no_bar_and_no_number() {
        assert_eq!(thin_bar(0.5, 5), "━━╸");
        assert_eq!(thin_bar(0.999, 5), "━━━━╸");
        assert_eq!(thin_bar(-8.0, 5), "");
        assert_eq!(stability_word(Some(-8.0)), "lost");
        assert_eq!(stability_word(Some(0.52)), "0.52");
    }

    #[test]
    fn sparklines_tell_size_width_rebound_and_sign_apart() {
        let spike = |width: f64, rebound: f64, sign: f64| -> Vec<i8> {
            let bump = |point: u8, at: f64, width: f64| (-((f64::from(point) - at) / width).powi(2)).exp();
            let value = |point| rebound * bump(point, 14.0, 4.0) - bump(point, 7.0, width);
            (0..24).map(|point| (100.0 * sign * value(point)) as i8).collect()
        };
        let lines = std::collections::HashSet::from([
            sparkline(&spike(2.0, 0.2, 1.0), Some(15.0)),
            sparkline(&spike(2.0, 0.2, 1.0), Some(5.0)),
            sparkline(&spike(3.5, 0.2, 1.0), Some(15.0)),
            sparkline(&spike(2.0, 0.4, 1.0), Some(15.0)),
            sparkline(&spike(2.0, 0.2, -1.0), Some(15.0)),
        ]);
        assert_eq!(lines.len(), 5);
    }
}
