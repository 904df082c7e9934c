//! `config.toml` and themes.

use crate::rig::*;

/// Each file has one mistake, on its last line, and its first line is a comment with words of the error.
#[test]
fn each_invalid_config_is_refused_with_its_line() {
    let files: Vec<_> = std::fs::read_dir(in_project("tests/invalid_configs"))
        .unwrap()
        .flatten()
        .collect();
    assert!(files.len() >= 10);
    for file in files {
        let (rig, text) = (Rig::empty(), std::fs::read_to_string(file.path()).unwrap());
        let name = if file.file_name().to_string_lossy().starts_with("style") {
            "themes/dark.toml"
        } else {
            "config.toml"
        };
        rig.write(&format!("home/{name}"), &text);
        rig.fails(
            "",
            2,
            &[
                &format!("{name}, line {}:", text.lines().count()),
                &text.lines().next().unwrap()[2..],
            ],
        );
    }
}

#[test]
fn thresholds_come_from_a_config_saved_on_windows_and_stay_with_the_run() {
    let rig = Rig::new();
    let text = "\u{feff}Min_Spikes = 1\r\n\r\n[Thresholds.Reversal]\r\nStable = -1\r\nUnstable = -2\r\n";
    rig.write(
        "home/config.toml",
        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
    );
    rig.ok("run rec --scheme reversal --param k=9");
    rig.write("home/config.toml", "");
    assert!(
        list(&rig.json("show rec")["units"])
            .iter()
            .all(|unit| unit["verdict"] == "stable")
    );
}

#[test]
fn the_manuals_example_is_a_valid_config() {
    let (rig, manual) = (
        Rig::new(),
        std::fs::read_to_string(in_project("docs/config.md")).unwrap(),
    );
    rig.write(
        "home/config.toml",
        manual.split("```").nth(1).unwrap().trim_start_matches("toml"),
    );
    rig.fails("", 2, &["needs a terminal"]);
}
