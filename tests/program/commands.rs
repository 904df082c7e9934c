//! The command line and its JSON, on a simulated recording.

use std::{collections::BTreeSet, path::PathBuf};

use serde_json::{Value, json};

use crate::rig::*;

/// The samples of a headerless int16 file.
fn read_int16(path: PathBuf) -> Vec<i16> {
    let bytes = std::fs::read(path).unwrap();
    let (pairs, _) = bytes.as_chunks();
    pairs.iter().map(|pair| i16::from_le_bytes(*pair)).collect()
}

/// A file's content, with each sample in some type of `BYTES` bytes.
fn encoded<const BYTES: usize>(samples: &[i16], encode: fn(i16) -> [u8; BYTES]) -> Vec<u8> {
    samples.iter().copied().flat_map(encode).collect()
}

/// Holds the mean and the quartiles of a scheme's stability to its four samples.
#[track_caller]
fn assert_summarises_four_samples(stability: &Value) {
    let mut samples: Vec<f64> = serde_json::from_value(stability["samples"].clone()).unwrap();
    samples.sort_by(f64::total_cmp);
    let [a, b, c, d] = samples[..] else {
        panic!("{samples:?}")
    };

    let expected = [
        ("mean", (a + b + c + d) / 4.0),
        ("median", (b + c) / 2.0),
        ("q25", (a + 3.0 * b) / 4.0),
        ("q75", (3.0 * c + d) / 4.0),
    ];
    for (name, value) in expected {
        assert!((stability[name].as_f64().unwrap() - value).abs() < 1e-12, "{name}");
    }
}

#[test]
fn the_demo_gives_a_mix_of_verdicts_in_the_promised_json() {
    let rig = Rig::empty();
    let report = rig.json("demo --samples 4 --seed 2");
    assert_eq!(report["format"], 1);
    assert_eq!(report["name"], "demo");
    assert_eq!(report["state"], "done");

    let units = list(&report["units"]);
    for verdict in ["stable", "marginal", "unstable"] {
        assert!(units.iter().any(|unit| unit["verdict"] == verdict), "{verdict}");
    }
    for unit in units {
        assert_summarises_four_samples(&unit["stability"]["addition"]);
        assert_eq!(list(&unit["stability"]["reversal"]["samples"]).len(), 1);
        assert!(unit["label"].is_null());
        assert!((0.0..=1.0).contains(&unit["score"].as_f64().unwrap()));
    }

    assert_eq!(report, rig.json("show demo"));
    let status = rig.status("demo");
    assert_eq!(status["trials_done"], 5);
    assert_eq!(status["trials_total"], 5);
}

#[test]
fn the_plain_demo_has_a_merge_a_split_and_planted_neurons() {
    let report = Rig::empty().json("demo");
    assert!(!list(&report["merges"]).is_empty());
    assert_eq!(report["edits"][0]["kind"], "split");
    assert_eq!(report["hybrid"]["neurons"], 30);
}

#[test]
fn one_seed_gives_the_same_numbers_and_stopping_point_on_any_threads_and_jobs() {
    let units = |threads: &str, flags: &str| {
        let mut rig = Rig::new();
        rig.set("RAYON_NUM_THREADS", threads);
        let method = "--scheme reversal,addition,rerun --least-squares --amplitudes --instances";
        rig.json(&format!("run rec {method} {flags}"))["units"].clone()
    };
    let single = units("1", "--seed 7");
    assert_eq!(single, units("2", "--seed 7 --jobs 3"));
    assert_ne!(single, units("2", "--seed 8"));
}

#[test]
fn clear_verdicts_stop_early_unless_samples_or_the_paper_is_asked_for() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --rate 15000 --duration 4 --units 2 --firing 30 --amplitudes 14..20");
    let trials = |flags: &str| {
        rig.json(&format!("run rec --param k=2 {flags}"))["trials_done"]
            .as_u64()
            .unwrap()
    };
    assert!(trials("") <= 5);
    assert_eq!(trials("--samples 7"), 8);
    assert_eq!(trials("--paper"), 21);
}

#[test]
fn bad_input_is_refused_at_once_with_its_cause() {
    let rig = Rig::new();
    rig.write("odd.bin", vec![0; 2 * 385 * 1001]);
    rig.write(
        "nan.bin",
        bytemuck::cast_slice(&[[0.0f32; 999].as_slice(), &[f32::NAN]].concat()),
    );
    rig.write("empty.bin", "");
    let cases: [(&str, &[&str]); 13] = [
        ("run gone.bin --channels 4 --rate 30000", &["gone.bin does not exist"]),
        ("run odd.bin", &["--channels"]),
        ("run odd.bin --channels 384 --rate 30000", &["770,770 bytes", "385"]),
        (
            "run odd.bin --channels 385 --rate 30000",
            &["up to 64 channels", "kilosort4"],
        ),
        ("run odd.bin --channels 5 --rate 30", &["30000, not 30"]),
        (
            "run nan.bin --channels 4 --rate 30000 --dtype float32",
            &["NaN at sample 249, channel 3"],
        ),
        ("run empty.bin --channels 4 --rate 30000", &["no samples"]),
        ("run rec --scheme blur", &["rerun, reversal, addition or hybrid"]),
        ("run rec --param kk=3", &["kk"]),
        (
            "run rec --sorter-cmd 'no-such-sorter {input}'",
            &["no-such-sorter", "PATH"],
        ),
        ("run rec --sorter-cmd 'true {inptu}'", &["{inptu}"]),
        ("run rec --start 1h", &["lasts 4.0 s"]),
        ("show nothing", &["no run called nothing"]),
    ];
    for (line, words) in cases {
        rig.fails(line, 2, words);
    }
    assert_eq!(rig.json("status"), json!({"format": 1, "worker": null, "runs": []}));
}

#[test]
fn every_sample_type_gives_the_same_units() {
    let rig = Rig::new();
    let samples = read_int16(rig.path("rec/recording.bin"));
    let files = [
        ("int16", encoded(&samples, i16::to_le_bytes)),
        (
            "uint16",
            encoded(&samples, |value| (value as u16 ^ 0x8000).to_le_bytes()),
        ),
        (
            "int32",
            encoded(&samples, |value| (i32::from(value) + 1_000_000_000).to_le_bytes()),
        ),
        (
            "float32",
            encoded(&samples, |value| (f32::from(value) * 1e-6).to_le_bytes()),
        ),
        ("float64", encoded(&samples, |value| f64::from(value).to_le_bytes())),
    ];

    let reports = files.map(|(dtype, content)| {
        rig.write(dtype, [b"header".as_slice(), &content].concat());
        rig.json(&format!(
            "run {dtype} --channels 4 --rate 15000 --dtype {dtype} --offset 6 --scheme reversal --param k=3"
        ))
    });
    for report in &reports {
        assert_eq!(column(report, "/spikes"), column(&reports[0], "/spikes"));
        assert!(column(report, "/stability/reversal/mean")[0] > 0.98);
    }
}

#[test]
fn compare_gives_the_promised_json_beyond_32_bit_times() {
    let rig = Rig::empty();
    let late = 1 << 33;
    write_sorting(
        rig.path("a"),
        &[(late + 152, 3), (late + 164, 3), (late + 167, 3), (5000, 9)],
    );
    write_sorting(rig.path("b"), &[(late + 117, 7), (late + 160, 7), (late + 169, 7)]);
    let units = &rig.json("compare a b --rate 24000")["units"];
    let facts = |unit: usize| json!(["id", "spikes", "match", "matched", "stability"].map(|name| &units[unit][name]));
    assert_eq!(facts(0), json!([3, 3, 7, 2, 4.0 / 6.0]));
    assert_eq!(facts(1), json!([9, 1, null, 0, 0.0]));

    rig.fails("compare a b", 2, &["--rate"]);
    has(&rig.call("compare a b --rate 24").err, &["warning", "0.012 samples"]);
}

#[test]
fn perturb_copies_the_sync_channel_and_reverses_the_noise() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 4 --duration 2 --units 2 --spikeglx");
    let input = rig.json("inspect rec")["path"].as_str().unwrap().to_owned();
    rig.ok("perturb rec --sorting rec/truth --scheme reversal --out out.bin");
    let before = read_int16(rig.path(&input));
    let after = read_int16(rig.path("out.bin"));
    assert_eq!(before.len(), after.len());

    // A frame has four neural channels, and then the sync channel.
    let mut reversed_samples = 0;
    for (frame_before, frame_after) in before.chunks(5).zip(after.chunks(5)) {
        assert_eq!(frame_before[4], frame_after[4]);
        if (frame_before[0] + frame_after[0]).abs() <= 3 {
            reversed_samples += 1;
        }
    }
    assert!(reversed_samples > 60_000 * 8 / 10);

    rig.fails(
        &format!("perturb rec --sorting rec/truth --scheme addition --out {input}"),
        2,
        &["never written to"],
    );
    // Before anything is read: the sorting does not exist either.
    rig.fails(
        "perturb rec --sorting none --scheme reversal --out no/out.bin",
        2,
        &["no/out.bin: no such file"],
    );
}

#[test]
fn a_sorter_gets_its_placeholders_as_plain_words() {
    let rig = Rig::new();
    rig.script(
        "s.sh",
        &format!("echo \"$3|$4|$5|$6|$7\" >> calls; cp \"$8\" probe.json; cp \"$9\" info.json\n{SORT}"),
    );
    rig.write(
        "home/config.toml",
        "[sorters.mine]\ncommand = './s.sh {input} {output} {seed} {channels} {rate} {dtype} {x} {probe} {info}'\n",
    );
    rig.ok("run rec --sorter mine --param 'x=$(touch pwned); a b' --scheme rerun --samples 2");
    let seeds: BTreeSet<String> = rig
        .calls()
        .iter()
        .map(|call| call.strip_suffix("|4|15000|int16|$(touch pwned); a b").unwrap().into())
        .collect();
    assert_eq!(seeds.len(), 3);
    assert!(!rig.path("pwned").exists());
    assert_eq!(
        rig.json("inspect probe.json")["positions"],
        rig.json("inspect rec")["positions"]
    );
    has(&rig.read("info.json"), &["\"samples\": 60000"]);
}

#[test]
fn a_shank_or_some_channels_are_all_that_the_sorter_gets() {
    let rig = Rig::new();
    rig.write(
        "two.prb",
        "channel_groups = {0: {'channels': [0, 1]}, 1: {'channels': [2, 3]}}",
    );
    let run = |flags: &str| rig.json(&format!("run rec --probe two.prb --scheme reversal {flags}"));

    let shank = run("--shank 1");
    assert_eq!(shank["input"]["used_channels"], json!([2, 3]));
    let peaks = column(&shank, "/channel");
    assert!(!peaks.is_empty() && peaks.iter().all(|&channel| channel >= 2.0));

    assert_eq!(run("--use-channels 0,2-3")["input"]["used_channels"], json!([0, 2, 3]));
}

#[test]
fn rerun_warns_of_a_command_that_is_given_no_seed() {
    let rig = Rig::new();
    let warns = |flags: &str| {
        let answer = rig.call(&format!("run rec --dry-run {flags}"));
        assert_eq!(answer.code, Some(0), "{}", answer.err);
        answer.err.contains("is given no seed")
    };
    assert!(warns("--scheme reversal,rerun --sorter-cmd 'true {input} {output}'"));
    assert!(!warns("--scheme reversal --sorter-cmd 'true {input} {output}'"));
    assert!(!warns("--scheme rerun --sorter-cmd 'true --seed={seed}'"));
    assert!(!warns("--scheme rerun --sorter-cmd 'true {info}'"));
    assert!(!warns("--scheme rerun"));
}

#[test]
fn a_baseline_sorted_on_other_channels_is_warned_of_with_a_way_out_that_works() {
    let rig = Rig::new();
    let warnings = |flags: &str| {
        let answer = rig.call(&format!("run rec --baseline rec/truth --dry-run {flags}"));
        assert_eq!(answer.code, Some(0), "{}", answer.err);
        answer.err
    };
    write_npy(rig.path("rec/truth/channel_map.npy"), &[3], &[3, 0, 1]);
    has(&warnings(""), &["will sort channel 2,", "--use-channels 0-1,3 "]);
    assert!(!warnings("--use-channels 0-1,3").contains("channel_map"));
    has(&warnings("--use-channels 0-1"), &["will not sort channel 3,"]);

    rig.write("rec/truth/channel_map.npy", "junk");
    has(&warnings(""), &["channels are not checked", "channel_map.npy"]);
}

#[test]
fn mains_hum_and_merged_neurons_are_flagged_although_stable() {
    let rig = Rig::new();
    let hum = (1..199).map(|i| (300 * i, 1));
    let two_neurons = (1..199).flat_map(|i| [(300 * i + i * i % 211, 2), (300 * i + i * i * 7 % 199, 2)]);
    write_sorting(
        rig.path("fixed"),
        &hum.chain(two_neurons).chain([(500, 3)]).collect::<Vec<_>>(),
    );
    let units = &rig.json("run rec --scheme reversal --sorter-cmd 'cp -r fixed/. {output}'")["units"];
    let facts = |unit: usize| json!([units[unit]["verdict"], units[unit]["flags"]]);
    assert_eq!(facts(0), json!(["stable", ["hum"]]));
    assert_eq!(facts(1), json!(["stable", ["merged"]]));
    assert_eq!(facts(2), json!(["unknown", []]));
}

#[test]
fn a_sweep_is_one_run_per_value_and_a_grid() {
    let rig = Rig::new();
    let sweep = rig.json("run rec --sweep k=1..3 --scheme reversal");
    for (k, run) in (1..=3).zip(list(&sweep["runs"])) {
        let units = list(&run["units"]);
        let stable_units = units.iter().filter(|unit| unit["verdict"] == "stable").count();
        assert_eq!(units.len(), k);
        assert_eq!(run["stable_units"], stable_units);
        assert_eq!(run["value"], k.to_string());
    }
    has(&rig.ok("show rec"), &["Mean reversal stability", "#3"]);
    rig.fails("run rec --sweep k=5..2", 2, &["2..12"]);
}

#[test]
fn completions_and_the_manual_page_name_the_commands() {
    let rig = Rig::empty();
    for line in ["completions bash", "completions zsh", "man"] {
        has(&rig.ok(line), &["perturb", "export"]);
    }
}
