//! `spikestab simulate`.

use std::path::{Path, PathBuf};

use super::{
    args::{InputFlags, positive},
    note, with_progress,
};
use crate::{
    Error, Result,
    data::{Clips, signal::robust_sd},
    disk,
    export::output::Guard,
    formats::{self, npy, phy, write},
    run::queue::scratch::check_room,
    simulate::{self, Fault, Plan},
    stability::schemes::Data,
};

const LOWEST_RATE_HZ: f64 = 4000.0;
const MOST_SPIKES: f64 = 2e8;
/// The noise of a clip set is measured on this many clips at most.
const CLIPS_FOR_NOISE: usize = 2000;

/// Reads "3..20" as its two ends, and "10" as 10..10.
fn span(text: &str) -> Result<(f64, f64), String> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    let low = positive(low)?;
    let high = positive(high)?;
    if low > high || high > 300.0 {
        return Err("it must look like 3..20, and end by 300".into());
    }
    Ok((low, high))
}

/// Reads a number from 0 to `MOST`.
fn up_to<const MOST: u32>(text: &str) -> Result<f64, String> {
    match text.parse() {
        Ok(value) if (0.0..=MOST.into()).contains(&value) => Ok(value),
        _ => Err(format!("it must be from 0 to {MOST}")),
    }
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// A new or empty folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..=8192))]
    channels: u16,
    /// Such as 90 (seconds) or 10m
    #[arg(long, value_name = "TIME", default_value = "60", value_parser = crate::run::config::seconds)]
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
    /// The spread of a unit's amplitudes, as a fraction of their mean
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
    #[command(flatten)]
    tissue: TissueFlags,
}

// What makes a recording more like one of real tissue. Clap would take a doc comment for the command's own.
#[derive(clap::Args)]
#[command(next_help_heading = "Like tissue")]
#[group(multiple = true, conflicts_with_all = ["clips", "grow"])]
struct TissueFlags {
    /// Add this many small neurons, which the truth leaves out
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=5000))]
    background: u16,
    /// The smallest and the largest of them, in noise deviations
    #[arg(long, value_name = "LOW..HIGH", default_value = "0.5..3", value_parser = span, requires = "background")]
    background_amplitudes: (f64, f64),
    /// Let the probe move in this many equal jumps, rather than steadily
    #[arg(long, value_name = "N", default_value_t = 0, requires = "drift")]
    drift_jumps: u16,
    /// How much less the top of the probe moves than its tip: at 1 it rests, at 2 it moves the other way
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = up_to::<2>, requires = "drift")]
    drift_unevenness: f64,
    /// The fraction of the units that fall silent for 30 to 70% of the recording
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = up_to::<1>)]
    silent: f64,
    /// Pairs of units that are near and alike, and take turns
    #[arg(long, value_name = "PAIRS", default_value_t = 0)]
    twins: u16,
    /// How often the two of a pair change over
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..), requires = "twins")]
    handovers: u16,
    /// The fraction of the units whose spikes point up
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = up_to::<1>)]
    upward: f64,
    /// Add a slow wave of this size, in noise deviations
    #[arg(long, value_name = "SD", default_value_t = 0.0, value_parser = up_to::<300>)]
    field_potential: f64,
    /// Add noise of this size that is the same on every channel, in noise deviations
    #[arg(long, value_name = "SD", default_value_t = 0.0, value_parser = up_to::<300>)]
    common_noise: f64,
    /// Stretches in which every channel stays at one end of its range
    #[arg(long, value_name = "N", default_value_t = 0)]
    saturations: u16,
    /// Stretches of zeros
    #[arg(long, value_name = "N", default_value_t = 0)]
    gaps: u16,
    /// The length of each saturation and gap
    #[arg(long, value_name = "TIME", default_value = "250ms", value_parser = crate::run::config::seconds)]
    outage: f64,
    /// Brief transients on every channel, far larger than any spike
    #[arg(long, value_name = "N", default_value_t = 0)]
    artefacts: u16,
}

impl Args {
    fn plan(&self) -> Result<Plan> {
        let makes_clips = self.clips.is_some() || self.grow.is_some();
        let usual_rate_hz = if makes_clips { 60_000.0 } else { 30_000.0 };
        let tissue = &self.tissue;
        let plan = Plan {
            channels: self.channels.into(),
            sync: self.spikeglx,
            rate_hz: self.rate.unwrap_or(usual_rate_hz),
            seconds: self.duration,
            units: self.units.into(),
            amplitudes_sd: self.amplitudes,
            firing_hz: self.firing,
            drift_um: self.drift,
            bursts: self.bursts,
            amplitude_variation: self.amplitude_variation,
            seed: self.seed,
            background_neurons: tissue.background.into(),
            background_amplitudes_sd: tissue.background_amplitudes,
            drift_jumps: tissue.drift_jumps.into(),
            drift_unevenness: tissue.drift_unevenness,
            silent_fraction: tissue.silent,
            twin_pairs: tissue.twins.into(),
            handovers: tissue.handovers.into(),
            upward_fraction: tissue.upward,
            field_potential_sd: tissue.field_potential,
            common_noise_sd: tissue.common_noise,
            saturations: tissue.saturations.into(),
            artefacts: tissue.artefacts.into(),
            gaps: tissue.gaps.into(),
            outage_seconds: tissue.outage,
        };

        let (_, highest_firing_hz) = plan.firing_hz;
        let most_spikes = plan.seconds * (plan.units + plan.background_neurons) as f64 * highest_firing_hz;
        if plan.rate_hz < LOWEST_RATE_HZ || most_spikes > MOST_SPIKES {
            return Err(Error::input("that is too low a sample rate or too many spikes")
                .hint("use --rate 4000 or more, and at most 200 million spikes"));
        }
        Ok(plan)
    }
}

pub(super) fn run(args: &Args) -> Result<()> {
    let plan = args.plan()?;
    let out = &args.out;
    disk::remove_drafts_on_signals();
    Guard::new().new_folder(out)?;

    if let Some(originals) = &args.grow {
        disk::new_folder(out, |draft| write_clips(&grown_clips(originals, args, &plan)?, draft))?;
        say_what_is_next(&out.join("clips.npy"), None);
    } else if let Some(count) = args.clips {
        disk::new_folder(out, |draft| {
            write_labelled_clips(&plan, count, args.clip_samples, draft)
        })?;
        say_what_is_next(&out.join("clips.npy"), Some(&out.join("labels.npy")));
    } else {
        disk::new_folder(out, |draft| write_recording(&plan, draft))?;
        say_what_is_next(out, Some(&out.join("truth")));
    }
    Ok(())
}

fn say_what_is_next(input: &Path, truth: Option<&Path>) {
    let next = format!("next: spikestab run {}", shell_words::quote(&input.to_string_lossy()));
    match truth {
        Some(truth) => note(format!("the true units are in {}; {next}", truth.display())),
        None => note(next),
    }
}

/// Writes the plan's recording into `folder`, with its sidecar and its true sorting.
pub(super) fn write_recording(plan: &Plan, folder: &Path) -> Result<()> {
    let values = plan.seconds * plan.rate_hz * plan.channels as f64;
    require_room(folder, (values * size_of::<i16>() as f64) as u64)?;

    let (recording, truth) = simulate::recording(plan)?;
    let data_file = if plan.sync {
        formats::write_spikeglx_meta(folder, &recording.layout)?
    } else {
        formats::write_binary_json(folder, &recording.layout)?
    };
    with_progress("simulating", |progress| {
        write::recording(&recording, &data_file, progress)
    })?;
    phy::write(&folder.join("truth"), &truth, plan.rate_hz)?;

    let faults = simulate::faults(plan)?;
    if !faults.is_empty() {
        disk::write(&folder.join("truth/faults.txt"), fault_table(&faults).as_bytes())?;
    }
    Ok(())
}

/// One row per fault, parted by tabs, with its first sample and the one after its last.
fn fault_table(faults: &[Fault]) -> String {
    let mut table = String::from("kind\tstart\tend\n");
    for fault in faults {
        table += &format!("{}\t{}\t{}\n", fault.kind, fault.samples.start, fault.samples.end);
    }
    table
}

fn write_labelled_clips(plan: &Plan, count: usize, samples: usize, folder: &Path) -> Result<()> {
    let (clips, truth) = simulate::clips(plan, count, samples)?;
    let numbers = phy::numbers(&truth);
    let labels: Vec<i32> = truth.iter().map(|(_, unit)| numbers[unit]).collect();
    npy::write(&folder.join("labels.npy"), &[labels.len()], &labels)?;
    write_clips(&clips, folder)
}

/// The clips in `path`, grown as `--factor` and `--noise` say.
fn grown_clips(path: &Path, args: &Args, plan: &Plan) -> Result<Clips> {
    let (input, _warnings) = InputFlags::default().input(&[path.into()])?;
    let Data::Clips(clips) = input.open()? else {
        return Err(Error::file(path, "holds no clips").hint("`spikestab clips` makes some"));
    };
    let noise_sd = match args.noise {
        Some(sd) => sd as f32,
        None => noise_before_spikes(&clips)?,
    };
    let factor = args.factor.unwrap_or(1) as usize;
    simulate::grow(&clips, factor, noise_sd, plan.rate_hz, plan.seed)
}

/// The deviation of the clips' first samples, which the spike has not reached yet.
fn noise_before_spikes(clips: &Clips) -> Result<f32> {
    let [count, _, channels] = clips.shape();
    let rows = clips.rows(0..count.min(CLIPS_FOR_NOISE))?;
    let first_samples = rows.slice(ndarray::s![.., ..channels]);
    Ok(robust_sd(first_samples.iter().copied()))
}

fn write_clips(clips: &Clips, folder: &Path) -> Result<()> {
    require_room(folder, (clips.len() * clips.width() * size_of::<f32>()) as u64)?;
    with_progress("simulating", |progress| {
        write::clips(clips, &folder.join("clips.npy"), progress)
    })
}

fn require_room(folder: &Path, bytes: u64) -> Result<()> {
    check_room(folder, bytes).map_err(|error| error.hint("simulate less, or free some space"))
}
