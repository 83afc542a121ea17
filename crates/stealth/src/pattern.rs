//! Values at a few buses, such as the MW that an attack adds to their injections.

/// Each bus's index with its value, in the buses' order.
pub type Pattern = [(usize, f64)];

/// A pattern's value at a bus, which is 0 if it has none.
pub fn value_at(pattern: &Pattern, bus: usize) -> f64 {
    let found = pattern.iter().find(|entry| entry.0 == bus);
    found.map_or(0.0, |entry| entry.1)
}

/// Adds a multiple of one pattern to another.
pub fn add_to(sum: &mut Vec<(usize, f64)>, factor: f64, pattern: &Pattern) {
    for &(bus, value) in pattern {
        match sum.binary_search_by_key(&bus, |entry| entry.0) {
            Ok(at) => sum[at].1 += factor * value,
            Err(at) => sum.insert(at, (bus, factor * value)),
        }
    }
}
