//! `spikestab sorters`.

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::{
    Result,
    config::Config,
    data::{Layout, SampleType},
    report::table::aligned,
    run::Home,
    sorters::{Environment, presets},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let (config, environment) = (Config::load(&Home::locate()?)?, Environment::current()?);
    let (catalogue, tetrode) = (
        config.catalogue(&environment),
        Layout::plain(4, 30_000.0, 1, SampleType::Int16),
    );
    let check = |name: String| {
        let version = catalogue
            .sorter(&name, Default::default())
            .and_then(|mut sorter| sorter.check(Some(&tetrode), &environment).map(|()| sorter.version));
        (name, version)
    };
    let others = || {
        catalogue
            .find_python(None)
            .and_then(|python| presets::spikeinterface_sorters(&python, &environment))
            .unwrap_or_default()
    };
    let (checked, others): (Vec<_>, _) = rayon::join(|| catalogue.names().into_par_iter().map(check).collect(), others);
    if args.json {
        let entry = |(name, version): &(String, Result<Option<String>>)| {
            let error = version.as_ref().err();
            json!({"name": name, "ready": error.is_none(), "version": version.as_ref().ok(), "problem": error.map(|error| &error.message), "hint": error.map(|error| &error.hint)})
        };
        return super::print_json(
            &json!({"sorters": checked.iter().map(entry).collect::<Value>(), "spikeinterface": others}),
        );
    }
    let row = |(name, version): &(String, Result<Option<String>>)| {
        let (ready, detail) = match version {
            Ok(version) => ("yes", version.clone().unwrap_or_default()),
            Err(error) => (
                "no",
                format!(
                    "{} ({})",
                    error.hint.as_deref().unwrap_or(""),
                    error.message.rsplit(": ").next().unwrap_or("")
                ),
            ),
        };
        [name, ready, &detail].map(text::clean_line).to_vec()
    };
    let rows: Vec<Vec<String>> = [["sorter", "ready", "version, or what to do"].map(String::from).to_vec()]
        .into_iter()
        .chain(checked.iter().map(row))
        .collect();
    let reached = if others.is_empty() {
        "any sorter that SpikeInterface runs".into()
    } else {
        text::listed(&others, "and")
    };
    let python = catalogue
        .find_python(None)
        .map_or("no Python was found".into(), |python| {
            format!("the Python is {}", python.display())
        });
    super::print(
        aligned(&rows)
            + &text::clean(&format!(
                "\nspikeinterface:NAME reaches {reached}.\nUnless a preset names its own, {python}. Add presets in {}.",
                config.source.path.display()
            ))
            + "\n",
    )
}
