use crate::{
    Result,
    formats::{
        Found, Hints, RecordingFile, find,
        fixtures::{
            Files, assert_refused, bytes, npy, open, recording, resaved,
            samples::{FRAMES, recordings},
            saved,
        },
    },
};

/// Opens the first of `files` under `hints`, with the `geom.csv` among them as its probe.
fn open_with(files: Files, mut hints: Hints) -> Result<RecordingFile> {
    let folder = saved(&files);
    hints.probe = Some(folder.path().join("geom.csv")).filter(|path| path.exists());
    match find(&folder.path().join(files[0].0), &hints)? {
        Found::Recording(file) => Ok(file),
        other => panic!("{other:?}"),
    }
}

fn with_channels(channels: usize) -> Hints {
    Hints {
        channels: Some(channels),
        rate: Some(30_000.0),
        ..Hints::default()
    }
}

#[test]
fn every_recording_format_gives_the_same_samples() {
    for files in recordings().into_iter().flat_map(resaved) {
        let (Ok(Found::Recording(file)), _folder) = open(&files) else {
            panic!("{}: {:?}", files[0].0, open(&files).0)
        };
        assert_eq!(
            file.open().unwrap().read(0..3).unwrap(),
            FRAMES.map(f32::from),
            "{}",
            file.format
        );
        let has_sync = ["a.ap.bin", "structure.oebin"].contains(&files[0].0);
        assert_eq!(
            file.stored.layout.probe.len(),
            2 - usize::from(has_sync),
            "{}",
            file.format
        );
    }
}

#[test]
fn spikeinterfaces_groups_are_shanks() {
    let json = r#"{"kwargs": {"file_paths": ["t.raw"], "sampling_frequency": 3e4, "num_channels": 3, "dtype": "<i2"}}"#;
    let groups = npy("'<i8'", "3,", false, &bytes(&[4i64, 1, 4]));
    let contacts = recording(&vec![("binary.json", json.into()), ("properties/group.npy", groups)])
        .stored
        .layout
        .probe
        .contacts;
    assert_eq!(
        contacts.iter().map(|contact| contact.shank).collect::<Vec<_>>(),
        [4, 1, 4]
    );
    assert!(contacts[0].distance_um(&contacts[2]) < 50.0 && contacts[0].distance_um(&contacts[1]) > 200.0);
}

#[test]
fn what_cannot_be_read_for_certain_is_refused_with_its_cause() {
    assert_refused(&[
        (
            "a.meta",
            "nSavedChans=2\nsnsApLfSy=1,0,1\nimSampRate=30000\nimMaxInt=5l2",
            "imMaxInt as 5l2",
        ),
        (
            "binary.json",
            r#"{"kwargs": {"num_channels": 1, "dtype": "<i2", "sampling_frequency": 3e4, "file_offset": "8"}}"#,
            "file_offset",
        ),
    ]);
}

#[test]
fn spikeinterfaces_gains_may_differ_by_channel() {
    let json = r#"{"kwargs": {"file_paths": ["t.raw"], "sampling_frequency": 3e4, "num_channels": 2, "dtype": "<i2",
        "gain_to_uV": [0.5, 2]}}"#;
    let layout = recording(&vec![("binary.json", json.into())]).stored.layout;
    assert_eq!(
        [0, 1].map(|column| layout.uv_per_bit_of(column)),
        [Some(0.5), Some(2.0)]
    );
}

#[test]
fn renumbered_channels_must_be_all_that_the_recording_has() {
    for rows in ["2,0,0\n3,0,20", "CH1,0,0\nCH4,0,20"] {
        let files = vec![
            ("a.bin", vec![0; 16]),
            ("geom.csv", format!("channel,x,y\n{rows}").into()),
        ];
        assert_eq!(
            open_with(files.clone(), with_channels(2))
                .unwrap()
                .stored
                .layout
                .probe
                .len(),
            2
        );
        let error = open_with(files, with_channels(4)).unwrap_err().to_string();
        assert!(error.contains("which 2 of the recording's 4"), "{error}");
    }
}

#[test]
fn a_probe_that_disagrees_with_the_recording_on_what_is_neural_is_remarked_on() {
    let meta = "nSavedChans=3\nsnsApLfSy=2,0,1\nimSampRate=30000\n~snsGeomMap=(a,1,0,70)(0:0:0:1)(0:0:9:1)";
    let notes = |rows: &str| {
        let file = open_with(
            vec![("a.meta", meta.into()), ("geom.csv", rows.into())],
            Hints::default(),
        )
        .unwrap();
        assert!(file.stored.layout.probe.contact(2).is_none());
        file.notes.concat()
    };
    assert_eq!(notes("0,0\n0,20"), "");
    assert!(notes("0,0").contains("leaves out channel 1"));
    assert!(notes("0,0\n0,20\n0,40").contains("includes the sync channel"));
}

#[test]
fn a_file_cut_within_a_frame_opens_the_way_that_its_refusal_says() {
    let files = vec![("a.bin", vec![0; 10 * 8 + 5])];
    let error = open_with(files.clone(), with_channels(4)).unwrap_err().to_string();
    assert!(
        error.contains("5 bytes left over") && error.contains("cut short, --offset 0"),
        "{error}"
    );

    let hints = Hints {
        offset: Some(0),
        ..with_channels(4)
    };
    let file = open_with(files, hints).unwrap();
    assert_eq!(file.stored.layout.samples, 10);
    assert!(file.notes[0].contains("ends 5 bytes into a frame"));
}

#[test]
fn a_compressed_file_is_not_taken_for_samples() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, &bytes(&FRAMES)).unwrap();
    let error = open_with(vec![("a.dat", encoder.finish().unwrap())], with_channels(1)).unwrap_err();
    assert!(error.message.contains("compressed with gzip"), "{error}");

    let starts_like_gzip = bytes(&[0x8b1fu16, 8, 0xffff, 0xffff, 0xffff, 0xffff, 0xffff, 0xffff]);
    assert!(open_with(vec![("a.dat", starts_like_gzip)], with_channels(1)).is_ok());
}

#[test]
fn the_file_that_params_py_names_takes_its_layout_from_there() {
    let params =
        "dat_path = r'D:\\ks\\temp_wh.dat'\nn_channels_dat = 3\ndtype = 'int16'\noffset = 0\nsample_rate = 2e4";
    let open = |name| {
        let files = vec![
            (name, bytes(&FRAMES)),
            ("params.py", params.into()),
            ("channel_map.npy", npy("'<i4'", "2,", false, &bytes(&[2, 0]))),
            (
                "channel_positions.npy",
                npy("'<f8'", "2, 2", true, &bytes(&[16.0, 0.0, 40.0, 20.0])),
            ),
        ];
        open_with(files, Hints::default())
    };
    let layout = open("temp_wh.dat").unwrap().stored.layout;
    assert_eq!((layout.channels, layout.samples, layout.rate), (3, 2, 20_000.0));
    let contacts: Vec<_> = layout
        .probe
        .contacts
        .iter()
        .map(|contact| (contact.column, contact.position))
        .collect();
    assert_eq!(contacts, [(0, [0.0, 20.0]), (2, [16.0, 40.0])]);

    assert!(
        open("other.dat")
            .unwrap_err()
            .to_string()
            .contains("does not name this file")
    );
}

#[test]
fn a_sidecar_with_a_longer_name_is_pointed_out() {
    let files = vec![("a.ap.bin", bytes(&FRAMES)), ("a.ap.meta.txt", "nSavedChans=2".into())];
    let error = open_with(files, Hints::default()).unwrap_err().to_string();
    assert!(
        error.contains("if a.ap.meta.txt describes it, rename that to a.ap.meta"),
        "{error}"
    );
}
