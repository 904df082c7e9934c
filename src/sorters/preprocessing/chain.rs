//! A chain of SpikeInterface's preprocessing steps: ready-made, in `config.toml`, in a file, or typed.

use std::{collections::BTreeMap, fmt, path::Path};

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{self, MapAccess, SeqAccess, Visitor},
};
use serde_json::{Map, Value, json};
use toml::Spanned;

use crate::{Error, Result, formats::text_file, text};

/// The name of the chain that has no steps.
const NONE: &str = "none";
const READY_MADE: [&str; 3] = [NONE, "allen", "ibl"];
const SHAPE_HINT: &str = r#"give each step with its arguments, as in {"highpass_filter": {"freq_min": 300}}"#;

/// One call of a function in `spikeinterface.preprocessing`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(in crate::sorters) struct ChainStep {
    pub name: String,
    pub params: Map<String, Value>,
}

/// Such as "highpass_filter (freq_min = 300)".
impl fmt::Display for ChainStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.params.is_empty() {
            return Ok(());
        }
        let argument = |(name, value): (&String, &Value)| match value.as_str() {
            Some(text) => format!("{name} = {text}"),
            None => format!("{name} = {value}"),
        };
        let arguments: Vec<String> = self.params.iter().map(argument).collect();
        write!(f, " ({})", arguments.join(", "))
    }
}

/// A chain as TOML gives it: text that names one, a table of steps in the order written, or a list of steps.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct WrittenChain(pub Value);

impl<'de> Deserialize<'de> for WrittenChain {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ChainVisitor).map(Self)
    }
}

struct ChainVisitor;

impl<'de> Visitor<'de> for ChainVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the name of a chain, a file, or SpikeInterface's steps")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Value, A::Error> {
        Value::deserialize(de::value::SeqAccessDeserializer::new(list))
    }

    /// The parser gives a table's keys in alphabetical order, so their places in the file restore the steps' order.
    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Value, A::Error> {
        let mut steps: Vec<(Spanned<String>, Value)> = Vec::new();
        while let Some(step) = table.next_entry()? {
            steps.push(step);
        }
        steps.sort_by_key(|(name, _)| name.span().start);
        let in_order = steps.into_iter().map(|(name, params)| (name.into_inner(), params));
        Ok(Value::Object(in_order.collect()))
    }
}

impl WrittenChain {
    /// As it would be typed after `preprocessing=`.
    pub(in crate::sorters) fn as_text(&self) -> String {
        match &self.0 {
            Value::String(text) => text.clone(),
            steps => steps.to_string(),
        }
    }

    /// Has the name of a file count from `folder`, wherever the run is submitted.
    pub(crate) fn anchor(&mut self, folder: &Path) {
        if let Value::String(text) = &mut self.0
            && is_file_name(text)
            && !text.starts_with("~/")
        {
            *text = folder.join(&*text).display().to_string();
        }
    }
}

/// The steps that `typed` stands for. `named` are the chains of `config.toml`, and a file is looked for from `folder`.
pub(in crate::sorters) fn steps_of(
    typed: &str,
    named: &BTreeMap<String, WrittenChain>,
    folder: &Path,
) -> Result<Vec<ChainStep>> {
    let own = named.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed.trim()));
    let typed = own.map_or(typed.trim().to_owned(), |(_, chain)| chain.as_text());

    if let Some(chain) = ready_made(&typed.to_lowercase()) {
        parse(&chain)
    } else if typed.starts_with(['{', '[']) {
        let chain = serde_json::from_str(&typed)
            .map_err(|error| Error::input(format!("the preprocessing is not valid JSON: {error}")).hint(SHAPE_HINT))?;
        parse(&chain)
    } else if is_file_name(&typed) {
        let path = match (typed.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => folder.join(&typed),
        };
        parse(&read(&path)?).map_err(|error| error.context(path.display()))
    } else {
        let names = READY_MADE.into_iter().chain(named.keys().map(String::as_str));
        Err(
            Error::input(format!("there is no preprocessing called {typed}")).hint(format!(
                "use {}, or a .json or .toml file; sorter.preprocessing sets a sorter's own parameter of that name",
                text::listed(names, "or")
            )),
        )
    }
}

fn ready_made(name: &str) -> Option<Value> {
    match name {
        NONE => Some(json!({})),
        "allen" => Some(json!({
            "phase_shift": {},
            "highpass_filter": {"freq_min": 300},
            // The Allen Institute's pipeline takes more channels to be outside the brain than SpikeInterface does.
            "detect_and_remove_bad_channels": {"outside_channel_threshold": -0.3},
            "common_reference": {"reference": "global", "operator": "median"},
        })),
        "ibl" => Some(json!({
            "highpass_filter": {"freq_min": 300},
            "phase_shift": {},
            "detect_and_interpolate_bad_channels": {"spare_outside_channels": true},
            "highpass_spatial_filter": {},
        })),
        _ => None,
    }
}

fn is_file_name(text: &str) -> bool {
    let text = text.to_lowercase();
    text.ends_with(".json") || text.ends_with(".toml")
}

fn read(path: &Path) -> Result<Value> {
    let text = text_file::read(path, text_file::SIDECAR_LIMIT)?;
    if path
        .extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("json"))
    {
        return serde_json::from_str(&text)
            .map_err(|error| Error::file(path, format!("is not valid JSON: {error}")).hint(SHAPE_HINT));
    }
    match toml::from_str::<WrittenChain>(&text) {
        Ok(chain) => Ok(chain.0),
        Err(error) => {
            let start = error.span().map_or(0, |span| span.start);
            let line = 1 + text.bytes().take(start).filter(|&byte| byte == b'\n').count();
            let cause = format!("is not valid TOML in line {line}: {}", error.message().trim());
            Err(Error::file(path, cause).hint("write a table for each step, such as [highpass_filter]"))
        }
    }
}

/// Reads either of SpikeInterface's forms: `{NAME: ARGUMENTS}`, or `[{"name": NAME, "params": ARGUMENTS}]`.
fn parse(chain: &Value) -> Result<Vec<ChainStep>> {
    match chain {
        Value::Object(steps) => steps.iter().map(|(name, params)| step(name, params)).collect(),
        Value::Array(steps) => steps.iter().map(listed_step).collect(),
        other => Err(Error::input(format!("the preprocessing {other} has no steps")).hint(SHAPE_HINT)),
    }
}

fn listed_step(entry: &Value) -> Result<ChainStep> {
    // SpikeInterface passes over any other key, and the step would silently run with its defaults.
    let mut keys = entry.as_object().into_iter().flat_map(Map::keys);
    match entry["name"].as_str() {
        Some(name) if keys.all(|key| key == "name" || key == "params") => step(name, &entry["params"]),
        _ => Err(Error::input(format!("{entry} is not a preprocessing step"))
            .hint("a step in a list has a name, and its arguments under params")),
    }
}

fn step(name: &str, params: &Value) -> Result<ChainStep> {
    let params = match params {
        Value::Object(params) => params.clone(),
        Value::Null => Map::new(),
        other => {
            let cause = format!("the preprocessing step {name} has {other} for its arguments");
            return Err(Error::input(cause).hint(SHAPE_HINT));
        }
    };
    let name = name.to_owned();
    Ok(ChainStep { name, params })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(typed: &str, config: &str, folder: &Path) -> Result<String> {
        let steps = steps_of(typed, &toml::from_str(config).unwrap(), folder)?;
        Ok(text::listed(steps, "then"))
    }

    #[test]
    fn every_form_keeps_the_steps_in_the_order_written() {
        let folder = tempfile::tempdir().unwrap();
        let as_json = r#"{"whiten": {"mode": "local"}, "center": {}}"#;
        std::fs::write(folder.path().join("a.json"), as_json).unwrap();
        std::fs::write(folder.path().join("a.toml"), "[whiten]\nmode = 'local'\n[center]").unwrap();
        let config = "inline = { whiten = { mode = 'local' }, center = {} }\n\
            listed = [{ name = 'whiten', params = { mode = 'local' } }, { name = 'center' }]\n\
            filed = 'a.json'\n\
            [dotted]\nwhiten.mode = 'local'\ncenter = {}\n\
            [tables.whiten]\nmode = 'local'\n[tables.center]";

        for typed in [
            as_json, "a.json", "a.toml", "inline", "Listed", "filed", "dotted", "tables",
        ] {
            let steps = described(typed, config, folder.path()).unwrap();
            assert_eq!(steps, "whiten (mode = local) then center", "{typed}");
        }
        assert_eq!(steps_of("None", &BTreeMap::new(), folder.path()).unwrap(), []);
    }

    #[test]
    fn what_is_no_chain_is_refused() {
        let refusal = |typed: &str| described(typed, "", "/nowhere".as_ref()).unwrap_err().message;
        assert!(refusal("alen").contains("no preprocessing called alen"));
        assert!(refusal("a.json").contains("/nowhere/a.json"));
        assert!(refusal("{'center': {}}").contains("not valid JSON"));
        assert!(refusal(r#"{"highpass_filter": 300}"#).contains("300 for its arguments"));
        assert!(refusal(r#"[{"name": "clip", "kwargs": {"a_max": 1}}]"#).contains("not a preprocessing step"));
        assert!(refusal("[3]").contains("not a preprocessing step"));
    }
}
