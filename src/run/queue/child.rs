//! Runs a small command, such as a notification or one of Slurm's, that must not hold up the queue.

use std::{
    io,
    os::unix::process::CommandExt,
    process::{Command, ExitStatus},
    thread::sleep,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process_group};

use super::waiting::{Halt, TICK};

/// Gives the command's exit status. None if it outlasted `limit` or was halted; it is then killed, with its children.
pub(super) fn run_within(command: &mut Command, limit: Duration, halt: Halt) -> io::Result<Option<ExitStatus>> {
    let mut child = command.process_group(0).spawn()?;
    let started = Instant::now();
    loop {
        // Most end in a few milliseconds.
        sleep(started.elapsed().clamp(TICK / 20, 3 * TICK));
        if let Some(exit) = child.try_wait()? {
            return Ok(Some(exit));
        }
        if started.elapsed() > limit || halt() {
            break;
        }
    }
    let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
    // One that is stuck on a dead mount outlives even that.
    std::thread::spawn(move || child.wait());
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_ends_by_itself_at_its_limit_or_at_a_halt() {
        let hour = Duration::from_secs(3600);
        let exit = run_within(&mut Command::new("false"), hour, &|| false).unwrap();
        assert_eq!(exit.unwrap().code(), Some(1));
        assert_eq!(
            run_within(Command::new("sleep").arg("600"), TICK, &|| false).unwrap(),
            None
        );
        assert_eq!(
            run_within(Command::new("sleep").arg("600"), hour, &|| true).unwrap(),
            None
        );
    }
}
