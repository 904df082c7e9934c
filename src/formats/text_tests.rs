//! Text files as people write them: each is read rightly, or refused with its cause.

use proptest::prelude::*;

use super::*;

fn open_with(name: &str, text: &str, hints: Hints) -> Result<Found> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), text).unwrap();
    find(&folder.path().join(name), &hints)
}

fn open(name: &str, text: &str) -> Result<Found> {
    open_with(
        name,
        text,
        Hints {
            rate: Some(30_000.0),
            ..Hints::default()
        },
    )
}

fn probe(name: &str, text: &str) -> ProbeFile {
    match open(name, text) {
        Ok(Found::Probe(file)) => file,
        other => panic!("{text}: {other:?}"),
    }
}

fn positions(name: &str, text: &str) -> Vec<[f64; 2]> {
    probe(name, text)
        .probe
        .contacts
        .iter()
        .map(|contact| contact.position)
        .collect()
}

#[test]
fn a_geometry_is_the_same_however_its_columns_are_laid_out() {
    let tables = [
        "x,y\n0,0\n16,20\n0,1060",
        "Probe 7\nmade,2024\nY,X\n(µm),(µm)\n0,0\n20,16\n1060,0",
        "2024,,\nx,y,\n0,0,\n16,20,\n0,1060,",
        "horizontal,vertical\n0,0\n16,20\n0,1060",
        "# x y\n0 0\n16 20\n0 1060",
        "x_mm,y_mm\n0,0\n0.016,0.02\n0,1.060",
        "x;y\nmm;mm\n0;0\n0,016;0,02\n0;1,060",
        "channel,x,y\n2,0,1060\n0,0,0\n1,16,20",
        "Ch,x,y\nCH3,0,1060\nCH1,0,0\nCH2,16,20",
        ",x,y,note\n0,0,0,tip\n1,16,20\n2,0,1060",
        "x,y,device_channel_indices,si_units\n0,1.060,2,mm\n9,9,-1,mm\n0,0,0,mm\n0.016,0.02,1,mm",
        "x,y,device_channel_indices,si_units\n0,0,-1,um\n16,20,-1,um\n0,1060,-1,um",
        "channel,x,y\nA-002,0,1060\nA-000,0,0\nA-001,16,20",
        "channel,x,y\nA2,0,0\nB1,16,20\nB3,0,1060",
        "channel,x,y\nCH1,0,0\nCH2,16,20\nCH5,0,1060",
        "channel,x,y\n34,0,1060\n32,0,0\n33,16,20",
        "x,y,Z (kOhm)\n0,0,150\n16,20,900\n0,1060,2000",
        "0,0,5\n16,20,5\n0,1060,5",
        "x,y,z\n0,0,0\n16,0,20\n0,0,1060",
        "0,000;0,000\n16,000;20,000\n0,000;1060,000",
    ];
    for table in tables {
        assert_eq!(
            positions("geom.csv", table),
            [[0.0, 0.0], [16.0, 20.0], [0.0, 1060.0]],
            "{table}"
        );
    }
}

#[test]
fn a_geometrys_shanks_and_unlisted_channels_are_kept() {
    for (table, shanks) in [("0,0,0,4\n2,250,0,1", [4, 1]), ("0,0,0,B\n2,250,0,A", [1, 0])] {
        let contacts = probe("sites.csv", &format!("channel,x,y,shank_id\n{table}"))
            .probe
            .contacts;
        assert_eq!(
            contacts.iter().map(|c| (c.column, c.shank)).collect::<Vec<_>>(),
            [(0, shanks[0]), (2, shanks[1])]
        );
    }
    let contacts = probe("sites.csv", "device_channel_indices,x,y\n-1,0,0\n1,0,20\n2,0,40")
        .probe
        .contacts;
    assert_eq!(
        contacts.iter().map(|contact| contact.column).collect::<Vec<_>>(),
        [1, 2]
    );
}

#[test]
fn a_third_column_that_counts_the_rows_is_no_coordinate() {
    let places: Vec<[f64; 2]> = (0..40)
        .map(|row| [f64::from(row % 2 * 16), f64::from(row * 10)])
        .collect();
    let table: String = places
        .iter()
        .enumerate()
        .map(|(row, [x, y])| format!("{x},{y},{row}\n"))
        .collect();
    assert_eq!(positions("geom.csv", &table), places);
}

#[test]
fn renumbered_channels_must_be_all_that_the_recording_has() {
    let folder = tempfile::tempdir().unwrap();
    for rows in ["2,0,0\n3,0,20", "CH1,0,0\nCH4,0,20"] {
        std::fs::write(folder.path().join("geom.csv"), format!("channel,x,y\n{rows}")).unwrap();
        let (probe, rate) = (Some(folder.path().join("geom.csv")), Some(30_000.0));
        let open = |channels| {
            let hints = Hints {
                channels: Some(channels),
                probe: probe.clone(),
                rate,
                ..Hints::default()
            };
            open_with("a.bin", "16 bytes of data", hints)
        };
        assert!(matches!(open(2), Ok(Found::Recording(file)) if file.stored.layout.probe.len() == 2));
        assert!(
            open(4)
                .unwrap_err()
                .to_string()
                .contains("which 2 of the recording's 4")
        );
    }
}

#[test]
fn a_probe_in_three_dimensions_loses_its_shortest_axis_and_says_if_that_matters() {
    let json = r#"My probe
        {"probes": [{"ndim": 3, "contact_positions": [[0, 0, 0], [16, 0, 20]], "device_channel_indices": [0, 1]}]}"#;
    let prb = "channel_groups = {0: {'channels': [0, 1], 'geometry': {0: (0, 0, 0), 1: (3, 16, 20)}}}";
    for (name, text, notes) in [("a.json", json, 0), ("a.prb", prb, 1)] {
        assert_eq!(positions(name, text), [[0.0, 0.0], [16.0, 20.0]]);
        assert_eq!(probe(name, text).notes.len(), notes);
    }
}

#[test]
fn spikes_are_the_same_however_their_columns_are_named() {
    let tables = [
        "time,unit\ns,-\n0.5,7\n1,2\n1.250,7",
        "unit;time_s\n7;0,500\n2;1,000\n7;1,250",
        "Spike times, unit 7\nt (ms),cluster\n500,7\n1000,2\n1250,7",
        "rate,30000\nsample,unit\n15000,7\n30000,2\n37500,7",
        "sample_rate,cell_type,time_ns,cluster_id\n30000,a,5e8,7\n30000,a,1e9,2\n30000,b,1.25e9,7",
        "id,sample_index,unit_index,segment_index\n0,15000,7,0\n1,30000,2,0\n2,37500,7,0",
        "cluster_label,cluster_id,sample\ngood,7,15000\ngood,2,30000\ngood,7,37500",
        "sample,cluster_num,label\n15000,7,good\n30000,2,mua\n37500,7,good",
        "peak_sample,time,ks_cluster,template_id\n15000,500,7,0\n30000,1000,2,1\n37500,1250,7,3",
        "# sample rate: 30000, unit count: 2\n# sorter: mine\nsample,unit\n15000,7\n30000,2\n37500,7",
        "x,y,sample,unit\n0,0,15000,7\n0,9,30000,2\n0,0,37500,7",
    ];
    for table in tables {
        let Ok(Found::Sorting(file)) = open("a.csv", table) else {
            panic!("{table}: {:?}", open("a.csv", table))
        };
        let spikes: Vec<_> = file.sorting.spikes().map(|(time, id)| format!("{time} {id}")).collect();
        assert_eq!(spikes, ["15000 7", "30000 2", "37500 7"], "{table}");
    }
}

#[test]
fn what_cannot_be_read_for_certain_is_refused_with_its_cause() {
    let cases = [
        ("geom.csv", "x,y\n,0\n16,20", "nothing on line 2"),
        ("geom.csv", "x,y\ntip,top\n16,20", "line 2"),
        ("geom.csv", "0 µm,0 µm\n16,20", "line 1"),
        ("geom.csv", "0.5,0\n16,\"1,060\"", "thousands"),
        ("geom.csv", "0,5;0\n16;1.060", "thousands"),
        ("geom.csv", "0;0\n16;1,060", "thousands"),
        ("geom.csv", "0;0\n16;1 060", "thousands"),
        ("geom.csv", "0,0\n16,5,20", "3 columns on line 2"),
        ("geom.csv", "x,y\n16,5,20", "semicolons"),
        ("geom.csv", "1,0,0\n2,16,20\n3,0,40", "channel,x,y"),
        ("geom.csv", "channel,x,y\n1,0,0\n3,16,20", "from 0 or from 1"),
        ("geom.csv", "channel,x,y\n-1,0,0\n1,16,20\n2,0,40", "from 0 or from 1"),
        ("geom.csv", "0,0,150\n16,20,900\n0,40,2000", "x,y,z"),
        ("geom.csv", "0,0,2\n0,20,0\n0,40,1", "x,y,channel"),
        ("geom.csv", "x,y,si_units\n0,0,um\n16,20,in", "no known unit on line 3"),
        ("geom.csv", "x,y\n", "no rows"),
        ("a.csv", "sample,unit\n,1\n60,1", "nothing on line 2"),
        ("a.csv", "sample,unit\n30,\n60,1", "no unit on line 2"),
        ("a.csv", "sample;unit\n30;1\n1.000;1", "thousands"),
        ("a.csv", "peak_time,trough_time,unit\n1,2,3", "peak_time or trough_time"),
        ("a.csv", "sample,my_cluster,label\n30,7,good", "label or my_cluster"),
        ("a.csv", "time,video_frame,unit\n30,1,7", "time or video_frame"),
        ("a.csv", "unit,sample\na,30\nunit,sample\na,60", "line 3"),
        (
            "a.csv",
            "sample,unit,segment_index\n30,1,0\n30,1,1",
            "segment on line 3",
        ),
        ("a.csv", "", "no rows"),
        ("a.json", "", "is empty"),
        ("a.json", "Title\n{\"xc\": [1,]}", "line 2"),
        (
            "a.json",
            r#"{"chanMap": [0, 1], "xc": [0, 0], "yc": [0, 9], "connected": [1, null]}"#,
            "connected",
        ),
        (
            "a.json",
            r#"{"chanMap": [0, 1], "xc": [0, 0], "yc": [0, 9], "kcoords": [0, 0.5]}"#,
            "kcoords",
        ),
        (
            "a.json",
            r#"{"probes": [{"ndim": 2, "contact_positions": [[0,5, 20]]}]}"#,
            "decimal points",
        ),
        (
            "a.json",
            r#"{"probes": [{"contact_positions": [[0, 0], [0, 9]], "shank_ids": [1]}]}"#,
            "shank_ids",
        ),
        (
            "a.prb",
            "channel_groups = {0: {'channels': [0, 1], 'geometry': [(0, 0), (16,5, 20)]}}",
            "channel 1",
        ),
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
    ];
    for (name, text, cause) in cases {
        let error = open(name, text).expect_err(text).to_string();
        assert!(error.contains(name) && error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_phy_folders_rate_is_read_or_said_to_be_unreadable() {
    let folder = tempfile::tempdir().unwrap();
    phy::write(folder.path(), &Sorting::new(vec![30.0], &[1]).unwrap(), 1.0).unwrap();
    let rate = Some(30_000.0);
    for (value, rate) in [
        ("'30000'", rate),
        ("30000,0;", rate),
        ("3e4; a = 1", rate),
        ("30,000", None),
        ("fs", None),
    ] {
        std::fs::write(
            folder.path().join("params.py"),
            format!("offset = 0; Sample_Rate = {value}"),
        )
        .unwrap();
        let file = phy::read(folder.path()).unwrap();
        assert_eq!((file.rate, file.notes.is_empty()), (rate, rate.is_some()), "{value}");
    }
}

#[test]
fn a_probe_that_disagrees_with_the_recording_on_what_is_neural_is_remarked_on() {
    let folder = tempfile::tempdir().unwrap();
    let notes = |rows: &str| {
        std::fs::write(folder.path().join("geom.csv"), rows).unwrap();
        let hints = Hints {
            probe: Some(folder.path().join("geom.csv")),
            ..Hints::default()
        };
        let meta = "nSavedChans=3\nsnsApLfSy=2,0,1\nimSampRate=30000\n~snsGeomMap=(a,1,0,70)(0:0:0:1)(0:0:9:1)";
        let Ok(Found::Recording(file)) = open_with("a.meta", meta, hints) else {
            panic!("{rows}")
        };
        assert!(file.stored.layout.probe.contact(2).is_none());
        file.notes.concat()
    };
    assert_eq!(notes("0,0\n0,20"), "");
    assert!(notes("0,0").contains("leaves out channel 1"));
    assert!(notes("0,0\n0,20\n0,40").contains("includes the sync channel"));
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]
    #[test]
    fn a_row_with_a_damaged_number_is_refused_by_line_and_never_dropped(
        (name, header) in prop::sample::select(vec![("geom.csv", "x,y\n"), ("geom.csv", ""), ("a.csv", "sample,unit\n"), ("a.csv", "")]),
        title in prop::sample::select(vec!["", "Mouse 12\n", "Rig B,\n\n"]),
        delimiter in prop::sample::select(vec![",", ";", "\t"]),
        row in 0..4usize,
        damage in prop::sample::select(vec!["", "NA", "nan", "#N/A", "#DIV/0!", "-", "?", "12 um", "abc", "1e", "-inf"]),
        both: bool,
    ) {
        let mut rows = ["30,7", "60,7", "90,7", "120,7"].map(String::from);
        // A row with nothing like a number in it is a blank one or a title.
        let both = both && !["", "abc"].contains(&damage);
        rows[row] = format!("{damage},{}", if both { damage } else { "7" });
        let text = format!("{title}{header}{}\n", rows.join("\n")).replace(',', delimiter);
        let line = format!("line {}", title.lines().count() + header.lines().count() + row + 1);
        let read = open(name, &text);
        prop_assert!(read.as_ref().is_err_and(|error| error.message.contains(&line)), "{text}: {read:?}");
    }
}
