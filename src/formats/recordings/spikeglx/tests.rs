use std::{
    fs,
    path::{Path, PathBuf},
};

use crate::formats::{
    Found, Hints, find_joined,
    fixtures::{recording, samples::recordings},
};

#[test]
fn a_spikeglx_file_shorter_than_its_meta_says_is_remarked_on() {
    for (size, notes) in [(12, 0), (24, 1)] {
        let mut files = recordings().remove(0);
        let (_, meta) = &mut files[1];
        meta.extend(format!("fileSizeBytes={size}\n").bytes());
        assert_eq!(recording(&files).notes.len(), notes);
    }
}

#[test]
fn each_saved_channel_has_its_own_gain() {
    let meta = "nSavedChans=3\nsnsApLfSy=2,0,1\nimSampRate=30000\nimAiRangeMax=0.512\nimChan0apGain=500\n\
        snsSaveChanSubset=1:2,6\n~imroTbl=(0,3)(0 0 0 500 250 1)(1 0 0 1000 250 1)(2 0 0 250 250 1)";
    let layout = recording(&vec![("a.ap.meta", meta.into())]).stored.layout;
    // 0.512 V over 512 counts is 1,000 µV a count before the amplifier.
    assert_eq!(
        [0, 1].map(|column| layout.uv_per_bit_of(column)),
        [Some(1.0), Some(4.0)]
    );
    assert_eq!(layout.uv_per_bit, None);
}

#[test]
fn a_national_instruments_stream_is_sortable_if_it_has_mn_channels() {
    let open = |counts: &str| {
        let meta = format!("nSavedChans=4\nniSampRate=30000\nsnsMnMaXaDw={counts}\nniAiRangeMax=2.5\nniMNGain=200");
        recording(&vec![("a.nidq.meta", meta.into()), ("a.nidq.bin", vec![0; 80])])
    };
    let whisper = open("2,1,0,1");
    assert!(whisper.obstacle.is_none());
    assert_eq!(whisper.stored.layout.probe.columns().collect::<Vec<_>>(), [0, 1]);
    assert_eq!(whisper.stored.layout.uv_per_bit, Some(2.5e6 / 32768.0 / 200.0));

    assert!(open("0,0,3,1").obstacle.unwrap().message.contains("no sortable spikes"));
}

/// Writes a file of a first-generation probe's first four channels, whose `.meta` ends with `tags`.
fn write_probe_file(path: &Path, tags: &str) {
    let meta = format!("nSavedChans=4\nsnsApLfSy=4,0,0\nimSampRate=30000\nimDatPrb_type=0\n{tags}\n");
    fs::write(path.with_extension("meta"), meta).unwrap();
    fs::write(path, [0; 8]).unwrap();
}

fn sample_shifts(paths: &[PathBuf]) -> Vec<Option<f64>> {
    match find_joined(paths, &Hints::default()) {
        Ok(Found::Recording(file)) => file.stored.acquisition().sample_shifts,
        other => panic!("{other:?}"),
    }
}

#[test]
fn channels_that_catgt_has_aligned_have_no_shifts() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["a.ap.bin", "b.ap.bin"].map(|name| folder.path().join(name));
    // Channels 2 and 3 have the second of 13 turns.
    let raw = [0.0, 0.0, 1.0 / 13.0, 1.0 / 13.0];
    for (tags, expected) in [
        ("", raw),
        ("catGTCmdline0=<CatGT -ap -no_tshift>", raw),
        ("catGTCmdline0=<CatGT -ap -aphipass=300>", raw),
        ("catGTCmdline0=<CatGT -ap -aphipass=300 -tshift>", [0.0; 4]),
        ("catGTCmdline0=<CatGT -ap>", [0.0; 4]),
        (
            "catGTCmdline=<CatGT -ap -supercat={d,a_g0}{d,b_g0}>\ncatNRuns=2",
            [0.0; 4],
        ),
    ] {
        write_probe_file(&paths[0], tags);
        assert_eq!(sample_shifts(&paths[..1]), expected.map(Some), "{tags}");
    }

    // No one list is right for an aligned part and a raw one.
    write_probe_file(&paths[1], "");
    assert_eq!(sample_shifts(&paths), []);
    write_probe_file(&paths[0], "");
    assert_eq!(sample_shifts(&paths), raw.map(Some));
}
