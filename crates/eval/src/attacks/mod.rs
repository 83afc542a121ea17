//! From an `[[attack]]` table to an attack on a system.

mod keys;
mod stations;
mod stealth;

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::Arc;

use meterwatch_attack::{Attack, Size, Timing, bounded_vector};
use meterwatch_metering::System;
use meterwatch_model::Projector;
use meterwatch_words::did_you_mean;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::table::Table;
use crate::values::{Frames, List, Number, Word};
use crate::{EvalError, Files};
use keys::{Kind, Names, SHARED, Shared};

/// How many random vectors a `bounded` attack draws from.
const BOUNDED_VECTORS: usize = 16;

/// Builds the attacks on one system. It factors the model only if an attack needs that.
pub(crate) struct Planner<'a> {
    system: &'a System,
    files: &'a dyn Files,
    projector: OnceCell<Arc<Projector>>,
}

/// One attack that is being built.
struct Plan<'a> {
    planner: &'a Planner<'a>,
    system: &'a System,
    table: &'a Table,
    size: Option<Size>,
}

/// Where a `constant` or a `cycling` attack gets its vectors.
struct Vectors {
    meters: Option<Names>,
    values: Option<List<Number>>,
    file: Option<Word>,
    columns: Option<Names>,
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
        table: &Table,
        random: &mut Pcg64Mcg,
    ) -> Result<(String, Attack), EvalError> {
        let shared: Shared = table.read(&[])?;
        let name = shared.kind.0.to_lowercase();
        let kind: Kind = table.read_kind(&name, &SHARED)?;
        let size = match (shared.size, shared.residual_size) {
            (Some(_), Some(_)) => {
                return Err(table.fault("residual_size", "give size or residual_size, not both"));
            }
            (reading, residual) => reading
                .map(|it| Size::Reading(it.0))
                .or(residual.map(|it| Size::Residual(it.0))),
        };
        if let (
            Kind::Scaled { .. }
            | Kind::Frozen { .. }
            | Kind::Replay { .. }
            | Kind::Station { .. }
            | Kind::Redistribution { .. },
            Some(size),
        )
        | (Kind::Stealth { .. }, Some(size @ Size::Residual(_))) = (&kind, size)
        {
            return Err(table.fault(
                key_of(size),
                format!("a {name} attack has no {}", key_of(size)),
            ));
        }
        let onset = shared.onset.map_or(1, |it| it.0);
        let end = shared.end.map(|it| it.0);
        if end.is_some_and(|end| end < onset) {
            return Err(table.fault("end", "the end comes before the onset"));
        }
        let plan = Plan {
            planner: self,
            system: self.system,
            table,
            size,
        };
        Ok((
            shared.label.map_or(name, |it| it.0),
            plan.attack(kind, random)?.during(onset, end),
        ))
    }
}

fn rising(frames: Option<Frames>) -> Timing {
    frames.map_or(Timing::Steady, |it| Timing::Ramp(it.0))
}

fn key_of(size: Size) -> &'static str {
    match size {
        Size::Reading(_) => "size",
        Size::Residual(_) => "residual_size",
    }
}

impl Plan<'_> {
    fn attack(&self, kind: Kind, random: &mut Pcg64Mcg) -> Result<Attack, EvalError> {
        let on_all = |meters: &[usize], timing| {
            Ok::<_, EvalError>(Attack::cycle([self.sized(self.ones(meters))?], timing))
        };
        let attack = match kind {
            Kind::Constant {
                meters,
                values,
                file,
                columns,
            } => Attack::cycle(
                self.vectors(
                    Vectors {
                        meters,
                        values,
                        file,
                        columns,
                    },
                    1,
                    random,
                )?,
                Timing::Steady,
            ),
            Kind::Cycling {
                meters,
                file,
                columns,
                growth,
            } => {
                let vectors = self.vectors(
                    Vectors {
                        meters,
                        values: None,
                        file,
                        columns,
                    },
                    3,
                    random,
                )?;
                Attack::cycle(vectors, Timing::Growing(growth.map_or(1e-6, |it| it.0)))
            }
            Kind::Bias { meters } => on_all(&self.meters(meters)?, Timing::Steady)?,
            Kind::Ramp { meters, frames } => on_all(&self.meters(meters)?, Timing::Ramp(frames.0))?,
            Kind::Intermittent { meters, on, off } => {
                on_all(&self.meters(meters)?, Timing::Intermittent(on.0, off.0))?
            }
            Kind::RandomSign { meters } => on_all(&self.meters(meters)?, Timing::RandomSign)?,
            Kind::Clock { bus, frames } => on_all(&self.angles_at(&bus.0)?, rising(frames))?,
            Kind::Hopping { meters } => Attack::hopping(self.hops(meters)?, Timing::Steady),
            Kind::Bounded { rho_l, rho_u } => {
                let projector = self.projector()?;
                let vectors = (0..BOUNDED_VECTORS)
                    .map(|_| bounded_vector(projector, (rho_l.0, rho_u.0), self.size, random));
                vectors
                    .collect::<Result<Vec<_>, _>>()
                    .and_then(|vectors| Attack::hopping(vectors, Timing::Steady))
            }
            Kind::Scaled { meters, factor } => Attack::scaled(self.meters(meters)?, factor.0),
            Kind::Frozen { meters } => Ok(Attack::frozen(self.meters(meters)?)),
            Kind::Replay { meters, lag, noise } => {
                let (meters, sigma) = (self.meters_or_all(meters)?, self.system.model().sigma());
                let spreads = meters
                    .iter()
                    .map(|&at| noise.unwrap_or_default().0 * sigma[at]);
                let spreads = self.spread_over(&meters, spreads);
                Attack::replay(meters, lag.0).and_then(|replay| replay.with_noise(spreads))
            }
            Kind::Station {
                station,
                symptom,
                lag,
                factor,
            } => self.station(station, symptom.0, lag, factor)?,
            Kind::Noise { meters } => {
                let meters = self.meters(meters)?;
                Attack::noise(self.spread_over(&meters, std::iter::repeat(self.spread(&meters)?)))
            }
            Kind::Stealth {
                states,
                buses,
                frames,
            } => {
                let change = match (states, buses) {
                    (Some(states), None) => self.state_change(states)?,
                    (None, Some(buses)) => self.careful_turn(buses)?,
                    _ => return Err(self.table.fault("states", "give either states or buses")),
                };
                let vector = self.system.model().matrix().times(&change);
                Attack::cycle([self.sized(vector)?], rising(frames))
            }
            Kind::Redistribution {
                buses,
                values,
                frames,
            } => {
                let change = self.redistribution(buses, values)?;
                Attack::cycle(
                    [self.system.model().matrix().times(&change)],
                    rising(frames),
                )
            }
            Kind::WrongModel { states, error } => {
                let vector = self.misread(
                    &self.state_change(states)?,
                    error.map_or(0.2, |it| it.0),
                    random,
                )?;
                Attack::cycle([self.sized(vector)?], Timing::Steady)
            }
        };
        attack.map_err(|cause| self.table.fault("kind", cause))
    }

    fn projector(&self) -> Result<&Arc<Projector>, EvalError> {
        if let Some(projector) = self.planner.projector.get() {
            return Ok(projector);
        }
        let projector = Arc::new(Projector::new(self.system.model().clone())?);
        Ok(self.planner.projector.get_or_init(|| projector))
    }

    /// The places of some names among those known, in any letter case.
    fn find(
        &self,
        key: &str,
        what: &str,
        wanted: impl IntoIterator<Item = String>,
        known: &[String],
    ) -> Result<Vec<usize>, EvalError> {
        let places: HashMap<String, usize> = known
            .iter()
            .map(|name| name.to_lowercase())
            .zip(0..)
            .collect();
        let place = |name: String| {
            places.get(&name.to_lowercase()).copied().ok_or_else(|| {
                let hint = did_you_mean(&name, known.iter().map(String::as_str));
                self.table
                    .fault(key, format!("there is no {what} '{name}'{hint}"))
            })
        };
        wanted.into_iter().map(place).collect()
    }

    fn meter_names(&self) -> Vec<String> {
        let model = self.system.model();
        (0..model.meters())
            .map(|meter| model.meter_name(meter))
            .collect()
    }

    fn meters(&self, names: Names) -> Result<Vec<usize>, EvalError> {
        self.find("meters", "meter", texts(names), &self.meter_names())
    }

    /// With no names, it is all but the exact ones.
    fn meters_or_all(&self, names: Option<Names>) -> Result<Vec<usize>, EvalError> {
        names.map_or_else(
            || Ok(positive(self.system.model().sigma())),
            |names| self.meters(names),
        )
    }

    fn angles_at(&self, name: &str) -> Result<Vec<usize>, EvalError> {
        let case = self.system.metering().map(|metering| &metering.case);
        let number = case.map(|case| case.find_bus(name).map(|bus| case.buses()[bus].number));
        let number = number.transpose();
        let number = number.map_err(|cause| self.table.fault("bus", cause.to_string()))?;
        let mut clocks = self.system.clocks().into_iter();
        let clock = clocks.find(|clock| Some(clock.bus) == number);
        let absent = || {
            let cause = format!("no meter reads an angle at bus {name}, as an A meter would");
            self.table.fault("bus", cause)
        };
        clock.map(|clock| clock.meters).ok_or_else(absent)
    }

    fn spread_over(&self, meters: &[usize], values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut vector = vec![0.0; self.system.model().meters()];
        for (&meter, value) in meters.iter().zip(values) {
            vector[meter] = value;
        }
        vector
    }

    fn ones(&self, meters: &[usize]) -> Vec<f64> {
        self.spread_over(meters, std::iter::repeat(1.0))
    }

    fn needed_size(&self) -> Result<Size, EvalError> {
        self.size
            .ok_or_else(|| self.table.fault("size", "missing field `size`"))
    }

    fn sized(&self, vector: Vec<f64>) -> Result<Vec<f64>, EvalError> {
        let size = self.needed_size()?;
        size.apply(self.projector()?, vector).map_err(|cause| {
            self.table
                .fault(key_of(size), format!("the attack cannot be made: {cause}"))
        })
    }

    /// The size in the meters' unit of independent errors on these meters.
    fn spread(&self, meters: &[usize]) -> Result<f64, EvalError> {
        let size = match self.needed_size()? {
            Size::Reading(size) => return Ok(size),
            Size::Residual(size) => size,
        };
        let model = self.system.model();
        let redundancy = self.projector()?.redundancy().values();
        let noisy = meters.iter().filter(|&&meter| model.sigma()[meter] > 0.0);
        let gain: f64 = noisy
            .map(|&meter| redundancy[meter] / model.sigma()[meter].powi(2))
            .sum();
        Some(size / gain.sqrt())
            .filter(|spread| spread.is_finite())
            .ok_or_else(|| {
                self.table.fault(
                    "residual_size",
                    format!(
                        "nothing checks {}, so give a size",
                        model.meter_name(meters[0])
                    ),
                )
            })
    }

    /// A vector for each of these meters, or for each that anything checks.
    fn hops(&self, names: Option<Names>) -> Result<Vec<Vec<f64>>, EvalError> {
        let meters = match names {
            Some(names) => self.meters(names)?,
            None => positive(self.projector()?.redundancy().values()),
        };
        meters
            .into_iter()
            .map(|meter| Ok(self.spread_over(&[meter], [self.spread(&[meter])?])))
            .collect()
    }

    /// Vectors from a file or from `values`, resized if a size is given; or else `count` random ones.
    fn vectors(
        &self,
        keys: Vectors,
        count: usize,
        random: &mut Pcg64Mcg,
    ) -> Result<Vec<Vec<f64>>, EvalError> {
        let has_meters = keys.meters.is_some();
        let meters = self.meters_or_all(keys.meters)?;
        let given = match (keys.file, keys.values) {
            (Some(_), Some(_)) => {
                return Err(self.table.fault("values", "give file or values, not both"));
            }
            (Some(_), None) if has_meters => {
                return Err(self.table.fault("meters", "give file or meters, not both"));
            }
            (Some(file), None) => self.read_vectors(&file.0, keys.columns)?,
            (None, Some(List(values))) if values.len() == meters.len() => {
                vec![self.spread_over(&meters, values.iter().map(|it| it.0))]
            }
            (None, Some(List(values))) => {
                return Err(self.table.fault(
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
                let mut draw =
                    |&meter: &usize| sigma[meter] * random.sample::<f64, _>(StandardNormal);
                return (0..count)
                    .map(|_| self.sized(self.spread_over(&meters, meters.iter().map(&mut draw))))
                    .collect();
            }
        };
        if count == 1 && given.len() > 1 {
            return Err(self.table.fault(
                "columns",
                "a constant attack has one vector; choose it with columns",
            ));
        }
        match self.size {
            Some(_) => given.into_iter().map(|vector| self.sized(vector)).collect(),
            None => Ok(given),
        }
    }

    fn read_vectors(&self, file: &str, columns: Option<Names>) -> Result<Vec<Vec<f64>>, EvalError> {
        let sheet = self
            .planner
            .files
            .vectors(file)
            .map_err(|cause| self.table.fault("file", cause))?;
        let meters = self.find("file", "meter", sheet.rows, &self.meter_names())?;
        let columns = self.find(
            "columns",
            "column",
            columns.map_or(sheet.columns.clone(), texts),
            &sheet.columns,
        )?;
        Ok(columns
            .into_iter()
            .map(|at| self.spread_over(&meters, sheet.values.iter().map(|row| row[at])))
            .collect())
    }
}

fn texts(names: Names) -> Vec<String> {
    names.0.into_iter().map(|name| name.0).collect()
}

/// The places of the values above 0.
fn positive(values: &[f64]) -> Vec<usize> {
    (0..values.len()).filter(|&at| values[at] > 0.0).collect()
}
