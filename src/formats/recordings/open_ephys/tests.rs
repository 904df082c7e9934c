use serde_json::json;

use crate::formats::{RecordingFile, fixtures::recording};

const RECORDER: &str = r#"<PROCESSOR name="Record Node" nodeId="101"/>"#;
const SPLITTER: &str = r#"<PROCESSOR name="Splitter" nodeId="102"/>"#;

/// A probe whose contacts are each given as a key, a shank, x and y.
fn probe(contacts: &[(&str, u32, u32, u32)]) -> String {
    let mut banks = String::new();
    let mut xs = String::new();
    let mut ys = String::new();
    for (key, shank, x, y) in contacts {
        banks += &format!(r#" {key}="0:{shank}""#);
        xs += &format!(r#" {key}="{x}""#);
        ys += &format!(r#" {key}="{y}""#);
    }
    format!("<NP_PROBE><CHANNELS{banks}/><ELECTRODE_XPOS{xs}/><ELECTRODE_YPOS{ys}/></NP_PROBE>")
}

fn source(streams: &[&str], probes: &str) -> String {
    let streams: String = streams
        .iter()
        .map(|name| format!(r#"<STREAM name="{name}"/>"#))
        .collect();
    format!(r#"<PROCESSOR name="Neuropix-PXI" nodeId="100">{streams}<EDITOR>{probes}</EDITOR></PROCESSOR>"#)
}

/// ProbeA, with three contacts at depths of 0, 15 and 30 µm.
fn column_of_three() -> String {
    source(
        &["ProbeA"],
        &probe(&[("CH2", 0, 8, 30), ("CH0", 0, 8, 0), ("CH1", 0, 8, 15)]),
    )
}

/// A Channel Map that reverses the three.
fn reversing_map(is_enabled: bool) -> String {
    format!(
        r#"<PROCESSOR name="Channel Map" nodeId="103">
        <STREAM name="ProbeA"><PARAMETERS enable_stream="{}"/></STREAM>
        <CUSTOM_PARAMETERS><STREAM><CH index="2"/><CH index="1"/><CH index="0"/></STREAM></CUSTOM_PARAMETERS>
        </PROCESSOR>"#,
        u8::from(is_enabled)
    )
}

fn open(version: &str, chain: &[&str], stream: &str, channels: usize) -> RecordingFile {
    let chain = chain.concat();
    let settings =
        format!("<SETTINGS><INFO><VERSION>{version}</VERSION></INFO><SIGNALCHAIN>{chain}</SIGNALCHAIN></SETTINGS>");
    let oebin = json!({"continuous": [{
        "folder_name": format!("Neuropix-PXI-100.{stream}/"),
        "sample_rate": 3e4,
        "channels": vec![json!({"channel_name": "CH"}); channels],
    }]});
    recording(&vec![
        (
            "Record Node 101/experiment1/recording1/structure.oebin",
            oebin.to_string().into(),
        ),
        ("Record Node 101/settings.xml", settings.into()),
    ])
}

fn depths(file: &RecordingFile) -> Vec<f64> {
    let probe = &file.stored.layout.probe;
    assert!(!probe.assumed, "{:?}", file.notes);
    probe.contacts.iter().map(|contact| contact.position[1]).collect()
}

#[test]
fn only_a_channel_map_that_the_recorded_signal_passes_reorders_the_contacts() {
    let source = &column_of_three();
    let map = &reversing_map(true);
    let switch = r#"<SWITCH number="1"/>"#;
    let depths = |chain: &[&str]| depths(&open("1.0.1", chain, "ProbeA", 3));

    let reversed = [30.0, 15.0, 0.0];
    assert_eq!(depths(&[source, map, RECORDER]), reversed);
    assert_eq!(depths(&[source, SPLITTER, switch, map, RECORDER]), reversed);
    assert_eq!(
        depths(&[source, map, SPLITTER, r#"<SWITCH number="2"/>"#, RECORDER]),
        reversed
    );

    let in_order = [0.0, 15.0, 30.0];
    assert_eq!(depths(&[source, RECORDER, map]), in_order);
    assert_eq!(depths(&[source, SPLITTER, map, switch, RECORDER]), in_order);
    assert_eq!(depths(&[source, &reversing_map(false), RECORDER]), in_order);
}

#[test]
fn a_channel_map_before_a_merger_counts_though_it_is_listed_last() {
    let other_source = r#"<PROCESSOR name="NI-DAQmx" nodeId="104"/>"#;
    let merger =
        r#"<PROCESSOR name="Merger" nodeId="105"><EDITOR><MERGER NodeA="104" NodeB="103"/></EDITOR></PROCESSOR>"#;
    let next_chain = "</SIGNALCHAIN><SIGNALCHAIN>";
    let chain = [
        other_source,
        merger,
        RECORDER,
        next_chain,
        &column_of_three(),
        &reversing_map(true),
    ];
    assert_eq!(depths(&open("0.6.7", &chain, "ProbeA", 3)), [30.0, 15.0, 0.0]);
}

#[test]
fn a_channel_map_that_cannot_be_read_costs_the_geometry() {
    let map = r#"<PROCESSOR name="Filters/Channel Map" NodeId="103"/>"#;
    let file = open("0.5.5", &[&column_of_three(), map, RECORDER], "0", 3);
    assert!(file.stored.layout.probe.assumed && file.notes[0].contains("channel map is unknown"));
}

#[test]
fn a_subset_of_the_channels_keeps_its_positions() {
    let without_the_second = [
        r#"<STREAM name="ProbeA"><PARAMETERS channels="2"/></STREAM>"#,
        r#"<CUSTOM_PARAMETERS><STREAM name="ProbeA" recording_state="101"/></CUSTOM_PARAMETERS>"#,
    ];
    for setting in without_the_second {
        let recorder = format!(r#"<PROCESSOR name="Record Node" nodeId="101">{setting}</PROCESSOR>"#);
        assert_eq!(
            depths(&open("1.0.1", &[&column_of_three(), &recorder], "ProbeA", 2)),
            [0.0, 30.0]
        );
    }
}

#[test]
fn each_stream_of_a_quad_base_has_its_own_shank() {
    let quad_base = probe(&[
        ("CH0_0", 0, 8, 0),
        ("CH1_0", 0, 8, 15),
        ("CH0_1", 1, 258, 30),
        ("CH1_1", 1, 258, 45),
    ]);
    let single = probe(&[("CH0", 0, 8, 60), ("CH1", 0, 8, 75)]);
    let source = source(&["ProbeA-1", "ProbeA-2", "ProbeB"], &(quad_base + &single));
    let depths = |stream| depths(&open("0.6.7", &[&source, RECORDER], stream, 2));
    assert_eq!(
        ["ProbeA-1", "ProbeA-2", "ProbeB"].map(depths),
        [[0.0, 15.0], [30.0, 45.0], [60.0, 75.0]]
    );
}

#[test]
fn a_shanks_offset_is_taken_out_of_y_only_where_it_was_added() {
    let depth = |version, shank, y| {
        let source = source(&[], &probe(&[("CH0", 0, 8, 0), ("CH1", shank, 8 + 250 * shank, y)]));
        depths(&open(version, &[&source, RECORDER], "0", 2))[1]
    };
    assert_eq!(depth("0.5.5", 1, 265), 15.0);
    assert_eq!(depth("0.6.0", 2, 515), 15.0);
    assert_eq!(depth("0.5.5", 3, 765), 15.0);
    assert_eq!(depth("0.5.5", 1, 270), 270.0);
    assert_eq!(depth("0.6.7", 3, 765), 765.0);
}

#[test]
fn each_channel_has_its_own_gain() {
    let channels = [0.195, 0.05].map(|gain| json!({"channel_name": "CH", "bit_volts": gain}));
    let oebin = json!({"continuous": [{"folder_name": "A", "sample_rate": 3e4, "channels": channels}]});
    let layout = recording(&vec![("structure.oebin", oebin.to_string().into())])
        .stored
        .layout;
    assert_eq!(
        [0, 1].map(|column| layout.uv_per_bit_of(column)),
        [Some(0.195), Some(0.05)]
    );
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
    let channels = names.map(|name| json!({"channel_name": name}));
    let oebin = json!({"continuous": [{"folder_name": "A", "sample_rate": 3e4, "channels": channels}]});
    let file = recording(&vec![("structure.oebin", oebin.to_string().into())]);
    assert_eq!(file.stored.layout.probe.columns().collect::<Vec<_>>(), [0, 2, 5]);
}
