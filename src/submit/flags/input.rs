//! The flags that describe an input whose file does not describe itself.

use std::path::{Path, PathBuf};

use super::values::positive;
use crate::{
    Result,
    data::SampleType,
    error::IoContext,
    formats::{self, Found, Hints},
    run::{Input, Part},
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
    /// Only these of a recording's segments or files, counted from 0 [default: all, joined]
    #[arg(long = "segment", value_name = "N,N", value_delimiter = ',')]
    segments: Vec<usize>,
}

impl InputFlags {
    /// The same facts, as the readers of files take them.
    pub(crate) fn hints(&self) -> Hints {
        Hints {
            channels: self.channels,
            rate: self.rate,
            dtype: self.dtype,
            offset: self.offset,
            probe: self.probe.clone(),
            stream: self.stream.clone(),
            segments: self.segments.clone(),
        }
    }

    /// The whole input at `path`, and notes on what was assumed about it.
    pub(crate) fn input(&self, path: &Path) -> Result<(Input, Vec<String>)> {
        self.input_of(&[path.into()])
    }

    /// Like [`Self::input`], for a recording that goes on in `more` parts. Its paths are absolute, as a run needs.
    pub(crate) fn joined_input(&self, first: &Path, more: &[PathBuf]) -> Result<(Input, Vec<String>)> {
        let mut paths = Vec::new();
        for path in std::iter::once(first).chain(more.iter().map(PathBuf::as_path)) {
            paths.push(std::path::absolute(path).reading(path)?);
        }
        self.input_of(&paths)
    }

    fn input_of(&self, paths: &[PathBuf]) -> Result<(Input, Vec<String>)> {
        match formats::find_joined(paths, &self.hints())? {
            Found::Recording(file) => {
                let whole = Part {
                    samples: 0..file.open()?.samples(),
                    columns: None,
                };
                let input = Input::Recording {
                    file: file.stored,
                    part: whole,
                };
                Ok((input, file.notes))
            }
            Found::Clips(file) => Ok((Input::Clips { file }, Vec::new())),
            Found::Sorting(_) | Found::Probe(_) => unreachable!("an input is a recording or clips"),
        }
    }
}
