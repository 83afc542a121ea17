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

/// The standard deviation of Gaussian values about zero, estimated so that outliers do not count.
///
/// ```
/// let spread = meterwatch_model::robust_spread([0.1, -0.6745, 900.0]).unwrap();
/// assert!((spread - 1.0).abs() < 1e-4);
/// ```
pub fn robust_spread(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    /// The median size of a standard normal number.
    const MEDIAN_SIZE: f64 = 0.674_489_75;
    median(values.into_iter().map(f64::abs)).map(|size| size / MEDIAN_SIZE)
}
