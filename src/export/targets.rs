//! Writes a run's exports where the user wants them, for the command line and the dashboard alike.

use std::path::{Path, PathBuf};

use super::{
    csv, html, nwb,
    output::{Guard, OutputFile, Payload},
    phy,
    selection::{Pick, Selection},
    spikeinterface as curation,
};
use crate::{
    Error, Result,
    curation::report::{BaselineReport, Report},
    data::{Label, Progress, UnitId},
    disk, formats,
    run::State,
    stability::schemes::Trial,
    text,
};

/// Where each export goes. Those without a place are not made.
#[derive(Default)]
pub(crate) struct Targets {
    /// The sorting's Phy folder, or a new one.
    pub phy: Option<PathBuf>,
    /// Replace the labels that a person gave in Phy.
    pub overwrite_labels: bool,
    /// Make the run's merges in a Phy folder that is already there.
    pub apply_merges: bool,
    /// The folder for the curated sorting.
    pub sorting: Option<PathBuf>,
    pub narrowing: Narrowing,
    pub curation: Option<PathBuf>,
    pub csv: Option<PathBuf>,
    /// Narrows the units of `csv`, and is written as in the dashboard.
    pub csv_filter: String,
    pub html: Option<PathBuf>,
    pub nwb: Option<PathBuf>,
    /// A trial, and the file for the very input that its sorter gets.
    pub perturbed: Option<(Trial, PathBuf)>,
}

/// What the curated sorting leaves out, beside the units labelled noise.
#[derive(Default)]
pub(crate) struct Narrowing {
    /// The only units to keep, by their ids in the curated report.
    pub units: Option<Vec<UnitId>>,
    /// The least confidence of a spike that is kept.
    pub min_confidence: Option<f32>,
}

/// The exports that are one file each.
#[derive(Clone, Copy)]
enum FileExport {
    Curation,
    Csv,
    Html,
    Nwb,
    Perturbed(Trial),
}

/// One file among the targets.
#[derive(Clone, Copy)]
struct WantedFile<'a> {
    path: &'a PathBuf,
    export: FileExport,
}

impl Targets {
    fn files(&self) -> Vec<WantedFile<'_>> {
        let mut files = Vec::new();
        for (path, export) in [
            (&self.curation, FileExport::Curation),
            (&self.csv, FileExport::Csv),
            (&self.html, FileExport::Html),
            (&self.nwb, FileExport::Nwb),
        ] {
            if let Some(path) = path {
                files.push(WantedFile { path, export });
            }
        }
        if let Some((trial, path)) = &self.perturbed {
            let export = FileExport::Perturbed(*trial);
            files.push(WantedFile { path, export });
        }
        files
    }
}

/// Makes every export in `targets`. `lines` gets what to tell the user, also of those made
/// before one fails.
pub(crate) fn write(
    report: &BaselineReport,
    targets: &Targets,
    progress: Progress,
    lines: &mut Vec<String>,
) -> Result<()> {
    let state = report.overview.status.state;
    if state != State::Done && targets.perturbed.is_none() {
        let name = &report.run().name;
        lines.push(format!("warning: {name} is {state}, so its verdicts may still change"));
    }
    let files = targets.files();
    check_before_folders(report, targets, &files)?;

    let curated = report.curated();
    if let Some(folder) = &targets.sorting {
        write_own_sorting(&curated, &targets.narrowing, folder, lines)?;
    }
    let mut unmerged_phy = targets.phy.as_deref();
    if let Some(folder) = &targets.phy {
        if disk::is_vacant(folder) {
            let picks = (0..curated.units.len()).map(|unit| Pick::of(&curated, unit));
            write_new_phy(&Selection::gather(picks.collect())?, folder, progress, lines)?;
            // It has the edits already, so the curation is for the sorting that they were made in.
            if curated.has_pieces() || curated.units.len() < report.units.len() {
                unmerged_phy = None;
            }
        } else {
            let consent = phy::Consent {
                overwrite_labels: targets.overwrite_labels,
                apply_merges: targets.apply_merges,
            };
            announce(folder, &update_phy(report, &curated, folder, consent)?, lines);
        }
    }

    for (file, output) in files.iter().zip(check(report, &files)?) {
        let mut notes = Vec::new();
        match file.export {
            FileExport::Curation => notes = write_curation(report, &curated, unmerged_phy, &output)?,
            FileExport::Csv => notes = write_text(&output, &csv::run(report, &targets.csv_filter)?)?,
            FileExport::Html => notes = write_text(&output, &html::page(report, &curated))?,
            FileExport::Nwb => output.write_bytes(&nwb::document(&curated)?)?,
            FileExport::Perturbed(trial) => write_perturbed(report, trial, file.path, &output, progress, lines)?,
        }
        announce(file.path, &notes, lines);
    }
    Ok(())
}

/// Adds to an existing Phy folder. What that changes among the run's own kept files does not count as a person's work.
fn update_phy(report: &BaselineReport, curated: &Report, folder: &Path, consent: phy::Consent) -> Result<Vec<String>> {
    let run = report.run();
    if !disk::real_path(folder).starts_with(disk::real_path(&run.kept_output())) {
        return phy::update(report, curated, folder, consent);
    }
    let changed = run.changes_to_kept_output()?;
    let notes = phy::update(report, curated, folder, consent)?;
    run.list_kept_output(&changed)?;
    Ok(notes)
}

/// Refuses what can be refused before anything is written. A file in a folder that is yet to be made has no place.
fn check_before_folders(report: &Report, targets: &Targets, files: &[WantedFile]) -> Result<()> {
    let folders: Vec<&PathBuf> = targets.phy.iter().chain(&targets.sorting).collect();
    Guard::check_distinct(folders.iter().copied().chain(files.iter().map(|file| file.path)))?;

    let mut placed = files.to_vec();
    for folder in folders {
        guard_of(&[report]).folder(folder)?;
        if !folder.exists() {
            placed.retain(|file| !disk::real_path(file.path).starts_with(disk::real_path(folder)));
        }
    }
    check(report, &placed).map(drop)
}

/// Writes the units of the `curated` report that are not labelled noise, as far as `narrowing` keeps them.
fn write_own_sorting(curated: &Report, narrowing: &Narrowing, folder: &Path, lines: &mut Vec<String>) -> Result<()> {
    let mut picks = Vec::new();
    let mut noise = 0;
    for (index, unit) in curated.units.iter().enumerate() {
        if unit.mark.label == Some(Label::Noise) {
            noise += 1;
        } else if narrowing.units.as_ref().is_none_or(|ids| ids.contains(&unit.facts.id)) {
            picks.push(Pick::of(curated, index));
        }
    }

    let filtered = curated.units.len() - noise - picks.len();
    let mut left_out = Vec::new();
    if noise > 0 {
        left_out.push(format!("{} labelled noise", text::counted(noise, "unit")));
    }
    if filtered > 0 {
        left_out.push(format!("{} outside the filter", text::counted(filtered, "unit")));
    }
    let left_out = text::listed(left_out, "and");
    if picks.is_empty() {
        let name = &curated.run().name;
        return Err(
            Error::input(format!("no unit is left to export: {name} has {left_out}"))
                .hint("widen the filter, or change the labels"),
        );
    }

    write_sorting(Selection::gather(picks)?, narrowing.min_confidence, folder, lines)?;
    if !left_out.is_empty() {
        lines.push(format!("note: left out {left_out}"));
    }
    Ok(())
}

/// Writes the spikes of `selection` that reach `min_confidence` to a new folder, or over an earlier such export.
pub(crate) fn write_sorting(
    selection: Selection,
    min_confidence: Option<f32>,
    folder: &Path,
    lines: &mut Vec<String>,
) -> Result<()> {
    let output = guard_of(&selection.reports()).sorting_folder(folder)?;
    announce(folder, &phy::sorting::write(selection, min_confidence, &output)?, lines);
    Ok(())
}

/// Writes `selection` as a complete Phy folder, to a place that must be vacant.
pub(crate) fn write_new_phy(
    selection: &Selection,
    folder: &Path,
    progress: Progress,
    lines: &mut Vec<String>,
) -> Result<()> {
    guard_of(&selection.reports()).new_folder(folder)?;
    announce(folder, &phy::new_folder::write(selection, folder, progress)?, lines);
    Ok(())
}

/// One that keeps outputs off all that the runs of `reports` read.
pub(super) fn guard_of(reports: &[&Report]) -> Guard {
    let mut guard = Guard::new();
    for report in reports {
        let spec = &report.spec;
        guard = guard.reading_input(&spec.input).reading(&spec.given_baseline);
        if let Some(sorter) = &spec.sorter {
            guard = guard.reading_sorter(report.run(), sorter);
        }
    }
    guard
}

/// The place of each file, in order, unless one of them may not be written.
fn check(report: &Report, files: &[WantedFile]) -> Result<Vec<OutputFile>> {
    let spec = &report.spec;
    let mut guard = guard_of(&[report]);
    let mut outputs = Vec::new();
    for file in files {
        let payload = match file.export {
            FileExport::Curation | FileExport::Csv | FileExport::Html | FileExport::Nwb => Payload::Text,
            FileExport::Perturbed(_) => Payload::copy_of(&spec.input),
        };
        outputs.push(guard.file(file.path, payload)?);
    }
    Ok(outputs)
}

/// Gives what the user should know. A different file that was there is kept as a backup, since it may hold labels.
fn write_curation(
    plain: &Report,
    curated: &Report,
    phy_folder: Option<&Path>,
    output: &OutputFile,
) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    let text = curation::document(plain, curated, phy_folder, &mut notes)?;
    notes.extend(output.back_up_unless_it_holds(&text)?.as_deref().map(backup_note));
    output.write_text(&text)?;
    Ok(notes)
}

/// Gives a note if the file that was there is kept as a backup.
pub(super) fn write_text(output: &OutputFile, text: &str) -> Result<Vec<String>> {
    let backup = output.back_up_unless_own(text)?;
    output.write_text(text)?;
    Ok(backup.as_deref().map(backup_note).into_iter().collect())
}

fn backup_note(backup: &Path) -> String {
    format!("the file that was there is now {}", backup.display())
}

/// Writes the input of `trial` to `path`. The truth of a hybrid trial goes into a folder beside that.
fn write_perturbed(
    report: &Report,
    trial: Trial,
    path: &Path,
    output: &OutputFile,
    progress: Progress,
    lines: &mut Vec<String>,
) -> Result<()> {
    let spec = &report.spec;
    let perturbed = report.run().baseline_for(trial, spec)?.perturb(&spec.settings, trial)?;
    if let (Some(planting), Some(layout)) = (&perturbed.planting, spec.input.layout()) {
        if output.is_stream() {
            lines.push("note: the planted spikes are written only beside a file".into());
        } else {
            let folder = path.with_extension("truth");
            let truth = planting.truth();
            let earlier = crate::open_sorting(&folder).ok();
            if earlier.as_ref() != Some(&truth) {
                guard_of(&[report]).new_folder(&folder)?;
                disk::new_folder(&folder, |draft| formats::phy::write(draft, &truth, layout.rate))?;
            }
            announce(&folder, &["it holds the planted spikes, as a sorting".into()], lines);
        }
    }
    lines.extend(output.write_perturbed(&perturbed, progress)?);
    Ok(())
}

pub(super) fn announce(path: &Path, notes: &[String], lines: &mut Vec<String>) {
    lines.push(format!("wrote {}", path.display()));
    lines.extend(notes.iter().map(|note| format!("note: {note}")));
}
