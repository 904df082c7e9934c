//! HDF5, read and written. No other module names the crate that does it.
//!
//! The crate is given only files that `survey` has passed, and only sizes that `dataset` and `chunks` have checked.
//! Members are named by their path from the root, with no leading slash.

mod blocks;
mod chunks;
mod dataset;
mod guard;
mod matrix;
mod survey;
mod values;
mod write;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use rust_hdf5::H5File;

use self::{
    blocks::Blocks,
    guard::{guarded, without_panic},
    survey::{Member, joined},
};
pub(crate) use self::{
    dataset::Dataset,
    write::{Attribute, NewFile, Values},
};
use crate::{
    Error, Result, disk,
    formats::{checks::lacks, files::child},
    text,
};

/// The most links that are followed from one name.
const MAX_LINKS: usize = 16;

/// A file that is open for reading. It stays on the thread that opened it.
pub(crate) struct Hdf5 {
    blocks: Arc<Blocks>,
    members: BTreeMap<String, Member>,
    file: H5File,
}

impl Hdf5 {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        without_panic(path, || {
            let blocks = Arc::new(Blocks::open(path)?);
            let members = survey::survey(&blocks)?;
            // Many network disks have no locks, and a lock would keep the user's own programs from the file.
            let file = guarded(&blocks, || H5File::options().no_locking().open(path))?;
            Ok(Self { blocks, members, file })
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.blocks.path
    }

    /// Every group, in name order. The root's name is empty.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &str> {
        self.names_of(|member| matches!(member, Member::Group))
    }

    /// Every dataset, in name order.
    pub(crate) fn datasets(&self) -> impl Iterator<Item = &str> {
        self.names_of(|member| matches!(member, Member::Dataset(_)))
    }

    fn names_of(&self, is_wanted: fn(&Member) -> bool) -> impl Iterator<Item = &str> {
        let wanted = self.members.iter().filter(move |(_, member)| is_wanted(member));
        wanted.map(|(name, _)| name.as_str())
    }

    /// The attribute `name` of `group`, if it has one that is text.
    pub(crate) fn text_attribute(&self, group: &str, name: &str) -> Result<Option<String>> {
        let attribute = guarded(&self.blocks, || {
            let root = self.file.root_group();
            let group = if group.is_empty() { root } else { root.group(group)? };
            let is_there = group.attr_names()?.iter().any(|own| own == name);
            is_there.then(|| group.attr(name)).transpose()
        })?;
        values::text_of(&self.blocks, attribute)
    }

    /// The dataset that `name` leads to, which may be in another file; none if there is no such name.
    pub(crate) fn dataset(&self, name: &str) -> Result<Option<Dataset>> {
        self.follow(name, 0)
    }

    /// Like [`Self::dataset`], for one that must be there.
    pub(crate) fn required(&self, name: &str) -> Result<Dataset> {
        self.dataset(name)?.ok_or_else(|| self.lacks(name))
    }

    fn lacks(&self, name: &str) -> Error {
        lacks(self.path(), &format!("dataset {}", text::clean_line(name)))
    }

    fn follow(&self, name: &str, links_followed: usize) -> Result<Option<Dataset>> {
        if let Some(Member::Dataset(layout)) = self.members.get(name) {
            let handle = guarded(&self.blocks, || self.file.dataset(name))?;
            return Dataset::new(self.blocks.clone(), name, handle, layout.as_ref()).map(Some);
        }
        if links_followed > MAX_LINKS {
            return Err(self.blocks.damaged("its links lead in a circle"));
        }
        // The link may be the name itself, or any group above it.
        let ends = name.match_indices('/').map(|(end, _)| end).chain([name.len()]);
        for end in ends {
            let Some(Member::Link { file, name: target }) = self.members.get(&name[..end]) else {
                continue;
            };
            let target = joined(target, name[end..].trim_start_matches('/'));
            let found = match file {
                Some(file) => Self::open(&self.linked_file(name, file)?)?.follow(&target, links_followed + 1)?,
                None => self.follow(&target, links_followed + 1)?,
            };
            return match found {
                None if end == name.len() => Err(self.lacks(&format!("{target}, to which {name} is a link"))),
                found => Ok(found),
            };
        }
        Ok(None)
    }

    /// The file that holds `name`, which a link calls `written`. Files that were moved together lie side by side.
    fn linked_file(&self, name: &str, written: &str) -> Result<PathBuf> {
        let folder = disk::parent(self.path());
        let as_written = folder.join(written);
        if as_written.exists() {
            return Ok(as_written);
        }
        let file_name = written.rsplit(['/', '\\']).next().unwrap_or(written);
        child(folder, file_name).ok_or_else(|| {
            let cause = text::clean_line(&format!("keeps {name} in {written}, which does not exist"));
            Error::file(self.path(), cause).hint("put that file beside this one")
        })
    }
}
