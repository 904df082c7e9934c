//! What a sorter is given: the lab's preprocessing, what is known of each channel, and a SpikeGLX run.

use serde_json::{Value, json};

use super::check;
use crate::{real_data::data, rig::*};

fn compare_with_spikeinterface(what: &str) {
    check(&Rig::empty(), &format!("sorter_inputs.py {what} {}", data("")));
}

#[test]
#[ignore = "needs Python with spikeinterface, and ../shared/data"]
fn sample_shifts_are_spikeinterfaces_for_every_kind_of_probe() {
    compare_with_spikeinterface("shifts");
}

#[test]
#[ignore = "needs Python with spikeinterface, and ../shared/data"]
fn shifts_that_spikeinterface_saved_are_read_unless_it_has_removed_them() {
    compare_with_spikeinterface("stored_shifts");
}

#[test]
#[ignore = "needs Python with spikeinterface and neo, and ../shared/data"]
fn spikeinterface_reads_a_spikeglx_copy_as_that_part_of_the_source() {
    compare_with_spikeinterface("spikeglx_copy");
}

#[test]
#[ignore = "needs Python with spikeinterface and neo, and ../shared/data"]
fn the_ready_made_chains_give_spikeinterfaces_own_samples() {
    compare_with_spikeinterface("chains");
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn a_resumed_run_keeps_its_chain_and_seeds_each_call() {
    let rig = Rig::new();
    rig.write("home/config.toml", "[preprocessing]\nlab = 'lab.toml'\n");
    rig.write(
        "home/lab.toml",
        "[highpass_filter]\n[detect_and_remove_bad_channels]\nbad_channel_ids = [1]\n[center]\n",
    );
    rig.script(
        "sorter.sh",
        r#"task=${SPIKESTAB_CALL#spikestab-*-}; cp "$1" $task.json; ls "$3/.." > $task.folders
        if [ $task != baseline ] && [ ! -e go ]; then echo $$ > held; sleep 600; fi
        cp rec/truth/spike_*.npy "$3""#,
    );
    rig.ok(
        "run rec --name rec --detach --scheme reversal --param spikestab.preprocessing=lab \
         --sorter-cmd './sorter.sh {info} {input} {output}'",
    );
    rig.held();
    rig.ok("pause rec --now");
    rig.await_state("rec", "paused");
    rig.write("home/lab.toml", "[no_such_step]\n");
    rig.write("go", "");
    rig.ok("resume rec");
    rig.await_state("rec", "done");

    let told = |task: &str| serde_json::from_str::<Value>(&rig.read(&format!("{task}.json"))).unwrap();
    let trial = told("reversal-01");
    assert_eq!(trial["file_columns"], json!([0, 2, 3]));
    assert_eq!(trial["dtype"], "float32");
    assert_eq!(trial["params"], json!({}));
    assert_ne!(trial["seed"], told("baseline")["seed"]);
    assert!(!rig.read("baseline.folders").contains("raw"));

    rig.ok("export rec --html report.html");
    has(
        &rig.read("report.html"),
        &["highpass_filter, detect_and_remove_bad_channels (bad_channel_ids = [1]) and then center"],
    );
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn a_chain_that_cannot_work_is_refused_at_submission() {
    let rig = Rig::new();
    let refused =
        |chain: &str, words: &[&str]| rig.fails(&format!("run rec --param 'preprocessing={chain}'"), 2, words);
    refused(r#"{"bandpas_filter": {}}"#, &["did you mean bandpass_filter"]);
    refused(r#"{"whiten": {"sead": 1}}"#, &["no argument sead", "seed"]);
    refused(
        r#"{"highpass_filter": {"freq_min": "3e2+1"}}"#,
        &["highpass_filter fails"],
    );
    refused("allen", &["inter_sample_shift"]);

    rig.succeeds("python3", "-m venv --without-pip bare");
    rig.write("home/config.toml", "python = 'bare/bin/python'\n");
    refused("ibl", &["pip install spikeinterface"]);
    assert!(list(&rig.json("status")["runs"]).is_empty());
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn a_chain_may_name_bad_channels_that_are_not_sorted_but_none_that_the_file_lacks() {
    let rig = Rig::new();
    let submit = "run rec --use-channels 0-2 --param preprocessing=lab.toml --dry-run";
    let chain = |channels: &str| format!("[detect_and_remove_bad_channels]\nbad_channel_ids = {channels}\n");
    rig.write("lab.toml", chain("[1, 3, '3']"));
    rig.ok(submit);
    rig.write("lab.toml", chain("[3, 4]"));
    rig.fails(submit, 2, &["names channel 4"]);
}

#[test]
fn a_stage_that_does_not_suit_the_input_is_refused() {
    let rig = Rig::new();
    let as_spikeglx = "run rec --param scratch_copy=spikeglx";
    rig.fails(as_spikeglx, 2, &["no use for a SpikeGLX run"]);
    rig.fails(
        &format!("{as_spikeglx} --sorter-cmd 'true {{input}}'"),
        2,
        &["not the AP file"],
    );
    rig.fails("run rec --sorter-cmd 'true {spikeglx_dir}'", 2, &["has no value"]);
    rig.fails("run rec --param preprocessing=alen", 2, &["none, allen or ibl"]);
    // With no steps there is no need of Python, and a command's own placeholder stays its own.
    rig.ok("run rec --param preprocessing=none --dry-run");
    rig.ok("run rec --param preprocessing=catgt --sorter-cmd 'true {preprocessing}' --dry-run");
    let told_in_info = rig.call("run rec --param preprocessing=ibl --sorter-cmd 'true {info}' --dry-run");
    assert_eq!(told_in_info.code, Some(0));
    has(&told_in_info.err, &["goes to your command", "spikestab.preprocessing"]);
}

#[test]
#[ignore = "needs Python with mountainsort5"]
fn saving_a_recording_does_not_go_through_all_objects_once_a_second() {
    const SECONDS: usize = 60;
    let mut rig = Rig::empty();
    rig.ok(&format!(
        "simulate --out rec --channels 4 --units 3 --duration {SECONDS}"
    ));
    rig.write("home/config.toml", "[preprocessing]\nlab = 'lab.toml'\n");
    rig.write("home/lab.toml", "[highpass_filter]\n");
    let collections = rig.path("collections");
    rig.set("COLLECTIONS", collections.to_str().unwrap());
    rig.set("PYTHONPATH", &in_project("tests/python/stand_ins/counted_collections"));
    rig.ok("run rec --baseline rec/truth --scheme reversal --sorter mountainsort5 --param preprocessing=lab --wait");
    let count = rig.read("collections").lines().count();
    assert!((1..SECONDS).contains(&count), "{count} collections");
}
