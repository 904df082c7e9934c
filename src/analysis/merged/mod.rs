//! The unit that several units make together: its spikes, and what is measured on them.

mod joined;
pub(crate) mod lags;
pub(crate) mod union;

#[cfg(test)]
pub(crate) use joined::Overlap;
pub(crate) use joined::{Holder, Joined, holder_indices};
pub(crate) use lags::move_earlier;
pub(crate) use union::{Union, joined_train};
