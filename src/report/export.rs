//! Writes a run's exports where the user wants them, for the command line and the dashboard alike.

use std::path::{Path, PathBuf};

use super::{Report, csv, curation, html, phy};
use crate::{
    Result,
    data::Progress,
    disk,
    output::{Guard, OutputFile, Payload},
    run::State,
    schemes::Trial,
};

/// Where each export goes. Those without a place are not made.
#[derive(Default)]
pub(crate) struct Targets {
    /// The sorting's Phy folder, or a new one.
    pub phy: Option<PathBuf>,
    /// Replace the labels that a person gave in Phy.
    pub overwrite_labels: bool,
    pub curation: Option<PathBuf>,
    pub csv: Option<PathBuf>,
    pub html: Option<PathBuf>,
    /// A trial, and the file for the very input that its sorter gets.
    pub perturbed: Option<(Trial, PathBuf)>,
}

/// The exports that are one file each.
#[derive(Clone, Copy)]
enum FileExport {
    Curation,
    Csv,
    Html,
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

/// Makes every export in `targets`. `lines` gets what to tell the user, also of those made before one fails.
pub(crate) fn write(report: &Report, targets: &Targets, progress: Progress, lines: &mut Vec<String>) -> Result<()> {
    let state = report.overview.status.state;
    if state != State::Done && targets.perturbed.is_none() {
        let name = &report.run().name;
        lines.push(format!("warning: {name} is {state}, so its verdicts may still change"));
    }

    let files = targets.files();
    Guard::check_distinct(targets.phy.iter().chain(files.iter().map(|file| file.path)))?;
    if let Some(folder) = &targets.phy {
        // A refusal should come before anything is written, but a file in a new Phy folder has no place until then.
        let mut placed = files.clone();
        if !folder.exists() {
            placed.retain(|file| !disk::real_path(file.path).starts_with(disk::real_path(folder)));
        }
        check(report, &placed)?;
        Guard::new().folder(folder)?;

        let notes = phy::export(report, folder, targets.overwrite_labels)?;
        announce(folder, &notes, lines);
    }

    for (file, output) in files.iter().zip(check(report, &files)?) {
        let mut notes = Vec::new();
        match file.export {
            FileExport::Curation => notes = write_curation(report, targets.phy.as_deref(), &output)?,
            FileExport::Csv => notes = write_text(&output, &csv::run(report))?,
            FileExport::Html => notes = write_text(&output, &html::page(report))?,
            FileExport::Perturbed(trial) => lines.extend(write_perturbed(report, trial, &output, progress)?),
        }
        announce(file.path, &notes, lines);
    }
    Ok(())
}

/// The place of each file, in order, unless one of them may not be written.
fn check(report: &Report, files: &[WantedFile]) -> Result<Vec<OutputFile>> {
    let spec = &report.spec;
    let mut guard = Guard::new()
        .reading_input(&spec.input)
        .reading(&spec.given_baseline)
        .reading_sorter(report.run(), &spec.sorter);
    let mut outputs = Vec::new();
    for file in files {
        let payload = match file.export {
            FileExport::Curation | FileExport::Csv | FileExport::Html => Payload::Text,
            FileExport::Perturbed(_) => Payload::copy_of(&spec.input),
        };
        outputs.push(guard.file(file.path, payload)?);
    }
    Ok(outputs)
}

/// Gives what the user should know. A different file that was there is kept as a backup, since it may hold labels.
fn write_curation(report: &Report, phy_folder: Option<&Path>, output: &OutputFile) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    let text = curation::document(report, phy_folder, &mut notes)?;
    notes.extend(output.back_up_unless_it_holds(&text)?.as_deref().map(backup_note));
    output.write_text(&text)?;
    Ok(notes)
}

/// Gives a note if the file that was there is kept as a backup.
fn write_text(output: &OutputFile, text: &str) -> Result<Vec<String>> {
    let backup = output.back_up_unless_own(text)?;
    output.write_text(text)?;
    Ok(backup.as_deref().map(backup_note).into_iter().collect())
}

fn backup_note(backup: &Path) -> String {
    format!("the file that was there is now {}", backup.display())
}

/// Gives a warning if samples had to be clipped.
fn write_perturbed(report: &Report, trial: Trial, output: &OutputFile, progress: Progress) -> Result<Option<String>> {
    let spec = &report.spec;
    spec.check_input(&report.overview.status)?;
    let baseline = report.run().baseline(spec.input.open()?)?;
    output.write_perturbed(&baseline.perturb(&spec.settings, trial)?, progress)
}

fn announce(path: &Path, notes: &[String], lines: &mut Vec<String>) {
    lines.push(format!("wrote {}", path.display()));
    lines.extend(notes.iter().map(|note| format!("note: {note}")));
}
