use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Clock, open};
use crate::{
    Sorting, UnitId,
    formats::{
        Found, Hints, RecordingFile,
        containers::hdf5::{Attribute, NewFile, Values},
        find, find_joined, find_sorting, find_sorting_of,
        nwb_units::UnitsFile,
        recordings::StoredRecording,
    },
};

const SERIES: &str = "acquisition/raw";
const RATE_HZ: f64 = 30_000.0;

/// Writes an NWB file with a series of one channel, to which `add` gives its samples and their times.
fn with_series(add: impl FnOnce(&NewFile)) -> (PathBuf, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.nwb");
    let file = NewFile::create(&path).unwrap();
    file.group("", &[("neurodata_type", Attribute::Text("NWBFile"))])
        .unwrap();
    file.group("acquisition", &[]).unwrap();
    file.group(SERIES, &[("neurodata_type", Attribute::Text("ElectricalSeries"))])
        .unwrap();
    add(&file);
    file.close().unwrap();
    (path, folder)
}

fn add(file: &NewFile, name: &str, values: &[f64]) {
    file.dataset(&format!("{SERIES}/{name}"), Values::Floats(values), &[])
        .unwrap();
}

fn stamped(stamps: &[f64], samples: &[f64]) -> (PathBuf, TempDir) {
    with_series(|file| {
        add(file, "timestamps", stamps);
        add(file, "data", samples);
    })
}

fn recording(path: &Path) -> RecordingFile {
    match find(path, &Hints::default()) {
        Ok(Found::Recording(file)) => file,
        other => panic!("{other:?}"),
    }
}

/// From 10 s on, with a pause of 3 s before the sample `resumed`.
fn stamp(sample: usize, resumed: usize) -> f64 {
    10.0 + sample as f64 / RATE_HZ + if sample < resumed { 0.0 } else { 3.0 }
}

#[test]
fn timestamps_are_matched_across_reads_and_pauses() {
    const SEAM: usize = (1 << 20) - 1;
    let stamps: Vec<f64> = (0..SEAM + 100).map(|sample| stamp(sample, SEAM + 1)).collect();
    let (path, _folder) = stamped(&stamps, &[0.0]);
    let clock = Clock::of(&open(&path).unwrap(), SERIES).unwrap();
    assert_eq!(clock.rate_hz, RATE_HZ);

    let samples = [
        -3.0,
        0.0,
        5.25,
        SEAM as f64,
        SEAM as f64 + 1.0,
        SEAM as f64 + 99.0,
        SEAM as f64 + 104.0,
    ];
    let mut times = samples;
    clock.to_seconds(&mut times).unwrap();
    for (seconds, sample) in times.iter().zip(samples) {
        let pause = if sample > SEAM as f64 { 3.0 } else { 0.0 };
        assert!((seconds - (10.0 + sample / RATE_HZ + pause)).abs() < 1e-9, "{sample}");
    }
    clock.to_samples(&mut times).unwrap();
    assert_eq!(times, samples.map(f64::round));

    let mut in_pause = [stamps[SEAM] + 1.0];
    clock.to_samples(&mut in_pause).unwrap();
    assert!(in_pause[0].is_nan());
}

#[test]
fn timestamps_in_whole_microseconds_give_the_true_rate() {
    let stamps: Vec<f64> = (0..3001)
        .map(|sample| (stamp(sample, usize::MAX) * 1e6).round() / 1e6)
        .collect();
    let (path, _folder) = stamped(&stamps, &[1e-5; 3001]);
    let file = recording(&path);
    assert_eq!(file.stored.layout.rate, RATE_HZ);
    assert_eq!(file.notes, [""; 0]);
}

#[test]
fn a_conversion_of_one_is_believed_only_of_values_that_can_be_volts() {
    let stamps = [stamp(0, 9), stamp(1, 9)];
    for (value, gain) in [(5e-5, Some(1e6)), (50.0, None)] {
        let (path, _folder) = stamped(&stamps, &[value, -value]);
        assert_eq!(recording(&path).stored.layout.uv_per_bit, gain);
    }
}

#[test]
fn millivolts_are_not_taken_for_volts() {
    let stamps = [0, 1, 2, 3].map(|sample| stamp(sample, 9));
    // Noise of 10 µV, about an offset of 0 and of 3 mV.
    for offset_uv in [0.0, 3000.0] {
        for (uv_per_unit, gain) in [(1e6, Some(1e6)), (1e3, None)] {
            let values = [10.0, -10.0, 5.0, -5.0].map(|uv| (offset_uv + uv) / uv_per_unit);
            let (path, _folder) = stamped(&stamps, &values);
            assert_eq!(recording(&path).stored.layout.uv_per_bit, gain, "{values:?}");
        }
    }
}

#[test]
fn a_padded_start_says_nothing_of_the_unit() {
    let stamps = [0, 1, 2, 3].map(|sample| stamp(sample, 9));
    for (padding, value, gain) in [(0.0, 50.0, None), (f64::NAN, 50.0, None), (0.0, 5e-5, Some(1e6))] {
        let (path, _folder) = stamped(&stamps, &[padding, padding, padding, value]);
        assert_eq!(recording(&path).stored.layout.uv_per_bit, gain);
    }
}

#[test]
fn a_processed_series_without_times_does_not_hide_the_raw_one() {
    let (path, _folder) = with_series(|file| {
        add(file, "timestamps", &[stamp(0, 9), stamp(1, 9)]);
        add(file, "data", &[1e-5; 2]);
        file.group("processing", &[]).unwrap();
        let kind = [("neurodata_type", Attribute::Text("ElectricalSeries"))];
        file.group("processing/lfp", &kind).unwrap();
    });
    let file = recording(&path);
    assert_eq!(file.stored.layout.rate, RATE_HZ);
    assert!(file.notes[0].starts_with("processing/lfp is passed over"), "{file:?}");
}

#[test]
fn parts_from_other_electrodes_are_refused() {
    let of_row = |row: f64| {
        with_series(|file| {
            add(file, "timestamps", &[stamp(0, 9), stamp(1, 9)]);
            add(file, "data", &[1e-5; 2]);
            add(file, "electrodes", &[row]);
            let table = "general/extracellular_ephys/electrodes";
            for group in ["general", "general/extracellular_ephys", table] {
                file.group(group, &[]).unwrap();
            }
            let ids = Values::Integers(&[10, 11]);
            file.dataset(&format!("{table}/id"), ids, &[]).unwrap();
        })
    };
    let [(first, _a), (same, _b), (other, _c)] = [0.0, 0.0, 1.0].map(of_row);
    assert!(find_joined(&[first.clone(), same], &Hints::default()).is_ok());
    let error = find_joined(&[first, other], &Hints::default()).unwrap_err();
    assert!(error.message.contains("it has \"11\" as channel 0"), "{error}");
}

#[test]
fn a_series_has_the_sample_shift_of_its_own_electrode() {
    let (path, _folder) = with_series(|file| {
        add(file, "timestamps", &[stamp(0, 9), stamp(1, 9)]);
        add(file, "data", &[1e-5; 2]);
        add(file, "electrodes", &[1.0]);
        let table = "general/extracellular_ephys/electrodes";
        for group in ["general", "general/extracellular_ephys", table] {
            file.group(group, &[]).unwrap();
        }
        let shifts = Values::Floats(&[0.0, 0.25, 0.5]);
        file.dataset(&format!("{table}/inter_sample_shift"), shifts, &[])
            .unwrap();
    });
    assert_eq!(recording(&path).stored.acquisition().sample_shifts, [Some(0.25)]);
}

#[test]
fn a_series_whose_times_do_not_fit_is_refused_with_the_cause() {
    let (path, _folder) = stamped(&[stamp(0, 9), stamp(1, 9)], &[0.0; 3]);
    let error = recording(&path).open().unwrap_err();
    assert!(error.message.contains("3 samples, but 2 timestamps"), "{error}");

    let (path, _folder) = with_series(|file| add(file, "data", &[0.0]));
    let error = find(&path, &Hints::default()).unwrap_err();
    assert!(
        error.message.contains("a.nwb has no valid rate or timestamps"),
        "{error}"
    );
}

#[test]
fn timestamps_and_samples_that_a_crash_left_uneven_are_read_with_a_note() {
    let stamps = |count: usize| Vec::from_iter((0..count).map(|sample| stamp(sample, 50)));
    let samples: Vec<f64> = (0..100).map(|sample| 1e-6 * f64::from(sample)).collect();
    for (stored_stamps, words) in [
        (stamps(90), "timestamps end 10 samples early"),
        ([stamps(83), vec![0.0; 17]].concat(), "timestamps end 17 samples early"),
        (stamps(110), "data end 10 samples before"),
    ] {
        let (path, _folder) = stamped(&stored_stamps, &samples);
        let file = recording(&path);
        assert!(file.notes[0].contains(words), "{:?}", file.notes);
        assert!(file.notes[1].contains("jump by 3 s"), "{:?}", file.notes);
        let values = file.open().unwrap().read(0..100).unwrap();
        assert!(values.into_iter().eq(samples.iter().map(|&volts| volts as f32)));

        let clock = Clock::of(&open(&path).unwrap(), SERIES).unwrap();
        let mut times = [stamp(20, 50), stamp(99, 50)];
        clock.to_samples(&mut times).unwrap();
        assert_eq!(times, [20.0, 99.0]);
        clock.to_seconds(&mut times).unwrap();
        assert!((times[1] - stamp(99, 50)).abs() < 1e-9);
    }
}

#[test]
fn units_written_on_another_clock_keep_their_samples() {
    let starting_at = |seconds: f64| {
        let stamps: Vec<f64> = (0..100).map(|sample| seconds + f64::from(sample) / RATE_HZ).collect();
        stamped(&stamps, &[0.0; 100])
    };
    let [(early, folder), (late, _late_folder)] = [0.0, 10.0].map(starting_at);
    let sorting = Sorting::indexed(vec![3.0, 99.0], vec![0u32, 0], vec![UnitId::Number(4)]).unwrap();
    let units_path = folder.path().join("units.nwb");
    let units = UnitsFile {
        recording: &recording(&early).stored,
        samples: 0..recording(&early).stored.layout.samples,
        sorting: sorting.clone(),
        description: "One unit.".into(),
        columns: Vec::new(),
        trimmed: Default::default(),
    };
    units.write(&units_path).unwrap();
    let found = find_sorting_of(&units_path, &recording(&late).stored).unwrap();
    assert_eq!(found.sorting, sorting);
}

#[test]
fn written_units_come_back_in_the_samples_of_their_recording() {
    let stamps: Vec<f64> = (0..100).map(|sample| stamp(sample, 50)).collect();
    let (path, folder) = stamped(&stamps, &[0.0; 100]);
    let recording = recording(&path).stored;
    let ids = vec![UnitId::Number(4), UnitId::Name("b".into())];
    let sorting = Sorting::indexed(vec![3.0, 49.0, 50.0, 99.0], vec![1u16, 0, 1, 0], ids).unwrap();
    let units_path = folder.path().join("units.nwb");
    let units = UnitsFile {
        recording: &recording,
        samples: 0..recording.layout.samples,
        sorting: sorting.clone(),
        description: "Two units.".into(),
        columns: Vec::new(),
        trimmed: Default::default(),
    };
    units.write(&units_path).unwrap();

    assert_eq!(find_sorting_of(&units_path, &recording).unwrap().sorting, sorting);
    // The pause of 3 s must not count as samples without the recording, nor beside the same samples without it.
    let alone = find_sorting(&units_path, None).unwrap();
    assert_eq!(alone.rate, Some(RATE_HZ));
    assert_eq!(alone.sorting, sorting);
    let (steady, _steady_folder) = steady_from(0.0, &[]);
    let beside_steady = find_sorting_of(&units_path, &joined(&[steady])).unwrap();
    assert_eq!(beside_steady.sorting, sorting);
    // A copy that lacks some samples is still on the session's clock.
    let (cut, _cut_folder) = stamped(&[&stamps[..10], &stamps[20..]].concat(), &[0.0; 90]);
    let beside_cut = find_sorting_of(&units_path, &joined(&[cut])).unwrap();
    assert_eq!(beside_cut.sorting.times, [3.0, 39.0, 40.0, 89.0]);
    // The export must not make its folder hold two recordings.
    assert!(matches!(
        find(folder.path(), &Hints::default()),
        Ok(Found::Recording(_))
    ));
}

/// Writes an export of one unit of the recording at `path`, with spikes at these `samples`.
fn exported(path: &Path, samples: &[f64]) -> PathBuf {
    let units_path = path.with_file_name("units.nwb");
    let units = UnitsFile {
        recording: &recording(path).stored,
        samples: 0..recording(path).stored.layout.samples,
        sorting: Sorting::indexed(samples.to_vec(), vec![0u16; samples.len()], vec![UnitId::Number(4)]).unwrap(),
        description: "One unit.".into(),
        columns: Vec::new(),
        trimmed: Default::default(),
    };
    units.write(&units_path).unwrap();
    units_path
}

#[test]
fn an_export_fits_its_samples_whether_or_not_they_are_saved_with_their_pause() {
    let stamps: Vec<f64> = (0..100).map(|sample| stamp(sample, 50)).collect();
    let (paused, _a) = stamped(&stamps, &[0.0; 100]);
    let (steady, _b) = steady_from(stamps[0], &[]);
    let samples = [3.0, 49.0, 50.0, 99.0];
    for (source, other) in [(&paused, &steady), (&steady, &paused)] {
        let found = find_sorting_of(&exported(source, &samples), &recording(other).stored).unwrap();
        assert_eq!(found.sorting.times, samples);
    }
}

#[test]
fn an_export_follows_the_clock_of_another_stretch_of_its_session_alone() {
    let stretch = |date: &str, first: usize| {
        with_series(|file| {
            let stamps: Vec<f64> = (first..100).map(|sample| stamp(sample, 50)).collect();
            add(file, "timestamps", &stamps);
            add(file, "data", &vec![0.0; stamps.len()]);
            file.dataset("session_start_time", Values::Text(date), &[]).unwrap();
        })
    };
    let (whole, _folder) = stretch("2024-05-06T10:00:00+00:00", 0);
    let units_path = exported(&whole, &[30.0, 60.0]);
    for (date, expected) in [
        ("2024-05-06T10:00:00+00:00", [10.0, 40.0]),
        ("2024-05-07T10:00:00+00:00", [30.0, 60.0]),
    ] {
        let (later, _folder) = stretch(date, 20);
        let found = find_sorting_of(&units_path, &recording(&later).stored).unwrap();
        assert_eq!(found.sorting.times, expected);
    }
}

/// A series of 100 samples from `start_seconds` on, beside a unit with spikes at `spike_seconds`.
fn steady_from(start_seconds: f64, spike_seconds: &[f64]) -> (PathBuf, TempDir) {
    with_series(|file| {
        let rate = [("rate", Attribute::Number(RATE_HZ))];
        let start = Values::Floats(&[start_seconds]);
        file.dataset(&format!("{SERIES}/starting_time"), start, &rate).unwrap();
        add(file, "data", &[0.0; 100]);
        if spike_seconds.is_empty() {
            return;
        }
        file.group("units", &[("neurodata_type", Attribute::Text("Units"))])
            .unwrap();
        for (name, values) in [
            ("units/id", Values::Integers(&[4])),
            ("units/spike_times", Values::Floats(spike_seconds)),
            ("units/spike_times_index", Values::Counts(&[spike_seconds.len() as u32])),
        ] {
            file.dataset(name, values, &[]).unwrap();
        }
    })
}

fn joined(paths: &[PathBuf]) -> StoredRecording {
    match find_joined(paths, &Hints::default()) {
        Ok(Found::Recording(file)) => file.stored,
        other => panic!("{other:?}"),
    }
}

#[test]
fn units_are_placed_by_the_clock_of_each_joined_part() {
    let seconds = |start: f64, sample: f64| start + sample / RATE_HZ;
    let adjoining = seconds(10.0, 100.0);
    let spike_seconds = [
        seconds(10.0, 3.0),
        seconds(10.0, 99.0),
        seconds(adjoining, -0.3),
        seconds(adjoining, 99.0),
        seconds(adjoining, 100.0),
        seconds(20.0, -1.0),
        seconds(20.0, 0.0),
        seconds(23.0, 60.0),
    ];
    let (first, _a) = steady_from(10.0, &spike_seconds);
    let (second, _b) = steady_from(adjoining, &[]);
    let stamps: Vec<f64> = (0..100).map(|sample| 10.0 + stamp(sample, 50)).collect();
    let (third, _c) = stamped(&stamps, &[0.0; 100]);

    let found = find_sorting_of(&first, &joined(&[first.clone(), second, third])).unwrap();
    assert_eq!(found.sorting.times, [3.0, 99.0, 100.0, 199.0, 200.0, 260.0]);
    assert_eq!(found.notes, ["left out 2 spikes from pauses in the recording"]);
}

#[test]
fn units_that_ignore_the_parts_clocks_run_on_with_no_gap() {
    // The second part starts its clock anew, follows after a short gap, or after a long one.
    for second_start in [0.0, 120.0 / RATE_HZ, 50.0] {
        let (first, _a) = steady_from(0.0, &[3.0, 110.0, 150.0].map(|sample| sample / RATE_HZ));
        let (second, _b) = steady_from(second_start, &[]);
        let found = find_sorting_of(&first, &joined(&[first.clone(), second])).unwrap();
        assert_eq!(found.sorting.times, [3.0, 110.0, 150.0]);
        assert!(found.notes[0].contains("with no gap"), "{:?}", found.notes);
    }
}

#[test]
fn a_part_may_seem_to_start_just_before_the_last_one_ends() {
    let (first, _a) = steady_from(0.0, &[3.0, 150.0].map(|sample| sample / RATE_HZ));
    let (second, _b) = steady_from(98.0 / RATE_HZ, &[]);
    let found = find_sorting_of(&first, &joined(&[first.clone(), second])).unwrap();
    assert_eq!(found.sorting.times, [3.0, 152.0]);
}
