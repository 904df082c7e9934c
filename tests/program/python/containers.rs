//! Sorters in containers, with stand-ins for the engines. A running container is a file in the folder `running`.

use serde_json::Value;

use crate::rig::*;

/// A rig whose `docker` and `singularity` note their arguments in `engine.log`, and stop a container when told to.
fn rig_with_engines() -> Rig {
    let mut rig = Rig::new();
    for engine in ["docker", "singularity"] {
        rig.script(
            &format!("engines/{engine}"),
            r#"echo "$@" >> engine.log
            case "$1 $2" in "rm --force" | "instance stop") rm "running/$3" ;; esac"#,
        );
    }
    let path = format!("{}:{}", rig.path("engines").display(), std::env::var("PATH").unwrap());
    rig.set("PATH", &path);
    rig.set("PYTHONPATH", &in_project("tests/python/stand_ins/containers"));
    rig
}

fn await_container(rig: &Rig) {
    rig.held();
    std::fs::remove_file(rig.path("held")).unwrap();
    assert!(!rig.is_empty("running"));
}

#[test]
fn a_container_is_stopped_however_its_call_ends() {
    let rig = rig_with_engines();
    let sorter = rig.sorter(
        r#"echo '{"engine": "docker", "id": "'$$'", "folder": "/out"}' > "$2/../container.json"
        mkdir -p running; touch running/$$; echo $$ > held; sleep 600"#,
    );
    rig.ok(&format!("run rec --name rec --detach {sorter}"));
    let first = rig.held();
    await_container(&rig);
    rig.ok("pause rec --now");
    rig.await_state("rec", "paused");
    assert_eq!(
        rig.read("engine.log"),
        format!("restart -t 0 {first}\nexec {first} chown -R --reference /out /out\nrm --force {first}\n")
    );

    rig.ok("resume rec");
    await_container(&rig);
    rig.kill_worker();
    rig.ok("cancel rec");
    rig.await_state("rec", "cancelled");
    assert!(rig.is_empty("running"));

    rig.fails(&format!("run rec --wait --timeout 2 {sorter}"), 1, &["timed out"]);
    assert!(rig.path("held").exists() && rig.is_empty("running"));
}

#[test]
#[ignore = "needs Python with spikeinterface and mountainsort5"]
fn spikeinterface_sorts_in_a_docker_container_until_the_run_is_cancelled() {
    let rig = rig_with_engines();
    rig.ok("run rec --name rec --detach --gpus 3 --sorter spikeinterface:mountainsort5 --param docker_image=true");
    // The stand-in lets the baseline end by itself, and holds the first trial.
    await_container(&rig);
    rig.ok("cancel rec");
    rig.await_state("rec", "cancelled");
    assert!(rig.is_empty("running"));
    assert_eq!(rig.read("engine.log").matches("rm --force").count(), 1);

    let started: Value = serde_json::from_str(&rig.read("started.json")).unwrap();
    assert_eq!(started["image"], "spikeinterface/mountainsort5-base");
    assert_eq!(started["environment"]["CUDA_VISIBLE_DEVICES"], "3");
    let report = rig.json("show rec");
    assert!(!list(&report["units"]).is_empty());
    has(report["sorter"]["version"].as_str().unwrap(), &["mountainsort5-base"]);
}

#[test]
#[ignore = "needs Python with spikeinterface"]
fn cancelling_stops_the_singularity_instance_of_a_sorter_that_is_not_installed() {
    let rig = rig_with_engines();
    let run = "run rec --name rec --detach --sorter spikeinterface:combinato --param singularity_image=lab.sif";
    rig.fails(run, 2, &["no image lab.sif"]);
    rig.write("lab.sif", "");
    rig.write("hold", "");
    rig.ok(run);
    await_container(&rig);
    rig.ok("cancel rec");
    rig.await_state("rec", "cancelled");
    assert!(rig.is_empty("running"));
}
