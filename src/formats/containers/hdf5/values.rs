//! From HDF5's types and stored bytes to numbers and text.

use std::collections::{HashMap, hash_map::Entry};

use rust_hdf5::{
    ByteOrder, DatatypeMessage, H5Attribute,
    format::{
        UNDEF_ADDR,
        global_heap::{decode_vlen_reference, vlen_reference_size},
    },
};

use super::{
    blocks::{Blocks, MAX_BLOCK_BYTES},
    guard::{guarded, without_panic},
};
use crate::{Result, formats::containers::number::NumberType};

/// The type as NumPy knows it; none for text, records and numbers of odd widths.
pub(super) fn number_type(datatype: &DatatypeMessage) -> Option<NumberType> {
    let (kind, size, byte_order) = match *datatype {
        DatatypeMessage::FixedPoint {
            size,
            byte_order,
            signed,
            bit_offset: 0,
            bit_precision,
        } if u64::from(bit_precision) == 8 * u64::from(size) => (if signed { 'i' } else { 'u' }, size, byte_order),
        DatatypeMessage::FloatingPoint {
            size: size @ (4 | 8),
            byte_order,
            ..
        } if datatype.ieee_format().is_some() => ('f', size, byte_order),
        _ => return None,
    };
    let order = if byte_order == ByteOrder::BigEndian { '>' } else { '<' };
    NumberType::parse(&format!("{order}{kind}{size}"))
}

/// The first value of an `attribute` that holds numbers; none for any other.
pub(super) fn number_of(blocks: &Blocks, attribute: Option<H5Attribute>) -> Result<Option<f64>> {
    let Some(attribute) = attribute else {
        return Ok(None);
    };
    let Some(number) = number_type(&guarded(blocks, || attribute.datatype())?) else {
        return Ok(None);
    };
    let stored = guarded(blocks, || attribute.read_raw())?;
    Ok(number.decode(&stored).first().copied())
}

/// The first string of an `attribute` that holds text; none for any other.
pub(super) fn text_of(blocks: &Blocks, attribute: Option<H5Attribute>) -> Result<Option<String>> {
    let Some(attribute) = attribute else {
        return Ok(None);
    };
    let datatype = guarded(blocks, || attribute.datatype())?;
    let stored = guarded(blocks, || attribute.read_raw())?;
    Ok(texts(blocks, &datatype, &stored)?.and_then(|texts| texts.into_iter().next()))
}

/// The strings that are `stored` in this `datatype`; none unless it is one of text.
pub(super) fn texts(blocks: &Blocks, datatype: &DatatypeMessage, stored: &[u8]) -> Result<Option<Vec<String>>> {
    match *datatype {
        DatatypeMessage::FixedString { size: size @ 1.., .. } => {
            Ok(Some(stored.chunks(size as usize).map(unpadded).collect()))
        }
        DatatypeMessage::VarLenString { .. } => {
            without_panic(&blocks.path, || texts_in_heaps(blocks, stored)).map(Some)
        }
        _ => Ok(None),
    }
}

fn unpadded(bytes: &[u8]) -> String {
    let before_nul = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(before_nul).trim_end_matches(' ').into()
}

/// The strings that the `references` point to.
fn texts_in_heaps(blocks: &Blocks, references: &[u8]) -> Result<Vec<String>> {
    let mut heaps = HashMap::new();
    let mut texts = Vec::new();
    let mut text_bytes = 0;
    for reference in references.chunks(vlen_reference_size(&blocks.widths)) {
        let (length, address, index) = blocks.decoded("a string", decode_vlen_reference(reference, &blocks.widths))?;
        if length == 0 || [0, UNDEF_ADDR].contains(&address) {
            texts.push(String::new());
            continue;
        }
        let heap = match heaps.entry(address) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(blocks.global_heap(address)?),
        };
        let stored = u16::try_from(index).ok().and_then(|index| heap.get_object(index));
        let Some(bytes) = stored.and_then(|stored| stored.get(..length as usize)) else {
            return Err(blocks.damaged("a string is missing from its heap"));
        };
        text_bytes += u64::from(length);
        if text_bytes > MAX_BLOCK_BYTES {
            return Err(blocks.damaged("a list of strings is impossibly long"));
        }
        texts.push(String::from_utf8_lossy(bytes).into_owned());
    }
    Ok(texts)
}
