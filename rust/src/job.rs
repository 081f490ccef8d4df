//! What every computation shares: its errors, its link to the caller, and careful allocation.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

#[derive(Debug)]
pub enum Error {
    /// An allocation of this many bytes failed.
    Memory(usize),
    Cancelled,
    /// The arguments break the stated requirement.
    Invalid(&'static str),
}

pub type Result<T> = std::result::Result<T, Error>;

pub fn require(condition: bool, requirement: &'static str) -> Result<()> {
    condition.then_some(()).ok_or(Error::Invalid(requirement))
}

/// A running computation, as the waiting thread sees it.
#[derive(Default)]
pub struct Job {
    cancelled: AtomicBool,
    done: AtomicUsize,
}

impl Job {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once the job is cancelled. Call it between bounded pieces of work.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub fn advance(&self, steps: usize) {
        self.done.fetch_add(steps, Relaxed);
    }

    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}

/// Zeros, or an error where `vec!` would abort. Pages that are never written cost no memory.
pub fn zeros<T: bytemuck::Zeroable>(len: usize) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(len).map_err(|()| Error::Memory(len.saturating_mul(size_of::<T>())))
}

/// Room for `additional` more elements, or an error where `push` would abort.
pub fn reserve<T>(vec: &mut Vec<T>, additional: usize) -> Result<()> {
    vec.try_reserve(additional)
        .map_err(|_| Error::Memory((vec.len() + additional).saturating_mul(size_of::<T>())))
}

/// Runs a block compiled for the widest vector instructions of this processor. Only code that is
/// inlined into the block gains.
macro_rules! simd {
    ($($body:tt)*) => {
        $crate::job::dispatch(#[inline(always)] || { $($body)* })
    };
}
pub(crate) use simd;

/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is not
/// inlined, and so would be compiled for the baseline processor.
#[inline(always)]
pub fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// y += a·x
#[inline(always)]
pub fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += a * x);
}

/// Σ x·y, in a fixed number of lanes so that it can be vectorized.
#[inline(always)]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<16>(), y.as_chunks::<16>());
    let mut lanes = [0.0; 16];
    for (x, y) in x.iter().zip(y) {
        lanes = std::array::from_fn(|k| lanes[k] + x[k] * y[k]);
    }
    let rest = x_rest.iter().zip(y_rest).map(|(x, y)| x * y);
    lanes.into_iter().chain(rest).sum()
}
