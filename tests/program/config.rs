//! `config.toml` and themes.

use crate::rig::*;

/// Each file has one mistake, on its last line, and its first line is a comment with words of the error.
#[test]
fn each_invalid_config_is_refused_with_its_line() {
    let folder = std::fs::read_dir(in_project("tests/invalid_configs")).unwrap();
    let files: Vec<_> = folder.flatten().collect();
    assert!(files.len() >= 10);

    for file in files {
        let text = std::fs::read_to_string(file.path()).unwrap();
        let is_theme = file.file_name().to_string_lossy().starts_with("style");
        let name = if is_theme { "themes/dark.toml" } else { "config.toml" };
        let place = format!("{name}, line {}:", text.lines().count());
        let cause = text.lines().next().unwrap().trim_start_matches("# ");

        let rig = Rig::empty();
        rig.write(&format!("home/{name}"), &text);
        rig.fails("", 2, &[&place, cause]);
    }
}

#[test]
fn thresholds_come_from_a_config_saved_on_windows_and_stay_with_the_run() {
    let rig = Rig::new();
    let text = "\u{feff}Min_Spikes = 1\r\n\r\n[Thresholds.Reversal]\r\nStable = -1\r\nUnstable = -2\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    rig.write("home/config.toml", utf16);
    rig.ok("run rec --scheme reversal --param k=9");

    rig.write("home/config.toml", "");
    let report = rig.json("show rec");
    assert!(list(&report["units"]).iter().all(|unit| unit["verdict"] == "stable"));
}

#[test]
fn the_manuals_example_is_a_valid_config() {
    let manual = std::fs::read_to_string(in_project("docs/config.md")).unwrap();
    let example = manual.split("```").nth(1).unwrap().trim_start_matches("toml");

    let rig = Rig::new();
    rig.write("home/config.toml", example);
    rig.fails("", 2, &["needs a terminal"]);
}
