//! Numbers, counts and lists.

/// How many columns or meters a message names before it only counts them.
pub const MOST_NAMES: usize = 8;

/// A name from a user's file may be of any length, and a list shows only this many letters of it.
const LONGEST_NAME: usize = 80;

/// A number to three significant digits, or to its whole part if that is longer.
pub fn figure(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 99.95..1e9 => {
            let sign = if value < 0.0 { "-" } else { "" };
            format!("{sign}{}", grouped(size.round() as u64))
        }
        size @ 1e-3..99.95 => {
            // 9.996 rounds up to the next power of ten, and then needs one decimal less.
            let power = (size * 1.0005).log10().floor();
            let decimals = (2.0 - power) as usize;
            format!("{value:.decimals$}")
        }
        _ => format!("{value:.2e}"),
    }
}

/// A count with its thousands marked.
pub fn grouped(count: u64) -> String {
    if count < 1000 {
        return count.to_string();
    }
    format!("{},{:03}", grouped(count / 1000), count % 1000)
}

/// `1 meter` or `2 meters`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    let ending = if count == 1 { "" } else { "s" };
    format!("{} {noun}{ending}", grouped(count))
}

/// The first `most` names, and how many more there are.
pub fn listed(names: impl IntoIterator<Item = impl AsRef<str>>, most: usize) -> String {
    let mut names = names.into_iter();
    let mut shown: Vec<String> = Vec::new();
    for name in names.by_ref().take(most) {
        shown.push(name.as_ref().chars().take(LONGEST_NAME).collect());
    }
    let shown = shown.join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {} more", grouped(more as u64)),
    }
}

/// `a number from 0.5 to 1e6`. The ends are exact, and are spelt as a user could type them.
pub fn number_between(least: f64, most: f64) -> String {
    format!("a number from {} to {}", exact(least), exact(most))
}

fn exact(value: f64) -> String {
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_keeps_three_digits_across_each_power_of_ten() {
        for (value, expected) in [
            (0.0, "0"),
            (0.000_999, "9.99e-4"),
            (0.001, "0.00100"),
            (9.994, "9.99"),
            (9.996, "10.0"),
            (99.94, "99.9"),
            (99.96, "100"),
            (-1_234_567.8, "-1,234,568"),
            (1e9, "1.00e9"),
        ] {
            assert_eq!(figure(value), expected);
        }
    }

    #[test]
    fn counts_and_lists_read_as_english() {
        assert_eq!(grouped(1_002_003), "1,002,003");
        assert_eq!(counted(1, "frame"), "1 frame");
        assert_eq!(counted(0, "frame"), "0 frames");
        assert_eq!(listed(["a", "b"], 2), "a, b");
        assert_eq!(listed(["é".repeat(200)], 1), "é".repeat(LONGEST_NAME));
    }

    #[test]
    fn the_ends_of_a_range_are_short_and_exact() {
        assert_eq!(number_between(0.0, 99_999.5), "a number from 0 to 99999.5");
        assert_eq!(
            number_between(-1e50, 2.5e-4),
            "a number from -1e50 to 2.5e-4"
        );
    }
}
