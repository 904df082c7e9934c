//! Makes a group of runs that are there already.

use std::collections::BTreeSet;

use super::names;
use crate::{
    Error, Result,
    run::{Excerpt, Group, GroupKind, Home, IdStep, Input, Member, Run, Spec},
};

/// A run with its spec.
struct Candidate {
    run: Run,
    spec: Spec,
}

/// Stores a group called `name` of the runs that `run_names` stand for, which may name groups too.
pub(crate) fn gather(home: &Home, name: &str, run_names: &[String]) -> Result<Group> {
    let mut candidates: Vec<Candidate> = Vec::new();
    for run_name in run_names {
        for run in home.run_or_group(run_name)? {
            if !candidates.iter().any(|candidate| candidate.run == run) {
                let spec = run.spec()?;
                candidates.push(Candidate { run, spec });
            }
        }
    }
    if candidates.len() < 2 {
        return Err(Error::input("a group needs two different runs or more").hint("`spikestab status` lists them"));
    }
    for other in &candidates[1..] {
        check_same_stretch(&candidates[0], other)?;
    }
    let kind = kind_by_channels(&candidates)?;

    let mut members = Vec::new();
    for (place, candidate) in candidates.into_iter().enumerate() {
        members.push(Member {
            title: candidate.run.name.clone(),
            run: candidate.run,
            place,
        });
    }
    let group = Group {
        name: name.into(),
        kind,
        is_gathered: true,
        members,
        least_step: IdStep::default(),
    };
    let _lock = home.lock_groups()?;
    names::check_chosen(name, home)?;
    home.store_group(&group)?;
    Ok(group)
}

/// Refuses two runs unless they read the same samples in the same way. The file may have been moved or copied.
fn check_same_stretch(first: &Candidate, other: &Candidate) -> Result<()> {
    let refusal = |cause: String| {
        let pair = format!("{} and {}", first.run.name, other.run.name);
        Err(Error::input(format!("{pair} {cause}")).hint("only runs of one input and one stretch can be grouped"))
    };
    let inputs = [&first.spec.input, &other.spec.input];
    let paths = format!("{} and {}", inputs[0].path().display(), inputs[1].path().display());
    if !first.spec.fingerprint.same_content(&other.spec.fingerprint) {
        return refusal(format!("are of different inputs, {paths}"));
    }

    let is_read_alike = match inputs {
        [Input::Recording { file: a, .. }, Input::Recording { file: b, .. }] => {
            let [a_shape, b_shape] =
                [&a.layout, &b.layout].map(|layout| (layout.channels, layout.samples, layout.dtype));
            // One file may hold several streams.
            a_shape == b_shape && a.layout.rate == b.layout.rate && (a.path != b.path || a.storage == b.storage)
        }
        [Input::Clips { file: a }, Input::Clips { file: b }] => a.shape == b.shape && (a.path != b.path || a == b),
        _ => false,
    };
    if !is_read_alike {
        let [a, b] = inputs.map(Input::describe);
        return refusal(format!("read their input differently, as {a} and as {b}"));
    }

    if let [
        Input::Recording { file, excerpt: a },
        Input::Recording { excerpt: b, .. },
    ] = inputs
        && a.samples != b.samples
    {
        let seconds = |sample: u64| sample as f64 / file.layout.rate;
        let stretch = |excerpt: &Excerpt| {
            format!(
                "{:.3} to {:.3} s",
                seconds(excerpt.samples.start),
                seconds(excerpt.samples.end)
            )
        };
        return refusal(format!("are of different stretches, {} and {}", stretch(a), stretch(b)));
    }
    Ok(())
}

/// Runs on the same channels are rivals, and runs on different shanks add up. Anything between is refused.
fn kind_by_channels(candidates: &[Candidate]) -> Result<GroupKind> {
    let channels: Vec<Channels> = candidates.iter().map(Channels::of).collect();
    let Some(differing) = channels.iter().position(|own| !own.rivals(&channels[0])) else {
        return Ok(GroupKind::Sorters);
    };

    let mut shanks_so_far = BTreeSet::new();
    let mut columns_so_far = BTreeSet::new();
    for own in channels {
        if !own.shanks.is_disjoint(&shanks_so_far) || !own.columns.is_disjoint(&columns_so_far) {
            let pair = format!("{} and {}", candidates[0].run.name, candidates[differing].run.name);
            return Err(Error::input(format!("{pair} are of different channels"))
                .hint("group runs that all have the same channels, or that each have a shank of their own"));
        }
        shanks_so_far.extend(own.shanks);
        columns_so_far.extend(own.columns);
    }
    Ok(GroupKind::Shanks)
}

/// The neural channels that a run sorts, as the file counts them, and their shanks. Clips have none.
#[derive(Default)]
struct Channels {
    columns: BTreeSet<usize>,
    shanks: BTreeSet<u32>,
    /// They are those that its sorter used, which may have left out a few as bad.
    are_sorters_choice: bool,
}

impl Channels {
    /// Whether two runs with these and with the `other` sort the same tissue.
    fn rivals(&self, other: &Self) -> bool {
        const LEAST_SHARED: f64 = 0.75;
        let shared = self.columns.intersection(&other.columns).count();
        let either = self.columns.union(&other.columns).count();
        if self.are_sorters_choice || other.are_sorters_choice {
            shared as f64 >= LEAST_SHARED * either as f64
        } else {
            shared == either
        }
    }

    fn of(candidate: &Candidate) -> Self {
        let input = &candidate.spec.input;
        let (Input::Recording { excerpt, .. }, Some(layout)) = (input, input.layout()) else {
            return Self::default();
        };
        Self {
            columns: layout
                .probe
                .columns()
                .map(|column| excerpt.file_column(column))
                .collect(),
            shanks: layout.probe.shanks(),
            are_sorters_choice: candidate.spec.is_checked,
        }
    }
}
