//! A sorter is tried at submission, so that a slip does not show an hour later.

use std::path::Path;

use super::{
    Environment, Program, Sorter,
    adapter::{self, Adapter},
    builtin::{self, Params, Task},
    command,
};
use crate::{Error, Result, data::Layout};

impl Sorter {
    /// Refuses what cannot work on a recording of `layout`, or on clips if there is none. Learns the version.
    pub(crate) fn check(&mut self, layout: Option<&Layout>, environment: &Environment) -> Result<()> {
        match &self.program {
            Program::Builtin => {
                self.check_builtin(layout)?;
                self.version = Some(env!("CARGO_PKG_VERSION").into());
            }
            Program::Command { words } => {
                command::check(words, &self.params, layout.is_none())?;
                environment.locate(Path::new(&words[0]))?;
            }
            Program::Adapter { preset, python } => {
                let Some(layout) = layout else {
                    return Err(Error::input(format!("{} sorts recordings, not clips", self.name))
                        .hint("use builtin, or --sorter-cmd"));
                };
                check_positions(preset, layout)?;
                self.version = Some(Adapter { preset, python }.check(&self.params, environment)?);
            }
        }
        Ok(())
    }

    fn check_builtin(&self, layout: Option<&Layout>) -> Result<()> {
        match layout {
            Some(layout) => {
                Params::parse(&self.params, Task::SortRecording)?;
                builtin::check_size(layout)
            }
            None => Params::parse(&self.params, Task::SortClips).map(drop),
        }
    }
}

/// Refuses two channels in one place, which SpikeInterface does not take.
fn check_positions(preset: &str, layout: &Layout) -> Result<()> {
    match layout.probe.twins() {
        Some([x, y]) if preset != adapter::KILOSORT => {
            let cause = format!("{preset} needs each channel in a place of its own, but two are at ({x}, {y}) µm");
            Err(Error::input(cause)
                .hint("move the shanks apart in the file given to --probe, or choose one with --shank"))
        }
        _ => Ok(()),
    }
}
