//! What a sorter is given, and the check of what it gives back.

use crate::{
    Error, Result,
    data::{Clips, Recording, Sorting},
    text,
};

/// What a sorter is given.
#[derive(Debug, Clone)]
pub(crate) enum Data {
    Series(Recording),
    Clips(Clips),
}

/// Sorts the data with a seed. Its answer has been through [`Data::admit`].
pub(crate) type Sort<'a> = &'a mut dyn FnMut(&Data, u32) -> Result<Sorting>;

/// How many of a sorting's `spikes` may lie outside the recording: 2%, or five.
///
/// Sorters pad a recording's ends, so a few strays are common. More mean another clock, another recording or times
/// that overflowed, and the units would be judged on what happens to be left of them.
pub(crate) fn most_strays(spikes: usize) -> usize {
    (spikes / 50).max(5)
}

impl Data {
    /// Makes a sorter's answer fit the data: gives it less any spikes outside the recording, and how many those were.
    pub(crate) fn admit(&self, sorting: Sorting) -> Result<(Sorting, u64)> {
        match self {
            Self::Series(recording) => without_strays(sorting, recording),
            Self::Clips(clips) if sorting.len() == clips.len() => Ok((sorting, 0)),
            Self::Clips(clips) => {
                let labels = text::counted(sorting.len(), "label");
                let clips = text::counted(clips.len(), "clip");
                Err(Error::new(format!("there are {labels} for {clips}")).hint("give every clip exactly one integer"))
            }
        }
    }
}

fn without_strays(sorting: Sorting, recording: &Recording) -> Result<(Sorting, u64)> {
    let found = sorting.len();
    let inside = sorting.within(0, recording.samples());
    let outside = found - inside.len();
    if outside > most_strays(found) {
        let cause = format!(
            "{} of {} lie outside the recording's {} samples",
            text::grouped(outside),
            text::counted(found, "spike"),
            text::grouped(recording.samples())
        );
        return Err(Error::new(cause).hint("times must be counted in samples from the start of this recording"));
    }
    Ok((inside, outside as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many spikes are dropped from a sorting with so many inside and outside the recording.
    fn dropped(inside: usize, outside: usize) -> Result<u64> {
        let data = Data::Series(Recording::from_samples(vec![0.0; 100], 1, 20_000.0)?);
        let times = [vec![50.0; inside], vec![-3.0; outside]].concat();
        let (_, dropped) = data.admit(Sorting::new(times, &vec![1; inside + outside])?)?;
        Ok(dropped)
    }

    #[test]
    fn only_a_few_spikes_may_lie_outside_the_recording() {
        assert_eq!(dropped(30, 5).unwrap(), 5);
        assert_eq!(dropped(980, 20).unwrap(), 20);
        assert!(dropped(979, 21).is_err());

        let message = dropped(300, 100).unwrap_err().to_string();
        assert!(message.contains("100 of 400 spikes lie outside"), "{message}");
    }
}
