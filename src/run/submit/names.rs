//! What new runs are called.

use std::path::Path;

use crate::{
    Error, Result, disk,
    run::{GroupKind, Home, check_name},
};

/// File names that acquisition programs give to every recording, so that only the folder tells two apart.
const GENERIC_STEMS: [&str; 5] = ["continuous", "recording", "raw", "clips", "traces_cached_seg0"];
const MAX_STEM_CHARS: usize = 32;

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
    let name = easy_to_type(stem.to_string_lossy().trim_end_matches(".ap"));
    if name.is_empty() { "run".into() } else { name }
}

/// A name taken from a sorting's folder or file.
pub(crate) fn after_sorting(sorting: &Path) -> String {
    let path = disk::real_path(sorting);
    let stem = if path.is_dir() {
        path.file_name()
    } else {
        path.file_stem()
    };
    let name = easy_to_type(&stem.unwrap_or_default().to_string_lossy());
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
        name += &format!("-{}", easy_to_type(&word.replacen('=', "", 1)));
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
fn easy_to_type(text: &str) -> String {
    let mut name = String::new();
    for character in text.chars().take(MAX_STEM_CHARS) {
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
}
