//! How the true state moves, and what the meters would read without noise.

use std::f64::consts::TAU;
use std::sync::Arc;

use meterwatch_ac::{AcFlow, Network};
use meterwatch_grid::{Bus, Case, DcFlow};
use meterwatch_metering::{Metering, Physics, System};
use meterwatch_model::LinearModel;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;
use serde::Deserialize;

use crate::seasons::Seasons;
use crate::table::Table;
use crate::values::{Choice, Day, List, Number, Share, Step, Word};
use crate::{EvalError, Files};

/// The keys of a `[state]` table of any kind. `turn` is for the angles.
const SHARED_KEYS: [&str; 4] = ["kind", "case", "physics", "turn"];

#[derive(Deserialize)]
struct SharedKeys {
    kind: Option<Word>,
    case: Option<Word>,
    physics: Option<Choice<Physics>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Kind {
    Constant {},
    Ramp {
        buses: Option<List<Word>>,
        rates: Option<List<Number>>,
    },
    Daily {
        day: Option<Day>,
        swing: Option<Share>,
        noise: Option<Share>,
    },
    Profile {
        file: Word,
    },
    Walk {
        step: Option<Step>,
    },
}

/// The paper moves 100 W a frame: off bus 3, and onto each of buses 5 and 11.
const PAPER_RAMP: ([&str; 3], [Number; 3]) = (
    ["3", "5", "11"],
    [Number(-1e-4), Number(1e-4), Number(1e-4)],
);

/// How the loads move.
#[derive(Debug)]
enum Loads {
    /// Each bus's MW per frame. The slack bus makes up the difference.
    Ramp(Vec<(usize, f64)>),
    Daily {
        day: f64,
        swing: f64,
        noise: f64,
    },
    /// Each column is a bus's load, or a factor on all other loads. It starts again at its end.
    Profile {
        buses: Vec<Option<usize>>,
        rows: Vec<Vec<f64>>,
    },
}

#[derive(Debug, Clone)]
enum Flow {
    /// For the model's own grid.
    Dc(Arc<DcFlow>),
    /// For a matrix, with the bus of each of its states.
    Angles(Arc<(DcFlow, Vec<usize>)>),
    Ac(Box<(AcFlow, Network)>),
}

#[derive(Debug, Clone)]
enum Motion {
    /// The first state and readings, and their change per frame. It needs no flow after the start.
    Straight(Arc<[Vec<f64>; 4]>),
    Walk(f64),
    Loads(Arc<Case>, Arc<Loads>, Flow),
}

/// A course of the state. Each run has a clone.
#[derive(Debug, Clone)]
pub(crate) struct Trajectory {
    model: LinearModel,
    motion: Motion,
    seasons: Option<Seasons>,
    state: Vec<f64>,
    frames: u64,
}

impl Trajectory {
    pub(crate) fn new(
        table: &Table,
        system: &System,
        seasons: Option<Seasons>,
        files: &dyn Files,
    ) -> Result<Self, EvalError> {
        let model = system.model().clone();
        let shared: SharedKeys = table.read(&[])?;
        let wired = system.metering().map(Metering::wired);
        let case = match (shared.case, wired.as_deref()) {
            (Some(_), Some(_)) => return Err(table.fault("case", "the model has a case already")),
            (Some(name), None) => {
                let case = files.case(&name.0);
                let case = case.map_err(|cause| table.fault("case", cause))?;
                Some(case.wiring(&[]).map_or_else(|| case.into(), |it| it.case))
            }
            (None, metering) => metering.map(|metering| metering.case.clone()),
        };
        let usual_kind = if case.is_some() { "constant" } else { "walk" };
        let kind: Kind = table.read_kind(
            &shared
                .kind
                .map_or(usual_kind.into(), |it| it.0.to_lowercase()),
            &SHARED_KEYS,
        )?;
        let physics = shared
            .physics
            .map(|it| it.0)
            .or(system.metering().map(|metering| metering.physics));
        let is_ac = physics == Some(Physics::Ac);
        if seasons.is_some() && !is_ac {
            return Err(table.fault(
                "physics",
                "the seasons change only resistances, so they need readings with physics = \"ac\"",
            ));
        }
        let is_straight = seasons.is_none()
            && matches!(
                (&kind, is_ac),
                (Kind::Constant {}, _) | (Kind::Ramp { .. }, false)
            );
        let motion = match (kind, case) {
            (Kind::Walk { .. }, _) if is_ac => {
                return Err(table.fault("kind", "a walk needs a linear model, not AC physics"));
            }
            (Kind::Walk { step }, _) => Motion::Walk(step.map_or(0.01, |it| it.0)),
            (Kind::Constant {}, None) if !is_ac => Motion::Walk(0.0),
            (_, None) => {
                return Err(table.fault(
                    "kind",
                    "this state needs a grid: name its case, or use a walk",
                ));
            }
            (kind, Some(case)) => {
                let (loads, flow) = (
                    Loads::new(kind, table, &case, files)?,
                    Flow::new(table, system, &case, is_ac)?,
                );
                Motion::Loads(case, Arc::new(loads), flow)
            }
        };
        let trajectory = Self {
            state: vec![0.0; model.states()],
            model,
            motion,
            seasons,
            frames: 0,
        };
        trajectory.simplified(is_straight)
    }

    /// Tries two frames, so that a flow which diverges is found before any work, and drops the flow if it is
    /// `straight`.
    fn simplified(mut self, straight: bool) -> Result<Self, EvalError> {
        let (mut trial, mut random) = (self.clone(), Pcg64Mcg::new(1));
        let [mut first, mut second] = [(); 2].map(|()| vec![0.0; self.model.meters()]);
        trial.advance(&mut random, &mut first)?;
        self.state.clone_from(&trial.state);
        if straight {
            trial.advance(&mut random, &mut second)?;
            let change = |to: &[f64], from: &[f64]| {
                to.iter().zip(from).map(|(to, from)| to - from).collect()
            };
            let (state_step, step) = (change(&trial.state, &self.state), change(&second, &first));
            self.motion = Motion::Straight(Arc::new([self.state.clone(), first, state_step, step]));
        } else if matches!(self.motion, Motion::Walk(_)) {
            self.state.fill(0.0);
        }
        Ok(self)
    }

    /// The model's state in the latest frame, or at the start.
    pub(crate) fn state(&self) -> Vec<f64> {
        let Motion::Straight(line) = &self.motion else {
            return self.state.clone();
        };
        line[0]
            .iter()
            .zip(&line[2])
            .map(|(first, step)| first + step * self.frames.saturating_sub(1) as f64)
            .collect()
    }

    pub(crate) fn meters(&self) -> usize {
        self.model.meters()
    }

    /// How many frames it has written.
    pub(crate) fn frames(&self) -> u64 {
        self.frames
    }

    /// Writes the next frame's noise-free readings.
    pub(crate) fn advance(
        &mut self,
        random: &mut Pcg64Mcg,
        readings: &mut [f64],
    ) -> Result<(), EvalError> {
        let elapsed = self.frames;
        self.frames += 1;
        match &mut self.motion {
            Motion::Straight(line) => {
                let terms = readings.iter_mut().zip(&line[1]).zip(&line[3]);
                terms.for_each(|((reading, first), step)| *reading = first + step * elapsed as f64);
                return Ok(());
            }
            Motion::Walk(step) => self
                .state
                .iter_mut()
                .for_each(|x| *x += *step * random.sample::<f64, _>(StandardNormal)),
            Motion::Loads(case, loads, Flow::Dc(flow)) => {
                self.state = flow.state(&loads.injections(case, elapsed, random).0)?;
            }
            Motion::Loads(case, loads, Flow::Angles(flow)) => {
                let angles = flow.0.angles(&loads.injections(case, elapsed, random).0)?;
                self.state
                    .iter_mut()
                    .zip(&flow.1)
                    .for_each(|(state, &bus)| *state = angles[bus]);
            }
            Motion::Loads(case, loads, Flow::Ac(flow)) => {
                if let Some(seasons) = &mut self.seasons
                    && let Some(grid) = seasons.next_grid(elapsed)
                {
                    **flow = (
                        AcFlow::new(&grid)?,
                        Network::new(&grid, &seasons.metering().meters)?,
                    );
                }
                let (active, reactive) = loads.injections(case, elapsed, random);
                let voltages = flow.0.solve(&active, &reactive)?;
                // A DC model's states are the angles, which come first.
                self.state
                    .iter_mut()
                    .zip(voltages)
                    .for_each(|(state, value)| *state = *value);
                flow.1.read(voltages, readings);
                return Ok(());
            }
        }
        self.model.read(&self.state, readings);
        Ok(())
    }
}

impl Flow {
    fn new(table: &Table, system: &System, case: &Case, is_ac: bool) -> Result<Self, EvalError> {
        let bus_of = |state| {
            let name = system.model().state_name(state);
            let bus = name
                .strip_prefix("angle")
                .and_then(|number| case.bus_index(number.parse().ok()?));
            bus.ok_or_else(|| {
                table.fault(
                    "kind",
                    format!("a DC flow gives states such as angle4, and not {name}"),
                )
            })
        };
        match system.metering() {
            Some(metering) if is_ac => Ok(Self::Ac(Box::new((
                AcFlow::new(case)?,
                Network::new(case, &metering.wired().meters)?,
            )))),
            None if is_ac => Err(table.fault(
                "physics",
                "AC readings need a model with a case, not a matrix",
            )),
            Some(metering) if metering.physics == Physics::Dc => {
                Ok(Self::Dc(Arc::new(DcFlow::new(case)?)))
            }
            _ => {
                let buses = (0..system.model().states())
                    .map(bus_of)
                    .collect::<Result<_, _>>()?;
                Ok(Self::Angles(Arc::new((DcFlow::new(case)?, buses))))
            }
        }
    }
}

impl Loads {
    fn new(kind: Kind, table: &Table, case: &Case, files: &dyn Files) -> Result<Self, EvalError> {
        let bus = |key: &str, name: &str| {
            let bus = case.find_bus(name);
            bus.map_err(|cause| table.fault(key, cause.to_string()))
        };
        Ok(match kind {
            Kind::Ramp { buses, rates } => {
                let buses = buses.map_or_else(
                    || PAPER_RAMP.0.map(|it| Word(it.into())).into(),
                    |list| list.0,
                );
                let rates = rates.map_or(PAPER_RAMP.1.into(), |list| list.0);
                if buses.len() != rates.len() {
                    return Err(table.fault(
                        "rates",
                        "a ramp needs one of its rates for each of its buses",
                    ));
                }
                let ramp = buses
                    .into_iter()
                    .zip(rates)
                    .map(|(name, rate)| Ok((bus("buses", &name.0)?, rate.0)));
                Self::Ramp(ramp.collect::<Result<_, EvalError>>()?)
            }
            Kind::Daily { day, swing, noise } => Self::Daily {
                day: day.map_or(96.0, |it| it.0),
                swing: swing.map_or(0.2, |it| it.0),
                noise: noise.map_or(0.01, |it| it.0),
            },
            Kind::Profile { file: Word(file) } => {
                let number = |name: &str| {
                    name.to_lowercase()
                        .strip_prefix("load")?
                        .trim()
                        .parse::<u64>()
                        .ok()
                };
                let is_wanted =
                    |name: &str| number(name).is_some() || name.eq_ignore_ascii_case("scale");

                let sheet = files
                    .profile(&file, &is_wanted)
                    .map_err(|cause| table.fault("file", cause))?;
                if sheet.values.is_empty() {
                    return Err(table.fault("file", format!("{file} has no rows")));
                }
                let buses = sheet.columns.iter().map(|name| {
                    number(name)
                        .map(|n| bus("file", &n.to_string()))
                        .transpose()
                });
                Self::Profile {
                    buses: buses.collect::<Result<_, _>>()?,
                    rows: sheet.values,
                }
            }
            Kind::Constant {} | Kind::Walk { .. } => Self::Ramp(Vec::new()),
        })
    }

    /// Each bus's MW and MVAr. A load keeps its power factor, and but for a ramp the generators follow the total load.
    fn injections(&self, case: &Case, elapsed: u64, random: &mut Pcg64Mcg) -> (Vec<f64>, Vec<f64>) {
        let mut loads: Vec<f64> = case.buses().iter().map(|bus| bus.load.0).collect();
        let base_total: f64 = loads.iter().sum();
        match self {
            Self::Ramp(rates) => rates
                .iter()
                .for_each(|&(bus, rate)| loads[bus] += rate * elapsed as f64),
            Self::Daily { day, swing, noise } => {
                // The case's load is the day's peak, so the grid can carry every frame if it can carry the case.
                let level = 1.0 - swing * (1.0 + libm::cos(TAU * elapsed as f64 / day)) / 2.0;
                loads.iter_mut().for_each(|load| {
                    *load *= level * (1.0 + noise * random.sample::<f64, _>(StandardNormal))
                });
            }
            Self::Profile { buses, rows } => {
                let cells = buses
                    .iter()
                    .zip(&rows[(elapsed % rows.len() as u64) as usize]);
                let scale: f64 = cells
                    .clone()
                    .filter(|cell| cell.0.is_none())
                    .map(|cell| cell.1)
                    .product();
                loads.iter_mut().for_each(|load| *load *= scale);
                cells
                    .filter_map(|(bus, &load)| Some(((*bus)?, load)))
                    .for_each(|(bus, load)| loads[bus] = load);
            }
        }
        let follows = !matches!(self, Self::Ramp(_)) && base_total != 0.0;
        let dispatch = if follows {
            loads.iter().sum::<f64>() / base_total
        } else {
            1.0
        };
        let injection = |(bus, load): (&Bus, f64)| {
            let reactive_load = if bus.load.0 == 0.0 {
                bus.load.1
            } else {
                bus.load.1 * (load / bus.load.0)
            };
            (
                bus.generation.0 * dispatch - load,
                bus.generation.1 - reactive_load,
            )
        };
        case.buses().iter().zip(loads).map(injection).unzip()
    }
}
