//! Exports the selected run, in the background.

use std::path::PathBuf;

use super::App;
use crate::{
    curation::report::BaselineReport,
    data::unwatched,
    export::targets::{self as export, Targets},
    tui::dialog::ExportKind,
};

impl App {
    pub(super) fn export(&mut self, kind: ExportKind, path: PathBuf) {
        let Some(units) = &self.units else { return };
        let mut targets = Targets::default();
        match kind {
            ExportKind::ByEnding => set_by_ending(&mut targets, path),
            ExportKind::Sorting => targets.sorting = Some(path),
            ExportKind::ShownSorting => {
                targets.sorting = Some(path);
                targets.narrowing.units = Some(units.shown.iter().map(|&unit| units.id(unit)).collect());
            }
            ExportKind::PhyWithMerges => {
                targets.phy = Some(path);
                targets.apply_merges = true;
            }
        }
        self.remark = "exporting…".into();
        self.in_background(move |_, run| {
            let report = BaselineReport::load(run)?.with_units()?;
            let mut lines = Vec::new();
            export::write(&report, &targets, &unwatched, &mut lines)?;
            Ok(lines.join("\n"))
        });
    }
}

/// A path with none of the known endings is a Phy folder.
fn set_by_ending(targets: &mut Targets, path: PathBuf) {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("html") => targets.html = Some(path),
        Some("json") => targets.curation = Some(path),
        Some("nwb") => targets.nwb = Some(path),
        Some("csv") => targets.csv = Some(path),
        _ => targets.phy = Some(path),
    }
}
