//! A Python that runs `read_with_spikeinterface.py`, whose first lines describe the exchange.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufRead, BufReader, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    process::{Child, ChildStdin, ChildStdout, Command, Stdio},
    sync::OnceLock,
};

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{
    Error, Result,
    error::{ErrorKind, IoContext, describe},
    text,
};

const SCRIPT: &str = include_str!("read_with_spikeinterface.py");
/// The file name and the source of the module that names pip's packages. The sorters' adapters import it too.
pub(crate) const PACKAGES_MODULE: (&str, &str) = ("spikestab_packages.py", include_str!("spikestab_packages.py"));
/// What the script imports, by file name.
const MODULES: [(&str, &str); 2] = [
    ("spikestab_blocks.py", include_str!("spikestab_blocks.py")),
    PACKAGES_MODULE,
];
const REPLY_MARK: &[u8] = b"spikestab-reply: ";
const INSTALL: &str =
    "install Python, and in it: pip install spikeinterface neo h5py zarr python-dateutil; or set python in config.toml";
/// How much of the end of Python's own output is searched for its last words.
const LAST_WORDS_BYTES: u64 = 4096;

/// Finds the Python to read with. It is only called once a file needs one.
type Chooser = fn() -> Result<PathBuf>;

static CHOOSER: OnceLock<Chooser> = OnceLock::new();

/// Sets how this process finds its Python, which takes a config that formats know nothing of.
///
/// Without this call, as in the library, it is the `python3` on the `PATH`.
pub(crate) fn choose_python_with(chooser: Chooser) {
    CHOOSER.get_or_init(|| chooser);
}

/// The present user's Python, for the file at `path`.
pub(super) fn own_program(path: &Path) -> Result<PathBuf> {
    let Some(chooser) = CHOOSER.get() else {
        return Ok("python3".into());
    };
    chooser().map_err(|error| cannot_start(path, &error.message))
}

fn cannot_start(path: &Path, cause: &str) -> Error {
    Error::file(path, format!("is read through SpikeInterface, in Python, but {cause}")).hint(INSTALL)
}

/// A live script. Dropping this ends it.
pub(super) struct Python {
    child: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
    /// All else that it prints. A pipe that nobody empties would stall it.
    log: File,
    /// The folder of the script, until Python has shown that it has read that.
    script_folder: Option<tempfile::TempDir>,
    /// The user's file, which errors name.
    path: PathBuf,
}

/// An answer, and the number of bytes that follow it.
pub(super) struct Answered<T> {
    pub answer: T,
    pub bytes: usize,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Reply {
    Answered { answer: Value, bytes: usize },
    Refused { refusal: Refusal },
}

#[derive(Deserialize)]
struct Refusal {
    /// It continues a sentence that starts with the file's name.
    cause: String,
    hint: String,
    /// A disk did not answer, and may do so later.
    #[serde(default)]
    may_pass: bool,
}

impl Python {
    /// Starts `program` for the file at `path`, with just these `variables` or else with this process's.
    pub(super) fn start(program: &Path, variables: Option<&BTreeMap<String, String>>, path: &Path) -> Result<Self> {
        // Python imports from its script's folder first, so that must not be one with other people's files.
        let temporary = std::env::temp_dir();
        let script_folder = tempfile::tempdir().writing(&temporary)?;
        let script = script_folder.path().join("read_with_spikeinterface.py");
        std::fs::write(&script, SCRIPT).writing(&script)?;
        for (name, source) in MODULES {
            let module = script_folder.path().join(name);
            std::fs::write(&module, source).writing(&module)?;
        }
        let log = tempfile::tempfile().writing(&temporary)?;

        let mut command = Command::new(program);
        if let Some(variables) = variables {
            command.env_clear().envs(variables);
        }
        let mut child = command
            .arg(script)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log.try_clone().writing(&temporary)?)
            .spawn()
            .map_err(|error| {
                let cause = format!("{} cannot be started: {}", program.display(), describe(&error));
                cannot_start(path, &cause)
            })?;
        Ok(Self {
            requests: child.stdin.take().expect("its input is a pipe"),
            replies: BufReader::new(child.stdout.take().expect("its output is a pipe")),
            child,
            log,
            script_folder: Some(script_folder),
            path: path.into(),
        })
    }

    /// Makes a request. The caller then takes the bytes that follow the answer with [`Self::take_bytes`].
    pub(super) fn ask<T: DeserializeOwned>(&mut self, request: &Value) -> Result<Answered<T>> {
        if self.requests.write_all(format!("{request}\n").as_bytes()).is_err() {
            return Err(self.death());
        }
        let mut line = Vec::new();
        while !line.starts_with(REPLY_MARK) {
            line.clear();
            if !matches!(self.replies.read_until(b'\n', &mut line), Ok(1..)) {
                return Err(self.death());
            }
        }
        self.script_folder = None;

        let nonsense = |error| {
            Error::file(
                &self.path,
                format!("makes no sense as SpikeInterface reads it: {error}"),
            )
        };
        match serde_json::from_slice(&line[REPLY_MARK.len()..]).map_err(nonsense)? {
            Reply::Answered { answer, bytes } => Ok(Answered {
                answer: serde_json::from_value(answer).map_err(nonsense)?,
                bytes,
            }),
            Reply::Refused { refusal } => {
                let error = Error::file(&self.path, text::clean(&refusal.cause)).hint(text::clean_line(&refusal.hint));
                Err(if refusal.may_pass {
                    error.with_kind(ErrorKind::Unavailable)
                } else {
                    error
                })
            }
        }
    }

    pub(super) fn take_bytes(&mut self, out: &mut [u8]) -> Result<()> {
        self.replies.read_exact(out).map_err(|_| self.death())
    }

    /// The error for a Python that has stopped answering. It may have been killed, so another try can succeed.
    fn death(&mut self) -> Error {
        let _ = self.child.kill();
        let status = self
            .child
            .wait()
            .map_or("its end is unknown".into(), |status| status.to_string());
        let mut tail = Vec::new();
        let log_bytes = self.log.metadata().map_or(0, |log| log.len());
        let _ = self
            .log
            .seek(SeekFrom::Start(log_bytes.saturating_sub(LAST_WORDS_BYTES)));
        let _ = self.log.read_to_end(&mut tail);

        let mut message = format!("Python ended while it read {} ({status})", self.path.display());
        if let Some(last_words) = String::from_utf8_lossy(&tail).trim().lines().last() {
            message += &format!(": {}", text::clean_log_line(last_words));
        }
        Error::new(message).hint("check that SpikeInterface reads it in that Python, and that there is memory for it")
    }
}

impl Drop for Python {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// `path` as a request names it. JSON can carry only text.
pub(super) fn path_as_text(path: &Path) -> Result<String> {
    let absolute = std::path::absolute(path).reading(path)?;
    match absolute.to_str() {
        Some(text) => Ok(text.into()),
        None => Err(Error::file(path, "has a path that is not UTF-8").hint("rename it, or name a link to it")),
    }
}
