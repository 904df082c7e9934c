//! How often one train fires at each lag from another.

/// Counts of `b − a` in `2 × half_bins` bins centred on zero lag. Both trains are ascending.
///
/// A train against itself leaves out each spike's own pair.
pub(crate) fn correlogram(a: &[f64], b: &[f64], bin_samples: f64, half_bins: usize) -> Vec<u64> {
    let reach_samples = bin_samples * half_bins as f64;
    let is_one_train = std::ptr::eq(a, b);
    let mut counts = vec![0; 2 * half_bins];
    let mut first_in_reach = 0;
    for (index, &time) in a.iter().enumerate() {
        while first_in_reach < b.len() && b[first_in_reach] < time - reach_samples {
            first_in_reach += 1;
        }
        for (other_index, &other) in b.iter().enumerate().skip(first_in_reach) {
            if other >= time + reach_samples {
                break;
            }
            if !is_one_train || index != other_index {
                let bin = ((other - time + reach_samples) / bin_samples) as usize;
                counts[bin.min(2 * half_bins - 1)] += 1;
            }
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_every_pair_but_a_spike_with_itself() {
        let a = [0.0, 15.0, 100.0];
        let b = [5.0, 29.0, 81.0];
        assert_eq!(correlogram(&a, &a, 10.0, 2), [1, 0, 0, 1]);
        assert_eq!(correlogram(&a, &b, 10.0, 2), [1, 1, 1, 1]);
    }
}
