//! TOML as people type it, kept so that an error can give its line.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use serde::de::DeserializeOwned;

use super::spelling;
use crate::{Error, Result, formats::text_file};

/// A file of settings or a theme. A span is a range of bytes in it, as `toml::Spanned` gives them.
#[derive(Debug, Default)]
pub(crate) struct TomlFile {
    pub path: PathBuf,
    /// With its spelling mended, line for line.
    text: String,
}

impl TomlFile {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text = text_file::read(path, text_file::SIDECAR_LIMIT)?;
        Ok(Self::new(path, &text))
    }

    /// From `text` that is at hand. `path` only names it in errors.
    pub(crate) fn new(path: &Path, text: &str) -> Self {
        Self {
            path: path.into(),
            text: spelling::mended(text),
        }
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| self.explain(&error))
    }

    /// The parser's error with its line, and with the way out where the slip is a common one.
    fn explain(&self, parse_error: &toml::de::Error) -> Error {
        let span = parse_error.span().unwrap_or(0..0);
        let line = self.text.lines().nth(self.line_number(&span) - 1).unwrap_or("");
        let error = self.error(span, parse_error.message().trim());

        if line.contains(['[', '"', '\'']) {
            error
        } else if line.contains(char::is_alphabetic) && !line.contains('=') {
            // A title cannot be told from a setting that has lost its `=`, so it is not skipped.
            error.hint("a setting is written key = value; start a title or a remark with #")
        } else if has_comma_between_digits(line) {
            error.hint("write numbers with a decimal point, and without thousands separators")
        } else {
            error
        }
    }

    /// The line on which `span` starts, counted from 1.
    fn line_number(&self, span: &Range<usize>) -> usize {
        1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count()
    }

    /// An error about the setting at `span`.
    pub(crate) fn error(&self, span: Range<usize>, cause: impl std::fmt::Display) -> Error {
        let error = Error::input(cause.to_string()).hint("correct or remove that line");
        self.locate(span, error)
    }

    /// Puts this file and the line of `span` in front of an error that has a hint of its own.
    pub(crate) fn locate(&self, span: Range<usize>, error: Error) -> Error {
        error.context(format!("{}, line {}", self.path.display(), self.line_number(&span)))
    }
}

fn has_comma_between_digits(line: &str) -> bool {
    let mut triples = line.as_bytes().windows(3);
    triples.any(|triple| matches!(triple, [b'0'..=b'9', b',', b'0'..=b'9']))
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::Index};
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

    /// One character of `VALID` to replace, and what with.
    fn change() -> impl Strategy<Value = (Index, char)> {
        let awkward = vec!['é', '\u{a0}', '=', '\n', '"', '[', ']', ';', ','];
        (any::<Index>(), prop::sample::select(awkward))
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]
        #[test]
        fn a_cut_or_mutated_file_is_read_or_refused_with_a_line(
            cut: Index,
            changes in prop::collection::vec(change(), 0..4),
        ) {
            let mut chars: Vec<char> = VALID.chars().collect();
            for (at, new) in changes {
                *at.get_mut(&mut chars) = new;
            }
            let text: String = chars[..=cut.index(chars.len())].iter().collect();

            let strict = text.parse::<Table>();
            match parsed(&text) {
                Ok(table) => prop_assert!(strict.map_or(true, |strict| strict.len() == table.len())),
                Err(error) => prop_assert!(error.message.starts_with("config.toml, line ") && strict.is_err()),
            }
        }
    }
}
