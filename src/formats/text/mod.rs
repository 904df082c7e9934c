pub(crate) mod cells;
pub(crate) mod literal;
pub(crate) mod table;
pub(crate) mod text_file;
