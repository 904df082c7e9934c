//! Reruns the experiments of Barnett, Magland and Greengard (2016) on simulated data, and prints each result beside
//! theirs as a Markdown table: `cargo run --release --example paper`.

mod support;

use rand::{RngExt, SeedableRng};
use spikestab::{Clips, Options, Scheme, validate_clips};
use support::Bench;

fn main() -> std::process::ExitCode {
    support::run(|bench| {
        println!("| experiment | paper | here |\n| --- | --- | --- |");
        cut_gaussian();
        bench.call("spikestab simulate --out eight --clips 6901 --channels 10 --units 8 --amplitudes 3..12 --seed 1");
        repeats(bench);
        split_cluster(bench);
        too_few_units(bench);
        time_series(bench);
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

fn listed(values: impl IntoIterator<Item = f64>) -> String {
    values
        .into_iter()
        .map(|value| format!("{value:.2}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Each unit's mean stability.
fn means(bench: &Bench, run: &str, scheme: &str) -> Vec<f64> {
    bench.column(&format!("spikestab show {run}"), &format!("/stability/{scheme}/mean"))
}

fn cut_gaussian() {
    let (count, mut rng) = (400_000, rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let values = (0..count).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
    let mut options = Options::default();
    options.paper = true;
    let cut = |clips: &Clips, _| {
        Ok(clips
            .read(0..count)?
            .iter()
            .map(|&value| i64::from(value > 0.0))
            .collect())
    };
    let units = Clips::from_values(values, [count, 1, 1]).and_then(|clips| validate_clips(&clips, &options, cut));
    let units = units.expect("the clips and the sorter are sound");
    for (scheme, paper) in [(Scheme::Blur, "0.817"), (Scheme::Reversal, "0.889")] {
        let halves: Vec<f64> = units.iter().map(|unit| mean(&unit.samples[&scheme])).collect();
        row(
            &format!("a Gaussian cut in two, {scheme}"),
            paper,
            &format!("{:.3}", mean(&halves)),
        );
    }
}

fn repeats(bench: &Bench) {
    let least_stable = [1, 3, 10, 100].map(|repeats| {
        let flags = format!("--name r{repeats} --param k=8 --param repeats={repeats}");
        bench.call(&format!("spikestab run eight/clips.npy --paper --scheme rerun {flags}"));
        lowest(&means(bench, &format!("r{repeats}"), "rerun"))
    });
    row(
        "least stable unit under rerun, at 1, 3, 10 and 100 repeats",
        "rises to nearly 1",
        &listed(least_stable),
    );
}

/// Three true clusters are sorted as four, so the two least stable units are the halves of one.
fn split_cluster(bench: &Bench) {
    // Spikes of varying amplitude make clusters long, as the paper's are. Small clips keep the large set at 0.1 GB.
    let shape = "--channels 4 --clip-samples 49 --rate 20000 --units 3 --amplitudes 12..20 --amplitude-variation 0.05";
    for (name, clips) in [("small", 1584), ("large", 158_400)] {
        bench.call(&format!(
            "spikestab simulate --out {name} --clips {clips} {shape} --seed 1"
        ));
        let flags = "--paper --scheme cv,blur,reversal --param k=4 --param features=2";
        bench.call(&format!("spikestab run {name}/clips.npy --name {name} {flags}"));
    }
    let papers = [
        ("cv", "0.13, then 0.015"),
        ("blur", "about 0.18 at both"),
        ("reversal", "about 0.11 at both"),
    ];
    for (scheme, paper) in papers {
        let [small, large] = ["small", "large"].map(|run| {
            let mut units = means(bench, run, scheme);
            units.sort_by(f64::total_cmp);
            1.0 - mean(&units[..2])
        });
        let experiment = format!("1 − f of a split cluster under {scheme}, at 1,584 and 100 times as many clips");
        row(&experiment, paper, &format!("{small:.3}, then {large:.3}"));
    }
}

fn too_few_units(bench: &Bench) {
    for k in [2, 4] {
        let run = format!("k{k}");
        bench.call(&format!(
            "spikestab run eight/clips.npy --name {run} --paper --param k={k}"
        ));
        let [blur, reversal] = ["blur", "reversal"].map(|scheme| listed(means(bench, &run, scheme)));
        let accuracy = listed(bench.accuracies(&format!("home/runs/{run}/baseline/output"), "eight/labels.npy"));
        let here = format!("blur {blur}; reversal {reversal}; accuracy {accuracy}");
        row(
            &format!("eight neurons sorted with k = {k}"),
            "at k = 4, all very stable, yet wrong",
            &here,
        );
    }
}

/// As in tissue, there are more neurons than units and the smallest drown in the noise.
fn time_series(bench: &Bench) {
    let recording = "--channels 7 --rate 20000 --duration 120 --units 16 --firing 10..25 --amplitudes 2..14 --seed 1";
    bench.call(&format!("spikestab simulate --out series {recording}"));
    bench.call("spikestab run series --paper --param k=10 --param threshold=3.5");
    println!("\nThe time series, largest unit first. In the paper, five of ten are stable and have refractory dips.\n");
    println!("| unit | spikes | SNR | reversal | addition: mean, median | refractory violations | true accuracy |");
    println!("{}|", "| --- ".repeat(7));
    let column = |pointer: &str| bench.column("spikestab show series", pointer);
    let [ids, spikes, snr, violations] =
        ["/id", "/spikes", "/quality/snr", "/quality/isi_violations_ratio"].map(column);
    let [reversal, addition, median] = [
        "/stability/reversal/mean",
        "/stability/addition/mean",
        "/stability/addition/median",
    ]
    .map(column);
    for (i, accuracy) in bench
        .accuracies("home/runs/series/baseline/output", "series/truth")
        .iter()
        .enumerate()
    {
        println!(
            "| {} | {} | {:.1} | {:.2} | {:.2}, {:.2} | {:.2} | {accuracy:.2} |",
            ids[i], spikes[i], snr[i], reversal[i], addition[i], median[i], violations[i]
        );
    }
}
