//! Statistics that outliers do not move.

/// The median of the values that are not NaN. Of two middle values it is the greater.
///
/// ```
/// use meterwatch_model::median;
///
/// assert_eq!(median([900.0, f64::NAN, 1.0, 3.0, 2.0]), Some(3.0));
/// assert_eq!(median([f64::NAN]), None);
/// ```
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| !value.is_nan()).collect();
    if values.is_empty() {
        return None;
    }
    let middle = values.len() / 2;
    let (_, median, _) = values.select_nth_unstable_by(middle, f64::total_cmp);
    Some(*median)
}
