//! A group's results as text, JSON, CSV, a page and a sorting.

pub(crate) mod csv;
pub(super) mod html;
pub(crate) mod json;
mod summary;
pub(crate) mod table;
pub(crate) mod targets;
