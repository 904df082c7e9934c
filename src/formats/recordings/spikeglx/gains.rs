//! Microvolts per count: the converter's range, over its largest count, over the amplifier's gain.

use super::meta::Meta;
use crate::formats::{checks::positive, text::text_file::number};

/// The type of probe whose one gain stands in the header of its `imroTbl`.
const SWITCHABLE_ULTRA: u32 = 1110;
/// Where the AP gain stands in an entry of `imroTbl`, or in that header. The LF gain follows it.
const AP_GAIN_FIELD: usize = 3;

/// For the neural channels of a National Instruments stream, or for its plain analogue inputs if it has none.
pub(super) fn national_instruments(meta: &Meta, has_neural: bool) -> Option<f64> {
    let max_int = meta.number("niMaxInt").unwrap_or(32_768.0);
    let gain = if has_neural { meta.number("niMNGain")? } else { 1.0 };
    positive(meta.number("niAiRangeMax")? * 1e6 / max_int / gain)
}

/// For each of the first `neural` columns of a probe's AP or LF file.
pub(super) fn neuropixels(meta: &Meta, neural: usize, is_lf: bool) -> Vec<Option<f64>> {
    let fixed_gain = fixed_gain(meta.probe_type());
    let max_int = meta
        .number("imMaxInt")
        .unwrap_or(if fixed_gain.is_some() { 8192.0 } else { 512.0 });
    let range_volts = meta.number("imAiRangeMax");
    let uv_per_bit = |gain: Option<f64>| positive(range_volts? * 1e6 / max_int / gain?);

    let field = AP_GAIN_FIELD + usize::from(is_lf);
    let has_gain_per_channel = fixed_gain.is_none() && meta.probe_type() != SWITCHABLE_ULTRA;
    if has_gain_per_channel && let Some(gains) = gains_by_column(meta, neural, field) {
        return gains.into_iter().map(|gain| uv_per_bit(Some(gain))).collect();
    }

    let of_first_channel = meta.number(if is_lf { "imChan0lfGain" } else { "imChan0apGain" });
    let in_table = || {
        let table = meta.table("imroTbl")?;
        if meta.probe_type() == SWITCHABLE_ULTRA {
            number(table.header.get(field)?)
        } else {
            gain_in(table.entries.first()?, field)
        }
    };
    vec![uv_per_bit(of_first_channel.or(fixed_gain).or_else(in_table)); neural]
}

/// The gain of a second-generation probe, which cannot be set.
fn fixed_gain(probe_type: u32) -> Option<f64> {
    match probe_type {
        21 | 24 => Some(80.0),
        2000.. => Some(100.0),
        _ => None,
    }
}

/// Each column's own gain. `imroTbl` lists every channel of the probe, saved or not.
fn gains_by_column(meta: &Meta, neural: usize, field: usize) -> Option<Vec<f64>> {
    let entries = meta.table("imroTbl")?.entries;
    let saved = meta.saved_channels()?;
    // The LF channels are numbered on from the AP ones.
    let gain_of = |&channel: &usize| gain_in(entries[channel.checked_rem(entries.len())?], field);
    saved.get(..neural)?.iter().map(gain_of).collect()
}

fn gain_in(entry: &str, field: usize) -> Option<f64> {
    number(entry.split([',', ';', ' ', ':']).nth(field)?)
}
