//! The files of a folder that belong to a recording but cannot be read with it, as a crash leaves them.

use std::path::{Path, PathBuf};

use crate::{
    Error,
    formats::{
        files::{entries_below, extension, file_name, relative, sidecar},
        joined::series,
    },
};

/// A file that is not read, although the rest of its folder is.
pub(super) struct LeftOut {
    /// The file that has the samples, or should have them.
    data_path: PathBuf,
    /// For the user.
    pub note: String,
}

impl LeftOut {
    /// The last file of a series, at `path`, whose reading gave this `error`.
    pub(super) fn unreadable(path: &Path, error: &Error) -> Self {
        let data_path = match extension(path).as_str() {
            "meta" => path.with_extension("bin"),
            _ => path.into(),
        };
        Self {
            data_path,
            note: format!("the last file of the series is left out: {}", error.message),
        }
    }

    /// SpikeGLX's files of samples, up to `depth` folders below `root`, that have no `.meta`. LF files are never sorted.
    pub(super) fn without_meta(root: &Path, depth: usize) -> Vec<Self> {
        let mut all = Vec::new();
        for path in entries_below(root, depth) {
            let is_lf = extension(&path.with_extension("")) == "lf";
            if extension(&path) != "bin" || is_lf || !series::is_trigger(&path) || sidecar(&path, "meta").is_some() {
                continue;
            }
            let note = format!(
                "{} has no .meta, and is left out; to read it, copy another trigger's .meta to {}",
                relative(&path, root),
                file_name(&path.with_extension("meta"))
            );
            all.push(Self { data_path: path, note });
        }
        all
    }

    /// Whether the user may have meant it, who named `folder` and gave this `stream` or none.
    pub(super) fn is_of_stream(&self, stream: Option<&str>, folder: &Path) -> bool {
        let name = relative(&self.data_path, folder).to_lowercase();
        stream.is_none_or(|wanted| name.contains(&wanted.to_lowercase()))
    }
}
