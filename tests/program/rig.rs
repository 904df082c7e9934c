//! A machine of one test's own: a home for runs, a working folder, and a small recording.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_spikestab");
/// The last line of a sorter script that works.
pub const SORT: &str = r#"exec "$SPIKESTAB" sort "$1" --channels 4 --rate 15000 --out "$2" --seed "$3" --param k=3"#;

/// Paths and command lines are taken relative to its folder, which is also where its sorters run.
pub struct Rig {
    folder: tempfile::TempDir,
    /// What every program gets beside the test's own environment.
    pub variables: Vec<(String, String)>,
}

/// A finished program's exit status and what it printed.
pub struct Answer {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Rig {
    /// A rig without a recording.
    pub fn empty() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let home = folder.path().join("home").display().to_string();
        fs::create_dir(&home).unwrap();
        Self {
            folder,
            variables: vec![("SPIKESTAB_HOME".into(), home), ("SPIKESTAB".into(), PROGRAM.into())],
        }
    }

    /// A rig with the recording `rec`: four seconds of three units on four channels, the smallest of them doubtful.
    pub fn new() -> Self {
        let rig = Self::empty();
        rig.ok(
            "simulate --out rec --channels 4 --rate 15000 --duration 4 --units 3 --firing 20..30 --amplitudes 4.5..16",
        );
        rig
    }

    /// Sets a variable for every program from here on.
    pub fn set(&mut self, name: &str, value: &str) {
        self.variables.push((name.into(), value.into()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// A file's text; empty if there is no such file.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// Writes a shell script that can be run.
    pub fn script(&self, name: &str, body: &str) {
        self.write("draft", format!("#!/bin/sh\n{body}\n"));
        fs::set_permissions(self.path("draft"), fs::Permissions::from_mode(0o755)).unwrap();
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();

        // Written by another process: a child forked here meanwhile would hold the file open, and
        // make it too busy to run.
        let copied = Command::new("cp").arg(self.path("draft")).arg(self.path(name)).status();
        assert!(copied.unwrap().success());
    }

    /// The flag for a sorter that notes its task in `calls`, runs `body` with that task in `$task`, and then sorts.
    pub fn sorter(&self, body: &str) -> &'static str {
        self.script(
            "sorter.sh",
            &format!("task=${{SPIKESTAB_CALL#spikestab-*-}}\necho $task >> calls\n{body}\n{SORT}"),
        );
        "--sorter-cmd './sorter.sh {input} {output} {seed}'"
    }

    /// A sorter that waits in `task`, with its pid in `held`, until the file `go` exists.
    pub fn sorter_held_in(&self, task: &str) -> &'static str {
        self.sorter(&format!(
            "if [ $task = {task} ]; then echo waiting; echo $$ > held; until [ -e go ]; do sleep 0.05; done; fi"
        ))
    }

    /// Waits for a sorter to be held, and gives its pid.
    pub fn held(&self) -> i32 {
        self.pid_in("held")
    }

    /// Waits for a pid to be written to the file `name`, and gives it.
    pub fn pid_in(&self, name: &str) -> i32 {
        until(name, || self.read(name).ends_with('\n'));
        self.read(name).trim().parse().unwrap()
    }

    /// The task of each call that a sorter from [`Self::sorter`] has had.
    pub fn calls(&self) -> Vec<String> {
        self.read("calls").lines().map(String::from).collect()
    }

    /// A command for any program, with `line` split as a shell would.
    pub fn program(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(shell_words::split(line).unwrap())
            .envs(self.variables.clone())
            .current_dir(self.folder.path());
        command.stdin(Stdio::null());
        command
    }

    /// Runs another program, which must succeed.
    #[track_caller]
    pub fn succeeds(&self, program: &str, line: &str) {
        assert!(
            self.program(program, line).status().unwrap().success(),
            "{program} {line}"
        );
    }

    /// Runs spikestab to its end.
    pub fn call(&self, line: &str) -> Answer {
        let output = self.program(PROGRAM, line).output().unwrap();
        Answer {
            code: output.status.code(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Runs spikestab, which must succeed, and gives its standard output.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        let answer = self.call(line);
        assert_eq!(answer.code, Some(0), "{line}: {}", answer.err);
        answer.out
    }

    /// Like [`Self::ok`], with `--json`.
    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Runs spikestab, which must end with `code` and say all of `words` on standard error.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32, words: &[&str]) {
        let answer = self.call(line);
        assert_eq!(answer.code, Some(code), "{line}: {}", answer.err);
        has(&answer.err, words);
    }

    /// The run's entry in `status --json`.
    pub fn status(&self, run: &str) -> Value {
        list(&self.json("status")["runs"])
            .iter()
            .find(|entry| entry["name"] == run)
            .cloned()
            .unwrap_or_default()
    }

    #[track_caller]
    pub fn await_state(&self, run: &str, state: &str) {
        until(&format!("{run} to be {state}"), || self.status(run)["state"] == state);
    }

    /// The worker's pid, if one lives.
    pub fn worker(&self) -> Option<i32> {
        let status: Value = serde_json::from_str(&self.call("status --json").out).ok()?;
        Some(status["worker"]["pid"].as_i64()? as i32)
    }

    /// Kills the worker, if one lives, and waits until its runs show that.
    pub fn kill_worker(&self) {
        let Some(pid) = self.worker() else {
            return;
        };
        signal(pid, Signal::KILL);
        until("the worker to die", || !lives(pid));

        // Its locks last until its other threads, and any child between fork and exec, have let go too.
        until("its locks to go", || {
            let status = self.json("status");
            list(&status["runs"]).iter().all(|run| run["state"] != "running")
        });
    }

    /// Whether a folder is empty or absent.
    pub fn is_empty(&self, folder: &str) -> bool {
        fs::read_dir(self.path(folder)).map_or(true, |mut entries| entries.next().is_none())
    }
}

impl Drop for Rig {
    /// A worker that is told to end takes its sorters with it.
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.call("status").out);
        }
        let _ = fs::write(self.path("go"), "");
        if let Some(pid) = self.worker() {
            signal(pid, Signal::TERM);
        }
    }
}

/// Waits for a condition. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(
            started.elapsed() < Duration::from_secs(180),
            "gave up waiting for {what}"
        );
        std::thread::sleep(Duration::from_millis(30));
    }
}

/// Asserts that `text` has all of `words`.
#[track_caller]
pub fn has(text: &str, words: &[&str]) {
    assert!(
        words.iter().all(|word| text.contains(word)),
        "not all of {words:?} in:\n{text}"
    );
}

#[track_caller]
pub fn list(value: &Value) -> &Vec<Value> {
    value.as_array().unwrap()
}

/// One number per unit of a report, such as `/stability/reversal/mean`.
#[track_caller]
pub fn column(report: &Value, pointer: &str) -> Vec<f64> {
    list(&report["units"])
        .iter()
        .map(|unit| unit.pointer(pointer).and_then(Value::as_f64).unwrap())
        .collect()
}

/// One field of every unit of a report, as a list.
pub fn of_units(report: &Value, field: &str) -> Value {
    list(&report["units"]).iter().map(|unit| unit[field].clone()).collect()
}

pub fn signal(pid: i32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(pid).unwrap(), signal);
}

/// Whether a process has a thread that is not a zombie.
pub fn lives(pid: i32) -> bool {
    // A zombie's other threads may still be on their way out, with its files open.
    let Ok(threads) = fs::read_dir(format!("/proc/{pid}/task")) else {
        return false;
    };
    let mut stats = threads
        .flatten()
        .filter_map(|thread| fs::read_to_string(thread.path().join("stat")).ok());
    stats.any(|stat| !stat.contains(") Z "))
}

/// The full path of a file of the repository.
pub fn in_project(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path).display().to_string()
}

pub fn copy_folder(from: impl AsRef<Path>, to: impl AsRef<Path>) {
    let mut copy = Command::new("cp");
    copy.args(["-r", "--no-preserve=mode"])
        .arg(from.as_ref())
        .arg(to.as_ref());
    assert!(copy.status().unwrap().success());
}

pub fn write_npy<T: npyz::AutoSerialize + Copy>(path: PathBuf, shape: &[u64], values: &[T]) {
    use npyz::WriterBuilder;
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let file = std::io::BufWriter::new(fs::File::create(path).unwrap());
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(shape)
        .writer(file)
        .begin_nd()
        .unwrap();
    writer.extend(values.iter().copied()).unwrap();
    writer.finish().unwrap();
}

pub fn read_npy<T: npyz::Deserialize>(path: PathBuf) -> Vec<T> {
    npyz::NpyFile::new(std::io::BufReader::new(fs::File::open(path).unwrap()))
        .unwrap()
        .into_vec()
        .unwrap()
}

/// A Phy-style sorting of (time, unit).
pub fn write_sorting(folder: PathBuf, spikes: &[(i64, i32)]) {
    let (times, units): (Vec<i64>, Vec<i32>) = spikes.iter().copied().unzip();
    write_npy(folder.join("spike_times.npy"), &[times.len() as u64], &times);
    write_npy(folder.join("spike_clusters.npy"), &[units.len() as u64], &units);
}
