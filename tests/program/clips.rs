//! Clips as input.

use rand::{RngExt, SeedableRng};

use crate::rig::*;

/// Labels one-value clips by their sign, with nothing but the shell's tools.
const CUT_AT_ZERO: &str = r#"
skip=$((10 + $(od -An -j8 -N2 -tu2 "$1")))
count=$((($(wc -c < "$1") - skip) / 4))
printf '\223NUMPY\001\000\166\000%-117s\n' "{'descr': '|u1', 'fortran_order': False, 'shape': ($count,)}" > "$2/labels.npy"
od -An -v -j$skip -w4 -td4 "$1" | awk '{ printf($1 < 0 ? "A" : "B") }' >> "$2/labels.npy""#;

#[test]
fn a_gaussian_cut_in_two_by_an_outside_executable_scores_as_in_the_paper() {
    let rig = Rig::empty();
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let values: Vec<f32> = (0..200_000).map(|_| rng.sample(rand_distr::StandardNormal)).collect();
    write_npy(rig.path("gaussian.npy"), &[200_000, 1, 1], &values);
    rig.script("cut.sh", CUT_AT_ZERO);

    let report = rig.json("run gaussian.npy --sorter-cmd './cut.sh {input} {output}' --samples 2");
    for (scheme, expected) in [("blur", 0.817), ("reversal", 0.889)] {
        let means = column(&report, &format!("/stability/{scheme}/mean"));
        assert!(
            means.len() == 2 && means.iter().all(|mean| (mean - expected).abs() < 0.005),
            "{scheme}: {means:?}"
        );
    }
}

#[test]
fn clips_cut_from_a_recording_run_under_all_four_schemes() {
    let rig = Rig::new();
    rig.ok("clips rec --out clips.npy");
    let report = rig.json("run clips.npy --scheme rerun,cv,blur,reversal --samples 2 --param k=3 --pairs --blur-slope");
    for scheme in ["rerun", "cv", "blur", "reversal"] {
        let means = column(&report, &format!("/stability/{scheme}/mean"));
        assert!(means[0] > 0.9, "{scheme}");
    }
    let slopes = column(&report, "/stability/blur/slope");
    assert!(slopes.iter().all(|&slope| slope <= 0.0));

    rig.fails("run clips.npy --scheme addition", 2, &["rerun, cv, blur or reversal"]);
}

#[test]
fn labels_of_the_wrong_length_or_kind_are_an_error() {
    let rig = Rig::empty();
    rig.ok("simulate --out set --clips 50 --channels 2 --clip-samples 20 --units 2");
    write_npy(rig.path("short.npy"), &[49], &[1i64; 49]);
    write_npy(rig.path("halves.npy"), &[50], &[0.5f64; 50]);
    for (file, cause) in [
        ("short.npy", "49 labels for 50 clips"),
        ("halves.npy", "must be integers"),
    ] {
        rig.fails(
            &format!("run set/clips.npy --sorter-cmd 'cp {file} {{output}}/labels.npy'"),
            1,
            &[cause],
        );
    }
}

#[test]
fn a_grown_set_has_noise_with_the_papers_autocorrelation() {
    let rig = Rig::empty();
    write_npy(rig.path("flat.npy"), &[10, 100, 1], &[5f32; 1000]);
    rig.ok("simulate --grow flat.npy --factor 400 --noise 2 --rate 20000 --out big");
    let values: Vec<f32> = read_npy(rig.path("big/clips.npy"));
    assert_eq!(values.len(), 400_000);

    let covariance = |lag: usize| {
        let product = |clip: &[f32]| f64::from((clip[40] - 5.0) * (clip[40 + lag] - 5.0));
        values.chunks(100).map(product).sum::<f64>() / 4000.0
    };
    assert!((covariance(0) - 4.0).abs() < 0.3);
    // τ is 0.5 ms, or ten samples.
    assert!((covariance(10) - 4.0 / 1f64.exp()).abs() < 0.25);
}
