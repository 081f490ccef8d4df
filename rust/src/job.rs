//! What every computation shares: its errors, its link to the caller, and careful allocation.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const CACHE_LINE: usize = 64;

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

/// A copy, or an error where `to_vec` would abort.
pub fn copied<T: Copy>(entries: &[T]) -> Result<Vec<T>> {
    let mut copy = Vec::new();
    reserve(&mut copy, entries.len())?;
    copy.extend_from_slice(entries);
    Ok(copy)
}

/// Room for `additional` more elements, or an error where `push` would abort.
pub fn reserve<T>(vec: &mut Vec<T>, additional: usize) -> Result<()> {
    vec.try_reserve(additional)
        .map_err(|_| Error::Memory((vec.len() + additional).saturating_mul(size_of::<T>())))
}

/// Like [`zeros`], from the start of a cache line. A vector that straddles two costs twice.
pub struct Aligned<T> {
    bytes: Range<usize>,
    data: Vec<u8>,
    element: PhantomData<T>,
}

impl<T> Aligned<T> {
    pub fn zeros(len: usize) -> Result<Self> {
        let data = zeros::<u8>(len * size_of::<T>() + CACHE_LINE)?;
        let start = data.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        Ok(Self {
            bytes: start..start + len * size_of::<T>(),
            data,
            element: PhantomData,
        })
    }
}

impl<T: bytemuck::Pod> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.data[self.bytes.clone()])
    }
}

impl<T: bytemuck::Pod> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.data[self.bytes.clone()])
    }
}
