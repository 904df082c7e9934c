//! A sorter is tried at submission, so that a slip does not show an hour later.

use std::path::Path;

use super::{
    Environment, Program, Selection, Sorter,
    adapter::{self, Adapter},
    builtin::{self, Operation, Params},
    command::{self, Given},
    origin::Origin,
    sorter::SCRATCH_COPY_PARAM,
};
use crate::{
    Error, Result,
    data::{Layout, Probe},
    formats::write::MetaOfCopy,
};

/// Whether one call of a sorter is seeded differently from the next.
pub(crate) enum Seeding {
    PerCall,
    /// `reason` is a clause, such as "it has no parameter for one".
    Unseeded {
        reason: String,
    },
}

impl Sorter {
    /// Learns what every call is to be told of the user's recording, and tries any preprocessing on it.
    pub(crate) fn fit_to(&mut self, selection: &Selection, environment: &Environment) -> Result<()> {
        self.renumber_bad_channels(&selection.file.layout, selection.columns)?;
        let columns = selection.all_columns();
        if self.wants_spikeglx_run()? {
            self.spikeglx_meta = Some(MetaOfCopy::new(selection.file, &selection.samples, &columns)?);
        }

        let origin = self.origin.insert(Origin::of(selection));
        if let Some(preprocessing) = &mut self.preprocessing {
            let recording = selection.file.open()?.excerpt(selection.samples.clone(), columns)?;
            preprocessing.drop_unselected_bad_channels(selection);
            preprocessing.try_on(&recording, origin, environment)?;
        }
        Ok(())
    }

    /// Reads the parameter `scratch_copy`.
    fn wants_spikeglx_run(&self) -> Result<bool> {
        let form = self.withheld_param(SCRATCH_COPY_PARAM).unwrap_or("plain");
        if form.eq_ignore_ascii_case("plain") {
            Ok(false)
        } else if !form.eq_ignore_ascii_case("spikeglx") {
            Err(Error::input(format!("{SCRATCH_COPY_PARAM} is {form}")).hint("give plain or spikeglx"))
        } else if !matches!(self.program, Program::Command { .. }) {
            Err(Error::input(format!("{} has no use for a SpikeGLX run", self.name))
                .hint(format!("{SCRATCH_COPY_PARAM} is for a command of your own")))
        } else if self.preprocessing.is_some() {
            Err(
                Error::input("a SpikeGLX run holds raw samples, so it cannot be preprocessed")
                    .hint(format!("leave out preprocessing or {SCRATCH_COPY_PARAM}")),
            )
        } else {
            Ok(true)
        }
    }

    /// Checks the stages before the sorter, as far as [`Self::fit_to`] has not, and says what they hand it.
    fn check_stages(&mut self, is_clips: bool, environment: &Environment) -> Result<Given> {
        let is_spikeglx_run = self.wants_spikeglx_run()?;
        if is_clips && (is_spikeglx_run || self.preprocessing.is_some()) {
            let cause = format!("preprocessing and {SCRATCH_COPY_PARAM} are for recordings, not clips");
            return Err(Error::input(cause).hint("leave them out"));
        }
        if let Some(preprocessing) = &mut self.preprocessing
            && preprocessing.version.is_none()
        {
            preprocessing.check(environment)?;
        }

        if is_clips {
            Ok(Given::Clips)
        } else if is_spikeglx_run {
            Ok(Given::SpikeGlxRun)
        } else {
            Ok(Given::Recording)
        }
    }

    /// Refuses what cannot work on a recording of `layout`, or on clips if there is none. Learns the version.
    pub(crate) fn check(&mut self, layout: Option<&Layout>, environment: &Environment) -> Result<Seeding> {
        let given = self.check_stages(layout.is_none(), environment)?;
        match &self.program {
            Program::Builtin => {
                self.check_builtin(layout)?;
                self.version = Some(env!("CARGO_PKG_VERSION").into());
                Ok(Seeding::PerCall)
            }
            Program::Command { words } => {
                command::check(words, &self.params_as_passed(), given)?;
                environment.locate(Path::new(&words[0]))?;
                if command::uses(words, "seed") || command::uses(words, "info") {
                    return Ok(Seeding::PerCall);
                }
                let reason = "its command has neither {seed} nor {info}".into();
                Ok(Seeding::Unseeded { reason })
            }
            Program::Adapter { preset, python } => {
                let Some(layout) = layout else {
                    return Err(Error::input(format!("{} sorts recordings, not clips", self.name))
                        .hint("use builtin, or --sorter-cmd"));
                };
                if preset == adapter::KILOSORT {
                    self.check_positions_on_each_shank(&layout.probe)?;
                } else {
                    check_positions(preset, &layout.probe)?;
                }

                let reply = Adapter { preset, python }.check(&self.params_as_passed(), &layout.probe, environment)?;
                self.version = Some(reply.answer);
                match reply.why_unseeded {
                    Some(reason) => Ok(Seeding::Unseeded { reason }),
                    None => Ok(Seeding::PerCall),
                }
            }
        }
    }

    /// Kilosort would make two channels in one place copies of each other. Its adapter moves shanks apart, which does
    /// not help within one.
    fn check_positions_on_each_shank(&self, probe: &Probe) -> Result<()> {
        let bad_columns = self.renumbered_bad_channels();
        for shank in probe.shanks() {
            let mut contacts = probe.contacts.clone();
            contacts.retain(|contact| contact.shank == shank && !bad_columns.contains(&contact.column));
            if let Some([x, y]) = Probe::new(contacts).twins() {
                let cause = format!(
                    "Kilosort needs each channel of a shank in a place of its own, \
                     but two of shank {shank} are at ({x}, {y}) µm"
                );
                return Err(
                    Error::input(cause).hint("give them different positions or shanks in the file given to --probe")
                );
            }
        }
        Ok(())
    }

    fn check_builtin(&self, layout: Option<&Layout>) -> Result<()> {
        match layout {
            Some(layout) => {
                Params::parse(&self.params_as_passed(), Operation::SortRecording)?;
                builtin::check_size(layout)
            }
            None => Params::parse(&self.params_as_passed(), Operation::SortClips).map(drop),
        }
    }
}

/// Refuses two channels in one place, which SpikeInterface does not take.
fn check_positions(preset: &str, probe: &Probe) -> Result<()> {
    let Some([x, y]) = probe.twins() else {
        return Ok(());
    };
    let cause = format!("{preset} needs each channel in a place of its own, but two are at ({x}, {y}) µm");
    Err(Error::input(cause).hint("move the shanks apart in the file given to --probe, or choose one with --shank"))
}
