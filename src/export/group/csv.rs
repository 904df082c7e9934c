//! One row for each unit of each member, with its neuron and its member's numbers.

use crate::{
    curation::group::{GroupReport, UnitRef},
    export::{
        columns::Columns,
        csv::{self, inert, optional},
    },
    formats::table,
};

/// The member in front, then the columns of a run's table, then the group's.
pub(crate) fn group(group: &GroupReport) -> String {
    let renamed = if group.is_of_shanks() {
        group.renamed_reports()
    } else {
        Vec::new()
    };
    let mut tables = Vec::new();
    for (index, member) in group.members.iter().enumerate() {
        let (heading, cell) = first_column(group, index);
        let curated = renamed.get(index).unwrap_or(&member.report).curated();
        let mut columns = csv::first_columns(&curated);
        add_group_columns(&mut columns, group, index);
        csv::add_last_columns(&mut columns, &curated);

        let mut rows = columns.into_rows();
        for (line, row) in rows.iter_mut().enumerate() {
            row.insert(0, if line == 0 { heading.clone() } else { cell.clone() });
        }
        tables.push(rows);
    }
    table::to_text(stacked(tables), b',')
}

/// The heading and the cell that name a member: in a sweep, the parameter and its value.
fn first_column(group: &GroupReport, index: usize) -> (String, String) {
    let member = &group.members[index];
    match group.sweep(index) {
        // A negative number stays a number, although it starts as a formula would.
        Some(sweep) if sweep.value.parse::<f64>().is_ok() => (inert(&sweep.parameter), sweep.value.clone()),
        Some(sweep) => (inert(&sweep.parameter), inert(&sweep.value)),
        None => ("member".into(), inert(&member.title)),
    }
}

/// Adds what the group says of each curated unit of the member with this `index`.
fn add_group_columns(columns: &mut Columns, group: &GroupReport, index: usize) {
    let member = &group.members[index];
    let mut neuron_of = vec![0; member.curated.units.len()];
    for (position, neuron) in group.neurons.iter().enumerate() {
        for version in neuron.versions_in(index) {
            neuron_of[version.of.unit] = position;
        }
    }
    let is_chosen = |unit: usize| {
        let neuron = &group.neurons[neuron_of[unit]];
        let own = UnitRef { member: index, unit };
        neuron.is_kept && neuron.best() == own
    };

    columns.add("run", |_| inert(&member.run().name));
    if group.is_of_shanks() {
        columns.add("run_unit", |unit| csv::id(&member.curated.units[unit].facts.id));
    } else {
        let found_alone = group.found_alone(index).map(|units| units.len());
        columns.add("neuron", |unit| (neuron_of[unit] + 1).to_string());
        columns.add("best_of_each", |unit| is_chosen(unit).to_string());
        columns.add("run_found_alone", |_| optional(found_alone));
    }
    let expected = member.expected;
    columns.add("run_expected_accurate", |_| optional(expected.map(|own| own.mean)));
    columns.add("run_expected_low", |_| optional(expected.map(|own| own.low)));
    columns.add("run_expected_high", |_| optional(expected.map(|own| own.high)));
    columns.add("run_expected_after_merges", |_| {
        optional(member.after_merges.map(|own| own.mean))
    });
    columns.add("run_seconds", |_| optional(member.seconds()));
}

/// One or more `tables`, each of which starts with its header, as one. Runs with other schemes have other columns.
pub(in crate::export) fn stacked(tables: Vec<Vec<Vec<String>>>) -> Vec<Vec<String>> {
    // A swept parameter may have the name of a later column, so the first column is matched by its place alone.
    let mut names: Vec<&String> = Vec::new();
    for table in &tables {
        // A new column goes after the one that it follows in its own table.
        let mut next = 0;
        for name in &table[0][1..] {
            match names.iter().position(|&known| known == name) {
                Some(place) => next = place,
                None => names.insert(next, name),
            }
            next += 1;
        }
    }

    let mut header = vec![tables[0][0][0].clone()];
    header.extend(names.iter().map(|&name| name.clone()));
    let mut rows = vec![header];
    for table in &tables {
        let place_in_table = |name: &&String| table[0][1..].iter().position(|own| own == *name);
        let places: Vec<Option<usize>> = names.iter().map(place_in_table).collect();
        for row in &table[1..] {
            let mut cells = vec![row[0].clone()];
            cells.extend(places.iter().map(|place| optional(place.map(|place| &row[place + 1]))));
            rows.push(cells);
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stacked_tables_keep_each_cell_under_its_own_heading() {
        let table = |lines: [&str; 2]| Vec::from(lines.map(|line| line.split(' ').map(String::from).collect()));
        let tables = vec![
            table(["id id a b z", "1 2 3 4 5"]),
            table(["id id b a c z", "6 7 8 9 10 11"]),
        ];
        let lines: Vec<String> = stacked(tables).iter().map(|row| row.join(",")).collect();
        assert_eq!(lines, ["id,id,a,c,b,z", "1,2,3,,4,5", "6,7,9,10,8,11"]);
    }
}
