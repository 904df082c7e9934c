//! Notices where systemd-logind would kill a detached worker at logout.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

const FOLDERS: [&str; 4] = ["usr/lib/systemd", "usr/local/lib/systemd", "run/systemd", "etc/systemd"];

/// A warning with the remedy, if this process is in a login session that will be killed.
pub(crate) fn warning() -> Option<String> {
    let user = std::env::var("USER")
        .or_else(|_| std::env::var("LOGNAME"))
        .unwrap_or_default();
    (std::env::var_os("XDG_SESSION_ID").is_some() && kills_at_logout(Path::new("/"), &user)).then(|| {
        "this machine kills your processes at logout (KillUserProcesses=yes), and the worker with them\n  \
         hint: run `loginctl enable-linger`, then `systemd-run --user spikestab worker`, before you submit"
            .into()
    })
}

fn kills_at_logout(root: &Path, user: &str) -> bool {
    // The main file that is nearest to the administrator counts, then every drop-in in the order of their names.
    let main = FOLDERS
        .iter()
        .rev()
        .map(|folder| root.join(folder).join("logind.conf"))
        .find(|path| path.exists());
    let drop_ins = FOLDERS.iter().flat_map(|folder| {
        fs::read_dir(root.join(folder).join("logind.conf.d"))
            .into_iter()
            .flatten()
            .flatten()
    });
    let drop_ins: BTreeMap<_, PathBuf> = drop_ins
        .map(|entry| (entry.file_name(), entry.path()))
        .filter(|pair| pair.1.extension() == Some("conf".as_ref()))
        .collect();
    let text: Vec<String> = main
        .iter()
        .chain(drop_ins.values())
        .filter_map(|path| fs::read_to_string(path).ok())
        .collect();
    let pairs = text
        .iter()
        .flat_map(|text| text.lines())
        .filter_map(|line| line.split_once('='));
    let settings: BTreeMap<&str, &str> = pairs.map(|(key, value)| (key.trim(), value.trim())).collect();
    let lists_user = |users: &str| users.split_whitespace().any(|listed| listed == user);
    // A distribution's default shows only in the line that its file has commented out.
    let kills = settings.get("KillUserProcesses").or(settings.get("#KillUserProcesses"));
    !lists_user(settings.get("KillExcludeUsers").unwrap_or(&"root"))
        && match settings.get("KillOnlyUsers").filter(|users| !users.is_empty()) {
            Some(users) => lists_user(users),
            None => kills.is_some_and(|value| ["yes", "true", "on", "1"].contains(value)),
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_the_rules_of_logind_conf() {
        let root = tempfile::tempdir().unwrap();
        let kills_after = |file: &str, text: &str| {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
            ["rig", "root"].map(|user| kills_at_logout(root.path(), user))
        };
        assert_eq!(
            kills_after("etc/systemd/logind.conf", "[Login]\n#KillUserProcesses=no\n"),
            [false, false]
        );
        assert_eq!(
            kills_after("usr/lib/systemd/logind.conf.d/10.conf", "KillUserProcesses = yes\n"),
            [true, false]
        );
        assert_eq!(
            kills_after("etc/systemd/logind.conf.d/20.conf", "KillExcludeUsers=rig\n"),
            [false, true]
        );
    }
}
