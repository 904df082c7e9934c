//! Runs one sorter process to its end, and leaves none of its children behind.

use std::{
    os::fd::OwnedFd,
    process::Command,
    time::{Duration, Instant},
};

use tokio::io::AsyncReadExt;

use super::{
    Call, Step, diagnose,
    family::{self, Leader},
    log::Log,
};
use crate::{
    Error, Result,
    error::{ErrorKind, IoContext, describe},
    text,
};

const TICK: Duration = Duration::from_millis(100);

pub(super) fn supervise(mut command: Command, call: &Call, log: &mut Log) -> Result<()> {
    let program = command.get_program().to_string_lossy().into_owned();
    let cannot_start = |error: std::io::Error| {
        Error::new(format!("cannot start {program}: {}", describe(&error))).hint(format!(
            "it, its interpreter and the folder {} must exist on this machine",
            call.environment.folder.display()
        ))
    };
    // One pipe for both streams keeps their lines in order.
    let (reader, writer) = std::io::pipe().map_err(cannot_start)?;
    command
        .stdout(writer.try_clone().map_err(cannot_start)?)
        .stderr(writer)
        .env(family::MARK_VARIABLE, call.mark);
    super::in_new_session(&mut command);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(cannot_start)?;
    runtime.block_on(async {
        let mut output = tokio::process::ChildStdout::from_std(OwnedFd::from(reader).into()).map_err(cannot_start)?;
        let mut child = tokio::process::Command::from(command).spawn().map_err(cannot_start)?;
        let (session, started) = (child.id().map(|pid| pid as i32), Instant::now());
        let (mut buffer, mut is_open, mut ticks) = (vec![0; 1 << 16], true, tokio::time::interval(TICK));
        let watched = async {
            session.and_then(Leader::of).map_or(Ok(()), |leader| (call.on_start)(leader))?;
            loop {
                tokio::select! {
                    status = child.wait() => {
                        let status = status.map_err(cannot_start)?;
                        return if status.success() { Ok(()) } else { Err(diagnose::exit(status)) };
                    }
                    read = output.read(&mut buffer), if is_open => match read {
                        Ok(len @ 1..) => log.append(&buffer[..len]).writing(call.log)?,
                        _ => is_open = false,
                    },
                    _ = ticks.tick() => {
                        (call.watch)(Step::Sorting, None)?;
                        if let Some(limit) = call.timeout.filter(|&limit| started.elapsed() > limit) {
                            return Err(Error::new(format!("the sorter timed out after {}", text::duration(limit.as_secs_f64())))
                                .hint("see in its log where it hangs, or resume with a longer --timeout"));
                        }
                    }
                }
            }
        };
        let result = watched.await;
        family::end(session, call.mark);
        let _ = tokio::time::timeout(TICK, child.wait()).await;
        // A pipe holds 64 kB, so a few reads get whatever was printed last.
        for _ in 0..16 {
            let Ok(Ok(len @ 1..)) = tokio::time::timeout(TICK, output.read(&mut buffer)).await else { break };
            log.append(&buffer[..len]).writing(call.log)?;
        }
        result.map_err(|error| if error.kind == ErrorKind::Failed { diagnose::with_output(error, &log.last_lines()) } else { error })
    })
}
