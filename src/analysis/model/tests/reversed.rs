use super::*;

const SAMPLES: usize = 60_000;

/// One spike every 20 ms on channel 0, from sample 400 + `lag` on.
fn regular(lag: f64, amplitude: impl Fn(usize) -> f64) -> Vec<Spike> {
    (1..140)
        .map(|i| spike(400.0 * i as f64 + lag, 0, amplitude(i)))
        .collect()
}

/// The reversal of a recording of both lists, in noise of 5 counts, of which the sorter found the first.
fn reversal(claimed: &[Spike], unclaimed: &[Spike], refinements: Refinements) -> Recording {
    let recording = Traces::noise(2, SAMPLES, 5.0).with(claimed).with(unclaimed).counts();
    let sorting = sorting_of(claimed);
    let (reversed, _) = estimate(&recording, &sorting, refinements).reversed(&recording, &sorting);
    reversed
}

/// How far the peaks of `spikes` in `recording` are at most from `expected(amplitude)` times the waveform's.
fn peak_error(recording: &Recording, spikes: &[Spike], expected: impl Fn(f64) -> f64) -> f32 {
    let values = whole(recording);
    let error = |spike: &Spike| values[2 * spike.time as usize] + 100.0 * expected(spike.amplitude) as f32;
    largest(spikes.iter().map(error))
}

#[test]
fn unclaimed_events_that_would_become_spikes_stay_as_they_are() {
    for sign in [1.0, -1.0] {
        let claimed = regular(0.0, |_| sign);
        // The events come in pairs whose windows overlap.
        let events = [regular(200.0, |_| -2.0 * sign), regular(230.0, |_| -1.5 * sign)].concat();
        let plain = reversal(&claimed, &events, Refinements::default());
        assert!(peak_error(&plain, &events, |own| -own) < 40.0);

        let spared = reversal(&claimed, &events, Refinements::recommended());
        assert!(peak_error(&spared, &events, |own| own) < 40.0);
        assert!(peak_error(&spared, &claimed, |own| own) < 40.0);

        let pieces = (0..6000)
            .step_by(25)
            .flat_map(|first| spared.read(first..first + 25).unwrap());
        assert!(pieces.eq(spared.read(0..6000).unwrap()));
    }
}

#[test]
fn a_units_own_spikes_are_still_mirrored_about_its_mean_and_unclaimed_spikes_turned_over() {
    // The small spikes leave a residual of 16 deviations that points up.
    let claimed = regular(0.0, |i| if i % 2 == 0 { 1.2 } else { 2.8 });
    let missed = regular(200.0, |_| 1.0);
    let reversed = reversal(&claimed, &missed, Refinements::recommended());
    assert!(peak_error(&reversed, &claimed, |own| 4.0 - own) < 30.0);
    assert!(peak_error(&reversed, &missed, |own| -own) < 30.0);
}

#[test]
fn the_spikes_of_a_unit_that_points_up_are_claimed() {
    let down: Vec<Spike> = regular(0.0, |_| 1.0)
        .iter()
        .map(|own| Spike { channel: 1, ..*own })
        .collect();
    let up = regular(200.0, |i| if i % 2 == 0 { -1.2 } else { -2.8 });
    let reversed = reversal(&[&down[..], &up].concat(), &[], Refinements::recommended());
    assert!(peak_error(&reversed, &up, |own| -4.0 - own) < 30.0);
}
