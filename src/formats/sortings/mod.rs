pub(crate) mod klusters;
pub(crate) mod phy;
pub(crate) mod spike_table;
