//! The `params.py` of a Phy folder. Only the settings that are asked for are looked at, so the rest may be any code.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{cells::may_be_thousands, literal, text_file};
use crate::{Result, formats::files::child};

pub(crate) struct ParamsPy {
    pub path: PathBuf,
    source: String,
}

impl ParamsPy {
    /// Reads the one in `folder`, if there is one.
    pub(crate) fn in_folder(folder: &Path) -> Result<Option<Self>> {
        let Some(path) = child(folder, "params.py") else {
            return Ok(None);
        };
        let source = text_file::read(&path, text_file::SIDECAR_LIMIT)?;
        Ok(Some(Self { path, source }))
    }

    /// What was last assigned to `name`, as it is written.
    pub(crate) fn written(&self, name: &str) -> Option<&str> {
        let without_comments = self.source.lines().filter_map(|line| line.split('#').next());
        let statements = without_comments.flat_map(|line| line.split(';'));
        for statement in statements.rev() {
            if let Some((target, value)) = statement.split_once('=')
                && target.trim().eq_ignore_ascii_case(name)
            {
                return Some(value.trim());
            }
        }
        None
    }

    /// The value of `name`, if it is a literal.
    pub(crate) fn literal(&self, name: &str) -> Option<Value> {
        literal::expression(self.written(name)?)
    }

    /// The value of `name`, if it is a number beyond doubt. It may be quoted.
    pub(crate) fn number(&self, name: &str) -> Option<f64> {
        let written = self.written(name)?.trim_matches(['"', '\'']);
        if may_be_thousands(written) {
            return None;
        }
        text_file::number(written).or_else(|| literal::expression(written)?.as_f64())
    }
}
