use std::fs;

use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::UnitId;

/// Text and binary files by name; the first is the one to open.
type Files = Vec<(&'static str, Vec<u8>)>;

fn npy(descr: &str, shape: &str, fortran: bool, body: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': {descr}, 'fortran_order': {}, 'shape': ({shape}), }}\n",
        if fortran { "True" } else { "False" }
    );
    [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        body,
    ]
    .concat()
}

fn bytes<T: bytemuck::Pod>(values: &[T]) -> Vec<u8> {
    bytemuck::cast_slice(values).to_vec()
}

fn deflated(body: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, body).unwrap();
    encoder.finish().unwrap()
}

/// MAT version 5, with double arrays.
fn mat(variables: &[(&str, &[i32], &[f64])], compressed: bool) -> Vec<u8> {
    let element = |kind: u32, body: &[u8]| {
        [
            &bytes(&[kind, body.len() as u32]),
            body,
            &[0; 7][..body.len().next_multiple_of(8) - body.len()],
        ]
        .concat()
    };
    let variable = |(name, shape, values): &(&str, &[i32], &[f64])| {
        let parts = [
            element(6, &bytes(&[6u32, 0])),
            element(5, &bytes(shape)),
            element(1, name.as_bytes()),
            element(9, &bytes(values)),
        ];
        let matrix = element(14, &parts.concat());
        if compressed {
            [bytes(&[15, deflated(&matrix).len() as u32]), deflated(&matrix)].concat()
        } else {
            matrix
        }
    };
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes()]
        .into_iter()
        .chain(variables.iter().map(variable))
        .flatten()
        .collect()
}

/// Three samples of two channels at 30 kHz, in every format.
const FRAMES: [i16; 6] = [1, -2, 3, -4, 5, -6];

fn recordings() -> Vec<Files> {
    let (frames, planes) = (bytes(&FRAMES), bytes(&[1i16, 3, 5, -2, -4, -6]));
    let meta = "typeThis=imec\nnSavedChans=2\nimSampRate=30000.0\nimAiRangeMax=0.6\nsnsApLfSy=1,0,1\n~snsGeomMap=(NP1000,1,0,70)(0:27:0:1)\n";
    let oebin = r#"{"continuous": [{"folder_name": "A/", "sample_rate": 30000, "num_channels": 2,
        "channels": [{"channel_name": "CH1", "bit_volts": 0.195}, {"channel_name": "ADC1", "bit_volts": 1}]}]}"#;
    let xml = "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>2</nChannels>\n<samplingRate>30000</samplingRate>\
        <voltageRange>20</voltageRange><amplification>1000</amplification></acquisitionSystem></parameters>";
    let chunk = deflated(&bytes(&[1i16, 2, 2, -2, -2, -2]));
    let ch = format!(
        r#"{{"algorithm": "zlib", "do_time_diff": true, "do_spatial_diff": false, "dtype": "int16", "n_channels": 2,
        "sample_rate": 30000.0, "chunk_bounds": [0, 3], "chunk_offsets": [0, {}], "chunk_order": "F"}}"#,
        chunk.len()
    );
    let binary = r#"{"kwargs": {"file_paths": ["t.raw"], "sampling_frequency": 3e4, "num_channels": 2, "dtype": "<i2", "time_axis": 1}}"#;
    vec![
        vec![("a.ap.bin", frames.clone()), ("a.ap.meta", meta.into())],
        vec![
            ("structure.oebin", oebin.into()),
            ("continuous/A/continuous.dat", frames.clone()),
        ],
        vec![("a.dat", frames.clone()), ("a.xml", xml.into())],
        vec![("a.cbin", chunk), ("a.ch", ch.into())],
        vec![("binary.json", binary.into()), ("t.raw", planes.clone())],
        vec![
            ("raw.mda", [bytes(&[-4, 2, 2, 2, 3]), frames.clone()].concat()),
            ("params.json", r#"{"samplerate": 30000}"#.into()),
        ],
        vec![(
            "raw.mda",
            [bytes(&[-4, 2, -2]), bytes(&[2i64, 3]), frames.clone()].concat(),
        )],
        vec![("a.npy", npy("'<i2'", "3, 2", false, &frames))],
        vec![("a.npy", npy("'<i2'", "3, 2", true, &planes))],
        vec![("a.npy", npy("'<i2'", "2, 3", false, &planes))],
        vec![("a.npy", npy("'<i2'", "2, 3", true, &frames))],
    ]
}

/// Spikes at 30, 60 and 90 samples of 30 kHz, of the units 7, 2 and 7.
fn sortings() -> Vec<Files> {
    let fields = "[('sample_index', '<i8'), ('unit_index', '<i8'), ('segment_index', '<i8')]";
    let mut npz = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let members = [
        ("unit_ids", &[2i64, 7][..]),
        ("num_segment", &[1]),
        ("sampling_frequency", &[30_000]),
        ("spike_indexes_seg0", &[30, 60, 90]),
        ("spike_labels_seg0", &[7, 2, 7]),
    ];
    for (name, values) in members {
        npz.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default())
            .unwrap();
        std::io::Write::write_all(
            &mut npz,
            &npy("'<i8'", &format!("{},", values.len()), false, &bytes(values)),
        )
        .unwrap();
    }
    let mut all = vec![
        vec![
            ("spike_times.npy", npy("'<u8'", "3, 1", true, &bytes(&[90u64, 60, 30]))),
            ("spike_templates.npy", npy("'>i2'", "3,", false, &[0, 7, 0, 2, 0, 7])),
            (
                "params.py",
                "import os\ndat_path = r'C:\\x.bin'\nsample_rate = 30000.\n".into(),
            ),
        ],
        vec![(
            "firings.mda",
            [
                bytes(&[-7, 8, 2, 3, 3]),
                bytes(&[1.0, 30.0, 7.0, 1.0, 60.0, 2.0, 1.0, 90.0, 7.0]),
            ]
            .concat(),
        )],
        vec![("a.res.1", "30\n60\n90\n".into()), ("a.clu.1", "2\n7\n2\n7\n".into())],
        vec![
            (
                "spikes.npy",
                npy(fields, "3,", false, &bytes(&[30i64, 1, 0, 60, 0, 0, 90, 1, 0])),
            ),
            (
                "numpysorting_info.json",
                r#"{"sampling_frequency": 30000.0, "unit_ids": [2, 7], "num_segments": 1}"#.into(),
            ),
        ],
        vec![("a.npz", npz.finish().unwrap().into_inner())],
    ];
    let tables = [
        "sample,unit\n30,7\n60,2\n90,7",
        "Mouse 12, day 3\n\nUnit;Time (s)\n7;0,001\n;\n2;0,002\n7;0,003\n",
        "30\t7\n60\t2\n90\t7\n",
    ];
    all.extend(tables.map(|table| vec![("a.csv", table.into())]));
    all
}

/// Channel 0 at (0, 20.5) and channel 1 at (16, 0).
fn probes() -> Vec<Files> {
    let json = r#"{"specification": "probeinterface", "probes": [{"ndim": 2, "si_units": "mm",
        "contact_positions": [[0.016, 0], [1, 1], [0, 0.0205]], "device_channel_indices": [1, -1, 0]}]}"#;
    let map: [(&str, &[i32], &[f64]); 4] = [
        ("chanMap", &[3, 1], &[2.0, 1.0, 3.0]),
        ("connected", &[3, 1], &[1.0, 1.0, 0.0]),
        ("xcoords", &[3, 1], &[16.0, 0.0, 9.0]),
        ("ycoords", &[1, 3], &[0.0, 20.5, 9.0]),
    ];
    vec![
        vec![("a.json", json.into())],
        vec![("a.json", r#"{"chanMap": [1, 0], "xc": [16, 0], "yc": [0, 20.5], "kcoords": [0, 0], "n_chan": 2}"#.into())],
        vec![("a.mat", mat(&map, true))],
        vec![("a.mat", mat(&map, false))],
        vec![("geom.csv", "0,20.5\n16,0\n".into())],
        vec![("geom.csv", "My probe\nX;Y\n0;20,5\n\n16;0\n".into())],
        vec![("a.prb", "# wiring\nchannel_groups = {1: {'channels': list(range(2)),\n 'geometry': {0: (0, np.float64(20.5)), 1: [16, 0]}}}\n".into())],
    ]
}

/// Two clips of three samples on two channels, counting up in C order.
fn clips() -> Vec<Files> {
    let values: Vec<f64> = (0..12).map(f64::from).collect();
    let by_column: Vec<f64> = (0..12).map(|i| values[i % 2 * 6 + i / 2 % 3 * 2 + i / 6]).collect();
    vec![
        vec![("a.npy", npy("'<f8'", "2, 3, 2", false, &bytes(&values)))],
        vec![("a.npy", npy("'<f8'", "2, 3, 2", true, &bytes(&by_column)))],
        vec![("a.mda", [bytes(&[-7, 8, 3, 2, 3, 2]), bytes(&values)].concat())],
        vec![(
            "a.mat",
            mat(&[("n", &[1, 1], &[2.0]), ("X", &[2, 3, 2], &values)], true),
        )],
    ]
}

fn open(files: &Files) -> (Result<Found>, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        fs::write(folder.path().join(name), content).unwrap();
    }
    (
        find(
            &folder.path().join(files[0].0),
            &Hints {
                rate: Some(30_000.0),
                ..Hints::default()
            },
        ),
        folder,
    )
}

/// The files as they are, then with their text as other systems save it.
fn resaved(files: Files) -> Vec<Files> {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(order).collect();
    type Way<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let ways: [Way; 5] = [
        &|text| text.into(),
        &|text| format!("\u{feff}{text}").into(),
        &|text| text.replace('\n', "\r\n\r\n").into(),
        &|text| utf16(text, u16::to_le_bytes),
        &|text| utf16(text, u16::to_be_bytes),
    ];
    let is_text = |content: &[u8]| {
        content
            .iter()
            .all(|&byte| byte == b'\n' || byte == b'\t' || (32..127).contains(&byte))
    };
    let save = |way: &dyn Fn(&str) -> Vec<u8>, content: &Vec<u8>| {
        if is_text(content) {
            way(str::from_utf8(content).unwrap())
        } else {
            content.clone()
        }
    };
    ways.iter()
        .map(|way| {
            files
                .iter()
                .map(|(name, content)| (*name, save(way, content)))
                .collect()
        })
        .collect()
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
fn every_sorting_format_gives_the_same_spikes() {
    for files in sortings().into_iter().flat_map(resaved) {
        let (Ok(Found::Sorting(file)), _) = open(&files) else {
            panic!("{}: {:?}", files[0].0, open(&files).0)
        };
        let spikes: Vec<_> = file.sorting.spikes().map(|(time, id)| (time, id.clone())).collect();
        assert_eq!(
            spikes,
            [(30.0, 7), (60.0, 2), (90.0, 7)].map(|(time, id)| (time, UnitId::Number(id))),
            "{}",
            file.format
        );
    }
}

#[test]
fn every_probe_format_gives_the_same_contacts() {
    for files in probes().into_iter().flat_map(resaved) {
        let (Ok(Found::Probe(file)), _) = open(&files) else {
            panic!("{}: {:?}", files[0].0, open(&files).0)
        };
        let contacts: Vec<_> = file
            .probe
            .contacts
            .iter()
            .map(|contact| (contact.column, contact.position.map(|um| um as f32)))
            .collect();
        assert_eq!(contacts, [(0, [0.0, 20.5]), (1, [16.0, 0.0])], "{}", file.format);
    }
}

#[test]
fn every_clip_format_gives_the_same_clips() {
    for files in clips() {
        let (Ok(Found::Clips(file)), _folder) = open(&files) else {
            panic!("{}: {:?}", files[0].0, open(&files).0)
        };
        assert_eq!(
            file.open().unwrap().read(0..2).unwrap(),
            (0..12u8).map(f32::from).collect::<Vec<_>>()
        );
    }
}

#[test]
fn what_is_ambiguous_or_absurd_is_refused_with_its_cause() {
    let cases: [(&str, Vec<u8>, &str); 6] = [
        ("a.csv", "time,unit\n0.5,1\n1.5,1\n".into(), "seconds or samples"),
        ("a.csv", "sample,unit\n5,1\nsix,1\n".into(), "line 3"),
        (
            "a.prb",
            "channel_groups = {}\nfor i in range(4):\n    channel_groups[i] = 1\n".into(),
            "probeinterface",
        ),
        (
            "a.npy",
            npy("'<i2'", "4000000000000, 384", false, &[0; 8]),
            "has only 8 bytes",
        ),
        ("a.mda", bytes(&[-4, 2, 2, i32::MAX, i32::MAX]), "has only"),
        ("a.mat", format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file").into(), "-v7"),
    ];
    for (name, content, cause) in cases {
        let error = open(&vec![(name, content)]).0.unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}

fn recording(files: &Files) -> RecordingFile {
    match open(files).0 {
        Ok(Found::Recording(file)) => file,
        other => panic!("{}: {other:?}", files[0].0),
    }
}

#[test]
fn open_ephys_electrodes_may_be_named_after_brain_areas() {
    let names = [
        "DIST1",
        "AI0",
        "AIC2",
        "A1_AUX3",
        "DI 1",
        "CH1",
        "ADC8",
        "AP_SYNC",
        "DIN1",
        "AIN2",
        "DIGITAL-IN-01",
    ];
    let channels = names.map(|name| serde_json::json!({"channel_name": name}));
    let oebin = serde_json::json!({"continuous": [{"folder_name": "A", "sample_rate": 3e4, "channels": channels}]});
    let file = recording(&vec![("structure.oebin", oebin.to_string().into())]);
    assert_eq!(file.stored.layout.probe.columns().collect::<Vec<_>>(), [0, 2, 5]);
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
fn a_spikeglx_file_shorter_than_its_meta_says_is_remarked_on() {
    for (size, notes) in [(12, 0), (24, 1)] {
        let mut files = recordings().remove(0);
        files[1].1.extend(format!("fileSizeBytes={size}\n").bytes());
        assert_eq!(recording(&files).notes.len(), notes);
    }
}

#[test]
fn firings_are_told_from_samples_under_any_name() {
    let file = |label: fn(f64) -> f64| {
        let values: Vec<f64> = (0..30).map(f64::from).flat_map(|i| [1.0, 50.0 * i, label(i)]).collect();
        open(&vec![(
            "curated.mda",
            [bytes(&[-7, 8, 2, 3, 30]), bytes(&values)].concat(),
        )])
        .0
    };
    assert!(matches!(file(|i| i % 3.0), Ok(Found::Sorting(file)) if file.sorting.counts() == [10; 3]));
    assert!(matches!(file(|i| i), Ok(Found::Recording(_))));
}

#[test]
fn a_folders_firings_go_before_a_copy_under_another_name() {
    let folder = tempfile::tempdir().unwrap();
    for (name, unit) in [("curated.mda", 1), ("firings.mda", 2)] {
        let values: Vec<f64> = (0..30).flat_map(|i| [1, 50 * i, unit]).map(f64::from).collect();
        fs::write(
            folder.path().join(name),
            [bytes(&[-7, 8, 2, 3, 30]), bytes(&values)].concat(),
        )
        .unwrap();
        assert_eq!(
            find_sorting(folder.path(), None).unwrap().sorting.ids,
            [crate::UnitId::Number(unit.into())]
        );
    }
}

#[test]
fn written_arrays_open_in_an_independent_reader() {
    let folder = tempfile::tempdir().unwrap();
    super::npy::write(&folder.path().join("a.npy"), &[2, 2], &[1i64, -2, 3, 1 << 40]).unwrap();
    let read = npyz::NpyFile::new(fs::File::open(folder.path().join("a.npy")).unwrap()).unwrap();
    assert_eq!(
        (read.shape().to_vec(), read.into_vec::<i64>().unwrap()),
        (vec![2, 2], vec![1, -2, 3, 1 << 40])
    );
}

proptest! {
    #![proptest_config(crate::testing::seeded(6000))]
    #[test]
    fn a_cut_or_mutated_file_is_read_whole_or_refused_by_name(
        choice: prop::sample::Index,
        file: prop::sample::Index,
        cut in prop::option::weighted(0.3, any::<prop::sample::Index>()),
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(b"\0\x01\x7f\x80\xff-09.,e([{'\"\n= ".to_vec())), 0..4),
    ) {
        let mut files = choice.get(&[recordings(), sortings(), probes(), clips()].concat()).clone();
        let index = file.index(files.len());
        let content = &mut files[index].1;
        changes.iter().for_each(|(at, byte)| *at.get_mut(content) = *byte);
        content.truncate(cut.map_or(usize::MAX, |cut| cut.index(content.len())));
        let (found, folder) = open(&files);
        let read = found.and_then(|found| match found {
            Found::Recording(file) => file.open().and_then(|all| Ok(all.read(0..all.samples())?.len() == all.samples() as usize * all.channels())),
            Found::Clips(file) => Ok(file.open()?.read(0..file.shape[0])?.len() == file.shape.iter().product::<usize>()),
            Found::Sorting(file) => Ok(file.sorting.times.is_sorted()),
            Found::Probe(file) => Ok(file.probe.len() > 0),
        });
        prop_assert!(read.clone().unwrap_or_else(|error| error.message.contains(&*folder.path().to_string_lossy())), "{read:?}");
    }
}
