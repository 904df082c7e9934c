//! TOML as people type it, kept so that an error can give its line.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use serde::de::DeserializeOwned;

use crate::{
    Error, Result,
    formats::{cells::may_be_thousands, text_file},
};

#[derive(Debug, Default)]
pub(crate) struct TomlFile {
    pub path: PathBuf,
    text: String,
}

impl TomlFile {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(path, &text_file::read(path, text_file::SIDECAR_LIMIT)?))
    }

    /// Keys may be in any letter case, but for a sorter's parameters, which are the sorter's own.
    pub(crate) fn new(path: &Path, text: &str) -> Self {
        let (mut in_params, mut in_string) = (false, false);
        let line = |line: &str| {
            let line = if in_string { line.into() } else { respelt(line) };
            let is_header = line.trim_start().starts_with('[') && !line.contains(['=', ',']);
            let name = if is_header {
                line.find(']')
            } else {
                line.find('=').filter(|_| !in_params)
            };
            let name = name
                .filter(|&end| !in_string && (is_header || !line[..end].contains(['"', '\'', '#'])))
                .unwrap_or(0);
            let lower = line[..name].to_ascii_lowercase();
            let name = lower.find("params.").map_or(name, |at| at + "params.".len());
            in_params = if is_header && !in_string {
                lower.trim_end().ends_with(".params")
            } else {
                in_params
            };
            in_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
            format!("{}{}\n", &lower[..name], &line[name..])
        };
        Self {
            path: path.into(),
            text: text.lines().map(line).collect(),
        }
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or(0..0);
            let line = self.text.lines().nth(self.line_number(&span) - 1).unwrap_or("");
            let has_comma_in_number = |at: &[u8]| at[0].is_ascii_digit() && at[1] == b',' && at[2].is_ascii_digit();
            let error = self.error(span, error.message().trim());
            // A title cannot be told from a setting that has lost its `=`, so it is not skipped.
            if line.chars().any(char::is_alphabetic) && !line.contains(['=', '[', '"', '\'']) {
                error.hint("a setting is written key = value; start a title or a remark with #")
            } else if line.as_bytes().windows(3).any(has_comma_in_number) && !line.contains(['[', '"', '\'']) {
                error.hint("write numbers with a decimal point, and without thousands separators")
            } else {
                error
            }
        })
    }

    fn line_number(&self, span: &Range<usize>) -> usize {
        1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
    }

    pub(crate) fn error(&self, span: Range<usize>, cause: impl std::fmt::Display) -> Error {
        self.locate(
            span,
            Error::input(cause.to_string()).hint("correct or remove that line"),
        )
    }

    pub(crate) fn locate(&self, span: Range<usize>, error: Error) -> Error {
        error.context(format!("{}, line {}", self.path.display(), self.line_number(&span)))
    }
}

/// Mends what is not TOML yet has one meaning: `0,97`, `True`, a closing semicolon, a no-break space beside the `=`.
fn respelt(line: &str) -> String {
    let Some((key, value)) = line.split_once('=').filter(|(key, _)| !key.contains(['"', '\'', '#'])) else {
        return line.into();
    };
    let value = value.trim_start();
    let value = if !value.contains(['"', '\'']) {
        let bare = value.split('#').next().unwrap_or("").trim_end().trim_end_matches(';');
        if ["true", "false"].iter().any(|flag| bare.eq_ignore_ascii_case(flag)) {
            bare.to_lowercase()
        } else if !bare.ends_with(',') && text_file::number(bare).is_some() && !may_be_thousands(bare) {
            bare.replace(',', ".")
        } else {
            bare.into()
        }
    } else if value.contains("\"\"\"") || value.contains("'''") {
        value.into()
    } else {
        value.trim_end().trim_end_matches(';').into()
    };
    format!("{} = {value}", key.trim())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use toml::Table;

    use super::*;

    fn parsed(text: &str) -> Result<Table> {
        TomlFile::new("config.toml".as_ref(), text).parse()
    }

    #[test]
    fn other_spellings_mean_the_same() {
        let plain: Table = "stable = 0.97\nascii = true\njobs = 2\ntheme = 'Dark;'"
            .parse()
            .unwrap();
        assert_eq!(
            parsed("Stable = 0,97 # high\nASCII\u{a0}= True\njobs=2;\ntheme = 'Dark;';").unwrap(),
            plain
        );
    }

    const VALID: &str = "a = [1,2] # x = 0,5;\nb = \"k = 0,5; # True;\"\nc = '''x; \nD = True;\n'''\n\
        e = { f = 1, g = 2.5 }\nh = [\n  { i = 1 }, # j\n]\n[sorters.k.params]\nTh = 9.0\n";

    #[test]
    fn valid_toml_keeps_its_meaning() {
        assert_eq!(parsed(VALID).unwrap(), VALID.parse::<Table>().unwrap());
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]
        #[test]
        fn a_cut_or_mutated_file_is_read_or_refused_with_a_line(
            cut: prop::sample::Index,
            changes in prop::collection::vec(
                (any::<prop::sample::Index>(), prop::sample::select(vec!['é', '\u{a0}', '=', '\n', '"', '[', ']', ';', ','])),
                0..4,
            ),
        ) {
            let mut chars: Vec<char> = VALID.chars().collect();
            changes.iter().for_each(|(at, new)| *at.get_mut(&mut chars) = *new);
            let text: String = chars[..=cut.index(chars.len())].iter().collect();
            match parsed(&text) {
                Ok(table) => prop_assert!(text.parse::<Table>().map_or(true, |plain| plain.len() == table.len())),
                Err(error) => prop_assert!(error.message.starts_with("config.toml, line ") && text.parse::<Table>().is_err()),
            }
        }
    }
}
