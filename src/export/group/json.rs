//! What `show --json` prints of a group. Fields may be added, never renamed; a missing value is null.

use serde_json::{Value, json};

use crate::{
    curation::{
        group::{GroupReport, Neuron, Ranking},
        report::expected::Expected,
    },
    data::UnitId,
    export,
    run::FORMAT,
    stability::Verdict,
};

pub(crate) fn group(group: &GroupReport) -> Value {
    let members = 0..group.members.len();
    let ranking = Ranking::as_sorted(group).filter(|_| !group.is_of_shanks());
    let mut document = json!({
        "format": FORMAT,
        "name": group.group.name,
        "state": group.state(),
        "kind": group.group.kind,
        "sweep": group.sweep(0).map(|sweep| &sweep.parameter),
        "answer": group.answer(),
        "call": ranking.as_ref().map(Ranking::call),
        "best": ranking.as_ref().and_then(Ranking::winner).map(|winner| &winner.run().name),
        "warnings": group.warnings(),
        "sorters": members.clone().map(|index| member(group, index)).collect::<Value>(),
        "runs": members.map(|index| whole_run(group, index)).collect::<Value>(),
    });

    let expected = group.expected_in_all();
    if group.is_of_shanks() {
        document["expected_accurate"] = mean(expected);
        document["interval"] = interval(expected);
        add_units_of_shanks(group, &mut document);
    } else {
        document["best_of_each"] = json!({
            "units": group.kept().count(),
            "expected_accurate": mean(expected),
            "interval": interval(expected),
        });
        let numbered = (1..).zip(&group.neurons);
        document["neurons"] = numbered.map(|(number, own)| neuron(group, number, own)).collect();
    }
    document
}

fn mean(expected: Option<Expected>) -> Value {
    json!(expected.map(|expected| expected.mean))
}

fn interval(expected: Option<Expected>) -> Value {
    json!(expected.map(|expected| [expected.low, expected.high]))
}

fn member(group: &GroupReport, index: usize) -> Value {
    let member = &group.members[index];
    let alone = group.found_alone(index);
    let alone: Option<Vec<&UnitId>> = alone.map(|units| units.into_iter().map(|unit| &unit.facts.id).collect());
    json!({
        "run": member.run().name,
        "title": member.title,
        "sorter": member.report.spec.sorter.as_ref().map(|sorter| &sorter.name),
        "state": member.state(),
        "units": member.report.units.len(),
        "expected_accurate": mean(member.expected),
        "interval": interval(member.expected),
        "expected_after_merges": mean(member.after_merges),
        "interval_after_merges": interval(member.after_merges),
        "hybrid": member.report.hybrid.as_deref().map(export::json::hybrid::of),
        "found_alone": alone.as_ref().map(Vec::len),
        "units_found_alone": alone,
        "seconds": member.seconds(),
        "seconds_per_sorting": member.report.overview.seconds_per_call(),
    })
}

/// What `show --json` prints of the member itself, with its `value` in a sweep and its number of `stable_units`.
fn whole_run(group: &GroupReport, index: usize) -> Value {
    let report = &group.members[index].report;
    let mut run = export::json::run(report);
    run["value"] = json!(group.sweep(index).map(|sweep| &sweep.value));
    run["stable_units"] = json!(report.count(Verdict::Stable));
    run
}

fn neuron(group: &GroupReport, number: usize, neuron: &Neuron) -> Value {
    let mut versions = Vec::new();
    for version in &neuron.versions {
        let unit = group.unit(version.of);
        versions.push(json!({
            "run": group.members[version.of.member].run().name,
            "unit": unit.facts.id,
            "id": group.id(version.of),
            "score": unit.score,
            "label": unit.mark.label,
            "agreement": version.agreement,
        }));
    }
    json!({
        "neuron": number,
        "kept": neuron.is_kept,
        "decided_by": neuron.claim.name(),
        "versions": versions,
    })
}

/// Gives `document` the `units` and `merges` that one run's has, under the group's ids.
fn add_units_of_shanks(group: &GroupReport, document: &mut Value) {
    let mut units = Vec::new();
    let mut merges = Vec::new();
    for (member, renamed) in group.members.iter().zip(group.renamed_reports()) {
        let run = export::json::run(&renamed);
        for (entry, own) in run["units"].as_array().into_iter().flatten().zip(&member.report.units) {
            let mut entry = entry.clone();
            entry["shank"] = json!(member.block);
            entry["run"] = json!(member.run().name);
            entry["run_unit"] = json!(own.facts.id);
            units.push(entry);
        }
        merges.extend(run["merges"].as_array().into_iter().flatten().cloned());
    }
    document["units"] = units.into();
    document["merges"] = merges.into();
}
