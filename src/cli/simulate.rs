//! `spikestab simulate`.

use std::path::{Path, PathBuf};

use super::{
    args::{InputFlags, positive},
    note, with_progress,
};
use crate::{
    Error, Result, disk,
    formats::{self, npy, phy, write},
    queue::scratch::check_room,
    schemes::Data,
    signal::robust_sd,
    simulate::{self, Plan},
};

fn span(text: &str) -> Result<(f64, f64), String> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    Some((positive(low)?, positive(high)?))
        .filter(|span| span.0 <= span.1 && span.1 <= 300.0)
        .ok_or_else(|| "it must look like 3..20, and end by 300".into())
}

fn up_to<const MOST: u32>(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value| (0.0..=MOST.into()).contains(value))
        .ok_or_else(|| format!("it must be from 0 to {MOST}"))
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// A new or empty folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..=8192))]
    channels: u16,
    /// Such as 90 (seconds) or 10m
    #[arg(long, value_name = "TIME", default_value = "60", value_parser = crate::config::seconds)]
    duration: f64,
    /// Samples per second [default: 30000; for clips 60000]
    #[arg(long, value_name = "HZ", value_parser = up_to::<500_000>)]
    rate: Option<f64>,
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=5000))]
    units: u16,
    /// The smallest and the largest unit, in noise deviations
    #[arg(long, value_name = "LOW..HIGH", default_value = "3.5..20", value_parser = span)]
    amplitudes: (f64, f64),
    /// Firing rates in Hz, spread evenly in logarithm
    #[arg(long, value_name = "LOW..HIGH", default_value = "3..15", value_parser = span)]
    firing: (f64, f64),
    /// How far the probe moves, in µm
    #[arg(long, value_name = "UM", default_value_t = 0.0, value_parser = up_to::<200>)]
    drift: f64,
    /// Let half of the units fire in bursts
    #[arg(long)]
    bursts: bool,
    /// The spread of a unit's amplitudes, as a share of their mean
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = up_to::<1>)]
    amplitude_variation: f64,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write SpikeGLX files, with a sync channel
    #[arg(long)]
    spikeglx: bool,
    /// Make this many clips instead of a recording
    #[arg(long, value_name = "N", conflicts_with_all = ["duration", "drift", "bursts", "spikeglx"], num_args = 0..=1, default_missing_value = "5000")]
    clips: Option<usize>,
    /// Samples in each
    #[arg(long, value_name = "N", default_value_t = 147, requires = "clips")]
    clip_samples: usize,
    /// Grow this clip set instead, by copying it with new time-correlated noise
    #[arg(long, value_name = "FILE", requires = "factor", conflicts_with_all = ["clips", "duration", "channels", "units", "spikeglx"])]
    grow: Option<PathBuf>,
    /// Copies of each clip
    #[arg(long, value_name = "N", requires = "grow", value_parser = clap::value_parser!(u32).range(1..))]
    factor: Option<u32>,
    /// The deviation of that noise [default: that of the clips' first samples]
    #[arg(long, value_name = "SD", requires = "grow", value_parser = positive)]
    noise: Option<f64>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let makes_clips = args.clips.is_some() || args.grow.is_some();
    let plan = Plan {
        channels: args.channels.into(),
        sync: args.spikeglx,
        rate_hz: args.rate.unwrap_or(if makes_clips { 60_000.0 } else { 30_000.0 }),
        seconds: args.duration,
        units: args.units.into(),
        amplitudes_sd: args.amplitudes,
        firing_hz: args.firing,
        drift_um: args.drift,
        bursts: args.bursts,
        amplitude_variation: args.amplitude_variation,
        seed: args.seed,
    };
    if plan.rate_hz < 4000.0 || plan.seconds * plan.units as f64 * plan.firing_hz.1 > 2e8 {
        return Err(Error::input("that is too low a sample rate or too many spikes")
            .hint("use --rate 4000 or more, and at most 200 million spikes"));
    }
    disk::new_folder(&args.out, |draft| {
        if makes_clips {
            write_clips(args, &plan, draft)
        } else {
            write_recording(&plan, draft)
        }
    })?;
    let (input, truth) = if makes_clips {
        (args.out.join("clips.npy"), "labels.npy")
    } else {
        (args.out.clone(), "truth")
    };
    let truth = if args.grow.is_some() {
        String::new()
    } else {
        format!("the true units are in {}; ", args.out.join(truth).display())
    };
    note(format!(
        "{truth}next: spikestab run {}",
        shell_words::quote(&input.to_string_lossy())
    ));
    Ok(())
}

pub(super) fn write_recording(plan: &Plan, folder: &Path) -> Result<()> {
    check_room(
        folder,
        (2.0 * plan.seconds * plan.rate_hz * plan.channels as f64) as u64,
    )
    .map_err(|error| error.hint("simulate less, or free some space"))?;
    let (recording, truth) = simulate::recording(plan)?;
    let data = if plan.sync {
        formats::write_spikeglx_meta(folder, &recording.layout)?
    } else {
        formats::write_binary_json(folder, &recording.layout)?
    };
    with_progress("simulating", |progress| write::recording(&recording, &data, progress))?;
    phy::write(&folder.join("truth"), &truth, plan.rate_hz)
}

fn write_clips(args: &Args, plan: &Plan, folder: &Path) -> Result<()> {
    let clips = if let Some(path) = &args.grow {
        let Data::Clips(clips) = InputFlags::default().input(path)?.0.open()? else {
            return Err(Error::file(path, "holds no clips").hint("`spikestab clips` makes some"));
        };
        let sample = clips.rows(0..clips.len().min(2000))?;
        let edge_sd = || robust_sd(sample.slice(ndarray::s![.., ..clips.shape()[2]]).into_iter().copied());
        simulate::grow(
            &clips,
            args.factor.unwrap_or(1) as usize,
            args.noise.map_or_else(edge_sd, |sd| sd as f32),
            plan.rate_hz,
            plan.seed,
        )?
    } else {
        let (clips, truth) = simulate::clips(plan, args.clips.unwrap_or(0), args.clip_samples)?;
        let numbers = phy::numbers(&truth);
        npy::write(
            &folder.join("labels.npy"),
            &[truth.len()],
            &truth.iter().map(|(_, unit)| numbers[unit]).collect::<Vec<i32>>(),
        )?;
        clips
    };
    check_room(folder, 4 * (clips.len() * clips.width()) as u64)
        .map_err(|error| error.hint("simulate less, or free some space"))?;
    with_progress("simulating", |progress| {
        write::clips(&clips, &folder.join("clips.npy"), progress)
    })
}
