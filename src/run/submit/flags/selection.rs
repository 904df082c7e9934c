//! The flags that choose an excerpt of a recording.

use std::ops::{Range, RangeInclusive};

use crate::{
    Error, Result,
    data::MAX_CHANNELS,
    formats::StoredRecording,
    run::{Input, config},
    text,
};

/// A stretch of time, and some of the channels.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Excerpt of a recording")]
pub(crate) struct Selection {
    /// Where to start, such as 90 (seconds) or 10m
    #[arg(long, value_name = "TIME", value_parser = config::seconds)]
    start: Option<f64>,
    /// How much to use
    #[arg(long, value_name = "TIME", value_parser = config::seconds)]
    duration: Option<f64>,
    /// Only this shank, as `inspect` numbers them
    #[arg(long, value_name = "N")]
    shank: Option<u32>,
    /// Only these channels, counted from 0, such as 0-31,40
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = channel_range)]
    use_channels: Vec<RangeInclusive<usize>>,
}

impl Selection {
    /// Narrows a whole `input` to the excerpt that was asked for.
    pub(crate) fn apply(&self, input: &mut Input) -> Result<()> {
        let picks_channels = self.shank.is_some() || !self.use_channels.is_empty();
        let picks_time = self.start.is_some() || self.duration.is_some();

        match input {
            Input::Recording { file, excerpt } => {
                excerpt.samples = self.samples(file)?;
                let columns = self.columns(file)?;
                excerpt.columns = picks_channels.then_some(columns);
                Ok(())
            }
            Input::Clips { file } if picks_channels || picks_time => Err(Error::file(
                &file.path,
                "holds clips, of which no excerpt can be chosen",
            )
            .hint("save the excerpt as a file of its own")),
            Input::Clips { .. } => Ok(()),
        }
    }

    /// The chosen samples. A duration that reaches past the end is cut there.
    fn samples(&self, file: &StoredRecording) -> Result<Range<u64>> {
        let layout = &file.layout;
        let samples_in = |seconds: f64| (seconds * layout.rate).round() as u64;
        let first = self.start.map_or(0, samples_in);
        let end = match self.duration {
            Some(seconds) => layout.samples.min(first + samples_in(seconds)),
            None => layout.samples,
        };

        if first >= end {
            let cause = format!(
                "lasts {:.1} s, and the excerpt asked for holds none of it",
                layout.seconds()
            );
            return Err(Error::file(&file.path, cause).hint("check --start and --duration"));
        }
        Ok(first..end)
    }

    /// The columns of the chosen neural channels, ascending.
    fn columns(&self, file: &StoredRecording) -> Result<Vec<usize>> {
        let layout = &file.layout;
        if let Some(range) = self.use_channels.iter().find(|range| *range.end() >= layout.channels) {
            return Err(Error::file(&file.path, format!("has no channel {}", range.end()))
                .hint(format!("its channels are 0 to {}", layout.channels - 1)));
        }

        let mut columns = Vec::new();
        for contact in &layout.probe.contacts {
            let is_on_shank = self.shank.is_none_or(|shank| shank == contact.shank);
            if is_on_shank && self.lists(contact.column) {
                columns.push(contact.column);
            }
        }

        if columns.is_empty() {
            let shanks = layout.probe.shanks();
            let hint = if self.shank.is_some_and(|shank| !shanks.contains(&shank)) {
                format!("its shanks are numbered {}", text::listed(shanks, "and"))
            } else {
                "sync and auxiliary channels are not sorted; `spikestab inspect --json` gives each channel's shank"
                    .into()
            };
            return Err(Error::file(&file.path, "has no neural channel in the excerpt asked for").hint(hint));
        }
        Ok(columns)
    }

    /// Whether `--use-channels` lets a column through.
    fn lists(&self, column: usize) -> bool {
        self.use_channels.is_empty() || self.use_channels.iter().any(|range| range.contains(&column))
    }
}

/// One item of a channel list: `3`, `0-15` or `0..15`, with both ends included.
fn channel_range(text: &str) -> Result<RangeInclusive<usize>, String> {
    let (first, last) = text.split_once("..").or(text.split_once('-')).unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last && last < MAX_CHANNELS => Ok(first..=last),
        _ => Err("channels are listed like 0-15,20".into()),
    }
}
