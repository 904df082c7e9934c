//! Labels from a script, and what the exports do to files that are already there.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::rig::*;

/// With a finished run `rec` of the units 1, 2 and 3: the first good, with a hostile note, and the second noise.
fn labelled() -> Rig {
    let rig = Rig::new();
    rig.ok("run rec --param k=3 --samples 2 --seed 41");
    rig.ok("label rec 1 good --note '=HYPERLINK(\"x\") <script>alert(1)</script>'");
    rig.ok("label rec 2 noise");
    rig
}

#[test]
fn a_label_given_in_phy_is_replaced_only_on_request_and_with_a_backup() {
    let rig = labelled();
    copy_folder(rig.path("home/runs/rec/baseline/output"), rig.path("phy"));
    rig.write("phy/cluster_group.tsv", "cluster_id\tgroup\n1\tmua\n");
    has(&rig.call("export rec --phy phy").err, &["--overwrite-labels"]);
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tmua\n2\tnoise\n3\tunsorted\n"
    );
    rig.ok("label rec 2 none");
    rig.ok("export rec --phy phy --overwrite-labels");
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tgood\n2\tunsorted\n3\tunsorted\n"
    );
    assert_eq!(
        rig.read("phy/cluster_group.tsv.backup-1"),
        "cluster_id\tgroup\n1\tmua\n"
    );
}

#[test]
fn labels_given_in_phy_are_read_whole_or_the_export_is_refused() {
    let rig = labelled();
    copy_folder(rig.path("home/runs/rec/baseline/output"), rig.path("phy"));
    rig.write("phy/cluster_group.tsv", "1\tmua\n3\tgood\n");
    rig.fails("export rec --phy phy", 2, &["cluster_group.tsv", "no header"]);
    rig.write(
        "phy/cluster_group.tsv",
        "Day 3, rig B\nGroup\tCluster_ID\ngood, but drifts\t3\n",
    );
    rig.ok("export rec --phy phy");
    assert_eq!(
        rig.read("phy/cluster_group.tsv"),
        "cluster_id\tgroup\n1\tgood\n2\tnoise\n3\tgood, but drifts\n"
    );
}

#[test]
fn a_page_may_go_into_the_new_phy_folder_but_not_into_a_missing_one() {
    let rig = labelled();
    rig.fails(
        "export rec --html new/page.html",
        2,
        &["new/page.html", "create its folder"],
    );
    rig.ok("export rec --phy new --html new/page.html");
    has(&rig.read("new/page.html"), &["<svg"]);
}

#[test]
fn the_folder_of_another_sorting_is_refused_untouched() {
    let rig = labelled();
    let count = || std::fs::read_dir(rig.path("rec/truth")).unwrap().count();
    let before = count();
    rig.fails("export rec --phy rec/truth", 2, &["another sorting"]);
    assert_eq!(count(), before);
    rig.fails("label rec 9 good", 2, &["no unit 9", "1, 2 and 3"]);
}

#[test]
fn a_note_is_neither_a_formula_nor_markup() {
    let rig = labelled();
    let table = rig.ok("show rec --csv");
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let rows: Vec<HashMap<String, String>> = reader.deserialize().flatten().collect();
    assert_eq!(rows.len(), 3);
    assert!(rows[0]["note"].starts_with("'="));
    assert_eq!(rows[1]["label"], "noise");
    assert_eq!(
        rows[2]["addition_median"].parse::<f64>().unwrap(),
        column(&rig.json("show rec"), "/stability/addition/median")[2]
    );

    rig.ok("export rec --html page.html --csv table.csv");
    assert_eq!(rig.read("table.csv"), table);
    let page = rig.read("page.html");
    let sorter = concat!("builtin ", env!("CARGO_PKG_VERSION"));
    has(&page, &["&lt;script&gt;", "<svg", "seed 41", "k = 3", sorter]);
    assert_eq!(page.matches("<script").count(), 1, "only the page's own");
    for outside in ["<script>alert", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn labels_written_at_once_are_all_kept() {
    let rig = Rig::new();
    rig.ok("run rec --param k=8 --scheme reversal");
    let ids = column(&rig.json("show rec"), "/id");
    assert!(ids.len() > 3);

    let start_writer = |id| rig.program(PROGRAM, &format!("label rec {id} mua")).spawn().unwrap();
    let writers: Vec<_> = ids.iter().map(start_writer).collect();
    for mut writer in writers {
        assert!(writer.wait().unwrap().success());
    }
    for unit in list(&rig.json("show rec")["units"]) {
        assert_eq!(unit["label"], "mua");
    }
}

/// Two finished runs, `a` and `b`, of the sorting in `rec/truth`, whose units are 0, 1 and 2.
fn two_runs_of_one_sorting() -> Rig {
    let rig = Rig::new();
    let sorter = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";
    for name in ["a", "b"] {
        rig.ok(&format!(
            "run rec --name {name} --baseline rec/truth --scheme reversal {sorter}"
        ));
    }
    rig
}

/// `cluster_group.tsv` must give the clusters 0, 1 and 2 these labels, and hold nothing else.
#[track_caller]
fn assert_groups(rig: &Rig, [first, second, third]: [&str; 3]) {
    let expected = format!("cluster_id\tgroup\n0\t{first}\n1\t{second}\n2\t{third}\n");
    assert_eq!(rig.read("rec/truth/cluster_group.tsv"), expected);
}

#[test]
fn a_run_clears_only_the_labels_that_it_exported_itself() {
    let rig = two_runs_of_one_sorting();
    rig.ok("label a 0,1,2 good");
    rig.ok("export a --phy rec/truth");
    rig.ok("export b --phy rec/truth");
    assert_groups(&rig, ["good", "good", "good"]);

    rig.ok("label b 1 noise");
    has(&rig.call("export b --phy rec/truth").err, &["another run's", "1 unit"]);
    assert_groups(&rig, ["good", "noise", "good"]);

    rig.ok("label a 0,1 none");
    rig.ok("export a --phy rec/truth");
    assert_groups(&rig, ["unsorted", "noise", "good"]);
}

#[test]
fn labels_on_record_without_their_run_belong_to_the_run_that_exported_last() {
    let rig = two_runs_of_one_sorting();
    let labels = "cluster_id\tgroup\n0\tgood\n1\tgood\n2\tgood\n";
    for (run, expected) in [("b", "good"), ("a", "unsorted")] {
        rig.write("rec/truth/cluster_group.tsv", labels);
        rig.write("rec/truth/.spikestab_groups", labels);
        rig.write(
            "rec/truth/cluster_spikestab_run.tsv",
            "cluster_id\tspikestab_run\n0\ta\n1\ta\n2\ta\n",
        );
        rig.ok(&format!("export {run} --phy rec/truth"));
        assert_groups(&rig, [expected; 3]);
    }
}

#[test]
fn other_columns_of_the_labels_table_are_kept_and_ids_may_be_floats() {
    let rig = two_runs_of_one_sorting();
    rig.write(
        "rec/truth/cluster_group.tsv",
        "My Comment\tcluster_id\tgroup\tdepth\nmine, \"really\"\t0.0\tmua\t20\n\t1.0\t\t40\n",
    );
    rig.ok("label a 1 good");
    rig.ok("export a --phy rec/truth");
    assert_eq!(
        rig.read("rec/truth/cluster_group.tsv"),
        "cluster_id\tgroup\tMy Comment\tdepth\n0\tmua\t\"mine, \"\"really\"\"\"\t20\n1\tgood\t\t40\n2\tunsorted\t\t\n"
    );
}

#[test]
fn kilosorts_opinion_moves_to_its_own_table() {
    let rig = two_runs_of_one_sorting();
    let opinion = "cluster_id\tKSLabel\n0\tgood\n1\tmua\n2\tmua\n";
    rig.write("rec/truth/cluster_group.tsv", opinion);
    rig.ok("label a 1 good");
    rig.ok("export a --phy rec/truth");
    assert_groups(&rig, ["unsorted", "good", "unsorted"]);
    assert_eq!(rig.read("rec/truth/cluster_KSLabel.tsv"), opinion);
}

#[test]
fn each_cluster_carries_the_id_that_was_validated() {
    let rig = two_runs_of_one_sorting();
    rig.ok("export a --phy rec/truth");
    assert_eq!(
        rig.read("rec/truth/cluster_spikestab_id.tsv"),
        "cluster_id\tspikestab_id\n0\t0\n1\t1\n2\t2\n"
    );
}

#[test]
fn a_curation_keeps_the_ids_of_spikeinterfaces_phy_folder_and_says_when_the_baseline_is_gone() {
    let rig = two_runs_of_one_sorting();
    rig.write(
        "rec/truth/cluster_si_unit_ids.tsv",
        "cluster_id\tsi_unit_id\n0\t30\n1\t10\n2\t20\n",
    );
    rig.ok("label a 1 noise");
    let curation = || serde_json::from_str::<Value>(&rig.read("curation.json")).unwrap();

    rig.ok("export a --curation curation.json");
    assert_eq!(curation()["unit_ids"], json!([30, 10, 20]));
    assert_eq!(curation()["manual_labels"][1]["unit_id"], 10);
    assert_eq!(curation()["manual_labels"][1]["labels"]["quality"], json!(["noise"]));

    std::fs::remove_dir_all(rig.path("rec/truth")).unwrap();
    has(
        &rig.call("export a --curation curation.json").err,
        &["rec/truth", "only the run's units"],
    );
    assert_eq!(curation()["unit_ids"], json!([0, 1, 2]));
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn spikeinterface_applies_a_curation_whatever_its_ids_are() {
    let rig = Rig::new();
    let script = in_project("tests/python/curation_ids.py");
    let output = rig.program("python3", &script).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_provisional_verdict_is_not_exported_as_a_final_one() {
    let rig = Rig::new();
    rig.ok(&format!(
        "run rec --samples 1 --detach {}",
        rig.sorter_held_in("addition-01")
    ));
    rig.held();
    until("reversal to be stored", || rig.status("rec")["trials_done"] == 1);
    rig.ok("export rec --phy phy --html page.html --curation curation.json");

    has(&rig.read("phy/cluster_spikestab_verdict.tsv"), &["\tstable?\n"]);
    has(&rig.read("page.html"), &[">stable?<", "provisional"]);
    let curation: Value = serde_json::from_str(&rig.read("curation.json")).unwrap();
    for unit in list(&curation["manual_labels"]) {
        assert_eq!(unit["labels"]["stability"], json!(["unknown"]));
    }
}

#[test]
fn notes_that_an_export_would_lose_are_backed_up() {
    let rig = two_runs_of_one_sorting();
    rig.ok("label a 1 good --note 'drifts late'");
    for run in ["a", "a", "b", "b"] {
        rig.ok(&format!("export {run} --phy rec/truth"));
    }
    has(
        &rig.read("rec/truth/cluster_spikestab_note.tsv.backup-1"),
        &["1\tdrifts late\n"],
    );
    assert!(!rig.path("rec/truth/cluster_spikestab_note.tsv.backup-2").exists());
}
