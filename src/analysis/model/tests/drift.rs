use super::*;

/// A minute.
const SAMPLES: usize = 1_200_000;

/// Ten spikes a second on channel 0, with an amplitude that depends on the fraction of the minute gone by.
fn spikes_of(amplitude: impl Fn(f64) -> f64) -> Vec<Spike> {
    (1..600)
        .map(|i| spike(2000.0 * i as f64, 0, amplitude(i as f64 / 600.0)))
        .collect()
}

fn moving_in(schemes: &str) -> Refinements {
    Refinements::recommended().with_moving(schemes.parse().unwrap())
}

#[test]
fn equal_segments_follow_drift() {
    // From 0.5 to 1.5 in six segments. Before the middle of the first, the template is up to 1/12 off.
    let spikes = spikes_of(|fraction| 0.5 + fraction);
    let equal = Refinements {
        moving: true,
        ..Refinements::default()
    };
    assert!(residual(&spikes, SAMPLES, Refinements::default()) > 49.0);
    assert!(residual(&spikes, SAMPLES, equal) < 9.0);
}

#[test]
fn joined_segments_follow_drift_in_the_scheme_that_asks_for_it() {
    // Segments are joined only while they differ by under 5%, which is 7.5 at most.
    let spikes = spikes_of(|fraction| 0.5 + fraction);
    assert!(residual(&spikes, SAMPLES, moving_in("reversal")) < 7.5);
    assert!(residual(&spikes, SAMPLES, moving_in("addition")) > 49.0);
}

#[test]
fn a_steady_unit_keeps_one_template() {
    let spikes = spikes_of(|_| 1.0);
    let recording = Traces::noise(2, SAMPLES, 10.0).with(&spikes).counts();
    let templates = estimate(&recording, &sorting_of(&spikes), moving_in("true"));
    assert_eq!(templates.shapes.len(), 1);
}

#[test]
fn added_spikes_follow_a_sudden_move_to_another_channel() {
    let mut spikes = spikes_of(|_| 1.0);
    let sorting = sorting_of(&spikes);
    for late in spikes.iter_mut().filter(|spike| spike.time > 500_000.0) {
        late.channel = 1;
    }
    let recording = Traces::noise(2, SAMPLES, 10.0).with(&spikes).counts();
    let templates = estimate(&recording, &sorting, moving_in("addition"));

    // A run lasts 66,000 samples, and the move is placed to within one and a half.
    let added = templates.forward_of_added(&Arc::new(Added::new(vec![vec![390_000.0, 610_000.0]])));
    let placements = added.events.between(0.0..SAMPLES as f64);
    for (sample, expected) in [(390_000, [-100.0, 0.0]), (610_000, [0.0, -100.0])] {
        for (column, expected) in expected.into_iter().enumerate() {
            assert!(
                (templates.rough_value(&placements, sample, column) - expected).abs() < 5.0,
                "{sample} {column}"
            );
        }
    }
}
