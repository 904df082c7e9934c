//! How often one train fires at each lag from another.

/// Counts of `b − a` in `2 × half_bins` bins centred on zero lag. A train against itself leaves out each spike's own pair.
pub(crate) fn correlogram(a: &[f64], b: &[f64], bin_samples: f64, half_bins: usize) -> Vec<u64> {
    let (reach, same) = (bin_samples * half_bins as f64, std::ptr::eq(a, b));
    let (mut counts, mut first) = (vec![0; 2 * half_bins], 0);
    for (i, &time) in a.iter().enumerate() {
        first += b[first..].iter().take_while(|&&other| other < time - reach).count();
        for (j, &other) in (first..).zip(&b[first..]).take_while(|pair| *pair.1 < time + reach) {
            let bin = (((other - time + reach) / bin_samples) as usize).min(2 * half_bins - 1);
            counts[bin] += u64::from(!same || i != j);
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_every_pair_but_a_spike_with_itself() {
        let (a, b) = ([0.0, 15.0, 100.0], [5.0, 29.0, 81.0]);
        assert_eq!(correlogram(&a, &a, 10.0, 2), [1, 0, 0, 1]);
        assert_eq!(correlogram(&a, &b, 10.0, 2), [1, 1, 1, 1]);
    }
}
