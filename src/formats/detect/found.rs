//! What detection gives.

use std::fmt;

use crate::formats::{clips::ClipsFile, probes::ProbeFile, recordings::RecordingFile, sortings::SortingFile};

/// What a path turned out to be.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "only a few exist at a time")]
pub(crate) enum Found {
    Recording(RecordingFile),
    Clips(ClipsFile),
    Sorting(SortingFile),
    Probe(ProbeFile),
}

impl Found {
    pub(super) fn into_recording(self) -> Option<RecordingFile> {
        match self {
            Self::Recording(file) => Some(file),
            Self::Clips(_) | Self::Sorting(_) | Self::Probe(_) => None,
        }
    }

    pub(super) fn content(&self) -> Content {
        match self {
            Self::Recording(_) => Content::Recording,
            Self::Clips(_) => Content::Clips,
            Self::Sorting(_) => Content::Sorting,
            Self::Probe(_) => Content::Probe,
        }
    }
}

/// The kinds of data that a lab's files hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Content {
    Recording,
    Clips,
    Sorting,
    Probe,
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Recording => "a recording",
            Self::Clips => "a set of clips",
            Self::Sorting => "a sorting",
            Self::Probe => "a probe",
        })
    }
}
