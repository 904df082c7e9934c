//! What new runs are called.

use std::path::Path;

use crate::{
    Error, Result, disk,
    run::{Home, Sweep, check_name},
};

/// File names that acquisition programs give to every recording, so that only the folder tells two apart.
const GENERIC_STEMS: [&str; 5] = ["continuous", "recording", "raw", "clips", "traces_cached_seg0"];
const MAX_STEM_CHARS: usize = 32;

/// Refuses a `--name` that is malformed or taken.
pub(super) fn check_chosen(name: &str, home: &Home) -> Result<()> {
    check_name(name)?;
    if home.run_or_group(name).is_ok() {
        return Err(Error::input(format!("there is already a run called {name}"))
            .hint("choose another --name, or remove that run"));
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

/// The name of the run for one value of a sweep, such as `day3-k8`.
pub(super) fn of_member(sweep_name: &str, member: &Sweep) -> String {
    let setting = format!("{}{}", member.parameter, member.value);
    format!("{sweep_name}-{}", easy_to_type(&setting))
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
