//! Text files as people and programs save them, whatever the text means.

pub(crate) mod cells;
pub(crate) mod json;
pub(crate) mod literal;
pub(crate) mod params_py;
mod rows;
pub(crate) mod table;
pub(crate) mod text_file;
pub(crate) mod vocabulary;
pub(crate) mod xml;
