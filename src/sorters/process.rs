//! Runs one sorter process to its end, and then ends the children that it leaves.

use std::{
    io,
    os::fd::OwnedFd,
    process::Command,
    time::{Duration, Instant},
};

use tokio::{
    io::AsyncReadExt,
    process::{Child, ChildStdout},
    time::timeout,
};

use super::{
    diagnose,
    family::{self, Family, Leader},
    in_new_session,
    log::Log,
};
use crate::{
    Error, Result,
    error::{ErrorKind, describe},
    text,
};

/// How often the time limit and `on_tick` are looked at.
const TICK: Duration = Duration::from_millis(100);
/// What a pipe holds, unless it has been enlarged.
const PIPE_BYTES: usize = 64 << 10;
/// Reads after the sorter's end: enough for a pipe of the largest size, 1 MB.
const LAST_READS: usize = 16;

/// The terms on which a sorter runs.
pub(super) struct Supervisor<'a> {
    /// Put in the sorter's environment, so that its children can be found.
    pub mark: &'a str,
    pub timeout: Option<Duration>,
    /// When the call began, from which its time counts.
    pub started: Instant,
    /// Told the process as soon as there is one. An error from it ends the sorter.
    pub on_start: &'a dyn Fn(Leader) -> Result<()>,
    /// Called several times a second. An error from it ends the sorter.
    pub on_tick: &'a dyn Fn() -> Result<()>,
}

/// A sorter that has been started.
struct Process {
    child: Child,
    /// Both of its streams, in one pipe so that their lines keep their order.
    output: ChildStdout,
    /// What tells that pipe from all others.
    pipe_inode: u64,
}

impl Supervisor<'_> {
    /// Runs `command` with its output in `log`. It is an error unless the command exits with status 0.
    pub(super) fn run(&self, command: Command, log: &mut Log) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(cannot_watch)?;
        runtime.block_on(self.supervise(command, log))
    }

    async fn supervise(&self, command: Command, log: &mut Log) -> Result<()> {
        let program = command.get_program().to_string_lossy().into_owned();
        let folder = command.get_current_dir().unwrap_or(".".as_ref()).display().to_string();
        let mut process = Process::start(command, self.mark).map_err(|error| {
            Error::new(format!("cannot start {program}: {}", describe(&error))).hint(format!(
                "it, its interpreter and the folder {folder} must exist on this machine"
            ))
        })?;
        // The sorter leads a session of its own, which has its pid for a number.
        let session = process.child.id().map(|pid| pid as i32);

        let result = self.follow(&mut process, session, log).await;
        let family = Family {
            session,
            mark: self.mark,
            pipe_inode: Some(process.pipe_inode),
        };
        family.end();
        process.finish(log).await?;

        match result {
            Err(error) if error.kind == ErrorKind::Failed => Err(diagnose::with_output(error, &log.last_lines())),
            other => other,
        }
    }

    /// Copies the output to `log` until the sorter exits, runs out of time or is to be stopped.
    async fn follow(&self, process: &mut Process, pid: Option<i32>, log: &mut Log) -> Result<()> {
        if let Some(leader) = pid.and_then(Leader::of) {
            (self.on_start)(leader)?;
        }

        let mut buffer = vec![0; PIPE_BYTES];
        let mut is_pipe_open = true;
        let mut ticks = tokio::time::interval(TICK);
        loop {
            tokio::select! {
                status = process.child.wait() => return match status {
                    Ok(status) if status.success() => Ok(()),
                    Ok(status) => Err(diagnose::exit(status)),
                    Err(error) => Err(cannot_watch(error)),
                },
                read = process.output.read(&mut buffer), if is_pipe_open => match read {
                    Ok(0) | Err(_) => is_pipe_open = false,
                    Ok(len) => log.append(&buffer[..len])?,
                },
                _ = ticks.tick() => {
                    (self.on_tick)()?;
                    self.check_time()?;
                }
            }
        }
    }

    fn check_time(&self) -> Result<()> {
        match self.timeout {
            Some(limit) if self.started.elapsed() > limit => {
                let limit = text::duration(limit.as_secs_f64());
                Err(Error::new(format!("the sorter timed out after {limit}"))
                    .hint("see in its log where it hangs, or resume with a longer --timeout"))
            }
            _ => Ok(()),
        }
    }
}

fn cannot_watch(error: io::Error) -> Error {
    Error::new(format!("cannot watch the sorter: {}", describe(&error)))
}

impl Process {
    fn start(mut command: Command, mark: &str) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        command
            .stdout(writer.try_clone()?)
            .stderr(writer)
            .env(family::MARK_VARIABLE, mark);
        in_new_session(&mut command);

        let pipe_inode = rustix::fs::fstat(&reader)?.st_ino;
        let output = ChildStdout::from_std(OwnedFd::from(reader).into())?;
        let child = tokio::process::Command::from(command).spawn()?;
        Ok(Self {
            child,
            output,
            pipe_inode,
        })
    }

    /// Reaps a sorter that has been ended, and logs what it printed last. Nothing here waits for long.
    async fn finish(mut self, log: &mut Log) -> Result<()> {
        let _ = timeout(TICK, self.child.wait()).await;

        let mut buffer = vec![0; PIPE_BYTES];
        for _ in 0..LAST_READS {
            match timeout(TICK, self.output.read(&mut buffer)).await {
                Ok(Ok(len)) if len > 0 => log.append(&buffer[..len])?,
                _ => break,
            }
        }
        Ok(())
    }
}
