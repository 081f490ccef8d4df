//! The bytes of a word as the digits of a number, merged in place: pairs, then fours, then all.

/// Appends to each number the first `len` bytes of `digits(word)`. The base is at most 8.
pub fn append<const BASE: u32>(
    numbers: &mut [u32],
    words: &[u64],
    len: usize,
    digits: impl Fn(u64) -> u64,
) {
    let (scale, aligned) = (BASE.pow(len as u32), |word| digits(word) << (8 * (8 - len)));
    #[cfg(target_arch = "x86_64")]
    let done = by_eights::<BASE>(numbers, words, scale, aligned).unwrap_or(0);
    #[cfg(not(target_arch = "x86_64"))]
    let done = 0;
    for (number, &word) in numbers.iter_mut().zip(words).skip(done) {
        let (x, base) = (aligned(word), u64::from(BASE));
        let x = (x * base + (x >> 8)) & 0x00ff_00ff_00ff_00ff;
        let x = (x * base.pow(2) + (x >> 16)) & 0x0000_ffff_0000_ffff;
        *number = *number * scale + x as u32 * BASE.pow(4) + (x >> 32) as u32;
    }
}

/// AVX2 has one instruction for each merge, which compilers do not find. Returns how many it did.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn by_eights<const BASE: u32>(
    numbers: &mut [u32],
    words: &[u64],
    scale: u32,
    aligned: impl Fn(u64) -> u64,
) -> Option<usize> {
    use bytemuck::cast;

    let simd = crate::simd::avx2()?;
    let (avx2, numbers) = (simd.avx2, numbers.as_chunks_mut::<8>().0);
    let pairs = cast([[BASE as u8, 1]; 16]);
    let [fours, all] = [2, 4].map(|power| cast([[BASE.pow(power) as u16, 1]; 8]));
    simd.vectorize(
        #[inline(always)]
        || {
            for (numbers, words) in numbers.iter_mut().zip(words.as_chunks::<8>().0) {
                let [low, high] = cast(std::array::from_fn::<_, 8, _>(|k| aligned(words[k])));
                let low = avx2._mm256_madd_epi16(avx2._mm256_maddubs_epi16(low, pairs), fours);
                let high = avx2._mm256_madd_epi16(avx2._mm256_maddubs_epi16(high, pairs), fours);
                // Packing takes two words from each vector in turn.
                let merged = avx2._mm256_madd_epi16(avx2._mm256_packus_epi32(low, high), all);
                let merged: [u32; 8] = cast(avx2._mm256_permute4x64_epi64::<0b11_01_10_00>(merged));
                *numbers = std::array::from_fn(|k| numbers[k] * scale + merged[k]);
            }
        },
    );
    Some(8 * numbers.len())
}
