//! `spikestab sorters`.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::{print, print_json};
use crate::{
    Result,
    data::{Layout, SampleType},
    export::table::aligned,
    run::{Home, config::Config},
    sorters::{self, Environment, presets::Catalogue},
    text,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// A preset that has been tried on this machine.
struct TriedPreset {
    name: String,
    /// Its version, if it has one, or why it cannot run.
    version: Result<Option<String>>,
}

pub(super) fn run(args: &Args) -> Result<()> {
    let config = Config::load(&Home::locate()?)?;
    let environment = Environment::current()?;
    let catalogue = config.catalogue(&environment);

    // Each answer waits for a Python to import its packages.
    let (presets, through_spikeinterface) = rayon::join(
        || try_presets(catalogue),
        || spikeinterface_sorters(catalogue).unwrap_or_default(),
    );

    if args.json {
        let presets: Value = presets.iter().map(TriedPreset::to_json).collect();
        return print_json(&json!({"sorters": presets, "spikeinterface": through_spikeinterface}));
    }

    let mut rows = vec![["sorter", "ready", "version, or what to do"].map(String::from).to_vec()];
    rows.extend(presets.iter().map(TriedPreset::to_row));
    let footer = footer(&config, catalogue, &through_spikeinterface);
    print(format!("{}\n{}\n", aligned(&rows), text::clean(&footer)))
}

fn try_presets(catalogue: Catalogue) -> Vec<TriedPreset> {
    let names = catalogue.names().into_par_iter();
    names
        .map(|name| TriedPreset {
            version: version_of(&name, catalogue),
            name,
        })
        .collect()
}

/// Checks a preset as a submission would, on a tetrode's recording.
fn version_of(name: &str, catalogue: Catalogue) -> Result<Option<String>> {
    let tetrode = Layout::plain(4, 30_000.0, 1, SampleType::Int16);
    let mut sorter = catalogue.sorter(name, Default::default())?;
    sorter.check(Some(&tetrode), catalogue.environment)?;
    Ok(sorter.version)
}

fn spikeinterface_sorters(catalogue: Catalogue) -> Result<Vec<String>> {
    sorters::spikeinterface_sorters(&catalogue.find_python(None)?, catalogue.environment)
}

impl TriedPreset {
    fn to_json(&self) -> Value {
        let error = self.version.as_ref().err();
        json!({
            "name": self.name,
            "ready": error.is_none(),
            "version": self.version.as_ref().ok(),
            "problem": error.map(|error| &error.message),
            "hint": error.map(|error| &error.hint),
        })
    }

    fn to_row(&self) -> Vec<String> {
        let ready = if self.version.is_ok() { "yes" } else { "no" };
        let detail = match &self.version {
            Ok(version) => version.clone().unwrap_or_default(),
            Err(error) => {
                let way_out = error.hint.as_deref().unwrap_or("");
                let root_cause = error.message.rsplit(": ").next().unwrap_or("");
                format!("{way_out} ({root_cause})")
            }
        };
        [&self.name, ready, &detail].map(text::clean_line).to_vec()
    }
}

/// How to reach the sorters that the table does not list.
fn footer(config: &Config, catalogue: Catalogue, through_spikeinterface: &[String]) -> String {
    let reached = if through_spikeinterface.is_empty() {
        "any sorter that SpikeInterface runs".into()
    } else {
        text::listed(through_spikeinterface, "and")
    };
    let python = match catalogue.find_python(None) {
        Ok(python) => format!("the Python is {}", python.display()),
        Err(_) => "no Python was found".into(),
    };
    let config_path = config.source.path.display();
    format!(
        "spikeinterface:NAME reaches {reached}.\n\
         Unless a preset names its own or only another has its sorter, {python}.\n\
         Add presets in {config_path}."
    )
}
