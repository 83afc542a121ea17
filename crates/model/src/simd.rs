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
    let mut total = ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]));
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
