//! The flags that describe an input whose file does not describe itself.

use std::path::{Path, PathBuf};

use super::values::positive;
use crate::{
    Result,
    data::SampleType,
    error::IoContext,
    formats::{self, Found, Hints},
    run::{Excerpt, Home, Input, config::Config},
    sorters::Environment,
};

/// How the samples are laid out, and where the electrodes sit.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Input, where the file does not say")]
pub(crate) struct InputFlags {
    /// Channels in the file, sync channels included
    #[arg(long, value_name = "N")]
    pub channels: Option<usize>,
    /// Samples per second
    #[arg(long, value_name = "HZ", value_parser = positive)]
    pub rate: Option<f64>,
    /// int16 (the default), uint16, int32, uint32, uint8, float32 or float64
    #[arg(long, value_name = "TYPE")]
    dtype: Option<SampleType>,
    /// Bytes before the first sample
    #[arg(long, value_name = "BYTES")]
    offset: Option<u64>,
    /// Geometry: probeinterface JSON, Kilosort .mat or .json, geom.csv or .prb
    #[arg(long, value_name = "FILE")]
    probe: Option<PathBuf>,
    /// Which of several streams, recordings or MATLAB variables
    #[arg(long, value_name = "NAME")]
    stream: Option<String>,
    /// Read it with this reader of SpikeInterface, such as neuralynx or tdt [default: told from the path]
    #[arg(long, value_name = "NAME")]
    reader: Option<String>,
    /// Only these of its segments or files, as `inspect` numbers them from 1 [default: all, joined]
    #[arg(long = "part", value_name = "N,N", value_delimiter = ',')]
    parts: Vec<usize>,
}

impl InputFlags {
    /// Has this process read with the Python that the config and the environment choose.
    pub(crate) fn use_configured_python() {
        formats::choose_python_with(reader_python);
    }

    /// The same facts, as the readers of files take them.
    pub(crate) fn hints(&self) -> Hints {
        Hints {
            channels: self.channels,
            rate: self.rate,
            dtype: self.dtype,
            offset: self.offset,
            probe: self.probe.clone(),
            stream: self.stream.clone(),
            reader: self.reader.clone(),
            parts: self.parts.clone(),
        }
    }

    /// Like [`Self::input`], for a recording that may go on in `more` parts. Its paths are absolute, as a run needs.
    pub(crate) fn joined_input(&self, first: &Path, more: &[PathBuf]) -> Result<(Input, Vec<String>)> {
        let paths = std::iter::once(first).chain(more.iter().map(PathBuf::as_path));
        self.input(&absolute(paths)?)
    }

    /// The whole input that `paths` make up, in that order, and notes on what was assumed about it.
    pub(crate) fn input(&self, paths: &[PathBuf]) -> Result<(Input, Vec<String>)> {
        whole_input(paths, &self.hints())
    }
}

/// `paths` as a run needs them, which works from any folder.
pub(in crate::run::submit) fn absolute<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Result<Vec<PathBuf>> {
    paths
        .into_iter()
        .map(|path| std::path::absolute(path).reading(path))
        .collect()
}

/// Like [`InputFlags::input`], with `hints` from anywhere.
pub(in crate::run::submit) fn whole_input(paths: &[PathBuf], hints: &Hints) -> Result<(Input, Vec<String>)> {
    match formats::find_joined(paths, hints)? {
        Found::Recording(file) => {
            let whole = Excerpt {
                samples: 0..file.open()?.samples(),
                columns: None,
            };
            let input = Input::Recording {
                file: file.stored,
                excerpt: whole,
            };
            Ok((input, file.notes))
        }
        Found::Clips(file) => Ok((Input::Clips { file }, Vec::new())),
        Found::Sorting(_) | Found::Probe(_) => unreachable!("an input is a recording or clips"),
    }
}

/// The Python that reads the formats which go through SpikeInterface: the one that its sorters would get.
fn reader_python() -> Result<PathBuf> {
    let config = Config::load(&Home::locate()?)?;
    config.catalogue(&Environment::current()?).find_python(None)
}
