//! Splitting, cleaning, trimming and repairing, on a true sorting that is spoilt in known ways.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::{rig::*, terminal::Terminal};

const RATE_HZ: i64 = 15_000;
const SAMPLES: i64 = 40 * RATE_HZ;
const RECORDING: &str = "--channels 8 --rate 15000 --duration 40 --units 6 --firing 10..14 --amplitudes 10..18";

/// The spoilt units. The first holds this neuron and the next, and the last has its later spikes in `FRAGMENT`.
const MIXED: i32 = 1;
const DOUBLED: i32 = 3;
const FADING: i32 = 4;
const CUT: i32 = 5;
const FRAGMENT: i32 = 9;

/// Each unit's ascending times.
type Trains = BTreeMap<i32, Vec<i64>>;

fn trains_in(rig: &Rig, folder: &str) -> Trains {
    let times: Vec<i64> = read_npy(rig.path(&format!("{folder}/spike_times.npy")));
    let units: Vec<i32> = read_npy(rig.path(&format!("{folder}/spike_clusters.npy")));
    let mut trains = Trains::new();
    for (time, unit) in times.into_iter().zip(units) {
        trains.entry(unit).or_default().push(time);
    }
    trains
}

fn exported(rig: &Rig) -> Trains {
    let _ = std::fs::remove_dir_all(rig.path("now"));
    rig.ok("export spoilt --sorting now");
    trains_in(rig, "now")
}

/// A rig whose run `spoilt` is the check of a sorting with one fault of each kind.
fn spoilt() -> Rig {
    let rig = Rig::empty();
    rig.ok(&format!("simulate --out rec {RECORDING}"));
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut spikes = Vec::new();
    for (neuron, train) in trains_in(&rig, "rec/truth") {
        for (index, &time) in train.iter().enumerate() {
            let is_late = time >= SAMPLES / 2;
            match neuron {
                _ if neuron == MIXED + 1 => spikes.push((time, MIXED)),
                DOUBLED if index % 3 == 0 => spikes.extend([(time, DOUBLED), (time + 2, DOUBLED)]),
                FADING if is_late => spikes.push((rng.random_range(SAMPLES / 2..SAMPLES - 100), FADING)),
                CUT if is_late => spikes.push((time, FRAGMENT)),
                _ => spikes.push((time, neuron)),
            }
        }
    }
    spikes.sort_unstable();
    write_sorting(rig.path("sorted"), &spikes);
    rig.ok("check sorted --recording rec --name spoilt");
    rig
}

/// The spikes that both trains have, over those that either has.
fn accuracy(train: &[i64], truth: &[i64]) -> f64 {
    let shared = truth.iter().filter(|time| train.binary_search(time).is_ok()).count();
    shared as f64 / (train.len() + truth.len() - shared) as f64
}

fn best_accuracy(trains: &Trains, truth: &[i64]) -> f64 {
    trains.values().map(|train| accuracy(train, truth)).fold(0.0, f64::max)
}

fn unit_of(report: &Value, id: i32) -> Value {
    let units = ["edited_units", "merged_units", "units"].map(|name| list(&report[name]));
    let unit = units.into_iter().flatten().find(|unit| unit["id"] == id);
    unit.unwrap().clone()
}

#[test]
fn each_fault_gets_its_proposal_and_repair_gives_back_the_neurons() {
    let rig = spoilt();
    let truth = trains_in(&rig, "rec/truth");
    let report = rig.json("show spoilt");
    let proposed = Vec::from_iter(
        list(&report["edits"])
            .iter()
            .map(|edit| json!([edit["kind"], edit["unit"]])),
    );
    let expected = [
        json!(["split", MIXED]),
        json!(["clean", DOUBLED]),
        json!(["trim", FADING]),
    ];
    assert_eq!(proposed, expected);
    assert!(
        list(&report["edits"][0]["scores"])
            .iter()
            .all(|score| score.as_f64() > Some(0.8))
    );
    assert_eq!(exported(&rig), trains_in(&rig, "sorted"));

    has(&rig.ok("repair spoilt"), &["1 split, 1 cleaning, 1 merge and 1 trim"]);
    let repaired = exported(&rig);
    assert_eq!(repaired.len(), truth.len());
    for (&neuron, train) in &truth {
        let valid = Vec::from_iter(
            train
                .iter()
                .copied()
                .filter(|&time| neuron != FADING || time < SAMPLES / 2),
        );
        assert!(best_accuracy(&repaired, &valid) > 0.95, "neuron {neuron}");
    }
    let report = rig.json("show spoilt");
    let [from, to] = [0, 1].map(|end| unit_of(&report, FADING)["valid_periods"][0][end].as_f64().unwrap());
    assert!(from == 0.0 && (to - 20.0).abs() < 1.0, "{from} {to}");
    assert!(
        list(&report["edited_units"])
            .iter()
            .all(|unit| unit["advice"] == "keep")
    );
    has(&rig.ok("repair spoilt"), &["no edit is proposed"]);

    rig.ok("repair spoilt --undo");
    assert_eq!(exported(&rig), trains_in(&rig, "sorted"));
}

#[test]
fn bursts_and_drift_are_never_cut() {
    let rig = Rig::empty();
    rig.ok(&format!(
        "simulate --out rec {RECORDING} --bursts --drift 30 --amplitude-variation 0.1"
    ));
    assert_eq!(
        rig.json("check rec/truth --recording rec --name true")["edits"],
        json!([])
    );
    rig.fails("split true 1", 2, &["look like one neuron's", "--force"]);
    rig.fails("clean true 1", 2, &["no spike that is plainly not its own"]);
    rig.fails("trim true 1", 2, &["--from and --to"]);
    rig.fails("trim true 1 --from 30 --to 20", 2, &["--from before --to"]);
    rig.fails("trim true 1 --undo", 2, &["no trim to take back"]);
}

#[test]
fn a_trim_keeps_just_the_spikes_of_its_period_and_every_table_gives_that() {
    let rig = spoilt();
    rig.ok(&format!("trim spoilt {FADING} --from 5 --to 20"));
    let mut expected = trains_in(&rig, "sorted");
    expected
        .get_mut(&FADING)
        .unwrap()
        .retain(|time| (5 * RATE_HZ..20 * RATE_HZ).contains(time));
    assert_eq!(exported(&rig), expected);

    let trimmed = unit_of(&rig.json("show spoilt"), FADING);
    assert_eq!(
        (&trimmed["valid_periods"], &trimmed["edits"]),
        (&json!([[5.0, 20.0]]), &json!(["trim"]))
    );
    let rate_hz = trimmed["quality"]["rate_hz"].as_f64().unwrap();
    assert!((rate_hz - expected[&FADING].len() as f64 / 15.0).abs() < 1e-6);
    has(&rig.ok("show spoilt --csv"), &[",trim,5..20", ",,0..40"]);
    has(
        &rig.read("now/cluster_info.tsv"),
        &["spikestab_valid_periods", "\t5..20"],
    );
}

#[test]
fn a_half_of_a_split_unit_merges_with_its_neighbour_and_has_its_stabilities_from_the_stored_trials() {
    let rig = Rig::empty();
    rig.ok(&format!("simulate --out rec {RECORDING}"));
    let truth = trains_in(&rig, "rec/truth");
    let mut spikes = Vec::new();
    for (&neuron, train) in &truth {
        // Every other spike of the second neuron is in the first one's unit.
        let unit_of = |index: usize| {
            if neuron == 2 && index.is_multiple_of(2) {
                1
            } else {
                neuron
            }
        };
        spikes.extend(train.iter().enumerate().map(|(index, &time)| (time, unit_of(index))));
    }
    spikes.sort_unstable();
    write_sorting(rig.path("sorted"), &spikes);
    // The sorter always gives the truth, so each unit agrees with it exactly once it is the truth's.
    rig.script(
        "truthful",
        &format!("cp {}/spike_*.npy \"$1\"", rig.path("rec/truth").display()),
    );
    let before = rig.json("run rec --baseline sorted --name spoilt --sorter-cmd './truthful {output}' --scheme rerun");
    assert!(unit_of(&before, 1)["stability"]["rerun"]["median"].as_f64() < Some(0.9));

    rig.ok("split spoilt 1");
    let half = rig.json("show spoilt")["edits"][0]["into"][1].clone();
    rig.ok(&format!("merge spoilt 2 {half}"));
    let trains = exported(&rig);
    let report = rig.json("show spoilt");
    for neuron in [1, 2] {
        assert!(accuracy(&trains[&neuron], &truth[&neuron]) > 0.97);
        let shared = accuracy(&trains[&neuron], &truth[&neuron]);
        let stability = unit_of(&report, neuron)["stability"]["rerun"]["median"]
            .as_f64()
            .unwrap();
        assert!(
            (stability - 2.0 * shared / (1.0 + shared)).abs() < 0.01,
            "{stability} {shared}"
        );
    }
    rig.fails("split spoilt 1 --undo", 2, &["has been merged"]);
    rig.ok("export spoilt --html page.html");
    has(
        &rig.read("page.html"),
        &["We split 1 unit in two and merged 2 units into 1"],
    );
}

#[test]
fn a_merge_gives_a_trimmed_time_back_only_where_the_other_unit_fires_in_it() {
    let rig = spoilt();
    rig.ok(&format!("trim spoilt {CUT} --from 8 --to 20"));
    rig.ok(&format!("merge spoilt {CUT} {FRAGMENT}"));
    let merged = unit_of(&rig.json("show spoilt"), CUT);
    assert_eq!(merged["valid_periods"], json!([[8.0, 40.0]]));
    let rate_hz = merged["quality"]["rate_hz"].as_f64().unwrap();
    assert!((rate_hz - exported(&rig)[&CUT].len() as f64 / 32.0).abs() < 1e-6);
    rig.fails("trim spoilt 0 --from 0 --to 40", 2, &["trims nothing"]);
}

#[test]
fn a_small_trim_keeps_what_the_trials_say_and_a_split_gives_no_verdict() {
    let rig = spoilt();
    let before = rig.json("validate spoilt --sorter builtin --param k=2 --scheme reversal,addition");
    assert!(unit_of(&before, 0)["score"].as_f64() <= Some(0.3));
    rig.ok("trim spoilt 0 --from 1");
    rig.ok(&format!("split spoilt {MIXED}"));
    let after = rig.json("show spoilt");
    assert!(unit_of(&after, 0)["score"].as_f64() <= Some(0.3));
    assert_eq!(unit_of(&after, MIXED)["verdict"], "unknown");
    assert_eq!(unit_of(&after, MIXED)["reason"], "Looks like one whole neuron");
}

#[test]
fn two_splits_of_one_unit_at_once_split_it_once() {
    let rig = spoilt();
    let line = format!("split spoilt {MIXED}");
    let codes = std::thread::scope(|scope| {
        let calls = [(); 2].map(|()| scope.spawn(|| rig.call(&line).code));
        calls.map(|call| call.join().unwrap())
    });
    assert!(codes.contains(&Some(0)) && codes.contains(&Some(2)), "{codes:?}");
    assert_eq!(list(&rig.json("show spoilt")["edited_units"]).len(), 2);
}

fn all_times(trains: &Trains) -> Vec<i64> {
    let mut times = Vec::from_iter(trains.values().flatten().copied());
    times.sort_unstable();
    times
}

#[test]
fn any_sequence_of_edits_and_undos_conserves_the_spikes() {
    let rig = spoilt();
    let original = trains_in(&rig, "sorted");
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let mut made: BTreeMap<&str, usize> = BTreeMap::new();
    let mut trains = original.clone();
    for _ in 0..60 {
        let ids = Vec::from_iter(trains.keys().copied());
        let [unit, other] = [(); 2].map(|()| *ids.choose(&mut rng).unwrap());
        let from = rng.random_range(0..15);
        let undone = ["split", "clean", "trim"].choose(&mut rng).unwrap();
        let (kind, line) = match rng.random_range(0..7) {
            0 => ("split", format!("split spoilt {unit} --force")),
            // Most units have nothing to clean out.
            1 => (
                "clean",
                format!("clean spoilt {}", [unit, DOUBLED, FADING].choose(&mut rng).unwrap()),
            ),
            2 => ("trim", format!("trim spoilt {unit} --from {from} --to {}", from + 25)),
            3 => ("merge", format!("merge spoilt {unit} {other}")),
            4 => ("undo", format!("merge spoilt --undo {unit}")),
            _ => ("undo", format!("{undone} spoilt {unit} --undo")),
        };
        let answer = rig.call(&line);
        assert!(matches!(answer.code, Some(0 | 2)), "{line}: {}", answer.err);
        let before = std::mem::replace(&mut trains, exported(&rig));
        let [count_before, count] = [&before, &trains].map(|trains| all_times(trains).len());
        match kind {
            _ if answer.code == Some(2) => assert_eq!(trains, before, "{line}"),
            "split" => assert!(count >= count_before && trains.len() == before.len() + 1, "{line}"),
            "clean" => assert!(count <= count_before, "{line}"),
            _ => {}
        }
        assert!(count <= all_times(&original).len(), "{line}");
        *made.entry(kind).or_default() += usize::from(answer.code == Some(0));
    }
    assert!(made.len() == 5 && made.values().all(|&count| count > 0), "{made:?}");

    // With only the splits left, each spike is in just one unit.
    for unit in list(&rig.json("show spoilt")["merged_units"]) {
        rig.ok(&format!("merge spoilt --undo {}", unit["id"]));
    }
    for unit in list(&rig.json("show spoilt")["edited_units"]) {
        for kind in list(&unit["edits"]).iter().filter(|&kind| kind != "split") {
            rig.ok(&format!("{} spoilt {} --undo", kind.as_str().unwrap(), unit["id"]));
        }
    }
    assert_eq!(all_times(&exported(&rig)), all_times(&original));

    // A merged unit's split is taken back from the two units that it gave, so those are made again.
    while let Some(split) = list(&rig.json("show spoilt")["edits"])
        .iter()
        .rfind(|edit| edit["accepted"] == true)
    {
        for side in list(&split["sides"]).iter().filter(|side| list(side).len() > 1) {
            let members = Vec::from_iter(list(side).iter().map(Value::to_string));
            rig.ok(&format!("merge spoilt {}", members.join(" ")));
        }
        rig.ok(&format!("split spoilt {} --undo", split["into"][1]));
        for unit in list(&rig.json("show spoilt")["merged_units"]) {
            rig.ok(&format!("merge spoilt --undo {}", unit["id"]));
        }
    }
    assert_eq!(exported(&rig), original);
}

/// Accepts the split, the cleaning, the merge and the trim, in the dashboard.
fn accept_each_proposal(terminal: &mut Terminal) {
    terminal.shows("Units").press("8");
    terminal
        .shows("split unit 1")
        .shows("it holds two neurons")
        .shows("if split: B  keep")
        .shows("A×B");
    terminal.press("y").shows("split 1 into 1 and 10");
    terminal
        .shows("clean unit 3")
        .shows("reported twice")
        .shows("if cleaned   keep");
    terminal.press("y").shows("Pair · 5 and 9").shows("if merged    keep");
    terminal
        .press("y")
        .shows("trim unit 4")
        .shows("reliable only from 0 s to")
        .shows("if trimmed   keep");
    terminal.press("y").shows("No proposal is left");
}

#[test]
fn the_dashboard_moves_a_cut_and_a_period_and_undoes_and_rejects() {
    let rig = spoilt();
    let mut terminal = Terminal::open(&rig, "open spoilt");
    let mut second = Terminal::open(&rig, "open spoilt");
    second.shows("Units").press("8").shows("proposal 1 of 4");
    accept_each_proposal(&mut terminal);
    second.shows("0 open proposals");
    terminal.press("u").shows("undone: the trim of 4").shows("trim unit 4");

    terminal
        .press("hhhhh")
        .shows("Keep it from 0 s to 18 s")
        .press("[llllllllll");
    terminal.shows("Keep it from 4 s to 18 s").press("y").shows("trimmed 4");
    let periods = &unit_of(&rig.json("show spoilt"), FADING)["valid_periods"][0];
    assert!(
        periods[0] == 4.0 && (periods[1].as_f64().unwrap() - 18.0).abs() <= 0.5,
        "{periods}"
    );

    terminal
        .press("uuuu")
        .shows("undone: the split of 1")
        .shows("split unit 1");
    assert_eq!(exported(&rig), trains_in(&rig, "sorted"));
    terminal
        .press("r")
        .shows("rejected: the split of unit 1")
        .shows("proposal 1 of 3");
    assert_eq!(rig.json("show spoilt")["edits"][0]["rejected"], true);

    // A cut through the middle of the larger heap leaves fewer spikes in the unit than the best cut does.
    terminal
        .press("2")
        .press("\x1b[Hj")
        .press("v")
        .shows("split unit 1")
        .shows("Not proposed");
    terminal
        .press("t")
        .shows(" time ")
        .press("t")
        .press(&"h".repeat(40))
        .shows("-10 deviations");
    terminal.press("y").shows("split 1 into");
    assert!(exported(&rig)[&MIXED].len() < trains_in(&rig, "rec/truth")[&MIXED].len() * 9 / 10);
    terminal.press("Y").shows("took back the split");
    assert_eq!(exported(&rig), trains_in(&rig, "sorted"));
    terminal.press("q").ends();
    second.press("q").ends();
}

#[test]
#[ignore = "needs Python with phylib, pynwb and spikeinterface"]
fn edits_made_in_the_dashboard_reach_every_export() {
    let rig = spoilt();
    rig.ok("export spoilt --phy existing");
    let mut terminal = Terminal::open(&rig, "open spoilt");
    accept_each_proposal(&mut terminal);
    terminal.press("q").ends();
    rig.ok("export spoilt --sorting curated --phy new --curation curation.json --nwb units.nwb");
    rig.ok("export spoilt --phy existing --apply-merges");
    rig.succeeds("python3", &in_project("tests/python/edited_exports.py"));
}
