use std::fs;

use super::phy;
use crate::{
    Sorting, UnitId,
    formats::{
        Found, find_sorting,
        fixtures::{assert_refused, bytes, npy, npz, open, open_text, resaved, samples::sortings, saved},
    },
};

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
        "time (millisecond),unit\n500,7\n1000,2\n1250,7",
        "time_usecs,unit\n500000,7\n1000000,2\n1250000,7",
        "event_time,unit\n15000,7\n30000,2\n37500,7",
        "sample,unit_id,unit_index\n15000,7,1\n30000,2,0\n37500,7,1",
        "millisecs_time,unit\n500,7\n1000,2\n1250,7",
        "spike's time,unit\n15000,7\n30000,2\n37500,7",
        "time (samples at 30 kHz),unit\n15000,7\n30000,2\n37500,7",
        "time,time_unit,unit\n500,ms,7\n1000,ms,2\n1250,ms,7",
        "time,units,cluster\n500,ms,7\n1000,ms,2\n1250,ms,7",
        "# Ann's second session: 600 s of day 3\ntime,unit\n15000,7\n30000,2\n37500,7",
        "time_s_1,unit\n0.5,7\n1,2\n1.25,7",
        "shank_2_time_s,unit\n0.5,7\n1,2\n1.25,7",
        "sample,unit\n-,-\n15000,7\n30000,2\n37500,7",
    ];
    for table in tables {
        let Ok(Found::Sorting(file)) = open_text("a.csv", table) else {
            panic!("{table}: {:?}", open_text("a.csv", table))
        };
        let spikes: Vec<_> = file.sorting.spikes().map(|(time, id)| format!("{time} {id}")).collect();
        assert_eq!(spikes, ["15000 7", "30000 2", "37500 7"], "{table}");
    }
}

#[test]
fn what_cannot_be_read_for_certain_is_refused_with_its_cause() {
    assert_refused(&[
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
    ]);
}

#[test]
fn data_that_use_a_headers_words_are_not_taken_for_one() {
    assert_refused(&[
        ("a.csv", "unit,time_s\nunit_a,0.1 s\nunit_b,0.2 s", "line 2"),
        ("a.csv", "time_ms,unit\n28.4 ms,unit_a\n500.1,unit_a", "line 2"),
        ("a.csv", "sample,unit\nsample 30,unit 1\n60,unit 1", "line 2"),
        ("a.csv", "unit_a,0.1 seconds\nunit_a,0.2\nunit_a,0.3", "line 1"),
    ]);
}

#[test]
fn an_unknown_unit_of_time_is_not_taken_for_samples() {
    for name in [
        "time_min",
        "hour_time",
        "time (jiffies)",
        "time (0.1 ms)",
        "time_10us",
        "time (s/30000)",
        "time_ms_10",
    ] {
        assert_refused(&[("a.csv", &format!("{name},unit\n100,1\n200,1"), "no unit known here")]);
    }
}

#[test]
fn a_missing_value_is_no_unit() {
    for cell in ["NaN", "NA", "<NA>", "#N/A", "None", "-", "--", "NaT", "#REF!"] {
        assert_refused(&[("a.csv", &format!("sample,unit\n100,1\n200,{cell}"), "no unit on line 3")]);
    }
    let Ok(Found::Sorting(file)) = open_text("a.csv", "sample,unit\n100,ref\n200,Nan1") else {
        panic!("these are names")
    };
    assert_eq!(file.sorting.ids, [UnitId::parse("Nan1"), UnitId::parse("ref")]);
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
            [UnitId::Number(unit.into())]
        );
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
fn a_phy_folder_needs_its_clusters_whole_but_not_its_templates() {
    let list = npy("'<i8'", "2,", false, &bytes(&[30i64, 60]));
    let read = |whole, empty| {
        let files = vec![
            ("spike_times.npy", list.clone()),
            (whole, list.clone()),
            (empty, Vec::new()),
        ];
        phy::read(saved(&files).path())
    };
    let file = read("spike_clusters.npy", "spike_templates.npy").unwrap();
    assert_eq!(file.sorting.counts(), [1, 1]);
    assert!(file.notes[0].contains("spike_templates.npy is empty"));

    let error = read("spike_templates.npy", "spike_clusters.npy")
        .unwrap_err()
        .to_string();
    assert!(error.contains("spike_templates.npy still has the units"), "{error}");
}

#[test]
fn a_phy_folders_channel_map_is_read_if_it_has_one() {
    let folder = saved(&vec![(
        "channel_map.npy",
        npy("'<i4'", "1, 3", false, &bytes(&[0, 2, 3])),
    )]);
    assert_eq!(phy::channels::map(folder.path()).unwrap(), Some(vec![0, 2, 3]));
    assert_eq!(phy::channels::map(saved(&Vec::new()).path()).unwrap(), None);
}

#[test]
fn spikeinterfaces_ids_are_listed_as_it_wrote_them() {
    let texts = |letters: &str| {
        let codes: Vec<u32> = letters.chars().map(u32::from).collect();
        npy("'<U1'", &format!("{},", codes.len()), false, &bytes(&codes))
    };
    let archive = npz(&[
        ("unit_ids", texts("b0a")),
        ("sampling_frequency", npy("'<f8'", "1,", false, &bytes(&[3e4]))),
        (
            "spike_indexes_seg0",
            npy("'<i8'", "3,", false, &bytes(&[30i64, 60, 90])),
        ),
        ("spike_labels_seg0", texts("b0b")),
    ]);
    let folder = saved(&vec![("a.npz", archive)]);
    let file = find_sorting(folder.path(), None).unwrap();
    assert_eq!(
        file.listed_ids.unwrap(),
        ["b", "0", "a"].map(|name| UnitId::Name(name.into()))
    );
    assert_eq!(file.sorting.ids, [UnitId::Number(0), UnitId::Name("b".into())]);
    assert_eq!(file.sorting.counts(), [1, 2]);
}

#[test]
fn columns_that_could_each_be_the_units_must_agree() {
    assert_refused(&[
        ("a.csv", "sample,cell,cluster\n100,pyr,1\n200,pyr,2", "cell or cluster"),
        ("a.csv", "sample,cluster,cell\n100,1,pyr\n200,2,pyr", "cluster or cell"),
        (
            "a.csv",
            "sample,cell,ks_cluster\n100,pyr,1\n200,pyr,2",
            "cell or ks_cluster",
        ),
    ]);
}

#[test]
fn units_that_are_numbered_within_each_channel_get_a_note() {
    let notes = |rows: &str| match open_text("a.csv", &format!("Channel,Unit,Timestamp (s)\n{rows}")) {
        Ok(Found::Sorting(file)) => file.notes,
        other => panic!("{other:?}"),
    };
    assert!(notes("1,1,0.1\n1,2,0.2\n2,1,0.3")[0].contains("unit 1 has 2 values under channel"));
    assert!(notes("1,1,0.1\n1,2,0.2\n2,3,0.3").is_empty());
    assert!(notes("1,1,0.1\n2,1,0.2\n3,2,0.3\n4,3,0.4").is_empty());
}

#[test]
fn a_unit_of_time_is_not_overlooked_wherever_it_is_given() {
    assert_refused(&[
        ("a.csv", "time (samples at 1 kHz),unit\n100,1", "at 1000 Hz"),
        ("a.csv", "centisecs_time,unit\n100,1", "no unit known here"),
        ("a.csv", "# times in ms\ntime,unit\n100,1", "only in its title"),
        ("a.csv", "# times in ms\n100,1\n200,1", "only in its title"),
        ("a.csv", "time,time_unit,unit\n100,ticks,1", "no unit known here"),
        (
            "a.csv",
            "time,time_unit,unit\n100,ms,1\n2,s,1",
            "unit of time on line 3",
        ),
        ("a.csv", "time_s,time_unit,unit\n100,ms,1", "another on its rows"),
    ]);
}
