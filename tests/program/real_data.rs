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

/// Whole numbers must be equal, and others nearly so.
fn same(ours: &Value, theirs: &Value) -> bool {
    if let (Some(ours), Some(theirs)) = (ours.as_f64(), theirs.as_f64()) {
        let tolerance = if theirs.fract() == 0.0 {
            0.0
        } else {
            1e-7 * theirs.abs()
        };
        return (ours - theirs).abs() <= tolerance;
    }
    if let (Some(ours), Some(theirs)) = (ours.as_array(), theirs.as_array()) {
        return ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(ours, theirs)| same(ours, theirs));
    }
    ours == theirs
}

/// Every difference between fields of ours and theirs. Null means that the readers disagree.
fn differences(name: &str, ours: &Value, theirs: &Value, fields: &[(&str, &str)]) -> Vec<String> {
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
    let rig = Rig::empty();
    let mut wrong = Vec::new();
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
            ours["shape"] = shape(&ours["positions"]);
            theirs["shape4"] = shape(&theirs[positions]);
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
    let rig = Rig::empty();
    let mut wrong = Vec::new();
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
        let channels = theirs["n_channels_in_file"].as_u64().unwrap_or(8) as usize;
        let rate = theirs["sample_rate"].as_f64().unwrap();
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
fn real_samples_raise_no_doubt_in_their_own_layout_and_name_it_in_another() {
    let rig = Rig::empty();
    let files = [
        ("raw/locust-tetrode/locust_trial_01.raw", 4),
        ("raw/oe-16ch-5s/oe_16ch_40000Hz_i16.dat", 16),
        (
            "spikeglx/np1-noise4sam/Noise4Sam_g0_imec0/Noise4Sam_g0_t0.imec0.ap.bin",
            385,
        ),
        ("spikeglx/np2-no-sync/all_chan_g0_t0.exported.imec0.ap.bin", 384),
        (
            "spikeglx/np2-spikewrap/run-001_g0_imec0/run-001_g0_t0.imec0.ap.bin",
            385,
        ),
        (
            "openephys/v0.4-neural-plus-adc/experiment1/recording1/continuous/Rhythm_FPGA-100.0/continuous.dat",
            6,
        ),
        ("more-formats/intan/rhd-per-signal/amplifier.dat", 64),
    ];
    for (name, channels) in files {
        // A copy has no sidecar.
        rig.write("samples.bin", std::fs::read(data(name)).unwrap());
        let notes = &rig.json(&format!("inspect samples.bin --channels {channels} --rate 30000"))["notes"];
        assert!(!notes.to_string().contains("does not look like"), "{name}: {notes}");

        for parts in (2..=5).filter(|parts| channels % parts == 0) {
            let given = channels / parts;
            let notes = &rig.json(&format!("inspect samples.bin --channels {given} --rate 30000"))["notes"];
            let advice = format!("(--channels {channels})");
            assert!(notes.to_string().contains(&advice), "{name} as {given}: {notes}");
        }
    }

    rig.write(
        "samples.bin",
        std::fs::read(data("raw/oe-16ch-5s/oe_16ch_40000Hz_i16.dat")).unwrap(),
    );
    let notes = &rig.json("inspect samples.bin --channels 10 --rate 40000")["notes"];
    assert!(notes.to_string().contains("--channels 16"), "{notes}");
}

#[test]
#[ignore = "needs ../shared/data"]
fn several_streams_are_listed_with_the_way_to_choose() {
    let rig = Rig::empty();
    let session = data("openephys/v0.6-np-multistream");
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
    units.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let (_, smallest) = units[0];
    let (_, largest) = units[units.len() - 1];
    assert!(
        smallest["verdict"] == "unstable" && largest["verdict"] == "stable",
        "{report}"
    );
    let three_largest = units.iter().rev().take(3);
    assert_eq!(
        Vec::from_iter(three_largest.map(|(_, unit)| &unit["advice"])),
        ["keep"; 3],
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
    let rig = Rig::empty();
    let clips = data("clips/harris-d533101/d533101.mat");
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

#[test]
#[ignore = "needs ../shared/data"]
fn a_real_purkinje_cell_is_kept() {
    fn array<T: npyz::Deserialize>(name: &str) -> Vec<T> {
        let mut archive = zip::ZipArchive::new(std::fs::File::open(data("tissue/purkinje.npz")).unwrap()).unwrap();
        let file = npyz::NpyFile::new(archive.by_name(&format!("{name}.npy")).unwrap());
        file.unwrap().into_vec().unwrap()
    }
    let rig = Rig::empty();
    rig.write("cell.bin", bytemuck::cast_slice(&array::<f32>("trace")));
    let report = rig.json("run cell.bin --channels 1 --rate 25000 --dtype float32 --samples 1");

    let marked = array::<i64>("simple").len() as f64;
    let holds_the_cell = |unit: &&Value| (unit["spikes"].as_f64().unwrap() / marked - 1.0).abs() < 0.1;
    let unit = list(&report["units"])
        .iter()
        .find(holds_the_cell)
        .expect("a unit has its simple spikes");
    assert_eq!(unit["advice"], "keep", "{report}");
}
