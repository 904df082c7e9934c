use proptest::{collection::vec, prelude::*};
use rand::RngExt;

use super::{all_pairs::count_all_pairs, assignment::*, *};
use crate::{
    data::{Added, count_matches, random, repeats, tolerance_samples, without_repeats},
    testing::seeded,
};

fn sorting(spikes: &[(u32, i64)]) -> Sorting {
    let (times, units): (Vec<f64>, Vec<i64>) = spikes.iter().map(|&(time, unit)| (f64::from(time), unit)).unzip();
    Sorting::new(times, &units).unwrap()
}

/// The largest sum over every way to pair rows with columns.
fn brute_force(rows: usize, columns: usize, weight: &dyn Fn(usize, usize) -> u64) -> u64 {
    let mut best = vec![0; 1 << columns];
    for row in 0..rows {
        for used in (0..1usize << columns).rev() {
            for column in (0..columns).filter(|column| used >> column & 1 == 1) {
                best[used] = best[used].max(best[used ^ 1 << column] + weight(row, column));
            }
        }
    }
    best[(1 << columns) - 1]
}

fn poisson(units: i64, spikes: usize, samples: u32, seed: u64) -> Vec<(u32, i64)> {
    let mut random = random(seed);
    (0..spikes)
        .map(|_| (random.random_range(0..samples), random.random_range(0..units)))
        .collect()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn diagonal_equals_brute_force_on_crowded_trains(
        a in vec((0..60u32, 0..4i64), 0..14), b in vec((0..60u32, 0..3i64), 0..11), tolerance in 0..12u32,
    ) {
        let a = sorting(&a);
        let b = sorting(&b);
        let tolerance = f64::from(tolerance);
        let trains_a = a.trains();
        let trains_b = b.trains();
        let matches = |row: usize, column: usize| {
            let a = &trains_a[row];
            let b = &trains_b[column];
            brute_force(a.len(), b.len(), &|i, j| u64::from((a[i] - b[j]).abs() <= tolerance))
        };
        let table = Confusion::of_spikes(&a, &b, tolerance);
        let diagonal: u64 = table.rows.iter().map(|row| row.matched).sum();
        prop_assert_eq!(diagonal, brute_force(a.ids.len(), b.ids.len(), &matches));
        for (i, row) in table.rows.iter().enumerate() {
            prop_assert_eq!(row.matched, row.partner.map_or(0, |column| matches(i, column)));
        }
    }

    #[test]
    fn every_spike_is_in_exactly_one_cell(a in vec((0..200_000u32, 0..4i64, 0..5i64, 0..22u32), 0..300)) {
        let b: Vec<_> = a.iter().map(|&(time, _, unit, jitter)| (time + jitter, unit)).collect();
        let a: Vec<_> = a.iter().map(|&(time, unit, ..)| (time, unit)).collect();
        let table = Confusion::of_spikes(&sorting(&a), &sorting(&b), 15.0);
        let paired: u64 = table.rows.iter().flat_map(Row::cells).map(|(_, count)| count).sum();
        prop_assert_eq!(paired + table.rows.iter().map(Row::unmatched).sum::<u64>(), a.len() as u64);
        prop_assert_eq!(paired + table.column_unmatched().iter().sum::<u64>(), b.len() as u64);
    }

    #[test]
    fn a_sorting_against_itself_scores_exactly_one(spikes in vec((0..90u32, 0..6i64), 1..80)) {
        let a = sorting(&spikes);
        let table = Confusion::of_spikes(&a, &a, 15.0);
        prop_assert!((0..a.ids.len()).all(|row| table.stability(row) == Some(1.0)));
    }

    #[test]
    fn assignment_equals_brute_force(rows in 0..8usize, columns in 0..8usize, cells in vec(0..30u32, 49), floor in 0..28u32) {
        let weights: Vec<u32> = cells[..rows * columns].iter().map(|cell| cell.saturating_sub(floor)).collect();
        let weight = |row: usize, column: usize| u64::from(weights[row * columns + column]);
        let pairs: Vec<_> = assign(&weights, rows, columns).into_iter().enumerate().filter_map(|(row, column)| Some((row, column?))).collect();
        prop_assert_eq!(pairs.iter().map(|(_, column)| column).collect::<std::collections::HashSet<_>>().len(), pairs.len());
        prop_assert_eq!(pairs.iter().map(|&(row, column)| weight(row, column)).sum::<u64>(), brute_force(rows, columns, &weight));
    }

    #[test]
    fn augmenting_paths_agree_with_the_crate(rows in 1..40usize, extra in 0..9usize, top in 1..2000u32, seed: u64) {
        let columns = rows + extra;
        let mut random = random(seed);
        let weights: Vec<u32> = (0..rows * columns).map(|_| random.random_range(0..=top)).collect();
        let total = |choices: &[usize]| choices.iter().enumerate().map(|(row, column)| weights[row * columns + column]).sum::<u32>();
        let choices = by_augmenting_paths(&weights, rows, columns);
        prop_assert_eq!(choices.iter().collect::<std::collections::HashSet<_>>().len(), rows);
        prop_assert_eq!(total(&choices), total(&by_crate(&weights, rows, columns)));
    }
}

#[test]
fn the_sweep_over_all_pairs_equals_matching_each_pair_alone() {
    // From a crowd at one instant, through no gap at which threads could cut, to mostly gaps.
    for (spikes, samples) in [
        (3000, 1),
        (3000, 1200),
        (3000, 5000),
        (3000, 40_000),
        (600_000, 50_000_000),
    ] {
        let a = sorting(&poisson(5, spikes, samples, 1));
        let b = sorting(&poisson(4, spikes, samples, 2));
        let others = b.trains();
        let mut plain = Vec::new();
        for own in a.trains() {
            plain.extend(others.iter().map(|other| count_matches(&own, other, 15.0) as u32));
        }
        assert_eq!(count_all_pairs((&a).into(), &b, 15.0), plain);
    }
}

#[test]
fn an_amended_sorting_compares_like_the_same_spikes_written_out() {
    // From a crowd at one instant to several runs, which threads cut.
    for (spikes, samples) in [(900, 1), (3000, 40_000), (140_000, 9_000_000)] {
        let own = sorting(&poisson(5, spikes, samples, 1));
        let removed = repeats(&own, 3.0);
        let added = Added::new(sorting(&poisson(5, spikes / 4, samples + 99, 2)).trains());
        let amended = Amended {
            sorting: &own,
            removed: Some(&removed),
            added: Some(&added),
        };
        let mut new_spikes = Vec::new();
        for (unit, train) in (0..).zip(added.iter()) {
            new_spikes.extend(train.iter().map(|&time| (time, unit)));
        }
        let plain = without_repeats(&own, 3.0).unwrap().with_spikes(&new_spikes);
        assert_eq!(amended.to_sorting(), plain);
        assert_eq!(
            amended.trains_of(&[4, 0], &amended.counts()),
            [plain.train(4), plain.train(0)]
        );

        // Unit 0 is cut in three, and each tenth spike goes to the next unit.
        let relabel = |(index, (time, unit)): (usize, (f64, usize))| match unit {
            0 => (time as u32 + 2, 7 + index as i64 % 3),
            _ => (time as u32 + 2, (unit + usize::from(index % 10 == 0)) as i64),
        };
        let found = sorting(&plain.iter().enumerate().map(relabel).collect::<Vec<_>>());
        assert_eq!(
            Confusion::of_amended(amended, &found, 15.0),
            Confusion::of_spikes(&plain, &found, 15.0)
        );
    }
}

#[test]
fn a_large_block_with_more_rows_than_columns_is_solved_exactly() {
    let rows = 110;
    let columns = 90;
    let mut random = random(3);
    let weights: Vec<u32> = (0..rows * columns).map(|_| random.random_range(0..50)).collect();
    let flipped: Vec<u32> = (0..rows * columns)
        .map(|i| weights[i % rows * columns + i / rows])
        .collect();
    let best: u32 = by_crate(&flipped, columns, rows)
        .iter()
        .enumerate()
        .map(|(i, j)| flipped[i * rows + j])
        .sum();
    let ours = assign(&weights, rows, columns)
        .into_iter()
        .enumerate()
        .filter_map(|(i, j)| Some(weights[i * columns + j?]));
    assert_eq!(ours.sum::<u32>(), best);
}

#[test]
fn the_tolerance_is_inclusive_and_a_spike_matches_once() {
    assert_eq!(count_matches(&[152.0, 164.0, 167.0], &[117.0, 160.0, 169.0], 12.0), 2);
    assert_eq!(count_matches(&[0.0], &[29.0], tolerance_samples(0.58, 50_000.0)), 1);
    assert_eq!(count_matches(&[0.0], &[15.01], 15.0), 0);
}

#[test]
fn traded_spikes_land_in_the_off_diagonal_cell() {
    let a: Vec<_> = (0..200).map(|i| (i * 1000, i64::from(i % 2))).collect();
    // Ten spikes of unit 0 go to unit 1's partner, and the last five of unit 1 are lost.
    let b = a.iter().filter(|&&(time, unit)| unit == 0 || time < 190_000);
    let b: Vec<_> = b
        .map(|&(time, unit)| (time + 3, if time < 20_000 { 9 } else { 5 + 4 * unit }))
        .collect();
    let table = Confusion::of_spikes(&sorting(&a), &sorting(&b), 15.0);
    assert_eq!(table.rows[0].matched, 90);
    assert_eq!(table.rows[0].others, [(1, 10)]);
    assert_eq!(table.rows[0].unmatched(), 0);
    assert_eq!(table.rows[1].matched, 95);
    assert_eq!(table.rows[1].unmatched(), 5);
    assert_eq!(table.stability(1), Some(2.0 * 95.0 / (100.0 + 105.0)));
}

#[test]
fn chance_coincidences_are_not_reported_as_confusion() {
    for (spikes, samples) in [(300_000, 3_000_000), (5_000, 50_000)] {
        let a = sorting(&poisson(500, spikes, samples, 1));
        let b = sorting(&poisson(500, spikes, samples, 2));
        let table = Confusion::of_spikes(&a, &b, 15.0);
        let confused: u64 = table
            .rows
            .iter()
            .flat_map(|row| &row.others)
            .map(|(_, count)| count)
            .sum();
        assert!(confused * 20 < spikes as u64, "{confused} of {spikes}");
        assert!(table.rows.iter().filter(|row| row.by_chance).count() > 475);
    }
}

#[test]
fn errors_confined_to_one_epoch_give_no_false_partners() {
    // Forty units agree for 100 s. In 2 s more, the two sortings have unrelated spikes, but for 30
    // that unit 0 gives to 1.
    let agreed = poisson(40, 20_000, 3_000_000, 1);
    let in_epoch = |seed: u64| -> Vec<(u32, i64)> {
        let spikes = poisson(40, 2000, 60_000, seed);
        spikes
            .into_iter()
            .map(|(time, unit)| (3_000_000 + time, unit))
            .collect()
    };
    let traded = |unit: i64| -> Vec<(u32, i64)> { (0..30).map(|i| (3_000_000 + 1999 * i, unit)).collect() };
    let a = sorting(&[agreed.clone(), in_epoch(2), traded(0)].concat());
    let b = sorting(&[agreed, in_epoch(3), traded(1)].concat());

    let table = Confusion::of_spikes(&a, &b, 15.0);
    assert!(
        matches!(table.rows[0].others[..], [(1, 27..=36), ..]),
        "{:?}",
        table.rows[0]
    );
    // Each row has a false cell with a probability of at most 5%.
    assert!(table.rows[1..].iter().filter(|row| !row.others.is_empty()).count() <= 5);
}

#[test]
fn a_unit_without_a_partner_scores_zero() {
    let table = Confusion::of_spikes(&sorting(&[(5, 1), (900, 2)]), &sorting(&[(7, 8)]), 15.0);
    assert_eq!(
        (table.stability(0), table.stability(1), table.rows[1].partner),
        (Some(1.0), Some(0.0), None)
    );
    assert_eq!(
        Confusion::of_spikes(&sorting(&[(5, 1)]), &Sorting::default(), 15.0).stability(0),
        Some(0.0)
    );
}

#[test]
fn times_beyond_32_bits_keep_single_sample_precision() {
    let far = 2f64.powi(40);
    let a = Sorting::new(vec![far, far + 1000.0], &[1, 1]).unwrap();
    let b = Sorting::new(vec![far + 15.0, far + 1016.0], &[1, 1]).unwrap();
    assert_eq!(Confusion::of_spikes(&a, &b, 15.0).rows[0].matched, 1);
}

#[test]
fn clip_labels_are_compared_clip_by_clip() {
    let a = Sorting::of_clips(&[1, 1, 1, 2, 2]).unwrap();
    let b = Sorting::of_clips(&[7, 7, 3, 3, 3]).unwrap();
    let table = Confusion::of_labels(&a, &b);
    assert_eq!((table.stability(0), table.stability(1)), (Some(0.8), Some(0.8)));
    assert_eq!(table.rows[0].others, [(0, 1)]);
}
