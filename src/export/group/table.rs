//! What `show` prints of a group.

use crate::{
    curation::group::{GroupReport, Measure},
    export::table::aligned,
    run::GroupKind,
    text,
};

/// The units first, since there may be hundreds and the answer should stay on screen.
pub(crate) fn group(group: &GroupReport) -> String {
    let name = text::clean_line(&group.group.name);
    let mut out = String::new();
    for warning in group.warnings_on_scores() {
        out += &format!("warning: {warning}\n");
    }
    out += &format!("{name}: {}; {}\n", group.state(), group.describe());
    if !group.neurons.is_empty() {
        out += &if group.is_of_shanks() {
            format!("\n{}", aligned(&group.unit_rows_of_shanks()))
        } else {
            grids(group)
        };
    }

    out += &format!("\n{}\n{}\n", aligned(&group.member_rows()), group.answer());
    if let Some(sentence) = group.best_of_each() {
        let quoted = shell_words::quote(&name);
        out += &format!("{sentence} `spikestab export {quoted} --sorting DIR` writes it.\n");
    }
    for note in group.score_notes() {
        out += &format!("{note}\n");
    }
    for warning in group.warnings().iter().skip(group.warnings_on_scores().len()) {
        out += &format!("warning: {warning}\n");
    }
    out
}

/// The grid of scores. A sweep, and a group without scores, has the paper's grid for each scheme.
fn grids(group: &GroupReport) -> String {
    let mut measures = group.measures();
    if group.has_scores() && group.group.kind != GroupKind::Sweep {
        measures.truncate(1);
    }
    let mut out = String::new();
    for measure in measures {
        let heading = match measure {
            Measure::Score => "Score".into(),
            Measure::MeanStability(scheme) => format!("Mean {scheme} stability"),
        };
        out += &format!("\n{heading} of each member's (unit), with units matched by their spikes\n");
        out += &aligned(&grid_rows(group, measure));
    }
    out + "A * marks the best of each, and +1 one more unit with spikes of that neuron.\n"
}

fn grid_rows(group: &GroupReport, measure: Measure) -> Vec<Vec<String>> {
    let mut header = vec!["neuron".to_owned()];
    header.extend(group.members.iter().map(|member| format!(" {}", member.title)));
    let mut rows = vec![header];
    for (number, neuron) in (1..).zip(&group.neurons) {
        let mut row = vec![format!("#{number}")];
        for member in 0..group.members.len() {
            let Some(cell) = group.cell(neuron, member, measure) else {
                row.push(String::new());
                continue;
            };
            let id = &group.unit(cell.of).facts.id;
            row.push(format!(
                "{}{:>4} ({id}){}",
                cell.mark(),
                cell.value_text(),
                cell.pieces_text()
            ));
        }
        rows.push(row);
    }
    rows
}
