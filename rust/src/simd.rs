//! Vector instructions, chosen at run time, and the loops that many modules share.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use pulp::{Arch, Simd};

/// Doubles per cache line, and per vector of the widest instructions.
pub const LINE: usize = 8;
pub type Line = [f64; LINE];

static MOST_BITS: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Forbids wider vectors, so that one processor can run the code of a narrower one.
pub fn limit(bits: usize) {
    MOST_BITS.store(bits, Relaxed);
}

/// The widest instructions that this processor has, within the [`limit`].
#[inline]
pub fn arch() -> Arch {
    match (Arch::new(), MOST_BITS.load(Relaxed)) {
        (_, ..256) => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        (Arch::V4(simd), ..512) => Arch::V3(*simd),
        (widest, _) => widest,
    }
}

/// AVX2, if [`arch`] includes it.
#[cfg(target_arch = "x86_64")]
#[inline]
pub fn avx2() -> Option<pulp::x86::V3> {
    match arch() {
        Arch::V4(simd) => Some(*simd),
        Arch::V3(simd) => Some(simd),
        _ => None,
    }
}

/// Runs a block compiled for [`arch`]. Only code that is inlined into the block gains.
macro_rules! simd {
    ($($body:tt)*) => {
        $crate::simd::dispatch(#[inline(always)] || { $($body)* })
    };
}
pub(crate) use simd;

/// The bound makes the closure a plain `FnOnce`. Any other kind is called through a shim that is not
/// inlined, and so would be compiled for the baseline processor.
#[inline(always)]
pub fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    arch().dispatch(body)
}

/// x·y + z, fused where the processor can. The width of its vectors makes no difference.
#[inline(always)]
pub fn mul_add<S: Simd>(simd: S, x: Line, y: Line, mut z: Line) -> Line {
    let (x, y) = (S::as_simd_f64s(&x).0, S::as_simd_f64s(&y).0);
    for (k, z) in S::as_mut_simd_f64s(&mut z).0.iter_mut().enumerate() {
        *z = simd.mul_add_e_f64s(x[k], y[k], *z);
    }
    z
}

/// Asks for the line at `slice[index]`, if there is one, to be brought into a level of the cache.
#[inline(always)]
pub fn prefetch<const LEVEL: u8, T>(slice: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1};

        let place = slice.as_ptr().wrapping_add(index).cast();
        match LEVEL {
            1 => sse._mm_prefetch::<_MM_HINT_T0>(place),
            _ => sse._mm_prefetch::<_MM_HINT_T1>(place),
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (slice, index);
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
