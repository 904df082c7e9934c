//! Notices where systemd-logind would kill a detached worker at logout.

use std::{
    collections::BTreeMap,
    env, fs,
    path::{Path, PathBuf},
};

/// Where logind's settings lie, from the distribution's to the administrator's.
const FOLDERS: [&str; 4] = ["usr/lib/systemd", "usr/local/lib/systemd", "run/systemd", "etc/systemd"];

/// A warning with the remedy, if this process is in a login session that will be killed.
pub(crate) fn warning() -> Option<String> {
    let user = env::var("USER").or_else(|_| env::var("LOGNAME")).unwrap_or_default();
    if env::var_os("XDG_SESSION_ID").is_none() || !kills_at_logout(Path::new("/"), &user) {
        return None;
    }
    let warning = "this machine kills your processes at logout (KillUserProcesses=yes), and the worker with them\n  \
         hint: run `loginctl enable-linger`, then `systemd-run --user spikestab worker`, before you submit";
    Some(warning.into())
}

/// Whether the settings under `root` have the processes of `user` killed.
fn kills_at_logout(root: &Path, user: &str) -> bool {
    let settings = read_settings(root);
    let setting = |key: &str| settings.get(key).map(String::as_str);
    let lists_user = |users: &str| users.split_whitespace().any(|listed| listed == user);

    if lists_user(setting("KillExcludeUsers").unwrap_or("root")) {
        return false;
    }
    if let Some(users) = setting("KillOnlyUsers")
        && !users.is_empty()
    {
        return lists_user(users);
    }
    // A distribution's default shows only in the line that its file has commented out.
    let kills = setting("KillUserProcesses").or(setting("#KillUserProcesses"));
    matches!(kills, Some("yes" | "true" | "on" | "1"))
}

/// The last value of each key in logind's files.
fn read_settings(root: &Path) -> BTreeMap<String, String> {
    let mut settings = BTreeMap::new();
    for path in setting_files(root) {
        for line in fs::read_to_string(path).unwrap_or_default().lines() {
            if let Some((key, value)) = line.split_once('=') {
                settings.insert(key.trim().into(), value.trim().into());
            }
        }
    }
    settings
}

/// The main file that is nearest to the administrator, then every drop-in in the order of their names.
fn setting_files(root: &Path) -> Vec<PathBuf> {
    let mut main_file = None;
    let mut drop_ins = BTreeMap::new();
    for folder in FOLDERS.map(|folder| root.join(folder)) {
        if folder.join("logind.conf").exists() {
            main_file = Some(folder.join("logind.conf"));
        }
        let Ok(entries) = fs::read_dir(folder.join("logind.conf.d")) else {
            continue;
        };
        for entry in entries.flatten() {
            if entry.path().extension() == Some("conf".as_ref()) {
                drop_ins.insert(entry.file_name(), entry.path());
            }
        }
    }
    main_file.into_iter().chain(drop_ins.into_values()).collect()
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
