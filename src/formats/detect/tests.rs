use proptest::{prelude::*, sample::Index};

use super::{Content, Found, find, recognise, sidecars};
use crate::{
    Result,
    formats::{
        Hints,
        fixtures::{
            bytes, npy, open, open_text,
            samples::{clips, probes, recordings, sortings},
            saved,
        },
    },
};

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
        ("a.mat", format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file").into(), "HDF5"),
    ];
    for (name, content, cause) in cases {
        let (found, _) = open(&vec![(name, content)]);
        let error = found.unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(cause), "{error}");
    }
}

#[test]
fn a_folder_in_another_format_is_refused_with_that_formats_name() {
    let folder = saved(&vec![("day/a.wav", vec![0; 64])]);
    let error = find(folder.path(), &Hints::default()).unwrap_err().to_string();
    assert!(error.contains("WAV") && error.contains("convert it"), "{error}");
}

#[test]
fn every_format_is_recognised_but_not_what_the_program_exports() {
    let kinds = [
        (recordings(), Content::Recording),
        (clips(), Content::Clips),
        (sortings(), Content::Sorting),
        (probes(), Content::Probe),
    ];
    for (samples, content) in kinds {
        for files in samples {
            let (name, first_content) = &files[0];
            let is_unnamed_table = first_content.starts_with(b"30\t7");
            let expected = if is_unnamed_table { None } else { Some(content) };
            assert_eq!(recognise(&saved(&files).path().join(name)), expected, "{name}");
        }
    }
    for (name, text) in [
        ("a.bin", "1234"),
        ("a.csv", "id,spikes\n1,20"),
        ("a.json", "{}"),
        ("a.html", "<p>"),
    ] {
        assert_eq!(
            recognise(&saved(&vec![(name, text.into())]).path().join(name)),
            None,
            "{name}"
        );
    }
}

#[test]
fn every_file_that_describes_a_recording_is_among_its_sidecars() {
    for files in recordings() {
        let (found, folder) = open(&files);
        let Ok(Found::Recording(file)) = found else {
            panic!("{found:?}")
        };
        let mut listed = sidecars(&file.stored.files());
        listed.push(file.stored.path);
        assert!(
            files.iter().all(|(name, _)| listed.contains(&folder.path().join(name))),
            "{listed:?}"
        );
    }
}

/// Reads all that was found, and says whether it is whole.
fn reads_whole(found: Found) -> Result<bool> {
    Ok(match found {
        Found::Recording(file) => {
            let recording = file.open()?;
            recording.read(0..recording.samples())?.len() == recording.samples() as usize * recording.channels()
        }
        Found::Clips(file) => file.open()?.read(0..file.shape[0])?.len() == file.shape.iter().product::<usize>(),
        Found::Sorting(file) => file.sorting.times.is_sorted(),
        Found::Probe(file) => file.probe.len() > 0,
    })
}

const HARMFUL_BYTES: &[u8] = b"\0\x01\x7f\x80\xff-09.,e([{'\"\n= ";

proptest! {
    #![proptest_config(crate::testing::seeded(6000))]
    #[test]
    fn a_cut_or_mutated_file_is_read_whole_or_refused_by_name(
        sample: Index,
        file: Index,
        cut in prop::option::weighted(0.3, any::<Index>()),
        changes in prop::collection::vec((any::<Index>(), prop::sample::select(HARMFUL_BYTES)), 0..4),
    ) {
        let mut files = sample.get(&[recordings(), sortings(), probes(), clips()].concat()).clone();
        let (_, content) = file.get_mut(&mut files);
        for (place, byte) in changes {
            *place.get_mut(content) = byte;
        }
        if let Some(cut) = cut {
            content.truncate(cut.index(content.len()));
        }

        let (found, folder) = open(&files);
        match found.and_then(reads_whole) {
            Ok(is_whole) => prop_assert!(is_whole),
            Err(error) => prop_assert!(error.message.contains(&*folder.path().to_string_lossy()), "{error}"),
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(1500))]
    #[test]
    fn a_row_with_a_damaged_number_is_refused_by_line_and_never_dropped(
        (name, header) in prop::sample::select(vec![
            ("geom.csv", "x,y\n"), ("geom.csv", ""), ("a.csv", "sample,unit\n"), ("a.csv", ""),
        ]),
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
        // Directly under a spike table's header, dashes are a row of units.
        prop_assume!(!(row == 0 && rows[0] == "-,-" && header == "sample,unit\n"));
        let line = format!("line {}", title.lines().count() + header.lines().count() + row + 1);
        let read = open_text(name, &text);
        prop_assert!(read.as_ref().is_err_and(|error| error.message.contains(&line)), "{text}: {read:?}");
    }
}
