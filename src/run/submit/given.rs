//! A sorting that the user brings, checked against the input.

use std::path::{Path, PathBuf};

use crate::{
    Error, Result, UnitId,
    data::Sorting,
    error::ErrorKind,
    formats::{self, StoredRecording, npy, phy},
    run::{Conventions, Excerpt, GivenBaseline, Input},
    sorters,
    stability::schemes::{self, Data},
    text,
};

/// A sorting with fewer spikes may end early by chance.
const MIN_SPIKES_TO_JUDGE_END: usize = 50;

const CURATED: &str =
    "the sorting has been merged or split in Phy; the sorter will not repeat that, so those units will look unstable";
const UNASSIGNED: &str = "the sorting's unit -1 is judged like any other, though it often means unassigned spikes";

/// A sorting that fits the input.
pub(crate) struct Given {
    /// Cut to the excerpt that is used.
    pub sorting: Sorting,
    /// Where it lies, if it is in Phy's format.
    pub phy_folder: Option<PathBuf>,
    pub conventions: Conventions,
}

impl Given {
    /// The sorting with what its folder says of its units. `warnings` gets what could not be read.
    pub(super) fn with_labels(self, warnings: &mut Vec<String>) -> GivenBaseline {
        let mut baseline = GivenBaseline {
            sorting: self.sorting,
            conventions: self.conventions,
            ..GivenBaseline::default()
        };
        let Some(folder) = &self.phy_folder else {
            return baseline;
        };
        match phy::labels::marks(folder) {
            Ok(mut marks) => {
                marks.retain(|id, _| baseline.sorting.ids.binary_search(id).is_ok());
                baseline.marks = marks;
            }
            Err(error) => warnings.push(format!("the labels given in Phy are not used: {}", error.message)),
        }
        match phy::labels::of_kilosort(folder) {
            Ok(labels) => baseline.kilosort_labels = labels,
            Err(error) => warnings.push(format!("Kilosort's labels are not shown: {}", error.message)),
        }
        baseline
    }
}

/// A sorting of the whole input, checked against it and cut to the excerpt that is used.
///
/// One that `is_judged` will be compared with the sorter's own, and so must be like it.
pub(crate) fn read(
    path: &Path,
    input: &Input,
    data: &Data,
    is_judged: bool,
    warnings: &mut Vec<String>,
) -> Result<Given> {
    let Input::Recording { file, excerpt } = input else {
        return Ok(Given {
            sorting: read_clip_labels(path, data)?,
            phy_folder: None,
            conventions: Conventions::default(),
        });
    };
    let found = formats::find_sorting_of(path, file)?;
    let claim = Pairing { path, file, excerpt };

    claim.check_rate(found.rate)?;
    let outside = claim.spikes_outside(&found.sorting)?;
    if is_judged {
        claim.check_end(&found.sorting)?;
    }
    let listed_ids = found.listed_ids.as_ref().unwrap_or(&found.sorting.ids);
    let conventions = Conventions {
        has_text_ids: listed_ids.iter().any(|id| matches!(id, UnitId::Name(_))),
        has_segments: found.segment_lengths.len() > 1,
        first_sample: 0,
    };
    let sorting = claim.cut_to_excerpt(found.sorting)?;

    if outside > 0 {
        let spikes = text::counted(outside, "spike");
        warnings.push(format!("dropped {spikes} of the sorting from outside the recording"));
    }
    if is_judged && found.curated {
        warnings.push(CURATED.into());
    }
    if is_judged && sorting.ids.contains(&UnitId::Number(-1)) {
        warnings.push(UNASSIGNED.into());
    }
    warnings.extend(found.notes);
    let phy_folder = phy::is_folder(&found.path).then_some(found.path);
    Ok(Given {
        sorting,
        phy_folder,
        conventions,
    })
}

/// One label per clip, from a `.npy` file or a folder with `labels.npy`.
fn read_clip_labels(path: &Path, clips: &Data) -> Result<Sorting> {
    let file = if path.is_dir() {
        path.join("labels.npy")
    } else {
        path.into()
    };
    let labels = Sorting::of_clips(&npy::labels(&file)?)?;
    match clips.admit(labels) {
        Ok((sorting, _)) => Ok(sorting),
        Err(error) => Err(error.context(path.display()).with_kind(ErrorKind::BadInput)),
    }
}

/// The user's word that the sorting at `path` is of `file`.
struct Pairing<'a> {
    /// The sorting's file or folder.
    path: &'a Path,
    file: &'a StoredRecording,
    /// What the run uses of `file`.
    excerpt: &'a Excerpt,
}

impl Pairing<'_> {
    fn misfit(&self, cause: &str) -> Error {
        let hint = if self.file.layout.seams.is_empty() {
            "give the sorting of this very recording, with its times counted from the start"
        } else {
            "name the very parts that were sorted, in that order"
        };
        Error::file(self.path, format!("does not fit {}: {cause}", self.file.name())).hint(hint)
    }

    fn check_rate(&self, stated_hz: Option<f64>) -> Result<()> {
        let rate_hz = self.file.layout.rate;
        match stated_hz {
            Some(stated_hz) if !sorters::is_same_rate(stated_hz, rate_hz) => {
                Err(self.misfit(&format!("it was sorted at {stated_hz} Hz, not {rate_hz} Hz")))
            }
            _ => Ok(()),
        }
    }

    /// How many spikes lie outside the recording. More than a few strays are refused.
    fn spikes_outside(&self, sorting: &Sorting) -> Result<usize> {
        let inside = sorting.between(0.0, self.file.layout.samples as f64).len();
        let outside = sorting.len() - inside;
        if outside > schemes::most_strays(sorting.len()) {
            let spikes = text::counted(sorting.len(), "spike");
            return Err(self.misfit(&format!(
                "{} of its {spikes} lie outside the recording",
                text::grouped(outside)
            )));
        }
        Ok(outside)
    }

    /// Refuses a sorting that ends in the first half of the excerpt.
    /// The sorter would find the rest in every trial, and every unit would look unstable.
    fn check_end(&self, sorting: &Sorting) -> Result<()> {
        let samples = &self.excerpt.samples;
        let last_spike = sorting.times.last().copied().unwrap_or(0.0);
        let middle = (samples.start + samples.end) as f64 / 2.0;
        if sorting.len() >= MIN_SPIKES_TO_JUDGE_END && last_spike < middle {
            let last_seconds = last_spike / self.file.layout.rate;
            let end_seconds = samples.end as f64 / self.file.layout.rate;
            let cause =
                format!("it ends at {last_seconds:.1} s of {end_seconds:.1} s (--duration validates an excerpt)");
            return Err(self.misfit(&cause));
        }
        Ok(())
    }

    /// The spikes within the excerpt, timed from its start.
    fn cut_to_excerpt(&self, whole: Sorting) -> Result<Sorting> {
        let samples = &self.excerpt.samples;
        let sorting = whole.within(samples.start, samples.end - samples.start);
        if sorting.len() == 0 {
            return Err(self.misfit("it has no spike there"));
        }
        Ok(sorting)
    }
}
