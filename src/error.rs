//! The one error type: what went wrong, the way out, and whose fault it was.

use std::{fmt, io, path::Path};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A message for a person, with a hint at the way out where there is one.
#[derive(Debug, Clone)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ErrorKind {
    /// Bad usage or a bad file: trying again will not help. Exit status 2.
    BadInput,
    /// The work itself failed. Exit status 1.
    Failed,
    /// No room to write: a run pauses instead of failing.
    DiskFull,
    /// The work was told to stop.
    Stopped,
}

impl Error {
    /// A failure, such as a sorter given as a closure reports.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Failed,
            message: message.into(),
            hint: None,
        }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(ErrorKind::BadInput)
    }

    /// Bad input, where `cause` continues a sentence that starts with the file's name.
    pub(crate) fn file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("{} {cause}", path.display()))
    }

    pub(crate) fn stopped() -> Self {
        Self::new("stopped on request").with_kind(ErrorKind::Stopped)
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.kind = kind;
        self
    }

    /// Puts what was being done in front of the message.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.message = format!("{context}: {}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "\n  hint: {hint}"))
    }
}

impl std::error::Error for Error {}

/// Names the file in an I/O error.
pub(crate) trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Error::file(path, "does not exist").hint("check the path"),
            io::ErrorKind::UnexpectedEof => {
                Error::file(path, "ends too early").hint("it may be cut short or still being copied")
            }
            _ => Error::input(format!("cannot read {}: {}", path.display(), describe(&error))),
        })
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|error| {
            let failure = Error::new(format!("cannot write {}: {}", path.display(), describe(&error)));
            match error.kind() {
                io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => failure
                    .with_kind(ErrorKind::DiskFull)
                    .hint("free some space on that disk"),
                io::ErrorKind::NotFound => failure.hint("create its folder first"),
                _ => failure,
            }
        })
    }
}

/// The system's words without the trailing "(os error N)".
pub(crate) fn describe(error: &io::Error) -> String {
    if error.kind() == io::ErrorKind::NotFound && error.get_ref().is_none() {
        return "no such file or directory".into();
    }
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}
