//! Public files from other people's rigs, against what independent readers make of them.

use serde_json::{Value, json};

use crate::rig::*;

pub fn data(name: &str) -> String {
    in_project(&format!("../shared/data/{name}"))
}

pub fn locust() -> String {
    format!(
        "{} --channels 4 --rate 15000",
        data("raw/locust-tetrode/locust_trial_01.raw")
    )
}

fn expected(section: &str) -> serde_json::Map<String, Value> {
    let all: Value = serde_json::from_slice(&std::fs::read(data("expected.json")).unwrap()).unwrap();
    all[section].as_object().unwrap().clone()
}

/// Every difference between fields of ours and theirs. Null means that the readers disagree.
fn differences(name: &str, ours: &Value, theirs: &Value, fields: &[(&str, &str)]) -> Vec<String> {
    fn same(a: &Value, b: &Value) -> bool {
        match (a.as_f64().zip(b.as_f64()), a.as_array().zip(b.as_array())) {
            (Some((a, b)), _) => (a - b).abs() <= 1e-7 * b.abs() * f64::from(b.fract() != 0.0),
            (_, Some((a, b))) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
            _ => a == b,
        }
    }
    let differing = fields
        .iter()
        .filter(|(own, other)| !theirs[other].is_null() && !same(&ours[own], &theirs[other]));
    differing
        .map(|(own, other)| format!("{name}: {own} is {}, not {}", ours[own], theirs[other]))
        .collect()
}

/// The first four positions, less the first.
fn shape(positions: &Value) -> Value {
    let at = |contact: usize, axis: usize| Some(positions[contact][axis].as_f64()? - positions[0][axis].as_f64()?);
    (0..4)
        .map(|contact| Some(json!([at(contact, 0)?, at(contact, 1)?])))
        .collect::<Option<Value>>()
        .unwrap_or_default()
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_sidecar_and_probe_matches() {
    let (rig, mut wrong) = (Rig::empty(), Vec::new());
    let fields = [
        ("channels", "n_channels_saved"),
        ("neural_channels", "n_neural_channels"),
        ("rate", "sample_rate"),
        ("uv_per_bit", "uV_per_bit"),
        ("samples", "n_samples"),
        ("shape", "shape4"),
    ];
    for (name, entry) in expected("sidecars") {
        for mut theirs in entry["streams"].as_array().cloned().unwrap_or(vec![entry.clone()]) {
            let stream = theirs["folder"]
                .as_str()
                .map_or(String::new(), |folder| format!("--stream '{folder}/'"));
            let mut ours = rig.json(&format!("inspect '{}' {stream}", data(&name)));
            let positions = if theirs["positions_first4"].is_null() {
                "positions_first4_file_order"
            } else {
                "positions_first4"
            };
            (ours["shape"], theirs["shape4"]) = (shape(&ours["positions"]), shape(&theirs[positions]));
            let fields = if ours["kind"] == "probe" {
                &[fields[1], fields[5]][..]
            } else {
                &fields
            };
            wrong.extend(differences(&format!("{name} {stream}"), &ours, &theirs, fields));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_sorting_matches() {
    let fields = [
        ("spikes", "n_spikes"),
        ("units", "n_units"),
        ("unit_ids", "unit_ids"),
        ("spikes_per_unit", "spikes_per_unit"),
        ("first_time", "first_time"),
        ("last_time", "last_time"),
        ("rate", "sample_rate"),
    ];
    let (rig, mut wrong) = (Rig::empty(), Vec::new());
    for (name, theirs) in expected("sortings") {
        wrong.extend(differences(
            &name,
            &rig.json(&format!("inspect {}", data(&name))),
            &theirs,
            &fields,
        ));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_recording_and_clip_set_matches() {
    let rig = Rig::empty();
    for (name, theirs) in expected("recordings") {
        let (channels, rate) = (
            theirs["n_channels_in_file"].as_u64().unwrap_or(8) as usize,
            theirs["sample_rate"].as_f64().unwrap(),
        );
        let ours = rig.json(&format!("inspect {} --channels {channels} --rate {rate}", data(&name)));
        let fields = [
            ("samples", "n_samples"),
            ("neural_channels", "n_channels"),
            ("dtype", "dtype"),
        ];
        assert_eq!(differences(&name, &ours, &theirs, &fields), [""; 0]);
        let frame = spikestab::open_headerless(data(&name), channels, rate, "int16")
            .unwrap()
            .read(0..1)
            .unwrap();
        assert_eq!(
            frame[..4].iter().map(|&value| value as i64).collect::<Value>(),
            theirs["first_frame"]
        );
    }
    let compressed = spikestab::open_recording(data("mtscomp/derived-locust/locust.cbin")).unwrap();
    let plain =
        spikestab::open_headerless(data("raw/locust-tetrode/locust_trial_01.raw"), 4, 15_000.0, "int16").unwrap();
    assert!(compressed.read(0..compressed.samples()).unwrap() == plain.read(0..plain.samples()).unwrap());
    let shapes: Vec<_> = expected("clips")
        .keys()
        .map(|name| spikestab::open_clips(data(name)).unwrap().shape())
        .collect();
    assert_eq!(shapes, [[2491, 40, 4], [7, 49, 7]]);
}

#[test]
#[ignore = "needs ../shared/data"]
fn several_streams_are_listed_with_the_way_to_choose() {
    let (rig, session) = (Rig::empty(), data("openephys/v0.6-np-multistream"));
    rig.fails(
        &format!("inspect {session}"),
        2,
        &["4 recordings", "ProbeC", "--stream"],
    );
    assert_eq!(
        rig.json(&format!(
            "inspect {session} --stream experiment3/recording1/continuous/Neuropix-PXI-100.ProbeB"
        ))["channels"],
        384
    );
    rig.fails(
        &format!(
            "run {}",
            data("spikeglx/np1-noise4sam/Noise4Sam_g0_imec0/Noise4Sam_g0_t0.imec0.lf.meta")
        ),
        2,
        &["LF band", ".ap.bin"],
    );
}

#[test]
#[ignore = "needs ../shared/data"]
fn on_real_recordings_the_largest_unit_is_stable_and_the_smallest_is_not() {
    let rig = Rig::empty();
    let report = rig.json(&format!("run {}", locust()));
    let mut units: Vec<(f64, &Value)> = column(&report, "/quality/amplitude")
        .into_iter()
        .zip(list(&report["units"]))
        .collect();
    units.sort_by(|a, b| a.0.total_cmp(&b.0));
    assert!(
        units[0].1["verdict"] == "unstable" && units[units.len() - 1].1["verdict"] == "stable",
        "{report}"
    );
    let short = rig.json(&format!(
        "run {} --channels 16 --rate 40000",
        data("raw/oe-16ch-5s/oe_16ch_40000Hz_i16.dat")
    ));
    assert!(short["state"] == "done" && list(&short["units"]).len() > 3);
}

#[test]
#[ignore = "needs ../shared/data"]
fn the_tetrode_clips_give_what_scikit_learn_does() {
    let (rig, clips) = (Rig::empty(), data("clips/harris-d533101/d533101.mat"));
    let report = rig.json(&format!(
        "run {clips} --param k=3 --scheme rerun,cv,blur,reversal --samples 3"
    ));
    let mut reversal = column(&report, "/stability/reversal/mean");
    reversal.sort_by(f64::total_cmp);
    assert!(
        reversal
            .iter()
            .zip([0.91, 0.91, 0.97])
            .all(|(ours, theirs)| (ours - theirs).abs() < 0.015),
        "{reversal:?}"
    );
    assert_eq!(report["trials_done"], 10);
}
