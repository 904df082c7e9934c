//! A group's numbers as text, for the table, the page and the dashboard alike.

use super::csv::stacked;
use crate::{
    curation::{group::GroupReport, report::expected::Expected},
    export::{columns::Columns, table},
    run::{GroupKind, State},
    stability::Verdict,
    text,
};

impl GroupReport {
    /// Such as "3 members on 10 min of 384 channels at 30000 Hz".
    pub(super) fn describe(&self) -> String {
        let first = &self.members[0].report;
        let input = first.spec.input.describe();
        let count = self.members.len();
        match self.group.kind {
            GroupKind::Sorters => format!("{} on {input}", text::counted(count, "member")),
            GroupKind::Sweep => format!("{} at {} on {input}", first.sorter(), text::counted(count, "value")),
            GroupKind::Shanks => format!("{}, the first with {input}", text::counted(count, "shank")),
        }
    }

    /// A header, then a row for each member. Columns that would say nothing are left out.
    pub(crate) fn member_rows(&self) -> Vec<Vec<String>> {
        let members = &self.members;
        let mean = |expected: Option<Expected>| Some(format!("{:.1}", expected?.mean));
        let mut columns = Columns::new(members.len());
        columns.add("member", |index| members[index].title.clone());
        if members.iter().any(|member| member.state() != State::Done) {
            columns.add("state", |index| members[index].state().to_string());
        }
        columns.add("units", |index| members[index].report.units.len().to_string());
        columns.add_if_any("stable", |index| {
            let report = &members[index].report;
            report.has_schemes().then(|| report.count(Verdict::Stable).to_string())
        });
        columns.add_if_any("accurate", |index| mean(members[index].expected));
        columns.add_if_any("95% interval", |index| {
            let Expected { low, high, .. } = members[index].expected?;
            Some(format!("{low}-{high}"))
        });
        columns.add_if_any("after merges", |index| mean(members[index].after_merges));
        columns.add_if_any("planted found", |index| {
            Some(members[index].report.hybrid.as_ref()?.recovered().to_string())
        });
        columns.add_if_any("alone", |index| Some(self.found_alone(index)?.len().to_string()));
        columns.add_if_any("a sorting", |index| {
            members[index].report.overview.seconds_per_call().map(text::duration)
        });
        columns.add_if_any("in all", |index| members[index].seconds().map(text::duration));
        columns.into_rows()
    }

    /// A header, then every shank's units under the group's ids; empty while there are none.
    pub(super) fn unit_rows_of_shanks(&self) -> Vec<Vec<String>> {
        let mut reports = self.renamed_reports();
        reports.retain(|report| !report.units.is_empty());
        if reports.is_empty() {
            return Vec::new();
        }
        stacked(reports.iter().map(|report| table::unit_rows(report)).collect())
    }

    /// One sentence on what the best of each holds; none for shanks, and where it is empty.
    pub(crate) fn best_of_each(&self) -> Option<String> {
        let kept = self.kept().count();
        if self.is_of_shanks() || kept == 0 {
            return None;
        }
        let units = text::counted(kept, "unit");
        Some(match self.expected_in_all() {
            Some(expected) => format!("The best of each has {units}, of which {expected} should be accurate."),
            None => format!("The best of each has {units}."),
        })
    }
}
