//! What the pages keep of one frame.

use meterwatch_model::simd::vectorised;
use meterwatch_pipeline::Seen;

/// Meters are searched this many at once.
const STRETCH: usize = 64;

/// One frame, with a value for each of some meters. NaN is what it lacks.
#[derive(Debug, Clone, Default)]
pub(crate) struct Row {
    pub(crate) frame: u64,
    /// Its [time](meterwatch_frame::Calendar::seconds).
    pub(crate) seconds: Option<f64>,
    pub(crate) statistic: f32,
    pub(crate) readings: Vec<f32>,
    /// Each reading less what the other meters imply.
    pub(crate) biases: Vec<f32>,
    /// That over its standard deviation.
    pub(crate) deviations: Vec<f32>,
}

impl Row {
    /// Takes all the meters of a frame, in the memory that it has. `fitted` are its estimates, if those were made.
    pub(super) fn fill(&mut self, seen: &Seen<'_>, fitted: &[f64]) {
        self.begin(seen, seen.readings.len());
        let residual = seen.step.residual;
        let normalisers = residual.redundancy_bound().normalisers();
        let cells = self
            .readings
            .iter_mut()
            .zip(&mut self.biases)
            .zip(&mut self.deviations);
        let meters = residual
            .values()
            .iter()
            .zip(normalisers)
            .zip(residual.model().sigma());
        // Nearly all meters are plain ones, and a pass with no branch is several times as fast.
        vectorised(
            #[inline(always)]
            move || {
                for ((((reading, bias), deviation), ((value, normaliser), sigma)), given) in
                    cells.zip(meters).zip(seen.readings)
                {
                    *reading = *given as f32;
                    *deviation = (value * normaliser) as f32;
                    *bias = (value * normaliser * normaliser * sigma) as f32;
                }
            },
        );
        let mut mend = |meter: usize| self.put(meter, seen, fitted, meter);
        each_where(
            normalisers,
            |normaliser| normaliser == 0.0 || !seen.step.is_tested,
            &mut mend,
        );
        each_where(seen.step.explained, |size| size != 0.0, &mut mend);
    }

    /// Of only some meters of a frame.
    pub(super) fn of(seen: &Seen<'_>, fitted: &[f64], meters: &[usize]) -> Self {
        let mut row = Self::default();
        row.begin(seen, meters.len());
        for (place, &meter) in meters
            .iter()
            .enumerate()
            .filter(|&(_, &meter)| meter < seen.readings.len())
        {
            row.put(place, seen, fitted, meter);
        }
        row
    }

    /// With only some of its meters, or with its meters in other places.
    pub(super) fn select(&self, meters: &[usize]) -> Self {
        Self {
            readings: selected(&self.readings, meters, f32::NAN),
            biases: selected(&self.biases, meters, f32::NAN),
            deviations: selected(&self.deviations, meters, f32::NAN),
            ..*self
        }
    }

    fn begin(&mut self, seen: &Seen<'_>, meters: usize) {
        (self.frame, self.seconds) = (seen.step.frame, seen.calendar.seconds());
        self.statistic = if seen.step.is_tested {
            seen.step.statistic as f32
        } else {
            f32::NAN
        };
        for values in [&mut self.readings, &mut self.biases, &mut self.deviations] {
            values.resize(meters, f32::NAN);
        }
    }

    /// For any meter, plain or not.
    fn put(&mut self, place: usize, seen: &Seen<'_>, fitted: &[f64], meter: usize) {
        let (step, residual) = (seen.step, seen.step.residual);
        let sigma = residual.model().sigma()[meter];
        let normaliser = residual.redundancy_bound().normalisers()[meter];
        let (left, spread) = match residual.deviation(meter) {
            _ if !step.is_tested => (f64::NAN, f64::NAN),
            _ if normaliser != 0.0 => (
                residual.values()[meter] * normaliser * normaliser,
                normaliser,
            ),
            Some(aside) => (aside.value, aside.spread),
            None => (f64::NAN, f64::NAN),
        };
        // The open incidents have been taken out of the residual, and the pages are to show them.
        let mut bias = left * sigma + step.explained.get(meter).unwrap_or(&0.0);
        let is_left_out = step.repeated.binary_search(&meter).is_ok();
        if let Some(fitted) = fitted.get(meter).filter(|_| is_left_out) {
            bias = seen.readings[meter] - fitted;
        }
        let is_unusable = !is_left_out && residual.missing().binary_search(&meter).is_ok();
        self.readings[place] = if is_unusable {
            f32::NAN
        } else {
            seen.readings[meter] as f32
        };
        self.biases[place] = bias as f32;
        self.deviations[place] = (bias / (spread * sigma)) as f32;
    }
}

/// The values at some places, with a blank for a place that there is not.
pub(super) fn selected<T: Copy>(values: &[T], places: &[usize], blank: T) -> Vec<T> {
    places
        .iter()
        .map(|&place| *values.get(place).unwrap_or(&blank))
        .collect()
}

/// Visits the places of the few values that pass a test. Whole stretches are tested at once.
fn each_where(values: &[f64], test: impl Fn(f64) -> bool, visit: &mut impl FnMut(usize)) {
    for (stretch, start) in values.chunks(STRETCH).zip((0..).step_by(STRETCH)) {
        // Unlike `any`, this has no branch.
        if !stretch.iter().fold(false, |has, &value| has | test(value)) {
            continue;
        }
        for (&value, at) in stretch.iter().zip(start..) {
            if test(value) {
                visit(at);
            }
        }
    }
}
