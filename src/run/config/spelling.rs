//! Mends what people type that is not TOML yet has one meaning. Every line stays where it is.

use crate::formats::{cells::may_be_thousands, text_file};

const QUOTES: [char; 2] = ['"', '\''];
/// What opens and closes a string of several lines.
const LONG_QUOTES: [&str; 2] = ["\"\"\"", "'''"];

/// `text` with its values respelt, and its keys in lower case but for a sorter's parameters, which
/// are the sorter's own.
pub(super) fn mended(text: &str) -> String {
    let mut mended = String::new();
    let mut in_params_table = false;
    let mut in_long_string = false;

    for typed in text.lines() {
        let mut line = typed.to_owned();
        if !in_long_string {
            line = respelt(typed);
            if is_table_header(&line) {
                let name_end = line.find(']').unwrap_or(0);
                in_params_table = line[..name_end].trim_end().to_ascii_lowercase().ends_with(".params");
                lower_name(&mut line[..name_end]);
            } else if !in_params_table && let Some((key, _)) = key_and_value(&line) {
                let key_end = key.len();
                lower_name(&mut line[..key_end]);
            }
        }

        let long_quotes: usize = LONG_QUOTES.iter().map(|quote| line.matches(quote).count()).sum();
        if long_quotes % 2 == 1 {
            in_long_string = !in_long_string;
        }
        mended.push_str(&line);
        mended.push('\n');
    }
    mended
}

/// Whether a line is `[table]`, as opposed to a row of an array.
fn is_table_header(line: &str) -> bool {
    line.trim_start().starts_with('[') && !line.contains(['=', ','])
}

/// The two sides of a setting whose key is bare; none for a remark, or where the `=` may be inside a string.
fn key_and_value(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once('=')?;
    if key.contains(QUOTES) || key.contains('#') {
        return None;
    }
    Some((key, value))
}

/// Puts a dotted name in lower case, up to any parameter's name that it ends in.
fn lower_name(name: &mut str) {
    const PARAMS: &str = "params.";
    let end = match name.to_ascii_lowercase().find(PARAMS) {
        Some(start) => start + PARAMS.len(),
        None => name.len(),
    };
    name[..end].make_ascii_lowercase();
}

/// A setting without a closing semicolon or a no-break space beside its `=`, and with its value as TOML spells it.
fn respelt(line: &str) -> String {
    let Some((key, value)) = key_and_value(line) else {
        return line.into();
    };
    let value = value.trim_start();
    let value = if LONG_QUOTES.iter().any(|quote| value.contains(quote)) {
        value.into()
    } else if value.contains(QUOTES) {
        without_semicolon(value).into()
    } else {
        respelt_bare(value)
    };
    format!("{} = {value}", key.trim())
}

/// A value without quotes: `True` becomes `true`, and `0,97` becomes `0.97`. A remark after it goes.
fn respelt_bare(value: &str) -> String {
    let before_remark = value.split('#').next().unwrap_or("");
    let bare = without_semicolon(before_remark);
    let is_flag = bare.eq_ignore_ascii_case("true") || bare.eq_ignore_ascii_case("false");
    let is_clear_number = !bare.ends_with(',') && text_file::number(bare).is_some() && !may_be_thousands(bare);

    if is_flag {
        bare.to_lowercase()
    } else if is_clear_number {
        bare.replace(',', ".")
    } else {
        bare.into()
    }
}

fn without_semicolon(value: &str) -> &str {
    value.trim_end().trim_end_matches(';')
}
