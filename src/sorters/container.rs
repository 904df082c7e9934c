//! Stops the container of a sorter call that has ended early. Its engine started it, so no signal of ours reaches it.
//!
//! `adapters/spikestab_container.py` notes the container in the call's scratch folder before it starts, and removes the
//! note once it has stopped.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use serde::Deserialize;

use super::{Environment, in_new_session, log::Log};

const NOTE_FILE: &str = "container.json";
/// An engine that does not answer must not hold up the queue.
const GIVE_UP_AFTER: Duration = Duration::from_secs(20);
const LOOK_EVERY: Duration = Duration::from_millis(20);

/// A container that may be running.
#[derive(Deserialize)]
#[serde(tag = "engine", rename_all = "lowercase")]
enum Container {
    /// `folder` is the one that it may write to.
    Docker {
        id: String,
        folder: PathBuf,
    },
    Singularity {
        id: String,
    },
}

/// Stops the container that is noted in a call's folder `scratch`, if one is.
///
/// If the engine fails, the file `log` says how to do that by hand.
pub(crate) fn stop_container(scratch: &Path, environment: &Environment, log: &Path) {
    let note = scratch.join(NOTE_FILE);
    let Some(container) = fs::read(&note).ok().and_then(|json| serde_json::from_slice(&json).ok()) else {
        return;
    };

    let stop = match &container {
        Container::Docker { id, folder } => {
            // The sorter's files are root's, and could not be cleared from scratch. A restart ends it and keeps the
            // container, in which they can be given back.
            let folder = folder.display().to_string();
            if succeeds(&["docker", "restart", "-t", "0", id], environment) {
                let give_back = ["docker", "exec", id, "chown", "-R", "--reference", &folder, &folder];
                succeeds(&give_back, environment);
            }
            ["docker", "rm", "--force", id]
        }
        Container::Singularity { id } => ["singularity", "instance", "stop", id],
    };
    let is_stopped = succeeds(&stop, environment);
    let _ = fs::remove_file(note);
    if !is_stopped && let Ok(mut log) = Log::open(log) {
        let by_hand = shell_words::join(stop);
        let _ = log.announce(&format!("the container may still be running; stop it with: {by_hand}"));
    }
}

fn succeeds(words: &[&str], environment: &Environment) -> bool {
    let mut command = environment.command(words[0]);
    command.args(&words[1..]).stdout(Stdio::null()).stderr(Stdio::null());
    let Ok(mut child) = in_new_session(&mut command).spawn() else {
        return false;
    };

    let started = Instant::now();
    while started.elapsed() < GIVE_UP_AFTER {
        match child.try_wait() {
            Ok(Some(status)) => return status.success(),
            Ok(None) => std::thread::sleep(LOOK_EVERY),
            Err(_) => break,
        }
    }
    let _ = child.kill();
    let _ = child.wait();
    false
}
