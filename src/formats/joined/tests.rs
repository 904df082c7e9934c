use std::path::Path;

use proptest::prelude::*;

use super::SegmentedSpikes;
use crate::{
    Result, UnitId,
    formats::{
        Found, Hints, RecordingFile, SortingFile, find_joined, find_sorting, find_sorting_in_segments, find_sorting_of,
        fixtures::{bytes, npy, npz, saved},
    },
};

/// One neural channel and a sync channel.
const META: &str = "typeThis=imec\nnSavedChans=2\nimSampRate=30000.0\nimAiRangeMax=0.6\nimChan0apGain=500\n\
    snsApLfSy=1,0,1\n~snsGeomMap=(NP1000,1,0,70)(0:27:0:1)\n";

/// Writes the SpikeGLX pair `stem`, with `frames` frames in which every value is `value`.
fn write_spikeglx(folder: &Path, stem: &str, meta: &str, value: i16, frames: usize) {
    std::fs::write(folder.join(format!("{stem}.ap.meta")), meta).unwrap();
    std::fs::write(folder.join(format!("{stem}.ap.bin")), bytes(&vec![value; 2 * frames])).unwrap();
}

fn joined(folder: &Path, names: &[&str], hints: &Hints) -> Result<RecordingFile> {
    let paths: Vec<_> = names.iter().map(|name| folder.join(name)).collect();
    match find_joined(&paths, hints)? {
        Found::Recording(file) => Ok(file),
        other => panic!("{other:?}"),
    }
}

/// The first channel from end to end.
fn first_channel(file: &RecordingFile) -> Vec<f32> {
    let recording = file.open().unwrap();
    let frames = recording.read(0..recording.samples()).unwrap();
    frames.into_iter().step_by(recording.channels()).collect()
}

fn headerless(channels: usize) -> Hints {
    Hints {
        channels: Some(channels),
        rate: Some(30_000.0),
        ..Hints::default()
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// There can be more files than are kept open.
    #[test]
    fn any_stretch_of_joined_files_is_that_of_their_bytes_end_to_end(
        lengths in prop::collection::vec(1..6usize, 2..50),
        ends in [any::<prop::sample::Index>(), any::<prop::sample::Index>()],
    ) {
        let folder = tempfile::tempdir().unwrap();
        let frames: usize = lengths.iter().sum();
        let whole: Vec<i16> = (0..3 * frames as i16).collect();
        let names: Vec<String> = (0..lengths.len()).map(|part| format!("{part}.bin")).collect();
        let mut written = 0;
        for (name, length) in names.iter().zip(&lengths) {
            std::fs::write(folder.path().join(name), bytes(&whole[written..written + 3 * length])).unwrap();
            written += 3 * length;
        }

        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let recording = joined(folder.path(), &names, &headerless(3)).unwrap().open().unwrap();
        let mut ends = ends.map(|end| end.index(frames + 1));
        ends.sort();
        let expected: Vec<f32> = whole[3 * ends[0]..3 * ends[1]].iter().map(|&value| value.into()).collect();
        prop_assert_eq!(recording.read(ends[0] as u64..ends[1] as u64).unwrap(), expected);
    }
}

#[test]
fn a_folder_of_triggers_is_joined_by_number_and_one_of_them_stays_alone() {
    let folder = tempfile::tempdir().unwrap();
    for trigger in [10, 1, 2] {
        write_spikeglx(folder.path(), &format!("a_g0_t{trigger}.imec0"), META, trigger, 2);
    }
    let read = |name: &str, hints: Hints| joined(folder.path(), &[name], &hints);
    let stream = |name: &str| Hints {
        stream: Some(name.into()),
        ..Hints::default()
    };

    let all = read("", Hints::default()).unwrap();
    assert_eq!(first_channel(&all), [1.0, 1.0, 2.0, 2.0, 10.0, 10.0]);
    let firsts: Vec<u64> = all.stored.parts().iter().map(|part| part.first_sample).collect();
    assert_eq!(firsts, [0, 2, 4]);
    assert!(all.notes.concat().contains("no t3"), "{:?}", all.notes);

    let named = read("a_g0_t2.imec0.ap.bin", Hints::default()).unwrap();
    assert_eq!(first_channel(&named), [2.0, 2.0]);
    assert_eq!(first_channel(&read("", stream("t2")).unwrap()), [2.0, 2.0]);
    assert!(read("", stream("t1")).unwrap_err().message.contains("2 recordings"));
    let some = Hints {
        parts: vec![3, 1],
        ..Hints::default()
    };
    assert_eq!(first_channel(&read("", some).unwrap()), [10.0, 10.0, 1.0, 1.0]);

    // Another probe is never taken for another part.
    write_spikeglx(folder.path(), "a_g0_t1.imec1", META, 7, 2);
    assert!(read("", Hints::default()).unwrap_err().message.contains("4 recordings"));
    assert_eq!(read("", stream("imec0")).unwrap().stored.layout.samples, 6);
}

#[test]
fn a_last_trigger_that_a_crash_broke_off_is_left_out_with_a_note() {
    struct Last {
        meta: Option<&'static str>,
        frames: usize,
        words: &'static str,
    }
    let endings = [
        Last {
            meta: None,
            frames: 2,
            words: "a_g0_t10.imec0.ap.bin has no .meta",
        },
        Last {
            meta: Some(""),
            frames: 2,
            words: "a_g0_t10.imec0.ap.meta",
        },
        Last {
            meta: Some(META),
            frames: 0,
            words: "a_g0_t10.imec0.ap.bin holds no samples",
        },
    ];
    for last in &endings {
        for sound_triggers in [&[9][..], &[8, 9]] {
            let folder = tempfile::tempdir().unwrap();
            for &trigger in sound_triggers {
                write_spikeglx(folder.path(), &format!("a_g0_t{trigger}.imec0"), META, trigger, 1);
            }
            write_spikeglx(
                folder.path(),
                "a_g0_t10.imec0",
                last.meta.unwrap_or(""),
                10,
                last.frames,
            );
            if last.meta.is_none() {
                std::fs::remove_file(folder.path().join("a_g0_t10.imec0.ap.meta")).unwrap();
            }

            let file = joined(folder.path(), &[""], &Hints::default()).unwrap();
            let expected: Vec<f32> = sound_triggers.iter().map(|&trigger| trigger.into()).collect();
            assert_eq!(first_channel(&file), expected);
            let tells_of_it = |note: &String| note.contains(last.words) && note.contains("left out");
            assert!(file.notes.iter().any(tells_of_it), "{:?}", file.notes);
        }
    }
}

#[test]
fn parts_are_counted_on_through_several_inputs() {
    let folder = tempfile::tempdir().unwrap();
    for (day, triggers) in [("a", vec![1, 2]), ("b", vec![3]), ("c", vec![4, 5])] {
        let day_folder = folder.path().join(day);
        std::fs::create_dir(&day_folder).unwrap();
        for trigger in triggers {
            write_spikeglx(&day_folder, &format!("{day}_g0_t{trigger}.imec0"), META, trigger, 1);
        }
    }
    let read = |parts: &[usize]| {
        let hints = Hints {
            parts: parts.to_vec(),
            ..Hints::default()
        };
        joined(folder.path(), &["a", "b", "c"], &hints)
    };
    for parts in [&[1][..], &[4], &[2, 3], &[5, 1, 4], &[1, 2, 3, 4, 5]] {
        let expected: Vec<f32> = parts.iter().map(|&part| part as f32).collect();
        assert_eq!(first_channel(&read(parts).unwrap()), expected);
    }
    let error = read(&[6]).unwrap_err();
    assert!(error.message.contains("has 5 parts, so there is no part 6"), "{error}");
}

#[test]
fn parts_that_do_not_agree_are_refused_with_the_difference() {
    let probe = saved(&vec![("geom.csv", "0,0\n".into())]);
    // One probe for all must not hide a change of bank.
    let hints = Hints {
        probe: Some(probe.path().join("geom.csv")),
        ..Hints::default()
    };
    for (old, new, frames, words) in [
        (
            "30000.0",
            "30000.5",
            2,
            "30000.5 Hz, and that has a sample rate of 30000 Hz",
        ),
        ("Gain=500", "Gain=250", 2, "gain of 4.6875 µV per count on channel 0"),
        ("(0:27:0:1)", "(0:27:3840:1)", 2, "channel 0 at (27, 3840)"),
        (
            "Chans=2\nimSampRate",
            "Chans=1\nsnsApLfSy=1,0,0\nimSampRate",
            2,
            "1 channel, and that has 2 channels",
        ),
        ("", "", 0, "holds no samples"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let mut meta = META.replacen(old, new, 1);
        if new.contains("snsApLfSy") {
            meta = meta.replace("snsApLfSy=1,0,1\n", "");
        }
        write_spikeglx(folder.path(), "a", META, 0, 2);
        write_spikeglx(folder.path(), "b", &meta, 0, frames);
        let error = joined(folder.path(), &["a.ap.bin", "b.ap.bin"], &hints).unwrap_err();
        assert!(
            error.message.contains("b.ap.bin") && error.message.contains(words),
            "{error}"
        );
    }
}

#[test]
fn a_part_that_is_named_twice_or_is_no_recording_is_refused() {
    let folder = saved(&vec![("spikes.csv", "sample,unit\n5,1\n".into())]);
    write_spikeglx(folder.path(), "a", META, 0, 2);
    for (second, words) in [("a.ap.meta", "named twice"), ("spikes.csv", "is a sorting")] {
        let error = joined(folder.path(), &["a.ap.bin", second], &Hints::default()).unwrap_err();
        assert!(error.message.contains(words), "{error}");
    }
}

/// A SpikeInterface recording with segments of 10 and 20 samples, and one sorting of it in both forms.
fn segmented(last_sample: i64) -> tempfile::TempDir {
    let binary = r#"{"kwargs": {"file_paths": ["z.raw", "a.raw"], "sampling_frequency": 3e4,
        "num_channels": 1, "dtype": "<i2"}}"#;
    let info = r#"{"sampling_frequency": 3e4, "unit_ids": ["7", "8"], "num_segments": 2}"#;
    let fields = "[('sample_index', '<i8'), ('unit_index', '<i8'), ('segment_index', '<i8')]";
    let records = bytes(&[3, 0, 0, 1, 1, 1, last_sample, 0, 1]);
    let vector = |values: &[i64]| npy("'<i8'", &format!("{},", values.len()), false, &bytes(values));
    let archive = npz(&[
        ("sampling_frequency", npy("'<f8'", "1,", false, &bytes(&[3e4f64]))),
        ("spike_indexes_seg0", vector(&[3])),
        ("spike_labels_seg0", vector(&[7])),
        ("spike_indexes_seg1", vector(&[1, last_sample])),
        ("spike_labels_seg1", vector(&[8, 7])),
    ]);
    saved(&vec![
        ("rec/binary.json", binary.into()),
        ("rec/z.raw", bytes(&[1i16; 10])),
        ("rec/a.raw", bytes(&[2i16; 20])),
        ("sorting/numpysorting_info.json", info.into()),
        ("sorting/spikes.npy", npy(fields, "3,", false, &records)),
        ("sorting.npz", archive),
    ])
}

#[test]
fn the_segments_of_a_sorting_are_laid_onto_those_of_its_recording() {
    let folder = segmented(19);
    let whole = joined(folder.path(), &["rec"], &Hints::default()).unwrap();
    assert_eq!(first_channel(&whole), [vec![1.0; 10], vec![2.0; 20]].concat());
    let alone = joined(folder.path(), &["rec/a.raw"], &Hints::default()).unwrap();
    assert_eq!(alone.stored.layout.samples, 20);

    for name in ["sorting", "sorting.npz"] {
        let path = folder.path().join(name);
        let sorting = find_sorting_of(&path, &whole.stored).unwrap().sorting;
        assert_eq!(sorting.ids, [UnitId::Number(7), UnitId::Number(8)]);
        assert_eq!(sorting.trains(), [vec![3.0, 29.0], vec![11.0]]);

        let on_one = find_sorting_of(&path, &alone.stored).unwrap_err();
        assert!(on_one.message.contains("the recording has 1 part"), "{on_one}");
        assert!(find_sorting(&path, None).unwrap_err().message.contains("how long"));
    }
    let too_late = find_sorting_of(&segmented(20).path().join("sorting"), &whole.stored).unwrap_err();
    assert!(too_late.message.contains("sample 20 of segment 1"), "{too_late}");
}

#[test]
fn a_picked_part_gets_its_own_segment_of_the_sorting() {
    let folder = segmented(19);
    for inputs in [&["rec"][..], &["rec/z.raw", "rec/a.raw"]] {
        for (part, trains) in [(1, vec![vec![3.0]]), (2, vec![vec![19.0], vec![1.0]])] {
            let hints = Hints {
                parts: vec![part],
                ..Hints::default()
            };
            let picked = joined(folder.path(), inputs, &hints).unwrap().stored;
            // An export reads the sorting again, for the recording as the run has stored it.
            let stored = serde_json::from_str(&serde_json::to_string(&picked).unwrap()).unwrap();
            let found = find_sorting_of(&folder.path().join("sorting"), &stored).unwrap();
            assert_eq!(found.sorting.trains(), trains, "part {part} of {inputs:?}");
        }
    }
}

#[test]
fn picked_segments_follow_one_another_as_their_parts_do() {
    let folder = tempfile::tempdir().unwrap();
    for trigger in 0..3 {
        write_spikeglx(folder.path(), &format!("a_g0_t{trigger}.imec0"), META, 0, 10 + trigger);
    }
    let hints = Hints {
        parts: vec![3, 1],
        ..Hints::default()
    };
    let recording = joined(folder.path(), &[""], &hints).unwrap().stored;
    let spikes = SegmentedSpikes {
        times: vec![4.0, 5.0, 6.0],
        units: vec![0; 3],
        segments: vec![0, 1, 2],
        ids: vec![UnitId::Number(7)],
        segment_count: Some(3),
    };
    let file = spikes.into_file("test", folder.path(), None).unwrap();
    assert_eq!(file.laid_onto(&recording).unwrap().sorting.times, [6.0, 12.0 + 4.0]);
}

#[test]
fn two_sortings_in_segments_are_compared_segment_by_segment() {
    let folder = segmented(19);
    let read = || find_sorting_in_segments(&folder.path().join("sorting"), None).unwrap();
    // The second's first segment is known to be longer.
    let [a, b] = SortingFile::on_common_clock([read(), read().with_segment_lengths(&[500, 20]).unwrap()]).unwrap();
    assert_eq!(a.sorting.times, b.sorting.times);
    assert_eq!(a.sorting.times[2] - a.sorting.times[1], 18.0);
}
