//! Where a path leads.

use std::{
    fs,
    path::{Component, Path, PathBuf},
};

use crate::error::{Error, Result};

/// Linux gives up after as many.
const MAX_LINKS: usize = 40;

/// The folder that holds `path`, which is `.` for a bare name.
pub(crate) fn parent(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

/// The name at the end of a chain of symbolic links, which need not exist. A rename onto it leaves the links in place.
///
/// The chain ends at a [`descriptor`], since the name behind that is not where the open file is written.
pub(crate) fn follow_links(path: &Path) -> Result<PathBuf> {
    let mut current = path.to_path_buf();
    for _ in 0..MAX_LINKS {
        // A trailing slash would hide that the last name is a link.
        match fs::read_link(current.components().as_path()) {
            Ok(target) if descriptor(&current).is_none() => current = parent(&current).join(target),
            _ => return Ok(current),
        }
    }
    Err(Error::file(path, "is a symbolic link that leads in a circle").hint("name a file"))
}

/// The number of this process's open file that `path` stands for, such as 1 for `/dev/fd/1`.
pub(crate) fn descriptor(path: &Path) -> Option<u32> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let folder = parent(path).canonicalize().ok()?;
    let is_own_table = |table: &str| Path::new(table).canonicalize().is_ok_and(|table| table == folder);
    if is_own_table("/proc/self/fd") || is_own_table("/dev/fd") {
        Some(number)
    } else {
        None
    }
}

/// The one absolute spelling of a path whose last parts need not exist: no links, no `.` and no `..`.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let mut real = PathBuf::new();
    for component in absolute.components() {
        if component == Component::ParentDir {
            real.pop();
            continue;
        }
        real.push(component);
        if let Ok(canonical) = real.canonicalize() {
            real = canonical;
        }
    }
    real
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn links_are_followed_to_a_missing_file_but_not_in_a_circle() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        symlink("second", at("first")).unwrap();
        symlink("missing", at("second")).unwrap();
        symlink("circle", at("circle")).unwrap();

        assert_eq!(follow_links(&at("first")).unwrap(), at("missing"));
        assert!(follow_links(&at("circle")).is_err());
    }

    #[test]
    fn every_spelling_of_a_new_file_has_one_real_path() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        fs::create_dir_all(root.join("a/b")).unwrap();
        symlink("a/b", root.join("link")).unwrap();

        for spelling in ["a/new", "./a/b/../new", "link/../new", "a/missing/../new"] {
            assert_eq!(real_path(&root.join(spelling)), root.join("a/new"), "{spelling}");
        }
    }
}
