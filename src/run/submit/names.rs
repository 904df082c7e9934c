//! What new runs are called.

use std::{
    collections::BTreeSet,
    path::{Component, Path, PathBuf},
};

use crate::{
    Error, Result, disk,
    run::{GroupKind, Home, Spec, check_name},
};

/// File names that acquisition programs give to every recording, so that only the folder tells two apart.
const GENERIC_STEMS: [&str; 5] = ["continuous", "recording", "raw", "clips", "traces_cached_seg0"];
const MAX_STEM_CHARS: usize = 32;
/// What tells paths apart may lie at the end of a long name, so more of it is kept.
const MAX_APART_CHARS: usize = 60;

/// What one of the runs of a command is to be called.
pub(crate) struct Naming {
    /// The very name that the user chose. Only a command of one run has that.
    pub chosen: Option<String>,
    /// What the names of all the command's runs start with; empty unless the user chose a name for several.
    pub prefix: String,
    /// The name otherwise, unless that is taken. It starts with the prefix.
    pub stem: String,
}

impl Naming {
    /// One for the check of each of the `sortings`. `chosen` is the value of `--name`.
    pub(crate) fn of_sortings(sortings: &[PathBuf], chosen: Option<&str>) -> Result<Vec<Self>> {
        Self::of_each(sortings, chosen, after_sorting)
    }

    /// One for the run of each of the `inputs`.
    pub(crate) fn of_inputs(inputs: &[PathBuf], chosen: Option<&str>) -> Result<Vec<Self>> {
        Self::of_each(inputs, chosen, |input| after_input(&disk::real_path(input)))
    }

    /// `name_alone` names a path by itself, which is enough if it gives each of them another name.
    fn of_each(paths: &[PathBuf], chosen: Option<&str>, name_alone: fn(&Path) -> String) -> Result<Vec<Self>> {
        if let [only] = paths {
            return Ok(vec![Self {
                chosen: chosen.map(str::to_owned),
                prefix: String::new(),
                stem: name_alone(only),
            }]);
        }
        let prefix = chosen.map_or_else(String::new, |name| format!("{name}-"));
        let names_alone: Vec<String> = paths.iter().map(|path| name_alone(path)).collect();
        let are_distinct = BTreeSet::from_iter(&names_alone).len() == paths.len();
        let mut namings = Vec::new();
        for (alone, by_path) in names_alone.iter().zip(apart(paths)) {
            let own = if are_distinct || by_path.is_empty() {
                alone
            } else {
                &by_path
            };
            let stem = format!("{prefix}{own}");
            if chosen.is_some() {
                check_name(&stem)?;
            }
            namings.push(Self {
                chosen: None,
                prefix: prefix.clone(),
                stem,
            });
        }
        Ok(namings)
    }
}

/// For each of `paths`, the parts that tell it from the others, as one name. Empty if no part does.
fn apart(paths: &[PathBuf]) -> Vec<String> {
    let all_parts: Vec<Vec<String>> = paths.iter().map(|path| parts_of(path)).collect();
    let depth = all_parts.iter().map(Vec::len).max().unwrap_or(0);
    let mut kept: Vec<Vec<&str>> = vec![Vec::new(); paths.len()];
    for level in 0..depth {
        let parts: Vec<&str> = all_parts
            .iter()
            .map(|parts| parts.get(level).map_or("", String::as_str))
            .collect();
        if BTreeSet::from_iter(&parts).len() == 1 {
            continue;
        }
        // As in day3/day3_g0, where the inner folder says nothing new.
        let repeats = |(kept, part): (&Vec<&str>, &&str)| kept.iter().any(|outer| part.contains(outer));
        let tells_more_apart = BTreeSet::from_iter(kept.iter().zip(&parts)).len() > BTreeSet::from_iter(&kept).len();
        if !tells_more_apart && kept.iter().zip(&parts).all(repeats) {
            continue;
        }
        for (kept, part) in kept.iter_mut().zip(parts) {
            if !part.is_empty() {
                kept.pop_if(|outer| part.starts_with(&format!("{outer}_")));
                kept.push(part);
            }
        }
    }
    let name = |parts: &Vec<&str>| easy_to_type(&parts.join("-"), MAX_APART_CHARS);
    kept.iter().map(name).collect()
}

/// The names of the folders down to `path`, and its own. A file's has no extension.
fn parts_of(path: &Path) -> Vec<String> {
    // Links are not followed, since the user knows the path as it was typed.
    let mut absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    if absolute.is_file() {
        absolute.set_extension("");
    }
    let mut parts = Vec::new();
    for component in absolute.components() {
        match component {
            Component::Normal(name) => parts.push(name.to_string_lossy().trim_end_matches(".ap").to_owned()),
            Component::ParentDir => drop(parts.pop()),
            _ => {}
        }
    }
    parts
}

/// The names that a run with this `spec` would like, the shorter first.
///
/// That is `stem`. If a run from another folder has that name, it is also `stem` behind what tells the folders apart.
pub(super) fn for_spec(stem: &str, spec: &Spec, home: &Home) -> Vec<String> {
    let folder_of = |spec: &Spec| {
        let sorting = spec.given_baseline.as_deref().filter(|_| spec.is_checked);
        disk::parent(sorting.unwrap_or(spec.input.path())).to_owned()
    };
    let mut names = vec![stem.to_owned()];
    if let Ok(runs) = home.run_or_group(stem)
        && let Ok(holder) = runs[0].spec()
        && holder.is_checked == spec.is_checked
        && !folder_of(spec).starts_with(disk::real_path(&home.copies_folder()))
    {
        let own = &apart(&[folder_of(spec), folder_of(&holder)])[0];
        let longer = format!("{own}-{stem}");
        if !stem.contains(own) && check_name(&longer).is_ok() {
            names.push(longer);
        }
    }
    names
}

/// Refuses a name for a run or a group that is malformed or taken.
pub(super) fn check_chosen(name: &str, home: &Home) -> Result<()> {
    check_name(name)?;
    if home.run(name).is_ok() {
        return Err(Error::input(format!("there is already a run called {name}"))
            .hint("choose another --name, or remove that run"));
    }
    if home.group(name)?.is_some() {
        return Err(Error::input(format!("there is already a group called {name}"))
            .hint("choose another name, or remove that group"));
    }
    Ok(())
}

/// A name taken from the input's file, or from its folder where the file's says nothing.
pub(super) fn after_input(input: &Path) -> String {
    let stem = match input.file_stem() {
        Some(stem) if !GENERIC_STEMS.iter().any(|generic| stem == *generic) => stem,
        _ => disk::parent(input).file_name().unwrap_or_default(),
    };
    let name = easy_to_type(stem.to_string_lossy().trim_end_matches(".ap"), MAX_STEM_CHARS);
    if name.is_empty() { "run".into() } else { name }
}

/// A name taken from a sorting's folder or file.
fn after_sorting(sorting: &Path) -> String {
    let path = disk::real_path(sorting);
    let stem = if path.is_dir() {
        path.file_name()
    } else {
        path.file_stem()
    };
    let name = easy_to_type(&stem.unwrap_or_default().to_string_lossy(), MAX_STEM_CHARS);
    if name.is_empty() { "run".into() } else { name }
}

/// The name of the member with this `title`, such as `day3-kilosort4`, `day3-k8` or `day3-shank0`.
pub(super) fn of_member(group_name: &str, kind: GroupKind, title: &str) -> String {
    let words = match kind {
        GroupKind::Sorters => title.splitn(2, ' ').map(str::to_owned).collect(),
        GroupKind::Sweep => vec![title.to_owned()],
        GroupKind::Shanks => vec![title.replace(' ', "")],
    };
    let mut name = group_name.to_owned();
    for word in words {
        name += &format!("-{}", easy_to_type(&word.replacen('=', "", 1), MAX_STEM_CHARS));
    }
    name
}

/// `stem`, `stem-2`, `stem-3` and so on without end.
pub(super) fn numbered(stem: String) -> impl Iterator<Item = String> {
    (1..).map(move |number| {
        if number == 1 {
            stem.clone()
        } else {
            format!("{stem}-{number}")
        }
    })
}

/// The start of `text`, with an underscore for whatever a shell would need quoted.
fn easy_to_type(text: &str, most_chars: usize) -> String {
    let mut name = String::new();
    for character in text.chars().take(most_chars) {
        let is_plain = character.is_alphanumeric() || "._-".contains(character);
        name.push(if is_plain { character } else { '_' });
    }
    name.trim_start_matches(['.', '-']).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_is_named_for_what_tells_its_input_apart() {
        let name = |path: &str| after_input(path.as_ref());
        assert_eq!(name("/data/m12_g0_t0.imec0.ap.bin"), "m12_g0_t0.imec0");
        assert_eq!(name("/data/day 3/continuous.dat"), "day_3");
        assert_eq!(name("/data/--x.bin"), "x");
        assert_eq!(name("/raw.bin"), "run");
    }

    #[test]
    fn several_paths_are_named_by_the_parts_in_which_they_differ() {
        let names = |paths: &str| apart(&Vec::from_iter(paths.split(' ').map(PathBuf::from))).join(" ");
        assert_eq!(names("/d/day1/ks /d/day2/ks"), "day1 day2");
        assert_eq!(names("/m1/raw/a/ks /m1/raw/b/ks /m2/raw/a/ks"), "m1-a m1-b m2-a");
        assert_eq!(names("/a/a_g0/ks /b/b_g0/ks"), "a b");
        assert_eq!(names("/a/a_imec0 /a/a_imec1 /b/b_imec0"), "a_imec0 a_imec1 b_imec0");
        assert_eq!(names("/d/x/../one/ks /d/two/ks"), "one two");
        assert_eq!(names("/d/ks /d/ks"), " ");
    }
}
