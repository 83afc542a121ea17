//! Numbers as people write them.

/// What separates a number's whole part from its fraction. The other of the two may group its thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1.5`
    Point,
    /// `1,5`
    Comma,
}

/// What a cell holds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Parsed {
    /// A finite number.
    Number(f64),
    /// Nothing, or a word for that.
    Missing,
    /// Such as `1,234`, where nothing shows which the comma is.
    Ambiguous,
    /// Anything else.
    Garbled,
}

const MISSING: [&str; 20] = [
    "", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "<na>", "\\n", "-", "--", ".",
    "?", "missing", "no data", "#nv", "#n/a n/a", "\u{2014}",
];
/// What Home Assistant and Grafana write for a gap.
const DASHBOARD_GAPS: [&str; 3] = ["unavailable", "unknown", "undefined"];

/// Whether a cell stands for no value.
pub fn is_missing(text: &str) -> bool {
    let is_spreadsheet_error = text.starts_with('#')
        && text.len() <= 9
        && (text.ends_with(['!', '?']) || text.starts_with("#N/"));
    let mut words = MISSING.iter().chain(&DASHBOARD_GAPS);
    is_spreadsheet_error || words.any(|word| word.eq_ignore_ascii_case(text))
}

/// Reads a cell. With no known `mark`, a point is decimal, and a comma is too unless it could group thousands.
pub fn parse_cell(bytes: &[u8], mark: Option<DecimalMark>) -> Parsed {
    if mark != Some(DecimalMark::Comma)
        && let Ok(value) = fast_float2::parse::<f64, _>(bytes)
        && value.is_finite()
    {
        return Parsed::Number(value);
    }
    if mark == Some(DecimalMark::Comma)
        && let Some(value) = plain_with_comma(bytes)
    {
        return Parsed::Number(value);
    }
    let text = plain_signs(bytes);
    if is_missing(&text) {
        return Parsed::Missing;
    }
    let found = match (
        mark,
        with_mark(&text, DecimalMark::Point),
        with_mark(&text, DecimalMark::Comma),
    ) {
        (Some(DecimalMark::Point), point, _) => point,
        (Some(DecimalMark::Comma), _, comma) => comma,
        (None, Some(point), Some(comma)) if point != comma && text.contains(',') => {
            return Parsed::Ambiguous;
        }
        (None, point, comma) => point.or(comma),
    };
    found.map_or(Parsed::Garbled, Parsed::Number)
}

/// A number with a decimal comma and nothing else unusual, read without allocating.
fn plain_with_comma(bytes: &[u8]) -> Option<f64> {
    let mut buffer = [0; 32];
    let swapped = buffer
        .get_mut(..bytes.len())
        .filter(|_| !bytes.contains(&b'.'))?;
    swapped
        .iter_mut()
        .zip(bytes)
        .for_each(|(slot, &byte)| *slot = if byte == b',' { b'.' } else { byte });
    fast_float2::parse::<f64, _>(swapped)
        .ok()
        .filter(|value| value.is_finite())
}

/// The decimal mark that a cell proves, if it can be read with only one.
pub(crate) fn proven_mark(bytes: &[u8]) -> Option<DecimalMark> {
    let text = plain_signs(bytes);
    match (
        with_mark(&text, DecimalMark::Point),
        with_mark(&text, DecimalMark::Comma),
    ) {
        (Some(_), None) => Some(DecimalMark::Point),
        (None, Some(_)) => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// The cell with one kind of minus, in front, and without a spreadsheet's wrapping.
fn plain_signs(bytes: &[u8]) -> String {
    let plain = |letter: char| match letter {
        '\u{2212}' | '\u{2013}' => '-',
        // The full-width forms that East Asian keyboards type.
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(letter) - 0xfee0) as u8),
        _ => letter,
    };
    let text: String = String::from_utf8_lossy(bytes).chars().map(plain).collect();
    let text = text.trim().trim_start_matches('\'');
    let text = text
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(text);
    let negative = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
        .or(text.strip_suffix('-'));
    match negative.filter(|size| size.starts_with(|letter: char| letter.is_ascii_digit())) {
        Some(size) => format!("-{size}"),
        None => text.into(),
    }
}

fn with_mark(text: &str, mark: DecimalMark) -> Option<f64> {
    let (decimal, grouping) = if mark == DecimalMark::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, rest) = unsigned.split_at(
        unsigned
            .find([decimal, 'e', 'E', 'd', 'D'])
            .unwrap_or(unsigned.len()),
    );
    let groups: Vec<&str> = whole
        .split([
            grouping, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}',
        ])
        .collect();
    let well_grouped = groups.len() == 1
        || (1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3)
            && !rest.contains(['e', 'E', 'd', 'D']);
    if !well_grouped
        || rest.contains(grouping)
        || !groups
            .iter()
            .all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
    {
        return None;
    }
    let size: f64 = (groups.concat() + &rest.replace(',', ".").replace(['d', 'D'], "e"))
        .parse()
        .ok()?;
    Some(if text.starts_with('-') { -size } else { size }).filter(|value| value.is_finite())
}

/// A plain number at the start of `text`, and its length. This is the path of every clean file.
#[inline(always)]
pub(crate) fn leading_number(text: &[u8]) -> Option<(f64, usize)> {
    short_decimal(text).or_else(|| {
        fast_float2::parse_partial::<f64, _>(text)
            .ok()
            .filter(|found| found.0.is_finite())
    })
}

/// A signed decimal of up to seven characters with a point, read as one word and with no branch on its length.
#[inline(always)]
fn short_decimal(text: &[u8]) -> Option<(f64, usize)> {
    const POWERS: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];
    const EACH: u64 = 0x0101_0101_0101_0101;
    let sign = usize::from(*text.first()? == b'-');
    let digits = u64::from_le_bytes(*text[sign..].first_chunk()?) ^ (EACH * 0x30);
    // The top bit of each byte that is not a digit.
    let others = (((digits & (EACH * 0x7f)) + EACH * 0x76) | digits) & (EACH * 0x80);
    let (point, end) = (
        others.trailing_zeros() / 8,
        (others & others.wrapping_sub(1)).trailing_zeros() / 8,
    );
    if !(2..8).contains(&end)
        || (digits >> (8 * point)) as u8 != b'.' ^ 0x30
        || ((digits >> (8 * end)) as u8 ^ 0x30) | 0x20 == b'e'
    {
        return None;
    }
    let before = (1_u64 << (8 * point)) - 1;
    let packed = ((digits & before) | ((digits >> 8) & !before)) << (8 * (9 - end));
    // Neighbouring digits, then pairs, then fours, are joined by one multiplication each.
    let pairs = (packed.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    let whole = fours.wrapping_mul(10_000 << 32 | 1) >> 32;
    // Both operands are exact, so the quotient is correctly rounded.
    let size = whole as u32 as f64 / POWERS[(end - point - 1) as usize];
    Some((
        f64::from_bits(size.to_bits() | (sign as u64) << 63),
        sign + end as usize,
    ))
}

/// Reads a word for a switch's position, and says whether that is closed.
pub fn parse_flag(bytes: &[u8]) -> Option<bool> {
    let is_any = |words: [&str; 4]| {
        words
            .iter()
            .any(|word| word.as_bytes().eq_ignore_ascii_case(bytes))
    };
    let is_closed = is_any(["true", "closed", "on", "yes"]);
    (is_closed || is_any(["false", "open", "off", "no"])).then_some(is_closed)
}

/// Whether a cell begins as a number or a time does.
pub fn starts_like_number(cell: &[u8]) -> bool {
    matches!(
        cell,
        [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9' | b'.', ..]
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_fast_path_equals_the_standard_parser(number in "-?[0-9]{0,5}\\.?[0-9]{0,6}([eE]-?[0-9])?", rest in "[,; x][0-9.,]{0,9}") {
            let found = super::leading_number(format!("{number}{rest}").as_bytes());
            let expected = number.parse::<f64>().ok().map(|value| (value.to_bits(), number.len()));
            prop_assert_eq!(found.map(|(value, length)| (value.to_bits(), length)), expected);
        }
    }
}
