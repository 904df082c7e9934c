//! The list `edits` of `show --json`: the splits, trims and cleanings that are proposed, made or rejected.

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::{
    analysis::advice::EditKind,
    curation::{
        editing::{self, Request},
        report::{BaselineReport, Report},
    },
    data::{Periods, UnitId},
    run::pieces::Grounds,
    text,
};

/// The open and the rejected proposals, and then the edits that are made. `curated` is that of `plain`.
pub(super) fn all(plain: &BaselineReport, curated: &Report) -> Vec<Value> {
    let mut called_for = Vec::new();
    for kind in EditKind::ALL {
        let units = (0..curated.units.len()).filter(|&unit| curated.calls_for(kind, unit));
        called_for.extend(units.map(|unit| (kind, unit)));
    }
    let mut entries: Vec<Value> = called_for
        .into_par_iter()
        .map(|(kind, unit)| proposed(plain, curated, kind, unit))
        .collect();

    let scores_of = |ids: &[&UnitId]| -> Value {
        ids.iter()
            .filter_map(|id| curated.holder_of_id(id))
            .map(|unit| json!(curated.units[unit].score))
            .collect()
    };
    for split in &curated.curation.splits {
        let halves = split.sides.each_ref().map(|side| &side[0]);
        let mut made = entry(EditKind::Split, &split.members_before()[0], &split.grounds, true);
        made["into"] = json!(halves);
        made["sides"] = json!(split.sides);
        made["scores"] = scores_of(&halves);
        entries.push(made);
    }
    for (index, unit) in curated.units.iter().enumerate() {
        let id = &unit.facts.id;
        let cleaning = curated.pieces_of(index).find_map(|piece| piece.cleaning.as_ref());
        let trim = curated.pieces_of(index).find_map(|piece| piece.trim.as_ref());
        for (kind, grounds) in [
            (EditKind::Clean, cleaning),
            (EditKind::Trim, trim.map(|trim| &trim.grounds)),
        ] {
            let Some(grounds) = grounds else { continue };
            let mut made = entry(kind, id, grounds, true);
            made["scores"] = scores_of(&[id]);
            made["periods"] = periods(
                curated,
                curated.periods(index).as_ref().filter(|_| kind == EditKind::Trim),
            );
            entries.push(made);
        }
    }
    entries
}

fn proposed(plain: &BaselineReport, curated: &Report, kind: EditKind, unit: usize) -> Value {
    let id = &curated.units[unit].facts.id;
    let mut entry = entry(kind, id, &curated.grounds(kind, unit), false);
    entry["rejected"] = json!(curated.is_rejected(kind, unit));
    if let Ok(preview) = editing::preview(plain, &Request::of(kind, id.clone())) {
        entry["scores"] = preview
            .units
            .iter()
            .map(|&unit| json!(preview.report.units[unit].score))
            .collect();
    }
    let trim = curated.edit_signs(unit).and_then(|signs| signs.trim.as_ref());
    entry["periods"] = periods(
        curated,
        trim.filter(|_| kind == EditKind::Trim).map(|trim| &trim.periods),
    );
    entry
}

fn periods(report: &Report, periods: Option<&Periods>) -> Value {
    json!(periods.map(|periods| report.in_seconds(periods)))
}

fn entry(kind: EditKind, unit: &UnitId, grounds: &Grounds, is_accepted: bool) -> Value {
    json!({
        "kind": kind,
        "unit": unit,
        "probability": grounds.probability,
        "reason": text::capitalised(&grounds.reason),
        "accepted": is_accepted,
        "rejected": false,
        "proposed": grounds.was_proposed,
        "scores": null,
        "into": null,
        "sides": null,
        "periods": null,
    })
}
