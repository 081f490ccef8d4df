//! The weights that turn a mean over sign vectors into a mean over tuples of distinct batches.
//!
//! T_k has degree m = k + 2 in the state. Averaged over ε, the product e_m(ε)·T_k(X(ε)), with e_m
//! the elementary symmetric polynomial, keeps exactly the terms in which no batch repeats.

/// ε_i of a sign vector.
#[inline(always)]
pub fn sign(signs: usize, i: usize) -> f64 {
    if signs >> i & 1 == 0 { 1.0 } else { -1.0 }
}

/// `[minus][k]` is e_m(ε) over the number of ordered m-tuples, for `count` signs of which `minus`
/// are negative. It is NaN where there are too few signs for T_k.
pub fn weights(count: usize, moments: usize) -> Vec<Vec<f64>> {
    let row = |minus: usize| {
        // The coefficients of Π (1 + ε_i t).
        let mut e = vec![0.0; moments + 2];
        e[0] = 1.0;
        for i in 0..count {
            for m in (1..e.len()).rev() {
                e[m] += if i < minus { -e[m - 1] } else { e[m - 1] };
            }
        }
        let tuples = |m: usize| (0..m).map(|i| count as f64 - i as f64).product::<f64>();
        (2..moments + 2).map(|m| e[m] / tuples(m)).collect()
    };
    (0..=count).map(row).collect()
}

/// Reduces the table of T_k(X(ε)) to `count + 1` rows: the U-statistics over all batches, then
/// those that leave out each batch in turn. Leaving one out only changes the weights.
pub fn u_statistics(table: &[f64], count: usize, moments: usize) -> Vec<f64> {
    let (all, all_but_one) = (weights(count, moments), weights(count - 1, moments));
    let vectors = (table.len() / moments) as f64;
    let mut means = vec![0.0; (count + 1) * moments];
    for (signs, values) in table.chunks_exact(moments).enumerate() {
        let minus = signs.count_ones() as usize;
        let left_out = (0..count).map(|j| &all_but_one[minus - (signs >> j & 1)]);
        let rows = std::iter::once(&all[minus]).chain(left_out);
        for (means, weights) in means.chunks_exact_mut(moments).zip(rows) {
            for ((mean, weight), value) in means.iter_mut().zip(weights).zip(values) {
                *mean += weight * value / vectors;
            }
        }
    }
    means
}
