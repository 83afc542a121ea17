//! Carrying what was learned over to a model that has been edited since.
//!
//! What is unchanged keeps all of it. What is new starts from the priors, and is [learned as it runs](Following).

use std::collections::HashMap;

use meterwatch_grid::{Case, Kind, Parameter};
use meterwatch_metering::{MeterTable, Network, Physics};
use meterwatch_model::{GridUpdate, ModelError, Update};

use crate::conditioner::long_run_factor;
use crate::corrections::{Corrections, GridCorrections, MeterCorrection};
use crate::extrapolation::Reach;
use crate::follower::{Following, NewMeter};
use crate::priors;

/// A new meter is taken to be as bad as this share of its fellows.
const CAUTIOUS_SHARE: f64 = 0.75;
/// No edit puts a logarithm in more doubt than this,
const MOST_DOUBT: f64 = 0.2;
/// and less than this share of the prior is only a number that has been rounded anew.
const LEAST_DOUBT: f64 = 0.05;

/// The model that some corrections were fitted to, as the present one sees it.
#[derive(Debug, Clone)]
pub struct Heritage {
    /// Where its meters, buses and branches are now.
    pub update: Update,
    /// Each present meter's scale over the one that it had then.
    pub scales: Vec<f64>,
    /// What each of the present case's parameters was then, in the present base. It may be empty if the
    /// grid is just as it was.
    pub parameters: Vec<f64>,
    /// Whether each present branch has its ends the other way round. It may be empty too.
    pub is_reversed: Vec<bool>,
    /// Whether other branches are in service.
    pub is_rewired: bool,
}

/// What the meters of one unit are like.
#[derive(Debug, Clone, Copy)]
struct Fellows {
    sigma: f64,
    autocorrelation: f64,
    /// The working sigma, and the size of the offset, each over the sigma.
    working: f64,
    offset: f64,
    gain_error: f64,
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

impl Fellows {
    /// Of meters that are not exact, each with its sigma. There must be one.
    fn of(meters: &[(f64, &MeterCorrection)]) -> Self {
        let over = |share, value: fn(f64, &MeterCorrection) -> f64| {
            quantile(
                meters
                    .iter()
                    .map(|&(sigma, meter)| value(sigma, meter))
                    .collect(),
                share,
            )
        };
        Self {
            sigma: over(0.5, |sigma, _| sigma),
            autocorrelation: over(0.5, |_, meter| meter.autocorrelation),
            working: over(CAUTIOUS_SHARE, |sigma, meter| meter.working_sigma / sigma),
            offset: over(CAUTIOUS_SHARE, |sigma, meter| meter.offset.abs() / sigma),
            gain_error: over(CAUTIOUS_SHARE, |_, meter| (meter.gain - 1.0).abs()),
        }
    }

    /// The usual ones, unless these meters are worse, as they are where they stand in for a model's errors.
    fn priors(&self, sigma: f64, is_angle: bool) -> [f64; 2] {
        let [gain, offset] = priors::of_meter(sigma, is_angle);
        [
            if is_angle {
                gain
            } else {
                gain.max(self.gain_error.min(MOST_DOUBT))
            },
            offset.max(self.offset * sigma),
        ]
    }
}

impl MeterCorrection {
    /// Of a meter of which nothing is known, beside one that was fitted.
    fn unknown(sigma: f64, fellows: &Fellows, fitted: &Self) -> Self {
        Self {
            offset: 0.0,
            directions: vec![0.0; fitted.directions.len()],
            gain: 1.0,
            autocorrelation: fellows.autocorrelation,
            working_sigma: sigma * fellows.working,
            reach: fitted.reach.map(|_| Reach {
                range: [0.0; 2],
                doubt: 0.0,
            }),
            anchor: None,
        }
    }

    /// Says whether a new scale only mends the gain that was learned, and if so allows for it. Any other stands
    /// for a new unit or a new transducer, whose scaled readings should be as before.
    fn mend_scale(&mut self, ratio: f64) -> bool {
        let is_mended = (self.gain * ratio).ln().abs() < self.gain.ln().abs();
        if is_mended {
            self.gain *= ratio;
            self.anchor = self.anchor.map(|anchor| anchor.map(|it| it * ratio));
            let ends = self.reach.iter_mut().flat_map(|reach| &mut reach.range);
            for value in self
                .directions
                .iter_mut()
                .chain(ends)
                .chain([&mut self.offset])
            {
                *value *= ratio;
            }
        }
        is_mended
    }
}

impl Corrections {
    /// The same for a table of meters, with what is left to learn of it.
    ///
    /// # Errors
    ///
    /// If a new meter has no sigma and no fellow that has one, or the heritage is not that of these corrections.
    pub fn carried_over(
        &self,
        table: &MeterTable,
        heritage: &Heritage,
    ) -> Result<(Self, Following), ModelError> {
        ModelError::check_length("meters", self.meters.len(), heritage.update.meters.saved())?;
        let mut following = Following {
            is_rewired: heritage.is_rewired,
            ..Following::default()
        };
        let (sigma, meters) = self.meters_for(table, heritage, &mut following)?;
        let grid = match table.case() {
            Some(case) => {
                self.grid
                    .carried_over(case, table.physics(), heritage, &mut following)?
            }
            None => GridCorrections::default(),
        };
        Ok((
            Self {
                sigma,
                meters,
                grid,
                tolerance: self.tolerance,
                trial: self.trial,
            },
            following,
        ))
    }

    /// Those of each unit, and under `None` of all.
    fn fellows(
        &self,
        table: &MeterTable,
        heritage: &Heritage,
    ) -> HashMap<Option<&'static str>, Fellows> {
        let mut by_unit: HashMap<_, Vec<_>> = HashMap::new();
        for (before, now) in heritage
            .update
            .meters
            .pairs()
            .filter(|&(before, _)| self.sigma[before] > 0.0)
        {
            for key in [None, Some(table.meters()[now].unit())] {
                by_unit
                    .entry(key)
                    .or_default()
                    .push((self.sigma[before], &self.meters[before]));
            }
        }
        by_unit
            .into_iter()
            .map(|(unit, meters)| (unit, Fellows::of(&meters)))
            .collect()
    }

    fn meters_for(
        &self,
        table: &MeterTable,
        heritage: &Heritage,
        following: &mut Following,
    ) -> Result<(Vec<f64>, Vec<MeterCorrection>), ModelError> {
        let places = &heritage.update.meters;
        let fellows = std::cell::LazyCell::new(|| self.fellows(table, heritage));
        let has_no_model = matches!(table.network(), Network::None);
        let (mut sigmas, mut corrections, mut unrelated) = (Vec::new(), Vec::new(), Vec::new());
        for ((at, meter), given) in table.meters().iter().enumerate().zip(table.given_sigma()) {
            // Nothing that was learned of an exact meter holds for a noisy one, nor the other way round.
            let before = places.before(at).filter(|&before| {
                given.is_none_or(|given| (given == 0.0) == (self.sigma[before] == 0.0))
            });
            let like = || {
                fellows
                    .get(&Some(meter.unit()))
                    .or(fellows.get(&None))
                    .ok_or_else(|| ModelError::Invalid("none of its meters is left".into()))
            };
            let (sigma, correction, is_known) = match before {
                Some(before) => {
                    let mut correction = self.meters[before].clone();
                    let sigma = given.unwrap_or(self.sigma[before]);
                    // A sigma is the least that is used, and a smaller one does not unlearn the noise.
                    if sigma > self.sigma[before] {
                        correction.working_sigma = correction
                            .working_sigma
                            .max(sigma * long_run_factor(correction.autocorrelation));
                    }
                    let is_known = places.is_kept(at) || correction.mend_scale(heritage.scales[at]);
                    (sigma, correction, is_known)
                }
                None => {
                    let usual = || {
                        fellows
                            .get(&Some(meter.unit()))
                            .map(|fellows| fellows.sigma)
                    };
                    let lacking = || {
                        ModelError::Invalid(format!(
                            "{} is new to it, and needs a sigma",
                            meter.tag
                        ))
                    };
                    let sigma = given
                        .or_else(usual)
                        .or_else(|| table.default_sigma(meter))
                        .ok_or_else(lacking)?;
                    unrelated.extend(has_no_model.then_some(at));
                    (
                        sigma,
                        MeterCorrection::unknown(sigma, like()?, &self.meters[0]),
                        has_no_model,
                    )
                }
            };
            if !is_known && sigma > 0.0 && !meter.is_off {
                let mut priors = like()?.priors(sigma, meter.kind() == Some(Kind::Angle));
                // With no model, an offset is a column's level, and no error.
                priors[1] = if has_no_model { sigma } else { priors[1] };
                following.meters.push(NewMeter { meter: at, priors });
            }
            sigmas.push(sigma);
            corrections.push(correction);
        }
        // With no model, nothing relates a new column to the rest, so it is a state of its own.
        for (at, correction) in corrections.iter_mut().enumerate() {
            correction
                .directions
                .extend(unrelated.iter().map(|&own| f64::from(own == at)));
        }
        Ok((sigmas, corrections))
    }
}

impl GridCorrections {
    fn carried_over(
        &self,
        case: &Case,
        physics: Physics,
        heritage: &Heritage,
        following: &mut Following,
    ) -> Result<Self, ModelError> {
        let mut grid = self.clone();
        let is_learned = !self.branches.is_empty();
        if let Some(update) = &heritage.update.grid {
            grid.arrange(update, &heritage.is_reversed)?;
            following.has_lost_branch = update.branches.pairs().count() < update.branches.saved();
        }
        let mut factors = grid.factors(case)?;
        for (at, parameter) in case.parameters().enumerate() {
            let prior = priors::of_parameter(case, parameter, physics, self.has_losses);
            let now = case.value_of(parameter);
            let then = heritage.parameters.get(at).copied().unwrap_or(now);
            // A fit leaves a factor of exactly 1 only where the history had no flow.
            let was_idle = is_learned
                && parameter
                    .branch()
                    .is_some_and(|branch| grid.branches[branch] == [1.0; 4]);
            let doubt = match (physics, parameter) {
                _ if prior == 0.0 => 0.0,
                _ if was_idle => prior,
                _ if then == now => 0.0,
                (Physics::Dc, Parameter::Ratio(_)) => prior,
                _ => follow_edit(&mut factors[at], then / now, prior),
            };
            if doubt > LEAST_DOUBT * prior {
                following.parameters.push((at, doubt));
            }
        }
        grid.set_factors(case, &factors);
        Ok(grid)
    }

    fn arrange(&mut self, update: &GridUpdate, is_reversed: &[bool]) -> Result<(), ModelError> {
        if !self.branches.is_empty() {
            update.branches.arrange(&mut self.branches, [1.0; 4])?;
        }
        if !self.shunts.is_empty() {
            update.buses.arrange(&mut self.shunts, 1.0)?;
        }
        if !self.flows.is_empty() {
            update.branches.arrange(&mut self.flows, None)?;
        }
        if let Some(habits) = &mut self.habits {
            habits.follow(&update.buses)?;
        }
        for branch in (0..is_reversed.len()).filter(|&branch| is_reversed[branch]) {
            if let Some([.., ratio]) = self.branches.get_mut(branch) {
                *ratio = ratio.recip();
            }
            if let Some(Some(flow)) = self.flows.get_mut(branch) {
                *flow = -*flow;
            }
        }
        Ok(())
    }
}

/// Gives a parameter its factor after an edit, and gives the doubt about that. `ratio` is the old case's
/// value over the new one's, or NaN if it had none.
///
/// An edit may mend the case, and then the value that was learned stands. Or the grid itself has changed, and
/// the new value stands. Either way the doubt covers the other.
fn follow_edit(factor: &mut f64, ratio: f64, prior: f64) -> f64 {
    let [before, after] = [*factor, *factor * ratio].map(|factor| factor.ln().abs());
    if after < before + prior / 2.0 {
        *factor *= ratio;
        return after.min(ratio.ln().abs()).min(MOST_DOUBT);
    }
    *factor = 1.0;
    if after.is_finite() {
        (after / 2.0).min(MOST_DOUBT).max(prior)
    } else {
        prior
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mended_value_leaves_the_learned_one_as_it_was() {
        let mut factor = 1.19;
        let doubt = follow_edit(&mut factor, 1.0 / 1.2, 0.05);
        assert!((factor * 1.2 - 1.19).abs() < 1e-12);
        assert!((doubt - (1.2_f64 / 1.19).ln()).abs() < 1e-12);
    }

    #[test]
    fn any_other_edit_is_believed_and_the_doubt_reaches_back_to_what_was_learned() {
        let mut factor = 1.02;
        let doubt = follow_edit(&mut factor, 1.0 / 0.8, 0.05);
        assert_eq!(factor, 1.0);
        assert!((2.0 * doubt - (1.02_f64 / 0.8).ln()).abs() < 1e-12);
    }

    #[test]
    fn a_value_that_was_zero_or_lacking_starts_from_the_prior() {
        for ratio in [0.0, f64::NAN, f64::INFINITY, -1.0] {
            let mut factor = 1.1;
            assert_eq!((follow_edit(&mut factor, ratio, 0.1), factor), (0.1, 1.0));
        }
    }
}
