//! From an `[[attack]]` table to an attack on a system.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_attack::{Attack, AttackError, Size, Timing, bounded_vector};
use meterwatch_metering::System;
use meterwatch_model::Projector;
use meterwatch_words::did_you_mean;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::scenario::MOST_FRAMES;
use crate::section::{ANY, Section};
use crate::{EvalError, Files};

/// Each kind, with its keys beyond those that all have.
const KINDS: [(&str, &str); 15] = [
    ("constant", "size residual_size meters values file columns"),
    ("cycling", "size residual_size meters file columns growth"),
    ("bias", "size residual_size meters"),
    ("ramp", "size residual_size meters frames"),
    ("intermittent", "size residual_size meters on off"),
    ("random-sign", "size residual_size meters"),
    ("hopping", "size residual_size meters"),
    ("bounded", "size residual_size rho_l rho_u"),
    ("scaled", "meters factor"),
    ("frozen", "meters"),
    ("replay", "meters lag"),
    ("noise", "size residual_size meters"),
    ("clock", "size residual_size bus frames"),
    ("stealth", "size states"),
    ("wrong-model", "size residual_size states error"),
];
/// How many random vectors a `bounded` attack draws from.
const BOUNDED_VECTORS: usize = 16;

/// Builds the attacks on one system. It factors the model only if an attack needs that.
pub(crate) struct Planner<'a> {
    system: &'a System,
    files: &'a dyn Files,
    projector: OnceCell<Arc<Projector>>,
}

impl<'a> Planner<'a> {
    pub(crate) fn new(system: &'a System, files: &'a dyn Files) -> Self {
        Self {
            system,
            files,
            projector: OnceCell::new(),
        }
    }

    /// The attack, and its label.
    pub(crate) fn plan(
        &self,
        section: &Section,
        random: &mut Pcg64Mcg,
    ) -> Result<(String, Attack), EvalError> {
        let kind = section.need("kind", section.choice("kind", &KINDS.map(|kind| kind.0))?)?;
        let keys = KINDS
            .iter()
            .find(|entry| entry.0 == kind)
            .map_or("", |entry| entry.1);
        section.allow(
            &format!("a {kind} attack"),
            &format!("kind label onset end {keys}"),
        )?;
        let onset = section.count("onset", 1.0..=MOST_FRAMES)?.unwrap_or(1);
        let end = section.count("end", onset as f64..=MOST_FRAMES)?;
        let attack = self
            .of_kind(kind, section, random)?
            .map_err(|cause| section.fault("kind", cause))?;
        Ok((
            section.word("label")?.unwrap_or(kind).into(),
            attack.during(onset, end),
        ))
    }

    fn of_kind(
        &self,
        kind: &str,
        section: &Section,
        random: &mut Pcg64Mcg,
    ) -> Result<Result<Attack, AttackError>, EvalError> {
        let length =
            |key: &str, least: f64| section.need(key, section.count(key, least..=MOST_FRAMES)?);
        let named = || section.need("meters", self.meters(section)?);
        let on_named = |timing| {
            Ok(Attack::cycle(
                [self.sized(section, self.ones(&named()?))?],
                timing,
            ))
        };
        match kind {
            "constant" => Ok(Attack::cycle(
                self.vectors(section, 1, random)?,
                Timing::Steady,
            )),
            "cycling" => {
                let growth = section.number("growth", ANY)?.unwrap_or(1e-6);
                Ok(Attack::cycle(
                    self.vectors(section, 3, random)?,
                    Timing::Growing(growth),
                ))
            }
            "bias" => on_named(Timing::Steady),
            "ramp" => on_named(Timing::Ramp(length("frames", 1.0)?)),
            "intermittent" => on_named(Timing::Intermittent(
                length("on", 1.0)?,
                length("off", 0.0)?,
            )),
            "random-sign" => on_named(Timing::RandomSign),
            "hopping" => self.hopping(section),
            "clock" => self.clock(section),
            "bounded" => {
                let bound = |key| section.need(key, section.number(key, 1e-50..=1e50)?);
                let (bounds, size, projector) = (
                    (bound("rho_l")?, bound("rho_u")?),
                    size(section)?,
                    self.projector()?,
                );
                let vectors: Result<Vec<_>, _> = (0..BOUNDED_VECTORS)
                    .map(|_| bounded_vector(projector, bounds, size, random))
                    .collect();
                Ok(vectors.and_then(|vectors| Attack::hopping(vectors, Timing::Steady)))
            }
            "scaled" => Ok(Attack::scaled(
                named()?,
                section.need("factor", section.number("factor", ANY)?)?,
            )),
            "frozen" => Ok(Ok(Attack::frozen(named()?))),
            "replay" => Ok(Attack::replay(
                self.meters(section)?.unwrap_or_else(|| self.noisy_meters()),
                length("lag", 1.0)?,
            )),
            "noise" => {
                let meters = named()?;
                let spread = self.spread(section, &meters)?;
                Ok(Attack::noise(
                    self.ones(&meters).iter().map(|one| one * spread).collect(),
                ))
            }
            _ => Ok(Attack::cycle(
                [self.sized(section, self.state_change(kind, section, random)?)?],
                Timing::Steady,
            )),
        }
    }

    fn projector(&self) -> Result<&Arc<Projector>, EvalError> {
        if let Some(projector) = self.projector.get() {
            return Ok(projector);
        }
        let projector = Arc::new(Projector::new(self.system.model().clone())?);
        Ok(self.projector.get_or_init(|| projector))
    }

    fn noisy_meters(&self) -> Vec<usize> {
        let sigma = self.system.model().sigma();
        (0..sigma.len())
            .filter(|&meter| sigma[meter] > 0.0)
            .collect()
    }

    fn find_meters(
        &self,
        section: &Section,
        key: &str,
        wanted: &[String],
    ) -> Result<Vec<usize>, EvalError> {
        let model = self.system.model();
        find(
            section,
            key,
            "meter",
            wanted,
            &(0..model.meters())
                .map(|meter| model.meter_name(meter))
                .collect::<Vec<_>>(),
        )
    }

    fn meters(&self, section: &Section) -> Result<Option<Vec<usize>>, EvalError> {
        section
            .words("meters")?
            .map(|names| self.find_meters(section, "meters", names))
            .transpose()
    }

    fn spread_over(&self, meters: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut vector = vec![0.0; self.system.model().meters()];
        meters
            .iter()
            .zip(values)
            .for_each(|(&meter, value)| vector[meter] = value);
        vector
    }

    fn ones(&self, meters: &[usize]) -> Vec<f64> {
        self.spread_over(meters, std::iter::repeat(1.0))
    }

    fn sized(&self, section: &Section, vector: Vec<f64>) -> Result<Vec<f64>, EvalError> {
        let size = section.need("size", size(section)?)?;
        let key = if matches!(size, Size::Reading(_)) {
            "size"
        } else {
            "residual_size"
        };
        size.apply(self.projector()?, vector)
            .map_err(|cause| section.fault(key, format!("the attack cannot be made: {cause}")))
    }

    /// The size in the meters' unit of independent errors on these meters.
    fn spread(&self, section: &Section, meters: &[usize]) -> Result<f64, EvalError> {
        let size = match section.need("size", size(section)?)? {
            Size::Residual(size) => size,
            _ => return section.need("size", section.number("size", ANY)?),
        };
        let (redundancy, sigma) = (
            self.projector()?.redundancy().values(),
            self.system.model().sigma(),
        );
        let gain: f64 = meters
            .iter()
            .filter(|&&m| sigma[m] > 0.0)
            .map(|&m| redundancy[m] / sigma[m].powi(2))
            .sum();
        Some(size / gain.sqrt())
            .filter(|spread| spread.is_finite())
            .ok_or_else(|| {
                section.fault(
                    "residual_size",
                    format!(
                        "nothing checks {}, so give a size",
                        self.system.model().meter_name(meters[0])
                    ),
                )
            })
    }

    fn hopping(&self, section: &Section) -> Result<Result<Attack, AttackError>, EvalError> {
        let redundancy = self.projector()?.redundancy().values();
        let checked = || {
            (0..redundancy.len())
                .filter(|&meter| redundancy[meter] > 0.0)
                .collect()
        };
        let meters = self.meters(section)?.unwrap_or_else(checked);
        let sizes = meters
            .iter()
            .map(|&meter| self.spread(section, &[meter]))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Attack::hopping(
            meters
                .iter()
                .zip(sizes)
                .map(|(&meter, size)| self.spread_over(&[meter], [size])),
            Timing::Steady,
        ))
    }

    /// A step of all the angles at one bus, or with `frames` a drift.
    fn clock(&self, section: &Section) -> Result<Result<Attack, AttackError>, EvalError> {
        let bus = section.need("bus", section.count("bus", 0.0..=1e15)?)?;
        let stations = self.system.clocks();
        let Some(station) = stations.iter().find(|station| station.bus == bus) else {
            let cause = format!("no meter reads an angle at bus {bus}, as A{bus} would");
            return Err(section.fault("bus", cause));
        };
        let frames = section.count("frames", 1.0..=MOST_FRAMES)?;
        Ok(Attack::cycle(
            [self.sized(section, self.ones(&station.meters))?],
            frames.map_or(Timing::Steady, Timing::Ramp),
        ))
    }

    /// Vectors from a file or from `values`, resized if a size is given; or else `count` random ones.
    fn vectors(
        &self,
        section: &Section,
        count: usize,
        random: &mut Pcg64Mcg,
    ) -> Result<Vec<Vec<f64>>, EvalError> {
        let meters = self.meters(section)?.unwrap_or_else(|| self.noisy_meters());
        let given = match (section.word("file")?, section.numbers("values", ANY)?) {
            (Some(_), Some(_)) => {
                return Err(section.fault("values", "give file or values, not both"));
            }
            (Some(file), None) => self.read_vectors(section, file)?,
            (None, Some(values)) if values.len() == meters.len() => {
                vec![self.spread_over(&meters, values)]
            }
            (None, Some(values)) => {
                return Err(section.fault(
                    "values",
                    format!(
                        "there are {} values for {} meters",
                        values.len(),
                        meters.len()
                    ),
                ));
            }
            (None, None) => {
                let sigma = self.system.model().sigma();
                let mut draw = || {
                    meters
                        .iter()
                        .map(|&m| sigma[m] * random.sample::<f64, _>(StandardNormal))
                        .collect::<Vec<_>>()
                };
                return (0..count)
                    .map(|_| self.sized(section, self.spread_over(&meters, draw())))
                    .collect();
            }
        };
        if count == 1 && given.len() > 1 {
            return Err(section.fault(
                "columns",
                "a constant attack has one vector; choose it with columns",
            ));
        }
        match size(section)? {
            Some(_) => given
                .into_iter()
                .map(|vector| self.sized(section, vector))
                .collect(),
            None => Ok(given),
        }
    }

    fn read_vectors(&self, section: &Section, file: &str) -> Result<Vec<Vec<f64>>, EvalError> {
        if section.words("meters")?.is_some() {
            return Err(section.fault("meters", "give file or meters, not both"));
        }
        let sheet = self
            .files
            .vectors(file)
            .map_err(|cause| section.fault("file", cause))?;
        let meters = self.find_meters(section, "file", &sheet.rows)?;
        let columns = find(
            section,
            "columns",
            "column",
            section.words("columns")?.unwrap_or(&sheet.columns),
            &sheet.columns,
        )?;
        Ok(columns
            .into_iter()
            .map(|at| self.spread_over(&meters, sheet.values.iter().map(|row| row[at])))
            .collect())
    }

    /// `Hc` for a shift of some states, with the true `H` or with one that is wrong by a share `error`.
    fn state_change(
        &self,
        kind: &str,
        section: &Section,
        random: &mut Pcg64Mcg,
    ) -> Result<Vec<f64>, EvalError> {
        let model = self.system.model();
        let names: Vec<String> = (0..model.states())
            .map(|state| model.state_name(state))
            .collect();
        let mut change = vec![0.0; names.len()];
        let states = find(
            section,
            "states",
            "state",
            section.need("states", section.words("states")?)?,
            &names,
        )?;
        states.into_iter().for_each(|state| change[state] = 1.0);
        if kind == "stealth" {
            return Ok(model.matrix().times(&change));
        }
        let error = section.number("error", 0.0..=0.9)?.unwrap_or(0.2);
        let mut factor = || 1.0 + error * random.random_range(-1.0..1.0);
        let Some(mut metering) = self.system.metering().cloned() else {
            return Ok(model
                .matrix()
                .times(&change)
                .into_iter()
                .map(|value| value * factor())
                .collect());
        };
        metering.case = Arc::new(metering.case.with_scaled_reactances(factor));
        Ok(System::grid(metering, model.sigma().to_vec())?
            .model()
            .matrix()
            .times(&change))
    }
}

fn size(section: &Section) -> Result<Option<Size>, EvalError> {
    match (
        section.number("size", ANY)?,
        section.number("residual_size", ANY)?,
    ) {
        (Some(_), Some(_)) => {
            Err(section.fault("residual_size", "give size or residual_size, not both"))
        }
        (reading, residual) => Ok(reading.map(Size::Reading).or(residual.map(Size::Residual))),
    }
}

/// The places of some names among those known, in any letter case.
fn find(
    section: &Section,
    key: &str,
    what: &str,
    wanted: &[String],
    known: &[String],
) -> Result<Vec<usize>, EvalError> {
    let places: HashMap<String, usize> = known
        .iter()
        .map(|name| name.to_lowercase())
        .zip(0..)
        .collect();
    let place = |name: &String| {
        places.get(&name.to_lowercase()).copied().ok_or_else(|| {
            section.fault(
                key,
                format!(
                    "there is no {what} '{name}'{}",
                    did_you_mean(name, known.iter().map(String::as_str))
                ),
            )
        })
    };
    wanted.iter().map(place).collect()
}
