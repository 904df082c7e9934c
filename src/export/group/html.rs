//! A group's page: the answer, each member's numbers, and the grid of neurons by members.

use crate::{
    curation::{
        group::{GroupReport, Measure, Neuron},
        report::summary::round_step,
    },
    export::html::{self, chart, escape},
    text,
};

/// The plot's measures, in pixels.
const TITLES_WIDTH: f64 = 190.0;
const PLOT_WIDTH: f64 = 420.0;
const ROW_HEIGHT: f64 = 26.0;
const AXIS_HEIGHT: f64 = 36.0;
/// A title is cut to the characters that fit before the plot.
const TITLE_CHARS: usize = 28;

const COLUMNS_NOTE: &str = "Accurate is the expected number of neurons that a unit holds with an accuracy of 80% or \
    more, which is the sum of the scores. After merges it counts every accepted and proposed merge as made.";
const ALONE_NOTE: &str = "Alone are the neurons worth keeping that no other member found.";

pub(super) fn page(group: &GroupReport) -> String {
    let name = &group.group.name;
    let mut body = format!(
        r#"<header><h1>{}</h1><p class="soft">{}. The group is {}.</p></header>"#,
        escape(name),
        escape(&group.describe()),
        group.state()
    );
    body += &format!("<p><b>{}</b></p>", escape(&group.answer()));
    if let Some(sentence) = group.best_of_each() {
        body += &format!("<p>{}</p>", escape(&sentence));
    }
    let warnings = group.warnings();
    let items = warnings
        .iter()
        .map(|warning| format!("<li>Warning: {}</li>", escape(warning)));
    body += &format!("<ul>{}</ul>", items.collect::<String>());

    body += &format!("<h2>Members</h2>{}", table(&group.member_rows()));
    if group.has_scores() {
        let mut notes = vec![COLUMNS_NOTE.to_owned()];
        notes.extend((!group.is_of_shanks()).then(|| ALONE_NOTE.into()));
        notes.extend(group.score_notes());
        body += &format!(
            r#"<p class="soft">{}</p>{}"#,
            escape(&notes.join(" ")),
            intervals(group)
        );
    }
    body += &format!("<h2>Sorters</h2><ul>{}</ul>", sorters(group));

    if group.is_of_shanks() {
        body += &format!("<h2>Units</h2>{}", table(&group.unit_rows_of_shanks()));
    } else {
        body += &grid(group, group.measures()[0]);
    }
    html::document(&format!("{name}: a group of runs"), &body)
}

/// `rows` of plain text, the first of which is the header.
pub(in crate::export) fn table(rows: &[Vec<String>]) -> String {
    let Some((header, rows)) = rows.split_first() else {
        return String::new();
    };
    let line = |tag: &str, cells: &[String]| {
        let cells = cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let lines: String = rows.iter().map(|row| line("td", row)).collect();
    format!(
        "<table><thead>{}</thead><tbody>{lines}</tbody></table>",
        line("th", header)
    )
}

/// An item for each member, with what it ran.
fn sorters(group: &GroupReport) -> String {
    let mut items = String::new();
    for member in &group.members {
        let mut words = format!(
            "{}: the run {}, of {}",
            member.title,
            member.run().name,
            member.report.sorter()
        );
        let sorter = member.report.spec.sorter.as_ref();
        if let Some(sorter) = sorter.filter(|sorter| !sorter.params.is_empty()) {
            let assignments = sorter.params.iter().map(|(key, value)| format!("{key}={value}"));
            words += &format!(" with {}", text::listed(assignments, "and"));
        }
        words.push('.');
        if let Some(sentence) = sorter.and_then(|sorter| sorter.preprocessing_sentence()) {
            words += &format!(" {sentence}");
        }
        items += &format!("<li>{}</li>", escape(&words));
    }
    items
}

/// A row for each member, with its expected number and interval, and the number after merges.
fn intervals(group: &GroupReport) -> String {
    let numbers = group
        .members
        .iter()
        .flat_map(|member| [member.expected, member.after_merges]);
    let most = numbers
        .flatten()
        .map(|expected| expected.high)
        .max()
        .unwrap_or(0)
        .max(1) as f64;
    let x_px = |count: f64| TITLES_WIDTH + PLOT_WIDTH * count / most;

    let mut drawing = String::new();
    for (row, member) in group.members.iter().enumerate() {
        let y = ROW_HEIGHT * (row as f64 + 0.5);
        let title = escape(&text::cut(&member.title, TITLE_CHARS));
        drawing += &format!(
            r#"<text class="end" x="{}" y="{}">{title}</text>"#,
            TITLES_WIDTH - 10.0,
            y + 4.0
        );
        if let Some(merged) = member.after_merges {
            let left = x_px(merged.mean) - 7.0;
            drawing += &format!(r#"<path class="merge" d="M{left:.1} {y}l7 -7l7 7l-7 7z"/>"#);
        }
        if let Some(expected) = member.expected {
            let [low, mean, high] = [expected.low as f64, expected.mean, expected.high as f64].map(x_px);
            drawing += &format!(r#"<path class="trace" d="M{low:.1} {y}H{high:.1}"/>"#);
            drawing += &format!(r#"<g class="keep"><circle cx="{mean:.1}" cy="{y}" r="4.5"/></g>"#);
        }
    }

    let floor = ROW_HEIGHT * group.members.len() as f64;
    let mut frame = format!("M{TITLES_WIDTH} 0V{floor}h{PLOT_WIDTH}");
    let step = round_step(most / 8.0).max(1.0) as usize;
    for count in (0..=most as usize).step_by(step) {
        let x = x_px(count as f64);
        frame += &format!("M{x:.1} {floor}v4");
        drawing += &format!(r#"<text x="{x:.0}" y="{}">{count}</text>"#, floor + 16.0);
    }
    let height = floor + AXIS_HEIGHT;
    let svg = format!(
        r#"<svg width="{}" height="{height}" role="img" aria-label="accurate neurons by member">{drawing}<path class="frame" d="{frame}"/><text x="{}" y="{}">accurate neurons</text></svg>"#,
        TITLES_WIDTH + PLOT_WIDTH + 20.0,
        x_px(most / 2.0),
        height - 4.0
    );
    let keys = [
        chart::key("keep", "as sorted"),
        chart::key("trace", "its 95% interval"),
        chart::key("merge", "after merges"),
    ];
    chart::figure("Expected accurate neurons", &svg, &keys, "")
}

fn grid(group: &GroupReport, measure: Measure) -> String {
    let mut headings = String::from("<th>neuron</th>");
    for member in &group.members {
        headings += &format!("<th>{}</th>", escape(&member.title));
    }
    let numbered = (1..).zip(&group.neurons);
    let rows: String = numbered
        .map(|(number, neuron)| grid_row(group, number, neuron, measure))
        .collect();
    let keys = match measure {
        Measure::Score => ["keep", "merge", "review", "drop"],
        Measure::MeanStability(_) => ["stable", "marginal", "unstable", "unknown"],
    };
    format!(
        r#"<h2>Neurons</h2><p class="soft">Units are matched by their spikes. A cell has a member's {} and (unit), and +1 for
each other unit of it with spikes of that neuron. The best of each is bold.</p><div class="legend">{}</div>
<table class="sortable"><thead><tr>{headings}<th>in the best of each</th></tr></thead><tbody>{rows}</tbody></table>"#,
        measure.name(),
        keys.map(|key| chart::key(key, key)).concat()
    )
}

fn grid_row(group: &GroupReport, number: usize, neuron: &Neuron, measure: Measure) -> String {
    let mut cells = format!("<td>{number}</td>");
    for member in 0..group.members.len() {
        let Some(cell) = group.cell(neuron, member, measure) else {
            cells += "<td></td>";
            continue;
        };
        let unit = group.unit(cell.of);
        let class = match measure {
            Measure::Score => unit.advice.to_string(),
            Measure::MeanStability(_) => unit.verdict.to_string(),
        };
        let mut words = escape(&format!(
            "{} ({}){}",
            cell.value_text(),
            unit.facts.id,
            cell.pieces_text()
        ));
        if cell.is_chosen {
            words = format!("<b>{words}</b>");
        }
        let value = cell.value.map_or_else(String::new, |value| format!("{value:.4}"));
        cells += &format!(r#"<td class="{class}" data-value="{value}">{words}</td>"#);
    }

    let mut outcome = String::new();
    if neuron.is_kept {
        outcome = format!("as {}, by its {}", group.id(neuron.best()), neuron.claim.name());
    }
    if neuron.is_found_alone && group.is_compared(neuron.best().member) {
        outcome += &format!("; only {} found it", group.members[neuron.best().member].title);
    }
    format!("<tr>{cells}<td>{}</td></tr>\n", escape(&outcome))
}
