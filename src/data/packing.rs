//! The binary form of the shares. Whole numbers take seven bits to a byte, and a list starts with its length.

use std::ops::Range;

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

/// A value with a binary form. Stored runs hold these forms, so a change to one needs a new format version.
pub(crate) trait Pack: Sized {
    fn pack(&self, bytes: &mut Vec<u8>);

    /// Takes a value off the front of `bytes`; none if they hold no such value.
    fn unpack(bytes: &mut &[u8]) -> Option<Self>;

    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.pack(&mut bytes);
        bytes
    }

    /// None unless `bytes` are exactly one value.
    fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        Self::unpack(&mut bytes).filter(|_| bytes.is_empty())
    }
}

/// Gives a struct the binary form of its fields, in the order named.
macro_rules! pack_fields {
    ($name:ty: $($field:ident),+) => {
        impl $crate::data::Pack for $name {
            fn pack(&self, bytes: &mut Vec<u8>) {
                $($crate::data::Pack::pack(&self.$field, bytes);)+
            }

            fn unpack(bytes: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: $crate::data::Pack::unpack(bytes)?),+ })
            }
        }
    };
}
pub(crate) use pack_fields;

macro_rules! pack_as_varint {
    ($($number:ty),+) => {$(
        impl Pack for $number {
            fn pack(&self, bytes: &mut Vec<u8>) {
                push_varint(bytes, *self as u64);
            }

            fn unpack(bytes: &mut &[u8]) -> Option<Self> {
                take_varint(bytes)?.try_into().ok()
            }
        }
    )+};
}
pack_as_varint!(u16, u32, u64, usize);

macro_rules! pack_as_little_endian {
    ($($number:ty),+) => {$(
        impl Pack for $number {
            fn pack(&self, bytes: &mut Vec<u8>) {
                bytes.extend(self.to_le_bytes());
            }

            fn unpack(bytes: &mut &[u8]) -> Option<Self> {
                let (first, rest) = bytes.split_first_chunk()?;
                *bytes = rest;
                Some(Self::from_le_bytes(*first))
            }
        }
    )+};
}
pack_as_little_endian!(u8, i8, f32, f64);

pack_fields!(Range<u64>: start, end);

impl Pack for bool {
    fn pack(&self, bytes: &mut Vec<u8>) {
        bytes.push(u8::from(*self));
    }

    fn unpack(bytes: &mut &[u8]) -> Option<Self> {
        Some(u8::unpack(bytes)? != 0)
    }
}

impl<T: Pack> Pack for Option<T> {
    fn pack(&self, bytes: &mut Vec<u8>) {
        self.is_some().pack(bytes);
        if let Some(value) = self {
            value.pack(bytes);
        }
    }

    fn unpack(bytes: &mut &[u8]) -> Option<Self> {
        if bool::unpack(bytes)? {
            T::unpack(bytes).map(Some)
        } else {
            Some(None)
        }
    }
}

impl<T: Pack> Pack for Vec<T> {
    fn pack(&self, bytes: &mut Vec<u8>) {
        self.len().pack(bytes);
        for item in self {
            item.pack(bytes);
        }
    }

    fn unpack(bytes: &mut &[u8]) -> Option<Self> {
        let len = usize::unpack(bytes)?;
        // Nothing is reserved, since the length is not yet known to be true.
        (0..len).map(|_| T::unpack(bytes)).collect()
    }
}

/// Ascending numbers, kept as the steps between them even in memory: one to three bytes for a spike.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Ascending {
    steps: Vec<u8>,
    last: u64,
}
pack_fields!(Ascending: steps, last);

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
