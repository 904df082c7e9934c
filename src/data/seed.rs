//! Random streams that are the same on every machine and thread count.

use rand::SeedableRng;

/// ChaCha's output is fixed by its definition, whereas `StdRng` may change between versions of `rand`.
pub(crate) type Random = rand_chacha::ChaCha8Rng;

/// The stream that `seed` stands for.
pub(crate) fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// The seed of sub-stream `index` of `seed`. Stored runs resume with these, so the mixing must never change.
pub(crate) fn derive_seed(seed: u64, index: u64) -> u64 {
    // The SplitMix64 step.
    fn mix(z: u64) -> u64 {
        let z = z.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }
    mix(mix(seed) ^ index)
}
