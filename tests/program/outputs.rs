//! What the commands that write may replace, and what they leave behind.

use std::{
    fs::{self, File},
    io::Write,
    os::unix::{fs::symlink, process::ExitStatusExt},
    process::{Child, Stdio},
};

use rustix::process::Signal;

use crate::rig::*;

/// Writes a perturbed copy of `rec`, once it is given `--out`.
const PERTURB: &str = "perturb rec --sorting rec/truth --scheme addition";
/// The same from the run `rec`, once it is given a file.
const EXPORT_TRIAL: &str = "export rec --trial addition-01 --perturbed";

/// With a finished run `rec` of the recording `rec`, started with `flags`.
fn with_run(rig: Rig, flags: &str) -> Rig {
    let sorter = "--sorter-cmd 'cp rec/truth/spike_times.npy rec/truth/spike_clusters.npy {output}'";
    rig.ok(&format!("run rec --samples 1 {sorter} {flags}"));
    rig
}

fn bytes(rig: &Rig, name: &str) -> Vec<u8> {
    fs::read(rig.path(name)).unwrap()
}

/// `command`, with `name` as its last word, must be refused as bad usage and leave that file as it is.
#[track_caller]
fn spares(rig: &Rig, command: &str, name: &str) {
    let before = bytes(rig, name);
    rig.fails(&format!("{command} {name}"), 2, &[name, "hint"]);
    assert!(bytes(rig, name) == before, "{command} {name}");
}

/// The hidden names in `folder`.
fn drafts_in(rig: &Rig, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(rig.path(folder)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.starts_with(".spikestab-")).collect()
}

#[test]
fn no_output_replaces_an_input_a_sidecar_or_other_data() {
    let rig = Rig::new();
    let times = read_npy::<i64>(rig.path("rec/truth/spike_times.npy"));
    let units = read_npy::<i32>(rig.path("rec/truth/spike_clusters.npy"));
    let rows: String = times
        .iter()
        .zip(units)
        .map(|(time, unit)| format!("{time},{unit}\n"))
        .collect();
    rig.write("units.csv", format!("sample,unit\n{rows}"));
    rig.write("layout.txt", "0 0\n32 0\n0 20\n32 20\n");
    let rig = with_run(rig, "--baseline units.csv --probe layout.txt");

    rig.ok("simulate --out glx --spikeglx --channels 2 --duration 1 --units 1");
    let mut glx = fs::read_dir(rig.path("glx"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let meta = glx.find(|path| path.extension() == Some("meta".as_ref())).unwrap();
    rig.write("headerless.bin", bytes(&rig, "rec/recording.bin"));
    rig.write("nameless-spikes", rows);
    rig.write("mda/params.json", r#"{"samplerate": 30000}"#);
    rig.write("rec/truth/cluster_group.tsv", "cluster_id\tgroup\n0\tgood\n");
    symlink("units.csv", rig.path("link.csv")).unwrap();
    rig.write("analyzer/spikeinterface_info.json", r#"{"object": "SortingAnalyzer"}"#);
    rig.write("analyzer/extensions/waveforms/info.json", r#"{"ms_before": 1.0}"#);
    rig.write("legacy/Data.openephys", "<?xml?>\n<EXPERIMENT number=\"1\"/>\n");
    rig.write("legacy/settings.xml", "<SETTINGS>\n<SIGNALCHAIN/>\n</SETTINGS>\n");

    for name in [
        "units.csv",
        "link.csv",
        "analyzer/extensions/waveforms/info.json",
        "legacy/Data.openephys",
        "legacy/settings.xml",
        "layout.txt",
        "rec/recording.bin",
        "rec/binary.json",
        "rec/probe.json",
        "rec/truth/spike_times.npy",
        "rec/truth/params.py",
        "rec/truth/cluster_group.tsv",
        meta.to_str().unwrap(),
        meta.with_extension("bin").to_str().unwrap(),
        "headerless.bin",
        "nameless-spikes",
        "mda/params.json",
        "home/runs/rec/spec.json",
        "home/runs/rec/labels.jsonl",
    ] {
        for command in ["export rec --csv", "export rec --curation", EXPORT_TRIAL] {
            spares(&rig, command, name);
        }
        spares(&rig, &format!("{PERTURB} --out"), name);
    }
    spares(&rig, "clips rec --out", "rec/truth/spike_clusters.npy");
    spares(&rig, "clips rec --out new.npy --times", "rec/truth/spike_times.npy");
}

#[test]
fn nothing_new_goes_among_the_runs() {
    let rig = with_run(Rig::new(), "");
    for command in [
        "export rec --html",
        "export rec --phy",
        "sort rec --out",
        &format!("{PERTURB} --out"),
        &format!("{PERTURB} --out copy.bin --expected"),
    ] {
        for name in ["home/runs/rec/new", "home/runs/new"] {
            rig.fails(&format!("{command} {name}"), 2, &["keeps for its runs"]);
            assert!(!rig.path(name).exists());
        }
    }
    rig.ok("export rec --phy home/runs/rec/baseline/output");
}

#[test]
fn two_outputs_on_one_path_are_refused_before_either_is_written() {
    let rig = with_run(Rig::new(), "");
    symlink("same.npy", rig.path("link.npy")).unwrap();
    for command in [
        "export rec --csv same.npy --html ./same.npy",
        "export rec --phy same.npy --curation link.npy",
        "clips rec --out same.npy --times rec/../same.npy",
        &format!("{PERTURB} --out same.npy --expected same.npy"),
    ] {
        rig.fails(command, 2, &["two outputs"]);
        assert!(!rig.path("same.npy").exists());
    }
}

#[test]
fn an_output_replaces_an_earlier_one_until_that_becomes_somebodys_data() {
    let rig = with_run(Rig::new(), "");
    for _ in 0..2 {
        rig.ok("export rec --csv rec/out.csv --html out.html --curation out.json");
        rig.ok("clips rec --out clips.npy --times times.npy");
        rig.ok(&format!("{EXPORT_TRIAL} out.bin"));
    }
    let first = bytes(&rig, "out.bin");
    rig.ok(&format!("{PERTURB} --seed 7 --out out.bin"));
    assert!(bytes(&rig, "out.bin") != first);

    // A copy that is not on record, as one from another machine: only the very same output may go there.
    rig.write("copy.bin", &first);
    rig.ok(&format!("{EXPORT_TRIAL} copy.bin"));
    spares(&rig, &format!("{PERTURB} --seed 7 --out"), "copy.bin");

    rig.write("out.bin", bytes(&rig, "rec/recording.bin"));
    spares(&rig, EXPORT_TRIAL, "out.bin");

    rig.ok("run clips.npy --scheme reversal --param k=2 --param repeats=1");
    rig.ok("clips rec --out clips.npy");
    spares(&rig, "clips rec --param threshold=6 --out", "clips.npy");
}

#[test]
fn outputs_go_through_symbolic_links() {
    let rig = with_run(Rig::new(), "");
    rig.write("far/old.csv", "old\n");
    for (link, target) in [("a", "far/old.csv"), ("b", "far/new.bin"), ("c", "far/phy")] {
        symlink(target, rig.path(link)).unwrap();
    }
    rig.ok(&format!("{EXPORT_TRIAL} b --csv a --phy c"));

    assert!(["a", "b", "c"].iter().all(|link| rig.path(link).is_symlink()));
    assert_eq!(rig.read("far/old.csv"), rig.ok("show rec --csv"));
    assert_eq!(bytes(&rig, "far/new.bin").len(), bytes(&rig, "rec/recording.bin").len());
    assert!(rig.path("far/phy/params.py").exists());
}

#[test]
fn outputs_go_to_standard_output_be_it_a_pipe_or_a_file() {
    let rig = with_run(Rig::new(), "");
    // What /dev/stdout is. Were this link replaced, no harm would come to the machine.
    symlink("/dev/fd/1", rig.path("stdout")).unwrap();
    let table = rig.ok("show rec --csv");
    assert_eq!(rig.ok("export rec --csv stdout"), table);

    let mut log = File::create(rig.path("log")).unwrap();
    log.write_all(b"before\n").unwrap();
    let mut export = rig.program(PROGRAM, "export rec --csv stdout");
    assert!(
        export
            .stdout(log.try_clone().unwrap())
            .output()
            .unwrap()
            .status
            .success()
    );
    log.write_all(b"after\n").unwrap();
    assert_eq!(rig.read("log"), format!("before\n{table}after\n"));

    for command in [EXPORT_TRIAL, "clips rec --out"] {
        let _ = fs::remove_file(rig.path("file.npy"));
        rig.ok(&format!("{command} file.npy"));
        let piped = rig.program(PROGRAM, &format!("{command} stdout")).output().unwrap();
        assert!(piped.stdout == bytes(&rig, "file.npy"), "{command}");
    }
}

/// Starts a `sort` that would take hours, and waits until it has begun its folder.
fn start_endless_sort(rig: &Rig, program: &str, prefix: &str) -> Child {
    let line = format!("{prefix} sort set/clips.npy --out out/sorted --param k=1000 --param repeats=10000");
    let mut command = rig.program(program, &line);
    let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    until("its draft", || !drafts_in(rig, "out").is_empty());
    child
}

#[test]
fn an_interrupted_command_leaves_nothing_and_what_a_killed_one_left_goes_with_the_next() {
    let rig = Rig::empty();
    rig.ok("simulate --out set --clips 20000 --channels 1 --clip-samples 20 --units 2");
    fs::create_dir(rig.path("out")).unwrap();

    // Under nohup a lost connection must not end it.
    let mut sort = start_endless_sort(&rig, "nohup", PROGRAM);
    signal(sort.id() as i32, Signal::HUP);
    signal(sort.id() as i32, Signal::TERM);
    assert_eq!(sort.wait().unwrap().signal(), Some(Signal::TERM.as_raw()));
    assert!(rig.is_empty("out"));

    let mut sort = start_endless_sort(&rig, PROGRAM, "");
    sort.kill().unwrap();
    sort.wait().unwrap();
    rig.ok("sort set/clips.npy --out out/sorted --param k=2 --param repeats=1");
    assert_eq!(drafts_in(&rig, "out"), [""; 0]);
}

#[test]
#[ignore = "needs strace, to kill an export at each of its steps"]
fn an_export_killed_at_any_step_leaves_no_partial_copy_and_keeps_its_labels_its_own() {
    let rig = with_run(Rig::new(), "");
    let killed_at = |calls: &str, step: usize, command: &str| {
        let line = format!("-f -o trace -e inject={calls}:signal=KILL:when={step} {PROGRAM} {command}");
        assert!(!rig.program("strace", &line).output().unwrap().status.success());
    };

    fs::create_dir(rig.path("out")).unwrap();
    killed_at("pwrite64", 1, &format!("{EXPORT_TRIAL} out/copy.bin"));
    assert!(rig.is_empty("out"));

    rig.ok("export rec --phy phy");
    for step in 1..=4 {
        rig.ok("label rec 1 good");
        killed_at("rename,renameat,renameat2", step, "export rec --phy phy");
        rig.ok("label rec 1 noise");
        rig.ok("export rec --phy phy");
        has(&rig.read("phy/cluster_group.tsv"), &["\n1\tnoise\n"]);
        assert_eq!(drafts_in(&rig, "phy"), [""; 0]);
    }
}

#[test]
fn the_sorters_files_the_config_and_read_only_files_are_spared() {
    let rig = Rig::new();
    rig.sorter("");
    rig.write("mine.ini", "fast = yes\n");
    rig.ok("run rec --scheme reversal --sorter-cmd './sorter.sh {input} {output} {seed} --with=mine.ini'");
    rig.write("home/config.toml", "# mine\n");
    rig.ok("export rec --csv locked.csv");
    rig.succeeds("chmod", "a-w locked.csv");

    for name in ["sorter.sh", "mine.ini", "home/config.toml", "locked.csv"] {
        spares(&rig, "export rec --csv", name);
    }
}

#[test]
fn text_that_a_person_wrote_is_backed_up_once() {
    let rig = with_run(Rig::new(), "");
    rig.ok("export rec --csv out.csv");
    let edited = rig.read("out.csv").replace('\n', ",mine\n");
    rig.write("out.csv", &edited);
    rig.write("out.html", "to do\n");
    rig.write("out.bin", "to do\n");

    for label in ["good", "noise"] {
        rig.ok(&format!("label rec 1 {label}"));
        rig.ok(&format!("{EXPORT_TRIAL} out.bin --csv out.csv --html out.html"));
    }
    assert_eq!(rig.read("out.csv"), rig.ok("show rec --csv"));
    for (name, kept) in [
        ("out.csv", edited.as_str()),
        ("out.html", "to do\n"),
        ("out.bin", "to do\n"),
    ] {
        assert_eq!(rig.read(&format!("{name}.backup-1")), kept);
        assert!(!rig.path(&format!("{name}.backup-2")).exists());
    }
}
