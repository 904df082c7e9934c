//! What a person has done in Phy outlasts every command, and no command leaves a folder that is read wrongly.

use std::{collections::BTreeMap, fs};

use serde_json::json;

use crate::{
    curated::{Trains, cut_neuron, doubles, trains_in, write_trains},
    rig::*,
};

/// A sorter that gives the sorting `cut` again, whatever its input.
const COPIER: &str = "--scheme reversal --sorter-cmd 'cp cut/spike_times.npy cut/spike_clusters.npy {output}'";

/// The cells of one column of a table in `cut`, by cluster, without the blank ones.
fn cells(rig: &Rig, table: &str, name: &str) -> BTreeMap<i32, String> {
    let text = rig.read(&format!("cut/cluster_{table}.tsv"));
    let mut reader = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(text.as_bytes());
    let mut cells = BTreeMap::new();
    for row in reader.deserialize::<BTreeMap<String, String>>() {
        let row = row.unwrap();
        if let Some(cell) = row.get(name).filter(|cell| !cell.is_empty()) {
            cells.insert(row["cluster_id"].parse().unwrap(), cell.clone());
        }
    }
    cells
}

/// Does to the labels, the comments and the summary of `cut` what Phy's Save does: only clusters with spikes stay.
fn save_in_phy(rig: &Rig) {
    let trains = trains_in(rig, "cut");
    let columns = ["group", "comment"].map(|name| (name, cells(rig, name, name)));
    for (name, values) in &columns {
        let mut table = format!("cluster_id\t{name}\n");
        for (id, value) in values.iter().filter(|(id, _)| trains.contains_key(id)) {
            table += &format!("{id}\t{value}\n");
        }
        rig.write(&format!("cut/cluster_{name}.tsv"), table);
    }
    let mut summary = String::from("cluster_id\tn_spikes\tfr\tgroup\tcomment\n");
    for (id, train) in &trains {
        let [group, comment] = columns
            .each_ref()
            .map(|(_, values)| values.get(id).map_or("", String::as_str));
        summary += &format!(
            "{id}\t{}\t{}\t{group}\t{comment}\n",
            train.len(),
            train.len() as f64 / 4.0
        );
    }
    rig.write("cut/cluster_info.tsv", summary);
}

/// The summary of `cut` must have the very clusters of its arrays, with their spikes and their rates over 4 s.
#[track_caller]
fn assert_summary_fits(rig: &Rig) {
    let mut counts = BTreeMap::new();
    for (id, train) in trains_in(rig, "cut") {
        counts.insert(id, train.len().to_string());
        assert_eq!(cells(rig, "info", "fr")[&id].parse(), Ok(train.len() as f64 / 4.0));
    }
    assert_eq!(cells(rig, "info", "n_spikes"), counts);
    assert_eq!(rig.read("cut/cluster_info.tsv").lines().count(), 1 + counts.len());
}

#[test]
fn a_persons_labels_are_the_runs_first_and_kilosorts_are_only_shown() {
    let rig = Rig::new();
    copy_folder(rig.path("rec/truth"), rig.path("cut"));
    let opinion = "cluster_id\tKSLabel\n0\tmua\n1\tgood\n2\tgood\n";
    rig.write("cut/cluster_KSLabel.tsv", opinion);
    rig.write("cut/cluster_group.tsv", opinion);
    let fresh = rig.json(&format!("run rec --name fresh --baseline cut {COPIER}"));
    assert_eq!(of_units(&fresh, "label"), json!([null, null, null]));
    assert_eq!(of_units(&fresh, "kslabel"), json!(["mua", "good", "good"]));
    rig.ok("export fresh --sorting theirs --filter KSLabel=good");
    assert!(trains_in(&rig, "theirs").into_keys().eq([1, 2]));
    rig.fails("export fresh --sorting mine --filter good", 2, &["no unit is left"]);

    rig.write(
        "cut/cluster_group.tsv",
        "cluster_id\tgroup\n0\tgood\n2\tnoise\n9\tgood\n",
    );
    rig.write("cut/cluster_comment.tsv", "cluster_id\tcomment\n1\topto-tagged\n");
    let curated = rig.json(&format!("run rec --baseline cut {COPIER}"));
    assert_eq!(of_units(&curated, "label"), json!(["good", null, "noise"]));
    assert_eq!(of_units(&curated, "note"), json!([null, "opto-tagged", null]));
    rig.ok("export rec --sorting mine");
    assert_eq!(
        rig.read("mine/cluster_group.tsv"),
        "cluster_id\tgroup\n0\tgood\n1\tunsorted\n"
    );

    rig.script("kilosort.sh", "mkdir $1/inner; cp cut/* $1/inner");
    let sorted = rig.json("run rec --name sorted --scheme reversal --sorter-cmd './kilosort.sh {output} {input}'");
    assert_eq!(of_units(&sorted, "kslabel"), json!(["mua", "good", "good"]));

    rig.write("cut/cluster_group.tsv", "0\tgood\n");
    has(
        &rig.call("run rec --baseline cut --dry-run").err,
        &["labels given in Phy are not used", "no header"],
    );
}

#[test]
fn labels_and_comments_outlast_a_merge_a_save_in_phy_and_an_undo() {
    let rig = cut_neuron("");
    rig.write("cut/cluster_group.tsv", "cluster_id\tgroup\n2\tnoise\n7\tgood\n");
    rig.write(
        "cut/cluster_comment.tsv",
        "cluster_id\tcomment\n0\tearly\n7\topto-tagged\n",
    );
    save_in_phy(&rig);
    let comments = cells(&rig, "comment", "comment");

    rig.ok("merge rec 0 7");
    rig.ok("merge rec 1 2");
    let answer = rig.call("export rec --phy cut --apply-merges");
    has(
        &answer.err,
        &["0 was unsorted and 7 was good", "1 was unsorted and 2 was noise"],
    );
    assert_eq!(cells(&rig, "comment", "comment")[&0], "early; opto-tagged");
    assert_eq!(cells(&rig, "info", "spikestab_merged")[&0], "0 7");
    assert_summary_fits(&rig);

    save_in_phy(&rig);
    rig.ok("merge rec --undo 0,1");
    rig.ok("export rec --phy cut --apply-merges");
    assert_summary_fits(&rig);
    for table in ["group", "info"] {
        let mut labels = cells(&rig, table, "group");
        labels.retain(|_, label| label != "unsorted");
        assert_eq!(
            labels,
            BTreeMap::from([(2, "noise".into()), (7, "good".into())]),
            "{table}"
        );
    }
    assert_eq!(cells(&rig, "comment", "comment"), comments);
    assert_eq!(cells(&rig, "info", "comment"), comments);
}

#[test]
fn double_counted_spikes_go_under_an_id_that_no_table_has() {
    let rig = cut_neuron("");
    rig.write("cut/cluster_group.tsv", "cluster_id\tgroup\n8\tgood\n");
    rig.write("cut/cluster_comment.tsv", "cluster_id\tcomment\n9\tgone\n");
    rig.ok("merge rec 0 7");
    has(
        &rig.call("export rec --phy cut --apply-merges").err,
        &["the cluster 10, labelled noise"],
    );
    assert_eq!(trains_in(&rig, "cut")[&10], doubles(&rig));
    assert_eq!(cells(&rig, "group", "group")[&10], "noise");
}

#[test]
fn runs_of_two_parts_of_a_probe_each_merge_and_unmerge_in_one_folder() {
    let rig = Rig::empty();
    rig.ok("simulate --out rec --channels 16 --rate 15000 --duration 4 --units 6 --firing 20..30 --amplitudes 10..20");
    let mut halves = Trains::new();
    for (neuron, train) in trains_in(&rig, "rec/truth") {
        for time in train {
            halves
                .entry(2 * neuron + i32::from(time >= 30_000))
                .or_default()
                .push(time);
        }
    }
    write_trains(&rig, "cut", &halves);

    let mut firsts = Vec::new();
    for (run, channels) in [("low", "0-7"), ("high", "8-15")] {
        let report = rig.json(&format!(
            "run rec --name {run} --use-channels {channels} --baseline cut {COPIER}"
        ));
        let first = column(&report, "/id")[0] as i32;
        rig.ok(&format!("merge {run} {first} {}", first + 1));
        rig.ok(&format!("label {run} {first} good --note 'from {run}'"));
        rig.ok(&format!("export {run} --phy cut --apply-merges"));
        firsts.push(first);
    }
    let notes = BTreeMap::from([(firsts[0], "from low".into()), (firsts[1], "from high".into())]);
    assert_eq!(cells(&rig, "spikestab_note", "spikestab_note"), notes);

    rig.ok(&format!("merge low --undo {}", firsts[0]));
    rig.ok("export low --phy cut --apply-merges");
    let mut expected = halves.clone();
    let second_half = expected.remove(&(firsts[1] + 1)).unwrap();
    expected.get_mut(&firsts[1]).unwrap().extend(second_half);
    assert_eq!(trains_in(&rig, "cut"), expected);

    rig.ok(&format!("merge high --undo {}", firsts[1]));
    rig.ok("export high --phy cut --apply-merges");
    assert_eq!(trains_in(&rig, "cut"), halves);
}

#[test]
fn members_that_were_timed_at_different_points_of_the_waveform_are_aligned() {
    let rig = Rig::new();
    let truth = trains_in(&rig, "rec/truth");
    let mut cut = truth.clone();
    // The larger part is the one that is timed off its trough, by 0.8 ms.
    let late = cut.get_mut(&0).unwrap().split_off(truth[&0].len() * 2 / 5);
    cut.insert(7, late.iter().map(|time| time + 12).collect());
    write_trains(&rig, "cut", &cut);
    rig.ok(&format!("run rec --baseline cut {COPIER}"));

    has(&rig.ok("merge rec 0 7"), &["0.8 ms apart"]);
    assert_eq!(rig.json("show rec")["merged_units"][0]["lags_ms"], json!([0.0, 0.8]));
    rig.ok("export rec --sorting sorting --phy phy");
    assert_eq!(trains_in(&rig, "sorting"), truth);
    assert_eq!(trains_in(&rig, "phy"), truth);

    rig.ok(&format!("run rec --name true --baseline rec/truth {COPIER}"));
    rig.ok("export true --phy true");
    let trough = |folder: &str| {
        let templates = read_npy::<f32>(rig.path(&format!("{folder}/templates.npy")));
        templates[..templates.len() / 3].iter().copied().fold(0.0, f32::min)
    };
    assert!((trough("phy") / trough("true") - 1.0).abs() < 0.05);

    // The folder with the moved spikes is still known as this run's.
    rig.ok("merge rec 0 1");
    rig.ok("export rec --phy phy --apply-merges");
    let spikes = &rig.json("show rec")["merged_units"][0]["spikes"];
    assert_eq!(*spikes, trains_in(&rig, "phy")[&0].len());
    for flags in ["--curation curation.json", "--phy cut --apply-merges"] {
        has(
            &rig.call(&format!("export rec {flags}")).err,
            &["ms apart, and here they stay so"],
        );
    }
}

#[test]
fn a_run_is_not_removed_with_what_a_person_saved_among_its_sorters_files() {
    let rig = Rig::new();
    let kept = |run: &str| format!("home/runs/{run}/baseline/output");
    for run in ["exported", "labelled", "old"] {
        rig.ok(&format!("run rec --name {run} --param k=3 --scheme reversal"));
        rig.ok(&format!("label {run} 1 good"));
        rig.ok(&format!("export {run} --phy {}", kept(run)));
    }
    rig.ok("remove exported");

    let labels = format!("{}/cluster_group.tsv", kept("labelled"));
    rig.write(&labels, rig.read(&labels).replace("2\tunsorted", "2\tnoise"));
    rig.ok(&format!("export labelled --phy {}", kept("labelled")));
    rig.fails("remove labelled", 2, &["cluster_group.tsv", "--force"]);
    has(&rig.read(&labels), &["2\tnoise"]);
    rig.ok("remove labelled --force");

    // A run of release 0.1 has no list of those files.
    fs::remove_file(rig.path("home/runs/old/baseline/output.json")).unwrap();
    rig.write(&format!("{}/phy.log", kept("old")), "");
    rig.fails("remove old", 2, &["phy.log"]);
    fs::rename(rig.path(&kept("old")), rig.path("mine")).unwrap();
    rig.ok("remove old");
    assert!(rig.is_empty("home/runs"));
}

#[test]
fn a_groups_ids_name_the_same_units_after_a_member_is_removed() {
    let rig = Rig::new();
    let mut high = Trains::new();
    for (unit, train) in trains_in(&rig, "rec/truth") {
        high.insert(unit + 1000, train);
    }
    write_trains(&rig, "high", &high);
    copy_folder(rig.path("rec/truth"), rig.path("a"));
    copy_folder(rig.path("rec/truth"), rig.path("b"));
    rig.script("copy.sh", "cp $1/spike_*.npy $2");
    rig.ok("run rec --name g --scheme reversal --sweep m=a,high,b --sorter-cmd './copy.sh {m} {output} {input}'");

    rig.ok("label g 30001 good");
    rig.ok("remove g-mhigh");
    rig.ok("label g 30002 noise");
    rig.fails("label g 3001 mua", 2, &["no unit 3001"]);
    assert_eq!(
        of_units(&rig.json("show g-mb"), "label"),
        json!([null, "good", "noise"])
    );
}

#[test]
fn a_groups_table_keeps_each_unit_with_its_own_neuron_after_a_merge() {
    let rig = cut_neuron("");
    rig.ok(&format!("run rec --name true --baseline rec/truth {COPIER}"));
    rig.ok("merge rec 0 1");
    rig.ok("group both rec true");

    let table = rig.ok("show both --csv");
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let rows: Vec<BTreeMap<String, String>> = reader.deserialize().flatten().collect();
    let of_unit_2: Vec<&String> = rows
        .iter()
        .filter(|row| row["id"] == "2")
        .map(|row| &row["neuron"])
        .collect();
    assert_eq!(of_unit_2, [of_unit_2[0]; 2]);
}

#[test]
#[ignore = "needs strace, to kill an export at each of its steps"]
fn a_killed_export_leaves_the_old_sorting_or_the_new_one_and_the_next_export_works() {
    let rig = cut_neuron("");
    rig.ok("export rec --sorting old");
    rig.ok("label rec 1 noise");
    rig.ok("export rec --sorting new");
    let whole = [trains_in(&rig, "old"), trains_in(&rig, "new")];

    // A folder within leaves no stand-in, so that the files change in full view.
    for own_file in ["notes.txt", "figures/notes.txt"] {
        for calls in ["rename", "renameat2", "unlink"] {
            for step in 1.. {
                let _ = fs::remove_dir_all(rig.path("out"));
                copy_folder(rig.path("old"), rig.path("out"));
                rig.write(&format!("out/{own_file}"), "mine");
                let line =
                    format!("-f -o trace -e inject={calls}:signal=KILL:when={step} {PROGRAM} export rec --sorting out");
                let has_survived = rig.program("strace", &line).output().unwrap().status.success();

                if own_file == "notes.txt" || rig.path("out/spike_times.npy").exists() {
                    let trains = trains_in(&rig, "out");
                    let confidence = read_npy::<f32>(rig.path("out/spike_confidence.npy"));
                    assert!(whole.contains(&trains), "{calls} {step}");
                    assert_eq!(confidence.len(), trains.values().map(Vec::len).sum::<usize>());
                }
                rig.ok("export rec --sorting out");
                assert_eq!(trains_in(&rig, "out"), whole[1]);
                assert_eq!(rig.read(&format!("out/{own_file}")), "mine");
                if has_survived {
                    break;
                }
            }
        }
    }
}

#[test]
fn an_aligned_merge_is_scored_without_the_trials_of_its_unaligned_parts() {
    let rig = Rig::new();
    let mut cut = trains_in(&rig, "rec/truth");
    let late = cut.get_mut(&0).unwrap().split_off(40);
    cut.insert(7, late.iter().map(|time| time + 12).collect());
    write_trains(&rig, "cut", &cut);
    rig.ok("check cut --recording rec --name rec");
    rig.ok("merge rec 0 7");
    let score = rig.json("show rec")["merged_units"][0]["score"].clone();
    assert!(score.as_f64() > Some(0.8), "{score}");
    assert_eq!(
        rig.json("validate rec --sorter builtin")["merged_units"][0]["score"],
        score
    );
}
