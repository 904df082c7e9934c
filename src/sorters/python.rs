//! Which Python runs a preset, where `config.toml` names none.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
};

use super::{Environment, adapter, own_program};
use crate::Result;

/// Exits with 0 if the module in its argument can be found, which a folder in the working one must not feign.
const FIND_MODULE: &str = "import sys; sys.path[:] = filter(None, sys.path); \
    import importlib.util; sys.exit(importlib.util.find_spec(sys.argv[1]) is None)";

/// The Python that this program was installed into, unless only the `PATH`'s has what `preset` needs.
pub(super) fn for_preset(preset: &str, environment: &Environment) -> Result<PathBuf> {
    let on_path = environment.locate("python3".as_ref());
    let on_path = on_path.or_else(|no_python3| environment.locate("python".as_ref()).or(Err(no_python3)));
    let Some(own) = installed_into(&own_program(), environment) else {
        return on_path;
    };
    let Some(on_path) = on_path.ok().filter(|python| python.parent() != own.parent()) else {
        return Ok(own);
    };

    let candidates = [&own, &on_path];
    let mut chosen = None;
    if let Some(name) = adapter::spikeinterface_name(preset) {
        chosen = candidates
            .into_iter()
            .find(|python| runs_sorter(python, name, environment));
    }
    // A sorter in a container needs SpikeInterface alone.
    let module = adapter::module(preset);
    let chosen = chosen.or_else(|| {
        candidates
            .into_iter()
            .find(|python| has_module(python, module, environment))
    });
    Ok(chosen.unwrap_or(&own).clone())
}

fn runs_sorter(python: &Path, name: &str, environment: &Environment) -> bool {
    adapter::spikeinterface_sorters(python, environment).is_ok_and(|sorters| sorters.iter().any(|own| own == name))
}

fn has_module(python: &Path, module: &str, environment: &Environment) -> bool {
    let mut command = environment.command(python);
    command.args(["-c", FIND_MODULE, module]);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command.status().is_ok_and(|status| status.success())
}

/// The Python into which `program`, in some `PREFIX/bin`, was installed. None if it came some other way.
fn installed_into(program: &Path, environment: &Environment) -> Option<PathBuf> {
    let bin = program.parent()?;
    let prefix = bin.parent()?;
    if prefix.join("pyvenv.cfg").exists() || prefix.join("conda-meta").exists() {
        return environment.locate(&bin.join("python3")).ok();
    }

    // Elsewhere several Pythons share a prefix, and under `pip install --user` none of them is in it.
    let name = names_in(&prefix.join("lib")).into_iter().find(|name| {
        let library = prefix.join("lib").join(name);
        let mut packages = names_in(&library.join("site-packages"));
        packages.extend(names_in(&library.join("dist-packages")));
        packages.iter().any(|package| package.starts_with("spikestab-"))
    })?;
    let beside = environment.locate(&bin.join(&name));
    beside.or_else(|_| environment.locate(name.as_ref())).ok()
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_python_counts_only_if_the_program_was_installed_into_it() {
        let root = tempfile::tempdir().unwrap();
        let path = |name: &str| root.path().join(name);
        for folder in [
            "venv/bin",
            "system/bin",
            "user/lib/python3.12/site-packages/spikestab-1.dist-info",
        ] {
            fs::create_dir_all(path(folder)).unwrap();
        }
        for python in ["venv/bin/python3", "system/bin/python3", "system/bin/python3.12"] {
            symlink("/bin/sh", path(python)).unwrap();
        }
        fs::write(path("venv/pyvenv.cfg"), "").unwrap();
        let environment = Environment {
            folder: root.path().into(),
            variables: [("PATH".into(), "system/bin".into())].into(),
        };

        let python_of = |prefix: &str| installed_into(&path(prefix).join("bin/spikestab"), &environment);
        assert_eq!(python_of("venv"), Some(path("venv/bin/python3")));
        assert_eq!(python_of("user"), Some(path("system/bin/python3.12")));
        assert_eq!(python_of("system"), None);
    }
}
