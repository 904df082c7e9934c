//! Runs the user's `--notify` command when a run ends.

use std::{collections::BTreeMap, fs::File, time::Duration};

use super::child;
use crate::{
    Error, Result,
    error::{IoContext, describe},
    run::{Run, Status},
    sorters,
};

const TIME_LIMIT: Duration = Duration::from_secs(60);

/// Announces that `run` has come to `status`, if it has a command for that.
pub(super) fn announce(run: &Run, status: &Status) -> Result<()> {
    let values = placeholder_values(run, status);
    let words: Vec<String> = status
        .execution
        .notify
        .iter()
        .map(|word| sorters::fill(word, &values))
        .collect();
    let Some((program, arguments)) = words.split_first() else {
        return Ok(());
    };

    let log_path = run.folder.join("notify.log");
    let log = File::create(&log_path).writing(&log_path)?;
    let mut command = run.environment()?.command(program);
    command
        .args(arguments)
        .stdout(log.try_clone().writing(&log_path)?)
        .stderr(log);

    match child::run_within(&mut command, TIME_LIMIT, &|| false) {
        Ok(Some(exit)) if exit.success() => Ok(()),
        Ok(_) => Err(Error::new(format!(
            "{program} failed or hung; see {}",
            log_path.display()
        ))),
        Err(error) => Err(Error::new(format!("cannot start {program}: {}", describe(&error)))),
    }
}

fn placeholder_values(run: &Run, status: &Status) -> BTreeMap<String, String> {
    let reason = status.reason().and_then(|reason| reason.lines().next());
    BTreeMap::from([
        ("name".into(), run.name.clone()),
        ("state".into(), status.state.to_string()),
        ("reason".into(), reason.unwrap_or("").into()),
        ("folder".into(), run.folder.display().to_string()),
    ])
}
