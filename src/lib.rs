#![allow(dead_code, unused_imports)]
mod compare;
mod data;
mod disk;
mod error;
mod signal;
#[cfg(test)]
mod testing;
mod text;
pub use error::{Error, Result};
