//! Loops that use the widest vector instructions the processor has, and give the same bits on every one.
//!
//! Sums always run over eight fixed lanes, and nothing is fused, so the instruction set never changes a result.

/// Runs `work` compiled for this processor's vector instructions. Mark the closure, and what it calls,
/// `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The sum of `term(a[i], b[i])`. Call it inside [`vectorised`].
#[inline(always)]
pub fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_tail), (b, b_tail)) = (a[..length].as_chunks::<8>(), b[..length].as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    // Opaque, or the compiler narrows the loop above to suit the additions below.
    let lanes = std::hint::black_box(lanes);
    let mut total = ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6]))
        + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
    for (&a, &b) in a_tail.iter().zip(b_tail) {
        total += term(a, b);
    }
    total
}

/// The dot product.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || sum_pairs(a, b, |a, b| a * b),
    )
}

/// Adds `factor` times `source` to `target`.
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    vectorised(
        #[inline(always)]
        move || {
            for (target, source) in target.iter_mut().zip(source) {
                *target += factor * source;
            }
        },
    );
}

/// The numbers in a cache line.
const LINE: usize = 8;

/// Asks for `count` numbers to be brought into the cache. They may lie past the end.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub(crate) fn prefetch(numbers: &[f64], first: usize, count: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        for line in 0..count.div_ceil(LINE) {
            let address = numbers.as_ptr().wrapping_add(first + line * LINE);
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
        }
    }
}

/// Room for vectors of numbers, none of which straddles a cache line.
#[derive(Debug, Default, Clone)]
pub(crate) struct Aligned(Vec<f64>);

impl Aligned {
    /// Its first `count` vectors. They keep their numbers until it has to grow.
    #[inline(always)]
    pub(crate) fn lanes<const N: usize>(&mut self, count: usize) -> &mut [[f64; N]] {
        if self.0.len() < count * N + LINE {
            self.0.resize(count * N + LINE, 0.0);
        }
        let skip = self.0.as_ptr().align_offset(LINE * size_of::<f64>());
        self.0[skip.min(LINE)..][..count * N].as_chunks_mut().0
    }
}

/// Transposes four by four, which compilers do not vectorise by themselves.
#[derive(Clone, Copy)]
pub(crate) struct Transposer {
    #[cfg(target_arch = "x86_64")]
    instructions: Option<pulp::x86::V3>,
}

impl Transposer {
    pub(crate) fn new() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            instructions: pulp::x86::V3::try_new(),
        }
    }

    /// Call it inside [`vectorised`].
    #[inline(always)]
    pub(crate) fn turn(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        #[cfg(target_arch = "x86_64")]
        if let Some(pulp::x86::V3 { avx, .. }) = self.instructions {
            let [a, b, c, d] = pulp::cast(rows);
            let (upper_even, upper_odd) =
                (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let (lower_even, lower_odd) =
                (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            return pulp::cast([
                avx._mm256_permute2f128_pd::<0x20>(upper_even, lower_even),
                avx._mm256_permute2f128_pd::<0x20>(upper_odd, lower_odd),
                avx._mm256_permute2f128_pd::<0x31>(upper_even, lower_even),
                avx._mm256_permute2f128_pd::<0x31>(upper_odd, lower_odd),
            ]);
        }
        std::array::from_fn(|column| rows.map(|row| row[column]))
    }
}
