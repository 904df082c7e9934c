//! A unit's verdict as people read it.

use crate::curation::report::Unit;

/// Such as "stable", or "stable?" while it is provisional.
pub(super) fn verdict_text(unit: &Unit) -> String {
    let mark = if unit.provisional() { "?" } else { "" };
    format!("{}{mark}", unit.verdict)
}
