//! The statistics of a sequence of settings, by which Python tells how they were chosen.

use std::ops::Range;

use rayon::prelude::*;

use super::rows::{BLOCK, Rows};
use crate::job::{Job, Result, zeros};
use crate::simd::simd;

pub struct Census {
    /// The rows of each setting.
    pub visits: Vec<i64>,
    /// How many rows share the setting of the row before them.
    pub repeats: usize,
    /// How often a given sequence of two or more settings, the *opening*, occurs.
    pub openings: usize,
}

impl Census {
    pub fn of(rows: Rows, opening: &[u32], job: &Job) -> Result<Self> {
        let census = |share: Range<usize>| {
            let (mut census, mut buffer) = (Self::empty(rows)?, zeros(BLOCK + opening.len() + 1)?);
            for first in share.clone().step_by(BLOCK) {
                job.check()?;
                let (own, reach) = (
                    BLOCK.min(share.end - first),
                    buffer.len().min(rows.len() - first),
                );
                rows.settings(first, &mut buffer[..reach]);
                for &setting in &buffer[..own] {
                    census.visits[setting as usize] += 1;
                }
                census.follow(&buffer[..reach], own, opening);
            }
            Ok(census)
        };
        let shares = rows.shares(3usize.pow(rows.qubits as u32)).map(census);
        let total = shares.try_reduce_with(|a, b| Ok(a.merged(&b)));
        total.unwrap_or_else(|| Self::empty(rows))
    }

    pub fn empty(rows: Rows) -> Result<Self> {
        Ok(Self {
            visits: zeros(3usize.pow(rows.qubits as u32))?,
            repeats: 0,
            openings: 0,
        })
    }

    /// Counts the repeats and the openings that begin in the first `own` of these settings. They
    /// must go on for one more than the opening's length, unless the rows end.
    pub fn follow(&mut self, settings: &[u32], own: usize, opening: &[u32]) {
        let [a, b] = *opening.first_chunk().unwrap_or(&[u32::MAX; 2]);
        let (repeats, candidates) = simd! {
            let ([a, b], pairs) = ([a, b], settings[..own].iter().zip(&settings[1..]));
            pairs.fold((0, 0), move |(repeats, candidates), (&x, &y)| {
                (repeats + u32::from(x == y), candidates | u32::from((x == a) & (y == b)))
            })
        };
        self.repeats += repeats as usize;
        if candidates > 0 {
            let windows = settings.windows(opening.len()).take(own);
            self.openings += windows.filter(|w| w[0] == a && *w == opening).count();
        }
    }

    pub fn merged(mut self, other: &Self) -> Self {
        (self.visits.iter_mut().zip(&other.visits)).for_each(|(a, b)| *a += b);
        self.repeats += other.repeats;
        self.openings += other.openings;
        self
    }
}
