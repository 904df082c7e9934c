//! Several files as one recording.

use std::{fs, ops::Range};

use serde_json::{Value, json};

use crate::{
    real_data::{data, locust},
    rig::*,
};

const LAYOUT: &str = "--channels 4 --rate 15000";
const FRAME_BYTES: usize = 8;

/// Writes the frames of a tetrode's `samples` between neighbouring `bounds` to `1.bin`, `2.bin` and so on.
pub fn cut(rig: &Rig, samples: &[u8], bounds: &[usize]) {
    for (number, pair) in (1..).zip(bounds.windows(2)) {
        rig.write(
            &format!("{number}.bin"),
            &samples[pair[0] * FRAME_BYTES..pair[1] * FRAME_BYTES],
        );
    }
}

/// Twelve seconds of two large units at over 20 Hz, in three files. The second lies 2,000 counts higher.
fn rig_with_parts() -> Rig {
    let rig = Rig::empty();
    rig.ok(&format!(
        "simulate --out rec {LAYOUT} --duration 12 --units 2 --firing 25..30 --amplitudes 12..18"
    ));
    let mut values = values_of(&rig, "rec/recording.bin");
    for value in &mut values[4 * 60_000..4 * 120_000] {
        *value += 2000;
    }
    let samples: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    cut(&rig, &samples, &[0, 60_000, 120_000, 180_000]);
    rig
}

fn values_of(rig: &Rig, name: &str) -> Vec<i16> {
    let bytes = fs::read(rig.path(name)).unwrap();
    bytes
        .chunks(2)
        .map(|pair| i16::from_le_bytes([pair[0], pair[1]]))
        .collect()
}

/// The true spikes as (time, unit), less those for which `is_lost` holds.
fn truth(rig: &Rig, is_lost: impl Fn(i64, i32) -> bool) -> Vec<(i64, i32)> {
    let times: Vec<i64> = read_npy(rig.path("rec/truth/spike_times.npy"));
    let units: Vec<i32> = read_npy(rig.path("rec/truth/spike_clusters.npy"));
    let spikes = times.into_iter().zip(units);
    spikes.filter(|&(time, unit)| !is_lost(time, unit)).collect()
}

fn of_parts(unit: &Value, pointer: &str) -> Value {
    let parts = list(&unit["parts"]).iter();
    parts.map(|part| part.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn a_unit_is_reported_by_part_and_in_words_where_one_differs() {
    const SECOND: Range<i64> = 60_000..120_000;
    const THIRD: Range<i64> = 120_000..180_000;
    let rig = rig_with_parts();
    let [first_unit, second_unit] = [0, 1].map(|index| {
        let mut units: Vec<i32> = truth(&rig, |_, _| false).iter().map(|&(_, unit)| unit).collect();
        units.sort();
        units.dedup();
        units[index]
    });
    // One unit does not fire in the second part. The sorter loses the other in the third.
    let is_silent = |time: i64, unit: i32| unit == first_unit && SECOND.contains(&time);
    let baseline = truth(&rig, is_silent);
    write_sorting(rig.path("baseline"), &baseline);
    let found = truth(&rig, |time, unit| {
        is_silent(time, unit) || unit == second_unit && THIRD.contains(&time)
    });
    write_sorting(rig.path("found"), &found);
    rig.script("sorter.sh", r#"cp found/* "$2""#);

    let sorter = "--sorter-cmd './sorter.sh {input} {output}'";
    let report = rig.json(&format!(
        "run 1.bin 2.bin 3.bin {LAYOUT} --baseline baseline --scheme reversal {sorter}"
    ));
    assert_eq!(of_parts(&report["input"], "/first_sample"), json!([0, 60_000, 120_000]));
    assert!(!report["warnings"].to_string().contains("artefact"), "{report}");

    let [silent, lost] = [&report["units"][0], &report["units"][1]];
    assert_eq!(of_parts(silent, "/present"), json!([true, false, true]));
    assert_eq!(of_parts(silent, "/stability/reversal/median"), json!([1.0, null, 1.0]));
    has(silent["reason"].as_str().unwrap(), &["all but silent in part 2"]);

    let is_counted = |&&(time, unit): &&(i64, i32)| unit == second_unit && THIRD.contains(&time);
    assert_eq!(lost["parts"][2]["spikes"], baseline.iter().filter(is_counted).count());
    assert_eq!(of_parts(lost, "/stability/reversal/median"), json!([1.0, 1.0, 0.0]));
    has(
        &rig.ok("show 1"),
        &["in 3 parts", "stable in parts 1 and 2, unstable in part 3"],
    );

    // A stretch keeps the numbers of its parts.
    let late = rig.json(&format!(
        "run 1.bin 2.bin 3.bin {LAYOUT} --start 6 --scheme reversal --param k=2"
    ));
    assert_eq!(of_parts(&late["units"][0], "/part"), json!([2, 3]));
}

#[test]
fn a_baseline_of_more_parts_than_are_named_is_refused_for_that() {
    let rig = rig_with_parts();
    rig.fails(
        &format!("run 1.bin 2.bin {LAYOUT} --baseline rec/truth"),
        2,
        &["does not fit the 2 parts from", "parts that were sorted"],
    );
}

#[test]
fn no_scheme_touches_a_seam_or_moves_the_level_of_a_part() {
    let rig = rig_with_parts();
    let original = ["1.bin", "2.bin", "3.bin"].map(|name| values_of(&rig, name)).concat();
    for scheme in ["reversal", "addition --beta 5"] {
        rig.ok(&format!(
            "perturb 1.bin 2.bin 3.bin {LAYOUT} --sorting rec/truth --out out.bin --scheme {scheme}"
        ));
        let perturbed = values_of(&rig, "out.bin");
        assert!(perturbed != original);
        for seam in [60_000, 120_000] {
            // 4 ms on either side.
            let near = 4 * (seam - 60)..4 * (seam + 60);
            assert_eq!(perturbed[near.clone()], original[near], "{scheme}");
        }
        for (after, before) in perturbed.chunks(4 * 60_000).zip(original.chunks(4 * 60_000)) {
            let change: f64 = after.iter().zip(before).map(|(a, b)| f64::from(a - b)).sum();
            // One baseline for all would move a part by over a thousand counts.
            assert!((change / before.len() as f64).abs() < 20.0, "{scheme}: {change}");
        }
    }
}

#[test]
fn a_later_part_is_checked_for_change_and_never_written_over() {
    let rig = Rig::new();
    let samples = fs::read(rig.path("rec/recording.bin")).unwrap();
    cut(&rig, &samples, &[0, 30_000, 60_000]);
    let sorter = rig.sorter_held_in("reversal-01");
    rig.ok(&format!(
        "run 1.bin 2.bin {LAYOUT} --name both --scheme reversal --detach {sorter}"
    ));
    rig.held();
    rig.ok("pause both --now");
    rig.await_state("both", "paused");
    rig.write("go", "");

    let second = fs::read(rig.path("2.bin")).unwrap();
    rig.write("2.bin", vec![0; second.len()]);
    rig.fails("resume both --trust-input", 2, &["2.bin has changed"]);
    rig.write("2.bin", &second);
    rig.fails("resume both", 2, &["2.bin has changed", "--trust-input"]);
    rig.ok("resume both --trust-input --wait");

    rig.fails("export both --html 2.bin", 2, &["2.bin is an input"]);
    assert!(fs::read(rig.path("2.bin")).unwrap() == second);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_locust_tetrode_cut_into_three_files_gives_the_units_of_the_raw_file() {
    let rig = Rig::empty();
    let samples = fs::read(data("raw/locust-tetrode/locust_trial_01.raw")).unwrap();
    cut(&rig, &samples, &[0, 100_003, 287_111, samples.len() / FRAME_BYTES]);
    let flags = "--seed 1 --scheme reversal";
    let whole = rig.json(&format!("run {} {flags}", locust()));
    let joined = rig.json(&format!("run 1.bin 2.bin 3.bin {LAYOUT} {flags}"));

    for pointer in ["/id", "/spikes", "/channel"] {
        assert_eq!(column(&joined, pointer), column(&whole, pointer), "{pointer}");
    }
    for (ours, theirs) in list(&joined["units"]).iter().zip(list(&whole["units"])) {
        assert_eq!(ours["verdict"], theirs["verdict"], "{ours}\n{theirs}");
        let in_parts = list(&ours["parts"]).iter().map(|part| part["spikes"].as_u64().unwrap());
        assert_eq!(theirs["spikes"], in_parts.sum::<u64>());
    }
}
