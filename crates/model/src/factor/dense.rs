//! What the work on fronts is made of. A column is padded to whole vectors, so no loop has a tail.

use crate::simd::Aligned;

/// Numbers to a vector.
pub(super) const WIDTH: usize = 8;
pub(super) type Vector = [f64; WIDTH];

/// The vectors that hold this many numbers.
#[inline(always)]
pub(super) fn vectors(numbers: usize) -> usize {
    numbers.div_ceil(WIDTH)
}

/// A triangle's column `p` has its rows up to `p`. This is how many vectors come before it.
#[inline(always)]
pub(super) fn column_start(position: usize) -> usize {
    let (whole, rest) = (position / WIDTH, position % WIDTH);
    (whole + 1) * (whole * WIDTH / 2 + rest)
}

/// This many vectors of zeros.
#[inline(always)]
pub(super) fn zeroed(buffer: &mut Aligned, vectors: usize) -> &mut [Vector] {
    let room = buffer.lanes(vectors);
    room.fill([0.0; WIDTH]);
    room
}

/// Takes a multiple of the beginning of each source off the target, in their order.
#[inline(always)]
pub(super) fn subtract<const COUNT: usize>(
    target: &mut [Vector],
    factors: [f64; COUNT],
    mut sources: [&[Vector]; COUNT],
) {
    for source in &mut sources {
        *source = &source[..target.len()];
    }
    for (at, target) in target.iter_mut().enumerate() {
        let mut left = *target;
        for (factor, source) in factors.iter().zip(&sources) {
            for lane in 0..WIDTH {
                left[lane] -= factor * source[at][lane];
            }
        }
        // Opaque, or the compiler vectorises across the vectors, with gathers.
        std::hint::black_box(());
        *target = left;
    }
}
