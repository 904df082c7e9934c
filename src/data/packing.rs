//! The binary form of a run's records, and of ascending numbers.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// The bit of a byte that says that another byte follows.
const MORE_BYTES: u8 = 0x80;

/// Appends a number seven bits to a byte, the lowest first.
pub(crate) fn push_varint(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= MORE_BYTES.into() {
        bytes.push(number as u8 | MORE_BYTES);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// Takes what [`push_varint`] wrote off the front of `bytes`.
pub(crate) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let last = bytes.iter().position(|byte| byte & MORE_BYTES == 0)?;
    let mut number = 0;
    for byte in bytes.split_off(..=last)?.iter().rev() {
        number = number << 7 | u64::from(byte & !MORE_BYTES);
    }
    Some(number)
}

/// A value with a binary form, which is postcard's. Stored runs hold these forms, so a change to the order or the types
/// of a record's fields needs a new format version.
pub(crate) trait Pack: Serialize + DeserializeOwned {
    fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("every list knows its length")
    }

    /// None unless `bytes` are exactly one value.
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
        rest.is_empty().then_some(value)
    }
}

impl<T: Serialize + DeserializeOwned> Pack for T {}

/// Ascending numbers, kept as the steps between them even in memory: one to three bytes for a spike.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ascending {
    steps: Vec<u8>,
    last: u64,
}

impl Ascending {
    pub(crate) fn push(&mut self, number: u64) {
        push_varint(&mut self.steps, number.wrapping_sub(self.last));
        self.last = number;
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u64> + '_ {
        let mut steps = self.steps.as_slice();
        let mut number = 0u64;
        std::iter::from_fn(move || {
            number = number.wrapping_add(take_varint(&mut steps)?);
            Some(number)
        })
    }
}
