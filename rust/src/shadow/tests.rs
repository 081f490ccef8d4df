use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::algebra::tests::random_entries;
use crate::job::Job;

fn random_codes(len: usize) -> Vec<u8> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    (0..len).map(|_| rng.random_range(0..6)).collect()
}

/// The definition: each shot adds its sign to each of the 2^N words that it measured.
fn literal_sums(codes: &[u8], qubits: usize, first: usize, count: usize) -> Vec<f64> {
    let mut sums = vec![0.0; count << (2 * qubits)];
    for (i, row) in codes.chunks(qubits).enumerate() {
        for support in 0..1 << qubits {
            let (mut word, mut sign) = ((first + i) % count, 1.0);
            for (q, &code) in row.iter().enumerate() {
                let measured = support >> q & 1;
                word = 4 * word + measured * (1 + usize::from(code) / 2);
                sign *= if measured == 1 && code % 2 == 1 {
                    -1.0
                } else {
                    1.0
                };
            }
            sums[word] += sign;
        }
    }
    sums
}

#[test]
fn histogram_and_trie_give_the_literal_sums() {
    for (qubits, shots) in [
        (1, 2),
        (1, 50),
        (2, 9),
        (3, 200_000),
        (5, 300),
        (7, 20_000),
        (9, 3_000),
    ] {
        let codes = random_codes(qubits * shots);
        let mut sums = vec![0.0; 3 << (2 * qubits)];
        let rows = Rows::new(&codes, qubits).unwrap();
        add_in_turn(&mut sums, rows, 5, &[], &Job::default()).unwrap();
        assert!(
            sums == literal_sums(&codes, qubits, 5, 3),
            "{qubits} qubits, {shots} shots"
        );
    }
}

#[test]
fn every_census_is_the_literal_one() {
    for (qubits, shots) in [(1, 3), (2, 150_001), (3, 2_000), (5, 300), (10, 1_000)] {
        let (codes, job) = (random_codes(qubits * shots), Job::default());
        let (rows, mut settings) = (Rows::new(&codes, qubits).unwrap(), vec![0; shots]);
        rows.all_settings(&mut settings);
        let mut visits = vec![0; 3usize.pow(qubits as u32)];
        settings.iter().for_each(|&s| visits[s as usize] += 1);
        let (opening, mut sums) = (&settings[..3], vec![0.0; 7 << (2 * qubits)]);
        let repeats = settings
            .windows(2)
            .filter(|pair| pair[0] == pair[1])
            .count();
        let openings = settings.windows(3).filter(|&own| own == opening).count();
        for census in [
            Census::of(rows, opening, &job),
            add_in_turn(&mut sums, rows, 2, opening, &job),
        ] {
            let census = census.unwrap();
            assert!(census.visits == visits);
            assert_eq!([census.repeats, census.openings], [repeats, openings]);
        }
    }
}

/// Past 2^24, adding 1 to a number of single precision does nothing.
#[test]
fn one_outcome_is_counted_exactly_however_often() {
    let (qubits, shots) = (9, (1 << 24) + 3);
    let (codes, mut sums) = (vec![0; qubits * shots], vec![0.0; 1 << (2 * qubits)]);
    let rows = Rows::new(&codes, qubits).unwrap();
    add_in_turn(&mut sums, rows, 0, &[], &Job::default()).unwrap();
    assert_eq!(sums[..2], [shots as f64; 2]);
}

#[test]
fn rows_read_as_numbers_at_every_width() {
    for qubits in 1..=16 {
        let codes = random_codes(1500 * qubits);
        let rows = Rows::new(&codes, qubits).unwrap();
        let (mut numbers, mut settings) = ([0; 1500], [0; 1500]);
        let last = qubits.saturating_sub(10)..qubits;
        rows.numbers::<8>(0, last.clone(), &mut numbers);
        rows.all_settings(&mut settings);
        for (i, row) in codes.chunks(qubits).enumerate() {
            let horner = |base, digit: fn(u8) -> u8| {
                row.iter()
                    .fold(0, |number, &code| number * base + usize::from(digit(code)))
            };
            assert_eq!(
                numbers[i] as usize,
                horner(8, |code| code) % (1 << (3 * last.len()))
            );
            assert_eq!(settings[i] as usize, horner(3, |code| code / 2));
            assert_eq!(rows.outcome(i), horner(2, |code| code % 2));
        }
    }
}

#[test]
fn the_adjoint_map_is_the_adjoint() {
    let (qubits, shots, job) = (5, 40, Job::default());
    let (codes, g) = (
        random_codes(qubits * shots),
        random_entries(1 << (2 * qubits), 1),
    );
    let (mut mean, mut values) = (vec![0.0; g.len()], vec![0.0; shots]);
    to_matrices(
        &literal_sums(&codes, qubits, 0, 1),
        qubits,
        None,
        &mut mean,
        &job,
    )
    .unwrap();
    let coefficients = to_coefficients(&g, qubits).unwrap();
    let observable = Observable {
        coefficients: &coefficients,
        factors: &[[3.0, -3.0]; 5],
    };
    observable
        .values(Rows::new(&codes, qubits).unwrap(), &mut values, &job)
        .unwrap();
    let forward: f64 = mean.iter().zip(&g).map(|(a, b)| a * b).sum();
    assert!((forward - values.iter().sum::<f64>() / shots as f64).abs() < 1e-10);
}

#[test]
fn dealing_keeps_every_shot_and_evens_the_parts() {
    for (counts, slack) in [
        ([5, 0, 13, 3], 0),
        ([3_000_000_000_000, 0, 7, 40], 10_000_000),
    ] {
        let (mut by_row, mut by_part) = ([0; 4], [0; 3]);
        for [row, part, count] in deal(&counts, &[0, 4], &[3], &Job::default()).unwrap() {
            by_row[row as usize] += count;
            by_part[part as usize] += count;
        }
        assert_eq!(by_row, counts);
        assert!(
            by_part
                .iter()
                .all(|part| (part - by_part[0]).abs() <= slack)
        );
    }
}
