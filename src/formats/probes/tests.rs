use crate::formats::{
    Found,
    fixtures::{assert_refused, open, open_text, resaved, samples::probes},
    probes::ProbeFile,
};

fn probe(name: &'static str, text: &str) -> ProbeFile {
    match open_text(name, text) {
        Ok(Found::Probe(file)) => file,
        other => panic!("{text}: {other:?}"),
    }
}

fn positions(name: &'static str, text: &str) -> Vec<[f64; 2]> {
    probe(name, text)
        .probe
        .contacts
        .iter()
        .map(|contact| contact.position)
        .collect()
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
fn what_cannot_be_read_for_certain_is_refused_with_its_cause() {
    assert_refused(&[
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
        ("geom.csv", "channel,x\n0,0\n1,16", "two coordinates"),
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
    ]);
}

#[test]
fn tables_and_probeinterface_know_the_same_units_of_length() {
    for (unit, um) in [("microns", 2.0), ("millimetres", 2e3), ("cm", 2e4)] {
        let json = format!(r#"{{"probes": [{{"si_units": "{unit}", "contact_positions": [[0, 2]]}}]}}"#);
        assert_eq!(positions("a.json", &json), [[0.0, um]]);
        assert_eq!(positions("geom.csv", &format!("x,y\n{unit},{unit}\n0,2")), [[0.0, um]]);
    }
}

#[test]
fn a_prb_may_fill_its_groups_line_by_line() {
    let prb = "channel_groups = {1: {}}\nchannel_groups[1]['channels'] = list(range(2))\n\
        channel_groups[1]['geometry'] = {0: [0, 0], 1: [0, 20]}";
    assert_eq!(positions("a.prb", prb), [[0.0, 0.0], [0.0, 20.0]]);
}

#[test]
fn a_file_of_millions_of_values_is_refused_before_it_is_parsed() {
    let json = format!(r#"{{"chanMap": [{}0]}}"#, "0,".repeat(2_000_000));
    let error = open_text("a.json", &json).unwrap_err().to_string();
    assert!(error.contains("more than 2,000,000 values"), "{error}");
}
