pub(crate) mod mtscomp;
pub(crate) mod neuroscope;
pub(crate) mod open_ephys;
pub(crate) mod open_ephys_settings;
pub(crate) mod raw;
pub(crate) mod spikeglx;
pub(crate) mod spikeinterface;
pub(crate) mod storage;
