//! The page's tables of the merges that were made, and of those on offer.

use super::{
    escape,
    table::{advice_cell, number_cell, text_cell},
};
use crate::{
    curation::report::{Report, stability_text},
    text,
};

/// Nothing if there are neither. `plain` lists the baseline's units of the `curated` report.
pub(super) fn section(plain: &Report, curated: &Report) -> String {
    let made: String = curated
        .merged_units()
        .map(|unit| made_row(plain, curated, unit))
        .collect();
    let mut offered = String::new();
    for merge in &curated.merges {
        let units = merge.units.map(|unit| &curated.units[unit]);
        let cells = [
            text_cell(&text::listed(units.map(|unit| &unit.facts.id), "and")),
            number_cell(Some(merge.probability), &stability_text(Some(merge.probability))),
            text_cell(&text::listed(units.map(|unit| stability_text(unit.score)), "and")),
            text_cell(&format!("{}.", curated.merge_reason(merge))),
        ];
        offered += &format!("<tr>{}</tr>\n", cells.concat());
    }

    let mut section = String::new();
    if !made.is_empty() {
        section += &format!(
            r#"<h3>Made: {}</h3><table class="sortable" id="made"><thead><tr><th>unit</th><th>merged from</th><th>their scores</th><th class="number">its score</th><th>advice</th><th class="number">double-counted</th><th>warning</th></tr></thead><tbody>
{made}</tbody></table>"#,
            curated.merged_units().count()
        );
    }
    if !offered.is_empty() {
        let command = format!("spikestab merge {} --proposed", shell_words::quote(&curated.run().name));
        section += &format!(
            r#"<h3>On offer: {}</h3><table class="sortable" id="offered"><thead><tr><th>units</th><th class="number">probability</th><th>their scores</th><th>why</th></tr></thead><tbody>
{offered}</tbody></table><p class="soft"><code>{}</code> accepts them all.</p>"#,
            curated.merges.len(),
            escape(&command)
        );
    }
    if section.is_empty() {
        section
    } else {
        format!("<h2>Merges</h2>{section}")
    }
}

fn made_row(plain: &Report, curated: &Report, index: usize) -> String {
    let unit = &curated.units[index];
    let members = unit.members.iter().map(|&member| &plain.units[member]);
    let members_spikes: u64 = members.clone().map(|member| member.facts.spikes).sum();
    let double_counted = members_spikes.saturating_sub(unit.facts.spikes);
    let cells = [
        text_cell(&unit.facts.id.to_string()),
        text_cell(&text::listed(curated.member_ids(index), "and")),
        text_cell(&text::listed(members.map(|member| stability_text(member.score)), "and")),
        number_cell(unit.score, &stability_text(unit.score)),
        advice_cell(unit),
        number_cell(Some(double_counted as f64), &text::counted(double_counted, "spike")),
        text_cell(&curated.merge_warning(index).unwrap_or_default()),
    ];
    format!("<tr>{}</tr>\n", cells.concat())
}
