//! Commands with placeholders. They are split into words first and filled in after, so no value can add a word.

use std::collections::BTreeMap;

use crate::{Error, Result, text};

const COMMON: [&str; 4] = ["input", "output", "seed", "info"];
const OF_RECORDINGS: [&str; 4] = ["channels", "rate", "dtype", "probe"];

pub(crate) fn split(command: &str) -> Result<Vec<String>> {
    let words = shell_words::split(command)
        .map_err(|error| Error::input(format!("the command {command} cannot be split into words: {error}")))?;
    if let Some(operator) = words
        .iter()
        .find(|word| ["|", "&&", "||", ">", ">>", "<", "2>&1"].contains(&word.as_str()))
    {
        return Err(
            Error::input(format!("the command holds {operator}, but no shell runs it"))
                .hint("put the steps in a script, and name that"),
        );
    }
    Some(words)
        .filter(|words| !words.is_empty())
        .ok_or_else(|| Error::input("the command is empty"))
}

/// Replaces each `{name}` that `values` has. `{{name}}` gives `{name}`; other braces, and `${name}`, stay as they are.
pub(crate) fn fill(word: &str, values: &BTreeMap<String, String>) -> String {
    let (mut out, mut rest) = (String::new(), word);
    while let Some((before, after)) = rest.split_once('{') {
        out.push_str(before);
        let known = after
            .split_once('}')
            .and_then(|(name, after)| Some((name, values.get(name)?, after)));
        rest = match known.filter(|_| !out.ends_with('$')) {
            Some((name, _, after)) if out.ends_with('{') && after.starts_with('}') => {
                out.push_str(name);
                after
            }
            Some((_, value, after)) => {
                out.push_str(value);
                after
            }
            None => {
                out.push('{');
                after
            }
        };
    }
    out + rest
}

/// Refuses a misspelt placeholder, and a parameter that would never reach the sorter.
pub(super) fn check(words: &[String], params: &BTreeMap<String, String>, clips: bool) -> Result<()> {
    let own = COMMON
        .iter()
        .chain(if clips { &[][..] } else { &OF_RECORDINGS })
        .copied();
    let known: Vec<&str> = own.chain(params.keys().map(String::as_str)).collect();
    // A word with spaces is a script, whose braces are its own.
    for word in words.iter().filter(|word| !word.contains(char::is_whitespace)) {
        let pieces: Vec<&str> = word.split('{').collect();
        for pair in pieces
            .windows(2)
            .filter(|pair| !pair[0].ends_with('$') && !word.contains("{{"))
        {
            let name = pair[1].split_once('}').map_or("", |split| split.0);
            if name.starts_with(char::is_alphabetic)
                && name.chars().all(|c| c.is_alphanumeric() || c == '_')
                && !known.contains(&name)
            {
                let known = text::listed(known.iter().map(|name| format!("{{{name}}}")), "and");
                return Err(Error::input(format!(
                    "the command has the placeholder {{{name}}}, which has no value"
                ))
                .hint(format!("this input has {known}; --param {name}=VALUE adds one")));
            }
        }
    }
    let uses = |name: &str| words.iter().any(|word| word.contains(&format!("{{{name}}}")));
    if let Some(name) = params
        .keys()
        .find(|name| COMMON.contains(&name.as_str()) || OF_RECORDINGS.contains(&name.as_str()))
    {
        return Err(
            Error::input(format!("the parameter {name} has the name of a placeholder")).hint("call it something else"),
        );
    }
    match params.keys().find(|name| !uses(name) && !uses("info")) {
        Some(name) => Err(
            Error::input(format!("the parameter {name} would never reach the sorter"))
                .hint(format!("put {{{name}}} or {{info}} in its command")),
        ),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_filled_in_once_and_stay_one_word() {
        let values = [("input", "a b; {seed}"), ("seed", "7")]
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .into();
        let filled: Vec<String> = split(r#"run --in={input} '{"s":{seed} }' ${seed} {{seed}} {x"#)
            .unwrap()
            .iter()
            .map(|word| fill(word, &values))
            .collect();
        assert_eq!(
            filled,
            ["run", "--in=a b; {seed}", r#"{"s":7 }"#, "${seed}", "{seed}", "{x"]
        );
    }

    #[test]
    fn slips_are_caught_before_anything_runs() {
        let verdict = |command: &str, param: Option<&str>, clips| {
            let params = param.iter().map(|name| (name.to_string(), "1".into())).collect();
            split(command)
                .and_then(|words| check(&words, &params, clips))
                .map_err(|error| error.message)
        };
        assert!(verdict("s {inptu}", None, false).unwrap_err().contains("{inptu}"));
        assert!(verdict("s {rate}", None, true).unwrap_err().contains("{rate}"));
        assert!(
            verdict("s {input}", Some("k"), false)
                .unwrap_err()
                .contains("never reach")
        );
        assert!(
            verdict("s {input} > log", None, false)
                .unwrap_err()
                .contains("no shell")
        );
        assert_eq!(verdict("s {k} 'print(f\"{x} \")' ${HOME}", Some("k"), false), Ok(()));
    }
}
