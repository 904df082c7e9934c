//! The commands of the tutorial, which must print what it shows.

use crate::rig::*;

const TUTORIAL: &str = include_str!("../../docs/tutorial.md");

/// The blocks of code in this `language`.
fn blocks(language: &str) -> Vec<&'static str> {
    let fenced = TUTORIAL.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))
        .collect()
}

/// Numbers are left out, since their last digits may differ between processors.
fn words(text: &str) -> String {
    let without_digits = text.replace(|character: char| character.is_ascii_digit(), "");
    Vec::from_iter(without_digits.split_whitespace()).join(" ")
}

/// A line of `shown` may end in "...", which stands for anything.
#[track_caller]
fn assert_shows(printed: &str, shown: &str) {
    for line in shown.lines() {
        has(&words(printed), &[&words(line.trim_end_matches("..."))]);
    }
}

fn follow_the_commands() -> Rig {
    let rig = Rig::empty();
    let mut commands = 0;
    for block in blocks("console") {
        for step in block.split("$ spikestab ").skip(1) {
            let (line, shown) = step.split_once('\n').unwrap();
            let answer = rig.call(line);
            assert_eq!(answer.code, Some(0), "{line}: {}", answer.err);
            assert_shows(&(answer.out + &answer.err), shown);
            commands += 1;
        }
    }
    assert!(commands >= 6);
    rig
}

#[test]
fn the_commands_print_what_the_tutorial_shows() {
    follow_the_commands();
}

#[test]
#[ignore = "needs Python with spikeinterface and pandas"]
fn the_script_prints_what_the_tutorial_shows() {
    let mut rig = follow_the_commands();
    rig.set("PYTHONPATH", &in_project("src/python"));
    rig.set("SPIKESTAB_PROGRAM", PROGRAM);
    rig.write("script.py", blocks("python").concat());
    let output = rig.program("python3", "script.py").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_shows(&String::from_utf8_lossy(&output.stdout), &blocks("text").concat());
}
