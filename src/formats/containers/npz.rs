//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::{
    collections::HashMap,
    fs::File,
    io::{BufReader, Read},
    path::Path,
};

use super::{array::checked_len, npy::NpyHeader};
use crate::{
    Error, Result,
    data::MAX_SPIKES,
    formats::{
        checks::{lacks, list_for},
        files,
    },
    text,
};

/// The different texts that one array may hold: far more than a sorting may have units.
const MAX_DISTINCT_TEXTS: usize = 100_000;

/// The elements of an array in stored order.
pub(crate) enum Elements {
    Numbers(Vec<f64>),
    Texts {
        /// Each text once, in order of appearance.
        distinct: Vec<String>,
        /// For each element, its index in `distinct`.
        indices: Vec<u32>,
    },
}

pub(crate) struct Archive<'a> {
    path: &'a Path,
    zip: zip::ZipArchive<File>,
}

impl<'a> Archive<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self> {
        let (file, _) = files::open(path)?;
        let zip = zip::ZipArchive::new(file).map_err(|_| lacks(path, "zip archive"))?;
        Ok(Self { path, zip })
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.zip.index_for_name(&format!("{name}.npy")).is_some()
    }

    /// Reads the array called `name`, which must hold numbers.
    pub(crate) fn numbers(&mut self, name: &str) -> Result<Vec<f64>> {
        match self.elements(name)? {
            Elements::Numbers(numbers) => Ok(numbers),
            Elements::Texts { .. } => Err(lacks(self.path, name)),
        }
    }

    /// Reads the array called `name`. Nothing is unpacked until its header's size is known to fit.
    pub(crate) fn elements(&mut self, name: &str) -> Result<Elements> {
        let path = self.path;
        let mut member = self
            .zip
            .by_name(&format!("{name}.npy"))
            .map_err(|_| lacks(path, name))?;
        let header = NpyHeader::read(path, &mut member)?;
        let available_bytes = member.size().saturating_sub(header.offset);
        let len_for = |element_bytes: usize| match checked_len(path, &header.shape, element_bytes, available_bytes)? {
            len @ 0..=MAX_SPIKES => Ok(len),
            _ => Err(Error::file(
                path,
                format!("has more than {} entries in {name}", text::grouped(MAX_SPIKES)),
            )),
        };

        let mut member = BufReader::new(member);
        let elements = if let Some(text_bytes) = text_bytes(&header) {
            read_texts(path, &mut member, len_for(text_bytes)?, text_bytes)?
        } else {
            let number = header.number(path)?;
            Elements::Numbers(number.read(path, &mut member, len_for(number.bytes)?, |value| value)?)
        };
        // Reading on to the end has the checksum verified.
        match member.read(&mut [0]) {
            Ok(0) => Ok(elements),
            _ => Err(lacks(path, name)),
        }
    }
}

/// The size of each element, if they are NumPy's texts: UTF-32, padded with zeros to one length.
fn text_bytes(header: &NpyHeader) -> Option<usize> {
    let letters: u16 = header.descr.as_str()?.strip_prefix("<U")?.parse().ok()?;
    (letters > 0).then_some(4 * usize::from(letters))
}

fn read_texts(path: &Path, mut reader: impl Read, len: usize, text_bytes: usize) -> Result<Elements> {
    let mut indices = list_for(path, len)?;
    let mut distinct = Vec::new();
    let mut index_of: HashMap<String, u32> = HashMap::new();
    let mut stored = vec![0; text_bytes];
    let mut text = String::new();
    for _ in 0..len {
        reader
            .read_exact(&mut stored)
            .map_err(|_| lacks(path, "array of texts"))?;
        let (codes, _) = stored.as_chunks();
        let codes = codes.iter().map(|code| u32::from_le_bytes(*code));
        text.clear();
        text.extend(codes.take_while(|&code| code != 0).filter_map(char::from_u32));

        if !index_of.contains_key(&text) {
            if distinct.len() == MAX_DISTINCT_TEXTS {
                let limit = text::grouped(MAX_DISTINCT_TEXTS);
                return Err(Error::file(path, format!("has more than {limit} different labels")));
            }
            index_of.insert(text.clone(), distinct.len() as u32);
            distinct.push(text.clone());
        }
        indices.push(index_of[&text]);
    }
    Ok(Elements::Texts { distinct, indices })
}
