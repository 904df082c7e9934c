//! Reruns the experiments of Barnett, Magland and Greengard (2016) on simulated data, and prints each result beside
//! theirs as a Markdown table: `cargo run --release --example paper`.

mod support;

use rand::{RngExt, SeedableRng};
use spikestab::{Clips, Options, Scheme, validate_clips};
use support::Workspace;

fn main() -> std::process::ExitCode {
    support::run(|workspace| {
        println!("| experiment | paper | here |\n| --- | --- | --- |");
        cut_gaussian();
        workspace
            .call("spikestab simulate --out eight --clips 6901 --channels 10 --units 8 --amplitudes 3..12 --seed 1");
        repeats(workspace);
        split_cluster(workspace);
        too_few_units(workspace);
        time_series(workspace);
    })
}

fn row(experiment: &str, paper: &str, here: &str) {
    println!("| {experiment} | {paper} | {here} |");
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn lowest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}

/// Such as "0.98 0.51".
fn listed(values: impl IntoIterator<Item = f64>) -> String {
    values
        .into_iter()
        .map(|value| format!("{value:.2}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Each unit's mean stability.
fn means(workspace: &Workspace, run: &str, scheme: &str) -> Vec<f64> {
    workspace.column(&format!("spikestab show {run}"), &format!("/stability/{scheme}/mean"))
}

/// One Gaussian cluster that a sorter cuts at its mean, for which the paper derives the stabilities.
fn cut_gaussian() {
    let count = 400_000;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let values = (0..count).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
    let mut options = Options::default();
    options.paper = true;
    let cut = |clips: &Clips, _seed| {
        let values = clips.read(0..count)?;
        Ok(values.iter().map(|&value| i64::from(value > 0.0)).collect())
    };
    let clips = Clips::from_values(values, [count, 1, 1]).expect("the shape fits the values");
    let units = validate_clips(&clips, &options, cut).expect("the sorter is sound");

    for (scheme, paper) in [(Scheme::Blur, "0.817"), (Scheme::Reversal, "0.889")] {
        let halves: Vec<f64> = units.iter().map(|unit| mean(&unit.samples[&scheme])).collect();
        row(
            &format!("a Gaussian cut in two, {scheme}"),
            paper,
            &format!("{:.3}", mean(&halves)),
        );
    }
}

/// k-means is the less random, the more often it is started.
fn repeats(workspace: &Workspace) {
    let least_stable = [1, 3, 10, 100].map(|repeats| {
        let flags = format!("--name r{repeats} --param k=8 --param repeats={repeats}");
        workspace.call(&format!("spikestab run eight/clips.npy --paper --scheme rerun {flags}"));
        lowest(&means(workspace, &format!("r{repeats}"), "rerun"))
    });
    row(
        "least stable unit under rerun, at 1, 3, 10 and 100 repeats",
        "rises to nearly 1",
        &listed(least_stable),
    );
}

/// Three true clusters are sorted as four, so the two least stable units are the halves of one.
fn split_cluster(workspace: &Workspace) {
    // Spikes of varying amplitude make clusters long, as the paper's are. Small clips keep the large set at 0.1 GB.
    let shape = "--channels 4 --clip-samples 49 --rate 20000 --units 3 --amplitudes 12..20 --amplitude-variation 0.05";
    for (name, clips) in [("small", 1584), ("large", 158_400)] {
        workspace.call(&format!(
            "spikestab simulate --out {name} --clips {clips} {shape} --seed 1"
        ));
        let flags = "--paper --scheme cv,blur,reversal --param k=4 --param features=2";
        workspace.call(&format!("spikestab run {name}/clips.npy --name {name} {flags}"));
    }
    let papers = [
        ("cv", "0.13, then 0.015"),
        ("blur", "about 0.18 at both"),
        ("reversal", "about 0.11 at both"),
    ];
    for (scheme, paper) in papers {
        let [small, large] = ["small", "large"].map(|run| {
            let mut units = means(workspace, run, scheme);
            units.sort_by(f64::total_cmp);
            1.0 - mean(&units[..2])
        });
        let experiment = format!("1 − f of a split cluster under {scheme}, at 1,584 and 100 times as many clips");
        row(&experiment, paper, &format!("{small:.3}, then {large:.3}"));
    }
}

/// Merged neurons are stable, so stability alone does not prove accuracy.
fn too_few_units(workspace: &Workspace) {
    for k in [2, 4] {
        let run = format!("k{k}");
        workspace.call(&format!(
            "spikestab run eight/clips.npy --name {run} --paper --param k={k}"
        ));
        let [blur, reversal] = ["blur", "reversal"].map(|scheme| listed(means(workspace, &run, scheme)));
        let accuracy = listed(workspace.accuracies(&format!("home/runs/{run}/baseline/output"), "eight/labels.npy"));
        let here = format!("blur {blur}; reversal {reversal}; accuracy {accuracy}");
        row(
            &format!("eight neurons sorted with k = {k}"),
            "at k = 4, all very stable, yet wrong",
            &here,
        );
    }
}

/// As in tissue, there are more neurons than units and the smallest drown in the noise.
fn time_series(workspace: &Workspace) {
    let recording = "--channels 7 --rate 20000 --duration 120 --units 16 --firing 10..25 --amplitudes 2..14 --seed 1";
    workspace.call(&format!("spikestab simulate --out series {recording}"));
    workspace.call("spikestab run series --paper --param k=10 --param threshold=3.5");
    println!("\nThe time series, largest unit first. In the paper, five of ten are stable and have refractory dips.\n");
    println!("| unit | spikes | SNR | reversal | addition: mean, median | refractory violations | true accuracy |");
    println!("{}|", "| --- ".repeat(7));

    let column = |pointer: &str| workspace.column("spikestab show series", pointer);
    let ids = column("/id");
    let spikes = column("/spikes");
    let snr = column("/quality/snr");
    let reversal = column("/stability/reversal/mean");
    let addition = column("/stability/addition/mean");
    let median = column("/stability/addition/median");
    let violations = column("/quality/isi_violations_ratio");
    let accuracies = workspace.accuracies("home/runs/series/baseline/output", "series/truth");
    for (unit, accuracy) in accuracies.iter().enumerate() {
        println!(
            "| {} | {} | {:.1} | {:.2} | {:.2}, {:.2} | {:.2} | {accuracy:.2} |",
            ids[unit], spikes[unit], snr[unit], reversal[unit], addition[unit], median[unit], violations[unit]
        );
    }
}
