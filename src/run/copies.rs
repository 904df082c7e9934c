//! The recordings and sortings that the Python package has saved for runs, since they were in no file.
//!
//! Each is a folder that is named after its content, so several runs may share one.

use std::path::{Path, PathBuf};

use super::{Home, Spec};
use crate::disk;

impl Home {
    pub(crate) fn copies_folder(&self) -> PathBuf {
        self.state.join("copies")
    }

    /// Deletes the copies that only the run with the `removed` spec has read.
    pub(crate) fn remove_copies_of(&self, removed: &Spec) {
        self.remove_unused_copies(&paths_read_by(removed));
    }

    /// Deletes those of the copies that hold `paths` which no run reads. Any other path is passed over.
    pub(crate) fn remove_unused_copies(&self, paths: &[PathBuf]) {
        let mut unused = self.copies_with(paths);
        if unused.is_empty() {
            return;
        }
        for run in self.runs() {
            // A run that cannot be read may need any of them.
            let Ok(spec) = run.spec() else {
                return;
            };
            let used = self.copies_with(&paths_read_by(&spec));
            unused.retain(|copy| !used.contains(copy));
        }
        for copy in unused {
            // One that stays only takes room.
            let _ = std::fs::remove_dir_all(copy);
        }
    }

    fn copies_with(&self, paths: &[PathBuf]) -> Vec<PathBuf> {
        let folder = disk::real_path(&self.copies_folder());
        let copy_with = |path: &Path| {
            let path = disk::real_path(path);
            let name = path.strip_prefix(&folder).ok()?.components().next()?;
            Some(folder.join(name))
        };
        paths.iter().filter_map(|path| copy_with(path)).collect()
    }
}

fn paths_read_by(spec: &Spec) -> Vec<PathBuf> {
    let mut paths = spec.input.files();
    paths.extend(spec.given_baseline.clone());
    paths
}
