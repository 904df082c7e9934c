pub(crate) mod array;
pub(crate) mod mat;
pub(crate) mod mda;
pub(crate) mod npy;
