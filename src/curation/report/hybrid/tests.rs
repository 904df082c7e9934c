use super::{Audit, Proportion, audit::AuditedUnit};
use crate::analysis::advice::Advice;

/// An audit of units of which each group is a score, how many have it, and how many of those are accurate.
fn audit(groups: &[(f64, usize, usize)]) -> Audit {
    let mut audit = Audit::default();
    for &(score, units, accurate) in groups {
        audit.units.extend((0..units).map(|unit| AuditedUnit {
            advice: Advice::of_score(Some(score)),
            score: Some(score),
            is_accurate: unit < accurate,
        }));
    }
    audit
}

#[test]
fn the_interval_is_wilsons() {
    // From SciPy's binomtest(24, 25).proportion_ci(method="wilson").
    let [low, high] = Proportion { count: 24, of: 25 }.interval().unwrap();
    assert!((low - 0.8046).abs() < 1e-4 && (high - 0.9929).abs() < 1e-4);
    assert_eq!(Proportion::default().interval(), None);
}

#[test]
fn a_score_that_errs_as_often_as_it_says_raises_no_warning() {
    assert!(
        audit(&[(0.9, 20, 18), (0.5, 4, 2), (0.05, 10, 1)])
            .warnings()
            .is_empty()
    );
    assert!(audit(&[(0.999, 3, 2)]).warnings().is_empty());
}

#[test]
fn a_score_that_is_wrong_in_either_direction_is_warned_of() {
    let too_high = audit(&[(0.95, 20, 12), (0.05, 10, 0)]).warnings();
    assert!(too_high.len() == 1 && too_high[0].contains("too high") && too_high[0].contains("12 of 20"));

    let too_low = audit(&[(0.95, 5, 5), (0.1, 20, 14)]).warnings();
    assert!(too_low.len() == 1 && too_low[0].contains("too low") && too_low[0].contains("14 of 19"));
}

#[test]
fn few_units_are_said_to_be_too_few() {
    assert!(audit(&[(0.95, 4, 4)]).keep_sentences().concat().contains("too few"));
    assert!(!audit(&[(0.95, 25, 24)]).keep_sentences().concat().contains("too few"));
    assert!(audit(&[(0.1, 4, 0)]).keep_sentences()[0].contains("untested"));
}
