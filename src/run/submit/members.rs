//! The runs that one command line asks for: one for each sorter, value of a sweep, or shank.

use std::collections::BTreeMap;

use super::{
    flags::{Assignment, RunFlags},
    sweep,
};
use crate::{
    Error, Result,
    run::{Execution, GroupKind, Input, Lane, Sweep},
    sorters::presets,
    text,
};

/// No queue should be flooded by a slip.
const MAX_MEMBERS: usize = 400;

/// What sets one run of a submission apart.
pub(super) struct Variant {
    /// As in `kilosort4 Th=8`; empty for a run that is in no group.
    pub title: String,
    /// The preset's name, which `--sorter-cmd` overrides.
    pub sorter: String,
    pub params: BTreeMap<String, String>,
    pub input: Input,
    /// Its place in a sweep of one sorter. The sweep's name is chosen when the runs are queued.
    pub sweep: Option<Sweep>,
}

/// The kind of group that the flags ask for; none for one run.
pub(super) fn kind(flags: &RunFlags) -> Option<GroupKind> {
    if flags.each_shank {
        Some(GroupKind::Shanks)
    } else if flags.sorter.len() > 1 {
        Some(GroupKind::Sorters)
    } else {
        flags.sweep.as_ref().map(|_| GroupKind::Sweep)
    }
}

/// One variant for each run, in the order in which they are queued.
pub(super) fn variants(flags: &RunFlags, input: &Input) -> Result<Vec<Variant>> {
    let sorters = sorter_names(flags)?;
    let mut variants = Vec::new();
    for sorter in &sorters {
        let plain = Variant {
            title: if sorters.len() > 1 {
                sorter.clone()
            } else {
                String::new()
            },
            sorter: sorter.clone(),
            params: params_of(sorter, &sorters, flags.params.map())?,
            input: input.clone(),
            sweep: None,
        };
        if flags.each_shank {
            variants.extend(by_shank(&plain)?);
        } else if let Some(sweep) = &flags.sweep {
            variants.extend(by_value(plain, sweep, &sorters)?);
        } else {
            variants.push(plain);
        }
    }
    if variants.len() > MAX_MEMBERS {
        let cause = format!("this makes {} runs, and a group holds {MAX_MEMBERS}", variants.len());
        return Err(Error::input(cause).hint("ask for fewer values, sorters or channels"));
    }
    Ok(variants)
}

/// The presets that were named, or else the default.
fn sorter_names(flags: &RunFlags) -> Result<Vec<String>> {
    let names = &flags.sorter;
    for (index, name) in names.iter().enumerate() {
        if names[..index].iter().any(|earlier| earlier.eq_ignore_ascii_case(name)) {
            return Err(Error::input(format!("--sorter {name} is given twice"))
                .hint("to try one sorter at several settings, use --sweep, or a preset for each in config.toml"));
        }
    }
    if names.len() > 1 && flags.baseline.is_some() {
        return Err(
            Error::input("--baseline is one sorter's result, but several sorters are named")
                .hint("start a run for each sorting, then `spikestab group NAME RUN RUN`"),
        );
    }
    if names.len() > 1 && flags.each_shank {
        return Err(Error::input("--each-shank takes one sorter")
            .hint("compare the sorters on one --shank, then run the better on each"));
    }
    if names.is_empty() {
        return Ok(vec![presets::BUILTIN.into()]);
    }
    Ok(names.clone())
}

/// A parameter's key, and whom it is for.
#[derive(Debug, PartialEq)]
struct ScopedKey<'a> {
    /// None is every sorter.
    sorter: Option<&'a str>,
    key: &'a str,
}

/// Reads `KEY` or `SORTER:KEY`. A sorter's name may have colons of its own.
fn scoped<'a>(typed: &'a str, sorters: &'a [String]) -> Result<ScopedKey<'a>> {
    let for_all = ScopedKey {
        sorter: None,
        key: typed,
    };
    let Some((prefix, key)) = typed.rsplit_once(':') else {
        return Ok(for_all);
    };
    match sorters.iter().find(|sorter| sorter.eq_ignore_ascii_case(prefix)) {
        Some(sorter) => Ok(ScopedKey {
            sorter: Some(sorter),
            key,
        }),
        // The colon may be the sorter's own way to write a key.
        None if sorters.len() == 1 => Ok(for_all),
        None => Err(
            Error::input(format!("{typed} is for {prefix}, which is no --sorter here"))
                .hint(format!("put {} before the colon", text::listed(sorters, "or"))),
        ),
    }
}

/// Those of the `typed` parameters that `sorter` gets. One that names it overrides one for all.
fn params_of(sorter: &str, sorters: &[String], typed: BTreeMap<String, String>) -> Result<BTreeMap<String, String>> {
    let mut params = BTreeMap::new();
    for (typed_key, value) in typed {
        let scoped = scoped(&typed_key, sorters)?;
        if scoped.sorter == Some(sorter) {
            params.insert(scoped.key.to_owned(), value);
        } else if scoped.sorter.is_none() {
            params.entry(scoped.key.to_owned()).or_insert(value);
        }
    }
    Ok(params)
}

/// `plain` at each value of a sweep, or as it is if the sweep is another sorter's.
fn by_value(plain: Variant, sweep: &Assignment, sorters: &[String]) -> Result<Vec<Variant>> {
    let ScopedKey { sorter, key } = scoped(&sweep.key, sorters)?;
    if sorter.is_some_and(|sorter| sorter != plain.sorter) {
        return Ok(vec![plain]);
    }

    let mut variants = Vec::new();
    for (index, value) in sweep::values_of(sweep)?.into_iter().enumerate() {
        let mut params = plain.params.clone();
        params.insert(key.to_owned(), value.clone());
        variants.push(Variant {
            title: format!("{} {key}={value}", plain.title).trim_start().to_owned(),
            sorter: plain.sorter.clone(),
            params,
            input: plain.input.clone(),
            sweep: (sorters.len() == 1).then(|| Sweep {
                name: String::new(),
                parameter: key.to_owned(),
                value,
                index,
            }),
        });
    }
    Ok(variants)
}

/// `plain` on each shank that its input has channels of.
fn by_shank(plain: &Variant) -> Result<Vec<Variant>> {
    let Input::Recording { file, excerpt } = &plain.input else {
        return Err(Error::file(plain.input.path(), "holds clips, which have no shanks").hint("leave out --each-shank"));
    };
    let mut columns_by_shank: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for contact in &file.layout.probe.contacts {
        if excerpt
            .columns
            .as_ref()
            .is_none_or(|used| used.contains(&contact.column))
        {
            columns_by_shank.entry(contact.shank).or_default().push(contact.column);
        }
    }
    if columns_by_shank.len() < 2 {
        return Err(Error::file(&file.path, "has only one shank in the excerpt asked for")
            .hint("leave out --each-shank, or give a --probe that names the shanks"));
    }

    let mut variants = Vec::new();
    for (shank, columns) in columns_by_shank {
        let mut input = plain.input.clone();
        if let Input::Recording { excerpt, .. } = &mut input {
            excerpt.columns = Some(columns);
        }
        variants.push(Variant {
            title: format!("shank {shank}"),
            sorter: plain.sorter.clone(),
            params: plain.params.clone(),
            input,
            sweep: None,
        });
    }
    Ok(variants)
}

/// The execution of each of `runs` that go on side by side, and together use no more jobs and GPUs than `whole` has.
pub(super) fn share_out(whole: &Execution, runs: usize) -> Vec<Execution> {
    let jobs = whole.local_jobs();
    let lanes = jobs.min(runs);
    if whole.slurm.is_some() || lanes < 2 {
        return vec![whole.clone(); runs];
    }

    let submission = rand::random();
    let mut executions = Vec::new();
    for run in 0..runs {
        let number = run % lanes;
        let slots = (number..jobs).step_by(lanes);
        executions.push(Execution {
            jobs: Some(slots.len()),
            gpus: slots.filter_map(|slot| whole.gpus.get(slot).cloned()).collect(),
            lane: Some(Lane { submission, number }),
            ..whole.clone()
        });
    }
    executions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameter_reaches_the_sorter_that_it_names_and_otherwise_all() {
        let sorters = ["builtin", "spikeinterface:simple"].map(String::from);
        let params = |sorter: &str, typed: &[(&str, &str)]| {
            let typed = typed.iter().map(|&(key, value)| (key.into(), value.into())).collect();
            params_of(sorter, &sorters, typed).map(|params| format!("{params:?}"))
        };
        let typed = [
            ("a", "1"),
            ("z", "2"),
            ("Builtin:a", "3"),
            ("spikeinterface:simple:z", "4"),
        ];
        assert_eq!(params(&sorters[0], &typed).unwrap(), r#"{"a": "3", "z": "2"}"#);
        assert_eq!(params(&sorters[1], &typed).unwrap(), r#"{"a": "1", "z": "4"}"#);
        assert!(params(&sorters[0], &[("simple:z", "4")]).is_err());
    }

    #[test]
    fn runs_that_go_on_at_once_never_share_a_gpu() {
        let whole = Execution {
            gpus: ["a", "b", "c"].map(String::from).to_vec(),
            ..Execution::default()
        };
        let gpus =
            |runs: usize| Vec::from_iter(share_out(&whole, runs).iter().map(|execution| execution.gpus.concat()));
        assert_eq!(gpus(2), ["ac", "b"]);
        assert_eq!(gpus(4), ["a", "b", "c", "a"]);

        let executions = share_out(&whole, 4);
        assert!(Lane::are_side_by_side(executions[0].lane, executions[2].lane));
        assert!(!Lane::are_side_by_side(executions[0].lane, executions[3].lane));
        assert!(!Lane::are_side_by_side(
            executions[0].lane,
            share_out(&whole, 4)[1].lane
        ));
    }
}
