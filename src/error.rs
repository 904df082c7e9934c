//! The one error type: what went wrong, the way out, and whose fault it was.

use std::{fmt, io, panic::AssertUnwindSafe, path::Path, sync::Arc};

use rustix::io::Errno;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a network disk answers while its server is away, or a local one while it falters.
const PASSING_FAULTS: [Errno; 14] = [
    Errno::IO,
    Errno::STALE,
    Errno::TIMEDOUT,
    Errno::AGAIN,
    Errno::INTR,
    Errno::NOTCONN,
    Errno::SHUTDOWN,
    Errno::CONNRESET,
    Errno::CONNABORTED,
    Errno::HOSTDOWN,
    Errno::HOSTUNREACH,
    Errno::NETDOWN,
    Errno::NETUNREACH,
    Errno::REMOTEIO,
];

/// The lower error behind an [`Error`]. It is only ever read, so a panic cannot leave it half changed.
type Cause = AssertUnwindSafe<Box<dyn std::error::Error + Send + Sync>>;

/// A message for a person, with a hint at the way out where there is one.
///
/// Where the system refused something, its [`io::Error`] is the [`source`](std::error::Error::source).
#[derive(Debug, Clone)]
pub struct Error {
    pub(crate) kind: ErrorKind,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
    cause: Option<Arc<Cause>>,
}

/// What sort of thing went wrong, and so whether trying again can help.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Bad usage or a bad file: trying again will not help.
    BadInput,
    /// The work itself failed.
    Failed,
    /// There is no room to write.
    DiskFull,
    /// A disk did not answer a read, as happens to network disks. It may well do so later.
    Unavailable,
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
            cause: None,
        }
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Bad usage or bad input.
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(ErrorKind::BadInput)
    }

    /// Bad input, where `cause` continues a sentence that starts with the file's name.
    pub(crate) fn file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("{} {cause}", path.display()))
    }

    /// Unwinds work that was told to stop.
    pub(crate) fn stopped() -> Self {
        Self::new("stopped on request").with_kind(ErrorKind::Stopped)
    }

    /// Sets the way out, in place of any earlier one.
    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.kind = kind;
        self
    }

    /// Keeps the lower error for programs. The message must still say everything that a person needs.
    pub(crate) fn with_source(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.cause = Some(Arc::new(AssertUnwindSafe(Box::new(source))));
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
        if let Some(hint) = &self.hint {
            write!(f, "\n  hint: {hint}")?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let AssertUnwindSafe(cause) = self.cause.as_deref()?;
        Some(cause.as_ref())
    }
}

/// Names the file in an I/O error.
pub(crate) trait IoContext<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|error| read_failure(path, &error).with_source(error))
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|error| write_failure(path, &error).with_source(error))
    }
}

fn read_failure(path: &Path, error: &io::Error) -> Error {
    let message = format!("cannot read {}: {}", path.display(), describe(error));
    let may_pass = Errno::from_io_error(error).is_some_and(|errno| PASSING_FAULTS.contains(&errno));
    match error.kind() {
        io::ErrorKind::NotFound => Error::file(path, "does not exist").hint("check the path"),
        io::ErrorKind::UnexpectedEof => {
            Error::file(path, "ends too early").hint("it may be cut short or still being copied")
        }
        _ if may_pass => Error::new(message)
            .with_kind(ErrorKind::Unavailable)
            .hint("see that its disk is connected and answers"),
        _ => Error::input(message),
    }
}

fn write_failure(path: &Path, error: &io::Error) -> Error {
    let failure = Error::new(format!("cannot write {}: {}", path.display(), describe(error)));
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => failure
            .with_kind(ErrorKind::DiskFull)
            .hint("free some space on that disk"),
        io::ErrorKind::NotFound => failure.hint("create its folder first"),
        _ => failure,
    }
}

/// The system's words without the trailing "(os error N)".
pub(crate) fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;

    use super::*;

    fn failed_read(errno: Errno) -> Error {
        io::Result::<()>::Err(errno.into())
            .reading(Path::new("rec.bin"))
            .unwrap_err()
    }

    #[test]
    fn a_disk_that_does_not_answer_is_not_bad_input() {
        for errno in [Errno::IO, Errno::STALE, Errno::TIMEDOUT, Errno::HOSTDOWN] {
            assert_eq!(failed_read(errno).kind(), ErrorKind::Unavailable);
        }
        for errno in [Errno::NOENT, Errno::ACCESS, Errno::ISDIR, Errno::LOOP] {
            assert_eq!(failed_read(errno).kind(), ErrorKind::BadInput);
        }
    }

    #[test]
    fn the_systems_error_is_the_source() {
        let error = failed_read(Errno::ACCESS).context("opening").clone();
        let source = error.source().unwrap().downcast_ref::<io::Error>().unwrap();
        assert_eq!(source.kind(), io::ErrorKind::PermissionDenied);
        assert!(Error::new("plain").source().is_none());
    }
}
