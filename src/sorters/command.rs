//! Commands with placeholders. They are split into words first and filled in after, so no value can add a word.

use std::collections::BTreeMap;

use crate::{Error, Result, text};

/// The placeholders that every input has.
const COMMON: [&str; 4] = ["input", "output", "seed", "info"];
/// The placeholders that clips lack.
const OF_RECORDINGS: [&str; 4] = ["channels", "rate", "dtype", "probe"];
/// The placeholders of a copy that is a SpikeGLX run.
const OF_SPIKEGLX_RUNS: [&str; 3] = ["spikeglx_dir", "spikeglx_run", "spikeglx_meta"];
/// Words that only a shell would understand.
const SHELL_OPERATORS: [&str; 7] = ["|", "&&", "||", ">", ">>", "<", "2>&1"];

/// The words of a command, at least one, with quotes read as a shell reads them.
pub(crate) fn split(command: &str) -> Result<Vec<String>> {
    let words = shell_words::split(command)
        .map_err(|error| Error::input(format!("the command {command} cannot be split into words: {error}")))?;
    if words.is_empty() {
        return Err(Error::input("the command is empty"));
    }
    if let Some(operator) = words.iter().find(|word| SHELL_OPERATORS.contains(&word.as_str())) {
        return Err(
            Error::input(format!("the command holds {operator}, but no shell runs it"))
                .hint("put the steps in a script, and name that"),
        );
    }
    Ok(words)
}

/// Replaces each `{name}` that `values` has. `{{name}}` gives `{name}`; other braces, and `${name}`, stay as they are.
pub(crate) fn fill(word: &str, values: &BTreeMap<String, String>) -> String {
    let mut filled = String::new();
    let mut rest = word;
    while let Some((before, after_opening)) = rest.split_once('{') {
        filled.push_str(before);
        let is_shell_variable = filled.ends_with('$');

        match after_opening.split_once('}') {
            Some((name, after_closing)) if values.contains_key(name) && !is_shell_variable => {
                let is_doubled = filled.ends_with('{') && after_closing.starts_with('}');
                filled.push_str(if is_doubled { name } else { &values[name] });
                rest = after_closing;
            }
            _ => {
                filled.push('{');
                rest = after_opening;
            }
        }
    }
    filled + rest
}

/// Whether the command has the placeholder `{name}`.
pub(super) fn uses(words: &[String], name: &str) -> bool {
    let placeholder = format!("{{{name}}}");
    words.iter().any(|word| word.contains(&placeholder))
}

/// What a command is given to sort, which decides its placeholders.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Given {
    Clips,
    Recording,
    SpikeGlxRun,
}

/// Refuses a misspelt placeholder, and a parameter that would never reach the sorter.
pub(super) fn check(words: &[String], params: &BTreeMap<String, String>, given: Given) -> Result<()> {
    let param_names: Vec<&str> = params.keys().map(String::as_str).collect();
    let mut known = COMMON.to_vec();
    if given != Given::Clips {
        known.extend(OF_RECORDINGS);
    }
    if given == Given::SpikeGlxRun {
        known.extend(OF_SPIKEGLX_RUNS);
    }
    known.extend(&param_names);

    let mut placeholders = words.iter().flat_map(|word| placeholders_in(word));
    if let Some(name) = placeholders.find(|name| !known.contains(name)) {
        let known = text::listed(known.iter().map(|name| format!("{{{name}}}")), "and");
        return Err(Error::input(format!(
            "the command has the placeholder {{{name}}}, which has no value"
        ))
        .hint(format!("this input has {known}; --param {name}=VALUE adds one")));
    }

    for name in param_names {
        if COMMON.contains(&name) || OF_RECORDINGS.contains(&name) {
            return Err(
                Error::input(format!("the parameter {name} has the name of a placeholder"))
                    .hint("call it something else"),
            );
        }
        if !uses(words, name) && !uses(words, "info") {
            return Err(
                Error::input(format!("the parameter {name} would never reach the sorter"))
                    .hint(format!("put {{{name}}} or {{info}} in its command")),
            );
        }
    }
    Ok(())
}

/// The names in `word` that are clearly meant as placeholders.
fn placeholders_in(word: &str) -> Vec<&str> {
    // A word with spaces is a script, whose braces are its own. Doubled braces ask for literal ones.
    if word.contains(char::is_whitespace) || word.contains("{{") {
        return Vec::new();
    }

    let mut names = Vec::new();
    for (opening, _) in word.match_indices('{') {
        let is_shell_variable = word[..opening].ends_with('$');
        if let Some((name, _)) = word[opening + 1..].split_once('}')
            && is_identifier(name)
            && !is_shell_variable
        {
            names.push(name);
        }
    }
    names
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_filled_in_once_and_stay_one_word() {
        let values = BTreeMap::from([("input".into(), "a b; {seed}".into()), ("seed".into(), "7".into())]);
        let words = split(r#"run --in={input} '{"s":{seed} }' ${seed} {{seed}} {x"#).unwrap();
        let filled: Vec<String> = words.iter().map(|word| fill(word, &values)).collect();
        assert_eq!(
            filled,
            ["run", "--in=a b; {seed}", r#"{"s":7 }"#, "${seed}", "{seed}", "{x"]
        );
    }

    /// Why a command with at most one parameter is refused, if it is.
    fn refusal(command: &str, param: Option<&str>, clips: bool) -> Option<String> {
        let params = param.iter().map(|name| (name.to_string(), "1".into())).collect();
        let given = if clips { Given::Clips } else { Given::Recording };
        let checked = split(command).and_then(|words| check(&words, &params, given));
        checked.err().map(|error| error.message)
    }

    #[test]
    fn slips_are_caught_before_anything_runs() {
        assert!(refusal("s {inptu}", None, false).unwrap().contains("{inptu}"));
        assert!(refusal("s {rate}", None, true).unwrap().contains("{rate}"));
        assert!(refusal("s {input}", Some("k"), false).unwrap().contains("never reach"));
        assert!(refusal("s {input} > log", None, false).unwrap().contains("no shell"));
        assert_eq!(refusal("s {k} 'print(f\"{x} \")' ${HOME}", Some("k"), false), None);
    }
}
