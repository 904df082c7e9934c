//! Runs that judge a sorting which the user brings.

use crate::rig::*;

/// The (time, unit) of each true spike of `rec`.
fn true_spikes(rig: &Rig) -> Vec<(i64, i32)> {
    let times: Vec<i64> = read_npy(rig.path("rec/truth/spike_times.npy"));
    let units: Vec<i32> = read_npy(rig.path("rec/truth/spike_clusters.npy"));
    times.into_iter().zip(units).collect()
}

/// Writes the sorting `late`, which is the truth less its first second, and gives how many spikes it has.
fn write_late_sorting(rig: &Rig) -> usize {
    let mut spikes = true_spikes(rig);
    spikes.retain(|&(time, _)| time >= 15_000);
    write_sorting(rig.path("late"), &spikes);
    spikes.len()
}

#[test]
fn a_given_baseline_keeps_its_ids_and_a_part_only_its_spikes() {
    let rig = Rig::new();
    let spikes: Vec<(i64, i32)> = true_spikes(&rig)
        .into_iter()
        .map(|(time, unit)| (time, 40 + unit))
        .collect();
    write_sorting(rig.path("mine"), &spikes);
    let sorter = rig.sorter("wc -c < \"$1\" > size");
    let flags = format!("--baseline mine --scheme reversal --start 1 --duration 2 {sorter}");

    let needs = rig.json(&format!("run rec {flags} --dry-run"));
    assert_eq!(needs["sorter_calls"], 1);
    assert_eq!(needs["scratch_bytes"], 240_000);

    let report = rig.json(&format!("run rec {flags}"));
    let in_part = spikes.iter().filter(|(time, _)| (15_000..45_000).contains(time));
    let count_in_part = |id| in_part.clone().filter(|(_, unit)| *unit == id).count() as f64;
    assert_eq!(column(&report, "/id"), [40.0, 41.0, 42.0]);
    assert_eq!(column(&report, "/spikes"), [40, 41, 42].map(count_in_part));
    assert_eq!(rig.calls(), ["reversal-01"]);
    assert_eq!(rig.read("size").trim(), "240000");
    assert!(column(&report, "/stability/reversal/mean")[0] > 0.95);

    write_npy(
        rig.path("mine/spike_templates.npy"),
        &[spikes.len() as u64],
        &vec![1i32; spikes.len()],
    );
    has(&rig.call("run rec --baseline mine --dry-run").err, &["merged or split"]);

    let stretched: Vec<(i64, i32)> = spikes.iter().map(|&(time, unit)| (3 * time, unit)).collect();
    write_sorting(rig.path("long"), &stretched);
    rig.fails("run rec --baseline long", 2, &["does not fit"]);
}

#[test]
fn a_baseline_that_starts_late_is_refused_with_the_flags_that_fit() {
    let rig = Rig::new();
    let late_spikes = write_late_sorting(&rig);
    has(
        &rig.call("run rec --baseline late --dry-run").err,
        &["warning", "only from 1"],
    );

    let answer = rig.call(&format!("run rec --baseline late {}", rig.sorter("")));
    assert_eq!(answer.code, Some(2), "{}", answer.err);
    has(&answer.err, &["does not fit"]);
    // Reversal turns the spikes that the baseline lacks upside down, so only addition can show them.
    assert_eq!(rig.calls(), ["reversal-01", "addition-01"]);
    assert_eq!(rig.status("rec")["trials_done"], 1);

    let flags = answer.err.rsplit("run it again with ").next().unwrap().trim();
    let report = rig.json(&format!("run rec --baseline late --scheme reversal {flags}"));
    assert_eq!(column(&report, "/spikes").iter().sum::<f64>(), late_spikes as f64);
    assert!(column(&report, "/stability/reversal/mean")[0] > 0.95);
}

#[test]
fn a_baseline_that_starts_late_stands_if_the_sorter_does_too() {
    let rig = Rig::new();
    write_late_sorting(&rig);
    let sorter = "--sorter-cmd 'cp late/spike_times.npy late/spike_clusters.npy {output}'";
    let report = rig.json(&format!("run rec --baseline late --scheme reversal {sorter}"));
    assert_eq!(column(&report, "/stability/reversal/mean"), [1.0; 3]);
}

#[test]
fn the_sorting_of_another_recording_is_warned_of_and_refused_after_one_call() {
    let rig = Rig::new();
    rig.ok("simulate --out other --channels 4 --rate 15000 --duration 4 --units 3 --firing 20..30 --seed 9");
    assert!(
        !rig.call("run rec --baseline rec/truth --sorter builtin --dry-run")
            .err
            .contains("warning")
    );
    has(
        &rig.call("run rec --baseline other/truth --sorter builtin --dry-run")
            .err,
        &["warning", "another recording"],
    );
    rig.fails(
        &format!("run rec --baseline other/truth {}", rig.sorter("")),
        2,
        &["does not fit", "no waveform"],
    );
    assert_eq!(rig.calls().len(), 1);
}

#[test]
fn channels_without_a_unit_of_the_baseline_are_refused_before_any_call() {
    let rig = Rig::new();
    let peaks = column(&rig.json("run rec --baseline rec/truth --scheme reversal"), "/channel");
    let empty = (0..4).find(|&channel| !peaks.contains(&f64::from(channel))).unwrap();
    let line = format!("run rec --baseline rec/truth --use-channels {empty} --sorter-cmd 'false {{input}} {{output}}'");
    rig.fails(&line, 2, &["no unit of the sorting", "of shank 0"]);
}

#[test]
fn times_that_slide_against_the_recording_are_refused_or_warned_of() {
    let rig = Rig::new();
    // `gain_ms` gives how much the clock has gained at each share of the 4 s.
    let submit = |gain_ms: &dyn Fn(f64) -> f64| {
        let mut spikes = true_spikes(&rig);
        for (time, _) in &mut spikes {
            *time += (15.0 * gain_ms(*time as f64 / 60_000.0)).round() as i64;
        }
        spikes.sort_unstable();
        write_sorting(rig.path("slid"), &spikes);
        rig.call("run rec --baseline slid --dry-run")
    };

    let refused = submit(&|share| 2.0 * share);
    assert_eq!(refused.code, Some(2));
    has(&refused.err, &["another clock", "drift by 1."]);
    has(&submit(&|share| -0.8 * share).err, &["warning", "drift by 0."]);
    has(
        &submit(&|share| if share < 0.5 { 0.0 } else { 20.0 }).err,
        &["warning", "jump by 20."],
    );
    // A sorter may time every spike off its trough.
    assert!(!submit(&|_| 0.7).err.contains("against the spikes"));
}
