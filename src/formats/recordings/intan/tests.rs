use proptest::{prelude::*, sample::Index};

use crate::{
    Result,
    data::SampleType,
    formats::{
        Found, Hints, RecordingFile, find,
        fixtures::{Files, bytes, open, saved},
        sidecars,
    },
};

const CHANNELS: usize = 9;
/// A whole number of blocks of either length.
const SAMPLES: usize = 1920;
const ONE_FILE: [(&str, Version); 5] = [
    ("a.rhd", Version::Rhd(1, 0)),
    ("a.rhd", Version::Rhd(1, 5)),
    ("a.rhd", Version::Rhd(3, 3)),
    ("a.rhs", Version::Rhs { has_dc: false }),
    ("a.rhs", Version::Rhs { has_dc: true }),
];
const CHANNEL_FILES: [&str; CHANNELS] = [
    "amp-A-000.dat",
    "amp-A-001.dat",
    "amp-A-002.dat",
    "amp-A-003.dat",
    "amp-A-004.dat",
    "amp-A-005.dat",
    "amp-A-006.dat",
    "amp-A-007.dat",
    "amp-A-008.dat",
];

#[derive(Clone, Copy)]
enum Version {
    Rhd(i16, i16),
    Rhs { has_dc: bool },
}

fn value(sample: usize, channel: usize) -> i16 {
    (sample * 31 + channel * 7001) as i16
}

fn frames(samples: usize) -> Vec<i16> {
    (0..samples * CHANNELS)
        .map(|index| value(index / CHANNELS, index % CHANNELS))
        .collect()
}

fn string(text: &str) -> Vec<u8> {
    let units: Vec<u16> = text.encode_utf16().collect();
    [bytes(&[2 * units.len() as u32]), bytes(&units)].concat()
}

/// Its channels are the amplifiers, one that is switched off, an analogue input and two digital ones.
/// An RHD file from 1.1 on has one temperature sensor.
fn header(version: Version) -> Vec<u8> {
    header_with(version, 0)
}

/// Like [`header`], with so many `auxiliaries` as its last channels.
fn header_with(version: Version, auxiliaries: usize) -> Vec<u8> {
    let notes = [string("note"), vec![0xff; 4], string("")].concat();
    let rate = bytes(&[30_000f32]);
    let mut parts = Vec::new();
    match version {
        Version::Rhd(major, minor) => {
            parts.extend([
                bytes(&[0xC691_2702u32]),
                bytes(&[major, minor]),
                rate,
                vec![0; 36],
                notes,
            ]);
            parts.extend(((major, minor) >= (1, 3)).then(|| bytes(&[1i16, 0])));
            parts.extend((major >= 2).then(|| string("n/a")));
        }
        Version::Rhs { has_dc } => {
            parts.extend([bytes(&[0xD691_27ACu32]), bytes(&[3i16, 3]), rate, vec![0; 60], notes]);
            parts.extend([bytes(&[i16::from(has_dc), 0]), string("n/a")]);
        }
    }

    let is_rhs = matches!(version, Version::Rhs { .. });
    let digital = 4 + i16::from(is_rhs);
    let mut types_and_switches = vec![[0, 1]; CHANNELS];
    types_and_switches.extend([[0, 0], [3, 1], [digital, 1], [digital, 1]]);
    types_and_switches.extend(vec![[1, 1]; auxiliaries]);
    let count = types_and_switches.len() as i16;
    parts.extend([bytes(&[1i16]), string("Port A"), string("A"), bytes(&[1, count, 0])]);
    for (index, type_and_switch) in types_and_switches.iter().enumerate() {
        parts.extend([
            string(&format!("A-{index:03}")),
            string("own"),
            vec![0; 4],
            bytes(type_and_switch),
        ]);
        parts.push(vec![0; if is_rhs { 22 } else { 20 }]);
    }
    parts.concat()
}

fn one_file(version: Version, samples: usize) -> Vec<u8> {
    let (length, other_values) = match version {
        Version::Rhd(1, 0) => (60, 2 * 60),
        Version::Rhd(1, _) => (60, 2 * 60 + 1),
        Version::Rhd(..) => (128, 2 * 128 + 1),
        Version::Rhs { has_dc } => (128, 128 * (2 + CHANNELS * (1 + usize::from(has_dc)))),
    };
    let mut file = header(version);
    for block in 0..samples / length {
        let samples = block * length..(block + 1) * length;
        file.extend(samples.clone().flat_map(|sample| (sample as i32 - 100).to_le_bytes()));
        for channel in 0..CHANNELS {
            let unsigned = |sample| (i32::from(value(sample, channel)) + 32768) as u16;
            file.extend(samples.clone().flat_map(|sample| unsigned(sample).to_le_bytes()));
        }
        file.extend(vec![0x11; 2 * other_values]);
    }
    file
}

fn times(samples: usize) -> Vec<u8> {
    bytes(&Vec::from_iter(0..samples as i32))
}

fn per_signal() -> Files {
    vec![
        ("info.rhd", header(Version::Rhd(3, 3))),
        ("amplifier.dat", bytes(&frames(SAMPLES))),
        ("time.dat", times(SAMPLES)),
    ]
}

fn per_channel(samples: usize) -> Files {
    let mut files = vec![("info.rhs", header(Version::Rhs { has_dc: false }))];
    for (channel, name) in CHANNEL_FILES.into_iter().enumerate() {
        files.push((
            name,
            bytes(&Vec::from_iter((0..samples).map(|sample| value(sample, channel)))),
        ));
    }
    files
}

/// A recording's description, and its samples unless they are refused.
struct Reading {
    file: RecordingFile,
    values: Result<Vec<i16>>,
}

fn read(files: &Files) -> Result<Reading> {
    let (found, _folder) = open(files);
    let Found::Recording(file) = found? else {
        panic!("not a recording")
    };
    let values = file.open().and_then(|recording| recording.read(0..recording.samples()));
    let values = values.map(|values| values.into_iter().map(|value| value as i16).collect());
    Ok(Reading { file, values })
}

fn refusal(files: &Files) -> String {
    read(files).and_then(|reading| reading.values).unwrap_err().to_string()
}

fn notes(files: &Files) -> String {
    read(files).unwrap().file.notes.join("\n")
}

#[test]
fn every_version_and_layout_gives_the_same_signed_samples() {
    let mut all = Vec::from(ONE_FILE.map(|(name, version)| vec![(name, one_file(version, SAMPLES))]));
    all.extend([per_signal(), per_channel(SAMPLES)]);
    for files in all {
        let Reading { file, values } = read(&files).unwrap();
        assert!(values.unwrap() == frames(SAMPLES), "{}", files[0].0);
        assert_eq!(file.stored.layout.dtype, SampleType::Int16);
        assert_eq!(file.stored.layout.uv_per_bit, Some(0.195));
        assert_eq!(file.notes.len(), 1, "only that on the geometry: {:?}", file.notes);
    }
}

#[test]
fn a_read_may_start_and_end_anywhere_in_a_block_or_window() {
    const LONG: usize = 61_440;
    let expected = frames(LONG);
    for files in [vec![("a.rhd", one_file(Version::Rhd(3, 3), LONG))], per_channel(LONG)] {
        let (Ok(Found::Recording(file)), _folder) = open(&files) else {
            panic!("{}", files[0].0)
        };
        let recording = file.open().unwrap();
        for (first, end) in [
            (0, 0),
            (5, 6),
            (127, 129),
            (1, 9_001),
            (59_990, 60_013),
            (1, 40_001),
            (61_439, LONG),
        ] {
            let values = recording.read(first as u64..end as u64).unwrap();
            let wanted = expected[first * CHANNELS..end * CHANNELS]
                .iter()
                .map(|&value| f32::from(value));
            assert!(values.into_iter().eq(wanted), "{first}..{end}");
        }
    }
}

#[test]
fn the_folder_and_any_file_of_samples_stand_for_the_recording() {
    for files in [per_signal(), per_channel(SAMPLES)] {
        let folder = saved(&files);
        for name in ["", files[1].0] {
            let Ok(Found::Recording(file)) = find(&folder.path().join(name), &Hints::default()) else {
                panic!("{name}")
            };
            assert_eq!(file.stored.layout.samples, SAMPLES as u64);
            let guarded = [file.stored.files(), sidecars(&file.stored.files())].concat();
            assert!(
                files
                    .iter()
                    .all(|(name, _)| guarded.contains(&folder.path().join(name)))
            );
        }
    }
}

#[test]
fn timed_parts_are_joined_and_a_missing_one_is_noted() {
    let version = Version::Rhd(3, 3);
    let whole = one_file(version, SAMPLES);
    let part = |first: usize, end: usize| {
        let blocks = &whole[one_file(version, first).len()..one_file(version, end).len()];
        [&header(version)[..], blocks].concat()
    };
    let mut files = vec![
        ("m_260301_235900.rhd", part(0, 640)),
        ("m_260302_000000.rhd", part(640, 1280)),
        ("m_260302_000100.rhd", part(1280, SAMPLES)),
    ];
    let joined = |files: &Files| {
        let folder = saved(files);
        let Ok(Found::Recording(file)) = find(folder.path(), &Hints::default()) else {
            panic!("not a recording")
        };
        (file.stored.layout.samples, file.notes.join("\n"))
    };
    let (samples, notes) = joined(&files);
    assert_eq!(samples, SAMPLES as u64);
    assert!(!notes.contains("does not continue"), "{notes}");

    let zeros = vec![0; 20_000];
    for (last_file, words) in [
        (Vec::new(), "is empty"),
        (zeros.clone(), "has no valid Intan header"),
        (header(version)[..100].to_vec(), "ends within its Intan header"),
        ([header(version), zeros].concat(), "holds no samples"),
        (header(version), "holds no samples"),
    ] {
        files.truncate(3);
        files.push(("m_260302_000200.rhd", last_file));
        let (samples, notes) = joined(&files);
        assert_eq!(samples, SAMPLES as u64);
        assert!(notes.contains(&format!("m_260302_000200.rhd {words}")), "{notes}");
    }

    // Only the last file can have been broken off.
    let mut with_hole = files.clone();
    with_hole[1].1.clear();
    let error = find(saved(&with_hole).path(), &Hints::default()).unwrap_err();
    assert!(error.message.contains("m_260302_000000.rhd is empty"), "{error}");

    files.remove(1);
    let (samples, notes) = joined(&files);
    assert_eq!(samples, 1280);
    assert!(notes.contains("m_260302_000100.rhd does not continue"), "{notes}");
}

/// Frames of the amplifiers and then of three auxiliary inputs, which keep each value for `held` frames.
fn frames_with_auxiliaries(held: usize) -> Vec<i16> {
    let mut values = Vec::new();
    for (sample, amplifiers) in frames(SAMPLES).chunks(CHANNELS).enumerate() {
        values.extend(amplifiers);
        // A triggered recording may start between two of their samples.
        values.extend((0..3).map(|input| value((sample + 1) / held, CHANNELS + input)));
    }
    values
}

#[test]
fn auxiliary_inputs_in_amplifier_dat_are_channels_that_are_not_neural() {
    struct Case {
        values: Vec<i16>,
        time_count: Option<usize>,
    }
    let mut cases = Vec::new();
    for time_count in [Some(SAMPLES), Some(SAMPLES - 130), Some(0), None] {
        for values in [frames(SAMPLES), frames_with_auxiliaries(4)] {
            cases.push(Case { values, time_count });
        }
    }
    cases.push(Case {
        values: frames_with_auxiliaries(1),
        time_count: Some(SAMPLES),
    });

    for Case { values, time_count } in cases {
        let mut files = vec![
            ("info.rhd", header_with(Version::Rhd(3, 3), 3)),
            ("amplifier.dat", bytes(&values)),
        ];
        files.extend(time_count.map(|count| ("time.dat", times(count))));
        let reading = read(&files).unwrap();
        let layout = &reading.file.stored.layout;
        assert_eq!(layout.samples, SAMPLES as u64, "{time_count:?} times");
        assert_eq!(reading.file.channel_names.len(), values.len() / SAMPLES);
        assert!(layout.probe.columns().eq(0..CHANNELS));
        assert_eq!(layout.uv_per_bit, Some(0.195));
        assert!(reading.values.unwrap() == values);
    }
}

#[test]
fn saturated_amplifiers_are_not_taken_for_auxiliary_inputs() {
    let mut values = frames(SAMPLES);
    for frame in values.chunks_mut(CHANNELS) {
        frame[1..].fill(i16::MAX);
    }
    let files = vec![
        ("info.rhd", header_with(Version::Rhd(3, 3), 3)),
        ("amplifier.dat", bytes(&values)),
    ];
    assert_eq!(read(&files).unwrap().file.stored.layout.channels, CHANNELS);
}

#[test]
fn without_times_the_samples_show_that_a_channel_was_removed() {
    let mut values = frames(2 * SAMPLES);
    let mut columns = (0..CHANNELS).cycle();
    values.retain(|_| columns.next() != Some(4));
    let files = vec![
        ("info.rhd", header(Version::Rhd(3, 3))),
        ("amplifier.dat", bytes(&values)),
    ];
    assert!(notes(&files).contains("--channels 8"), "{}", notes(&files));
}

#[test]
fn a_neuroscope_description_beside_the_header_goes_first() {
    let xml = "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>9</nChannels>\
        <samplingRate>30000</samplingRate></acquisitionSystem></parameters>";
    let folder = saved(&[per_signal(), vec![("amplifier.xml", xml.into())]].concat());
    let found = find(folder.path(), &Hints::default());
    assert!(
        matches!(&found, Ok(Found::Recording(file)) if file.format.to_string() == "Neuroscope"),
        "{found:?}"
    );
}

#[test]
fn what_is_missing_or_damaged_is_refused_with_its_cause() {
    assert!(refusal(&per_signal()[..1].to_vec()).contains("header alone"));
    assert!(refusal(&per_channel(SAMPLES)[..9].to_vec()).contains("amp-A-008.dat"));
    assert!(refusal(&vec![("a.rhd", vec![7; 500])]).contains("no valid Intan header"));

    let mut narrowed = per_signal();
    narrowed[1].1.truncate(2 * 8 * SAMPLES);
    assert!(refusal(&narrowed).contains("8 channels by the length of time.dat"));

    // Whole blocks follow the lost bytes, so only their times show the loss.
    let mut shifted = one_file(Version::Rhd(3, 3), SAMPLES);
    shifted.drain(20_000..21_000);
    assert!(refusal(&vec![("a.rhd", shifted)]).contains("rising times"));
}

#[test]
fn a_cut_end_and_lost_blocks_are_noted() {
    let version = Version::Rhd(3, 3);
    let whole = one_file(version, SAMPLES);
    let cut = vec![("a.rhd", whole[..whole.len() - 1].to_vec())];
    assert!(notes(&cut).contains("ends within a block"));
    assert!(read(&cut).unwrap().values.unwrap() == frames(SAMPLES - 128));

    let mut gapped = whole;
    gapped.drain(one_file(version, 128).len()..one_file(version, 384).len());
    assert!(notes(&vec![("a.rhd", gapped)]).contains("ahead by 256 samples"));

    let mut uneven = per_channel(SAMPLES);
    uneven[3].1.truncate(2 * (SAMPLES - 5));
    assert!(notes(&uneven).contains("amp-A-002.dat has 5 samples fewer"));
}

#[test]
fn zeros_at_the_end_are_left_out_with_the_block_in_which_they_start() {
    let version = Version::Rhd(3, 3);
    let block_start = one_file(version, 1280).len();
    let amplifiers_end = block_start + 128 * (4 + 2 * CHANNELS);
    for (first_zero, samples) in [
        (block_start, 1280),
        (block_start + 100, 1280),
        (block_start + 1000, 1280),
        (amplifiers_end - 1, 1280),
        (amplifiers_end, 1408),
    ] {
        let mut content = one_file(version, SAMPLES);
        content[first_zero..].fill(0);
        let Reading { file, values } = read(&vec![("a.rhd", content)]).unwrap();
        assert!(values.unwrap() == frames(samples), "from byte {first_zero}");
        let note = format!("its last {} samples are left out", SAMPLES - samples);
        assert!(file.notes[0].ends_with(&note), "{:?}", file.notes);
    }

    let mut files = per_signal();
    files[2].1[4000..].fill(0);
    assert!(notes(&files).contains("time.dat ends in zeros"));
}

#[test]
fn a_last_amplifier_at_its_lowest_value_is_no_crash() {
    let version = Version::Rhd(3, 3);
    let mut content = one_file(version, SAMPLES);
    let block_bytes = one_file(version, 128).len() - header(version).len();
    for block in content[header(version).len()..].chunks_mut(block_bytes) {
        block[128 * (4 + 2 * (CHANNELS - 1))..].fill(0);
    }
    let file = read(&vec![("a.rhd", content)]).unwrap().file;
    assert_eq!(file.stored.layout.samples, SAMPLES as u64);
}

proptest! {
    #![proptest_config(crate::testing::seeded(300))]
    #[test]
    fn a_truncated_file_gives_a_start_of_its_samples_or_is_refused_by_name(kind: Index, cut: Index, in_header: bool) {
        let &(name, version) = kind.get(&ONE_FILE);
        let mut content = one_file(version, 384);
        content.truncate(cut.index(if in_header { header(version).len() + 1 } else { content.len() }));
        match read(&vec![(name, content)]).and_then(|reading| reading.values) {
            Ok(values) => prop_assert!(frames(384).starts_with(&values)),
            Err(error) => prop_assert!(error.message.contains(name), "{error}"),
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]
    #[test]
    fn a_mutated_header_gives_the_true_samples_or_is_refused_by_name(
        kind: Index,
        place: Index,
        byte in prop_oneof![any::<u8>(), prop::sample::select(vec![0, 1, 2, 0x7f, 0x80, 0xff])],
    ) {
        let &(name, version) = kind.get(&ONE_FILE);
        let mut content = one_file(version, 384);
        content[place.index(header(version).len())] = byte;
        match read(&vec![(name, content)]).and_then(|reading| reading.values) {
            Ok(values) => prop_assert!(values.len() > 128 * CHANNELS && frames(384).starts_with(&values)),
            Err(error) => prop_assert!(error.message.contains(name), "{error}"),
        }
    }
}
