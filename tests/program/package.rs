//! The Python package in `src/python`. Each test is a case of `tests/python/package.py`.

use crate::{python::check, real_data::data, rig::*};

fn rig_with_package() -> Rig {
    let mut rig = Rig::empty();
    let size = "--channels 6 --rate 15000 --duration 24 --units 3 --firing 15..25 --amplitudes 12..20";
    rig.ok(&format!("simulate --out rec {size}"));
    rig.set("PYTHONPATH", &in_project("src/python"));
    rig.set("SPIKESTAB_PROGRAM", PROGRAM);
    rig
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn a_frame_and_a_sorting_come_back_under_the_users_own_ids() {
    check(&rig_with_package(), "package.py ids");
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn an_analyzer_is_repaired_labelled_elsewhere_and_validated() {
    check(&rig_with_package(), "package.py curation");
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn a_recording_that_is_a_file_is_not_copied() {
    check(&rig_with_package(), "package.py files");
}

#[test]
#[ignore = "needs Python with spikeinterface, and ../shared/data"]
fn spikeinterfaces_readers_lead_to_the_same_channels_of_the_same_files() {
    check(&rig_with_package(), &format!("package.py readers {}", data("")));
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn a_lazy_recording_keeps_its_segments_and_its_copy_goes_with_its_runs() {
    check(&rig_with_package(), "package.py lazy");
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn errors_have_the_programs_cause_and_hint() {
    check(&rig_with_package(), "package.py errors");
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn long_work_shows_a_bar_and_an_interrupt_stops_the_sorter() {
    let rig = rig_with_package();
    rig.sorter_held_in("reversal-01");
    check(&rig, "package.py interrupt");
}
