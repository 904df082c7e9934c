//! A set of spikes, at one bit each.

/// Some of the spikes of a sorting, by index. It takes no memory while it is empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Marks {
    words: Vec<u64>,
}

impl Marks {
    #[inline]
    pub(crate) fn insert(&mut self, index: usize) {
        if self.words.len() <= index / 64 {
            self.words.resize(index / 64 + 1, 0);
        }
        self.words[index / 64] |= 1 << (index % 64);
    }

    #[inline]
    pub(crate) fn contains(&self, index: usize) -> bool {
        self.words
            .get(index / 64)
            .is_some_and(|word| word >> (index % 64) & 1 == 1)
    }

    /// The indices, ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        set_bits(self.words.iter().copied())
    }

    /// The indices below `len` that it lacks, ascending.
    pub(crate) fn absent(&self, len: usize) -> impl Iterator<Item = usize> {
        let words = (0..len.div_ceil(64)).map(|word| !self.words.get(word).copied().unwrap_or(0));
        set_bits(words).take_while(move |&index| index < len)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words.is_empty()
    }
}

/// The places of the bits that are set, counted through all `words` from the lowest bit of the first.
fn set_bits(words: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(number, mut word)| {
        std::iter::from_fn(move || {
            let bit = (word != 0).then(|| word.trailing_zeros())?;
            word &= word - 1;
            Some(64 * number + bit as usize)
        })
    })
}
