use std::sync::atomic::Ordering::Relaxed;

use super::*;

const SEAMS: [usize; 2] = [20_010, 45_000];
const SAMPLES: usize = 60_000;
const OFFSETS: [f32; 3] = [-3000.0, 9000.0, 500.0];

fn offset_at(sample: usize) -> f32 {
    OFFSETS[SEAMS.partition_point(|&seam| seam <= sample)]
}

/// One spike lies on the first seam.
fn spikes() -> Vec<Spike> {
    (1..149).map(|i| spike(400.0 * f64::from(i) + 10.0, 0, 1.5)).collect()
}

/// A tetrode with noise of 10 counts, whose level jumps at each seam.
fn joined() -> Recording {
    let traces = Traces::noise(4, SAMPLES, 10.0).with(&spikes());
    let mut recording = traces.changed(|sample, _, value| value + offset_at(sample)).counts();
    Arc::make_mut(&mut recording.layout).seams = SEAMS.map(|seam| seam as u64).into();
    recording
}

#[test]
fn a_seam_is_no_fault_and_spoils_no_template_and_each_part_has_its_own_baselines() {
    let recording = joined();
    for refinements in [Refinements::default(), Refinements::recommended()] {
        let templates = estimate(&recording, &sorting_of(&spikes()), refinements);
        assert_eq!(templates.artefacts.faults().count(), 0, "{:?}", templates.artefacts);
        assert!(templates.artefacts.warnings(&recording.layout, 0.0).is_empty());
        assert!(
            SEAMS
                .iter()
                .all(|&seam| templates.artefacts.touches(seam as f64 + 150.0))
        );

        // The jump of 12,000 in one of 148 spikes would be an error of 80; the noise gives a deviation of 0.8.
        assert!(template_error(&templates, 0, 0, 1.5, 0.0) < 6.0);
        for (baselines, offset) in templates.part_baselines.iter().zip(OFFSETS) {
            let errors = baselines.iter().map(|&baseline| baseline as f32 - offset);
            assert!(largest(errors) <= 1.0, "{baselines:?}");
        }
        assert_eq!(templates.part_baselines.len(), OFFSETS.len());
    }
}

#[test]
fn reversal_turns_each_part_about_its_own_level_and_leaves_the_seams_alone() {
    let recording = joined();
    let sorting = sorting_of(&spikes());
    let (reversed, clipped) = estimate(&recording, &sorting, Refinements::default()).reversed(&recording, &sorting);
    let before = whole(&recording);
    let after = whole(&reversed);

    // Channel 3 has no spikes. At 20 kHz the guard is 80 samples, and the fade 120 more.
    for sample in 0..SAMPLES {
        let index = 4 * sample + 3;
        match SEAMS.iter().map(|seam| seam.abs_diff(sample)).min().unwrap() {
            0..80 => assert_eq!(after[index], before[index], "{sample}"),
            80..=200 => {}
            _ => assert!(
                (after[index] + before[index] - 2.0 * offset_at(sample)).abs() <= 8.0,
                "{sample}"
            ),
        }
    }
    assert_eq!(clipped.load(Relaxed), 0);
}
