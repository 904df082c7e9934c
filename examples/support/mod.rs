//! Lets an example call the `spikestab` program in a folder of its own.
//!
//! Cargo does not build the program for an example, so the example starts itself again as the program.

use std::{
    path::PathBuf,
    process::{Command, ExitCode, Stdio},
};

use serde_json::Value;

/// Inherited, so that the worker and the built-in sorter are the program too.
const AS_PROGRAM: &str = "SPIKESTAB_EXAMPLE_IS_PROGRAM";

pub struct Bench {
    folder: tempfile::TempDir,
}

/// An example's whole `main`. Its files go under `TMPDIR`, and are removed at the end.
pub fn run(example: impl FnOnce(&Bench)) -> ExitCode {
    if std::env::var_os(AS_PROGRAM).is_some() {
        return spikestab::main();
    }
    example(&Bench {
        folder: tempfile::tempdir().expect("TMPDIR can be written"),
    });
    ExitCode::SUCCESS
}

impl Bench {
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The first word of `line` is a program.
    pub fn command(&self, line: &str) -> Command {
        let words = shell_words::split(line).expect("quotes are closed");
        let mut command = Command::new(if words[0] == "spikestab" {
            std::env::current_exe().expect("the example has a path")
        } else {
            words[0].clone().into()
        });
        command
            .args(&words[1..])
            .current_dir(self.folder.path())
            .stdin(Stdio::null());
        command.env(AS_PROGRAM, "1").env("SPIKESTAB_HOME", self.path("home"));
        command
    }

    /// Gives what it prints.
    pub fn call(&self, line: &str) -> String {
        let output = self
            .command(line)
            .output()
            .unwrap_or_else(|error| panic!("{line}: {error}"));
        assert!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// One number per unit of what `line` prints with `--json`, such as `/stability/blur/mean`; NaN for a null.
    pub fn column(&self, line: &str, pointer: &str) -> Vec<f64> {
        let report: Value = serde_json::from_str(&self.call(&format!("{line} --json"))).expect("it prints JSON");
        let units = report["units"].as_array().expect("it lists units");
        units
            .iter()
            .map(|unit| unit.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN))
            .collect()
    }

    /// For each unit of the sorting `found`, matched / (found + true − matched).
    #[allow(dead_code, reason = "not every example has a truth")]
    pub fn accuracies(&self, found: &str, truth: &str) -> Vec<f64> {
        let stabilities = self.column(&format!("spikestab compare {found} {truth}"), "/stability");
        stabilities.iter().map(|f| f / (2.0 - f)).collect()
    }
}
