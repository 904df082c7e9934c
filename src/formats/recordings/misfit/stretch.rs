//! A stretch of a file, taken as numbers of one type.

#[derive(Clone)]
pub(super) struct Stretch {
    /// How many values of the file come before these.
    pub first_value: u64,
    pub values: Vec<f64>,
}
