//! Helpers that the unit tests share.

use proptest::test_runner::{Config, RngSeed};

/// A property test that draws the same `cases` every time.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2016),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The largest absolute difference between two equally long lists.
pub(crate) fn distance<'a>(a: impl IntoIterator<Item = &'a f32>, b: impl IntoIterator<Item = &'a f32>) -> f32 {
    let a = Vec::from_iter(a);
    let b = Vec::from_iter(b);
    assert_eq!(a.len(), b.len());
    a.into_iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
}
