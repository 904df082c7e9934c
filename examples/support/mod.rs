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

/// A temporary folder in which commands run, with a `SPIKESTAB_HOME` of its own.
pub struct Workspace {
    folder: tempfile::TempDir,
}

/// An example's whole `main`. Its files go under `TMPDIR`, and are removed at the end.
pub fn run(example: impl FnOnce(&Workspace)) -> ExitCode {
    if std::env::var_os(AS_PROGRAM).is_some() {
        return spikestab::main();
    }
    let folder = tempfile::tempdir().expect("TMPDIR can be written");
    example(&Workspace { folder });
    ExitCode::SUCCESS
}

impl Workspace {
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `line`, whose first word is a program, made ready to run in the folder. No shell is involved.
    pub fn command(&self, line: &str) -> Command {
        let words = shell_words::split(line).expect("quotes are closed");
        let program = match words[0].as_str() {
            "spikestab" => std::env::current_exe().expect("the example has a path"),
            other => other.into(),
        };
        let mut command = Command::new(program);
        command
            .args(&words[1..])
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .env(AS_PROGRAM, "1")
            .env("SPIKESTAB_HOME", self.path("home"));
        command
    }

    /// Runs `line`, which must succeed, and gives what it prints.
    pub fn call(&self, line: &str) -> String {
        let output = self.command(line).output();
        let output = output.unwrap_or_else(|error| panic!("{line}: {error}"));
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{line}: {errors}");
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// What `line` prints with `--json`.
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.call(&format!("{line} --json"))).expect("it prints JSON")
    }

    /// One number per unit of that, such as the one at `/stability/blur/mean`; NaN for a null.
    pub fn column(&self, line: &str, pointer: &str) -> Vec<f64> {
        let report = self.json(line);
        let units = report["units"].as_array().expect("it lists units");
        let number = |unit: &Value| unit.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
        units.iter().map(number).collect()
    }

    /// For each unit of the sorting `found`, matched / (found + true − matched).
    pub fn accuracies(&self, found: &str, truth: &str) -> Vec<f64> {
        // The stability is f = 2 matched / (found + true).
        let stabilities = self.column(&format!("spikestab compare {found} {truth}"), "/stability");
        stabilities.iter().map(|f| f / (2.0 - f)).collect()
    }
}
