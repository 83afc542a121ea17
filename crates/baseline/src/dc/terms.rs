//! What the DC model leaves out of each branch's flow, and the meters that read it.
//!
//! | Term | Is | Its parameter |
//! |---|---|---|
//! | Losses, half at each end | `r·f²` | The resistance |
//! | The error of a reactance, as far as the matrix does not have it | `−f·ln x` | The reactance |
//! | The flow that unequal voltages drive | `−g·ln t` | The ratio |

use std::sync::Arc;

use meterwatch_grid::{Case, Parameter, Power, Quantity, dc_model};
use meterwatch_metering::Metering;
use meterwatch_model::{LinearModel, ModelError, SparseMatrix};

/// One branch, as its switches stand. An open one has zeros.
#[derive(Debug, Clone, Copy, Default)]
struct Line {
    /// The MW that it loses, over the square of its flow.
    loss: f64,
    /// The MW that flow for each per unit by which its voltages differ.
    conductance: f64,
}

/// How one meter reads one end of a branch.
#[derive(Debug, Clone, Copy)]
struct Contact {
    branch: usize,
    /// What it reads of each MW that flows from the branch's from end,
    of_flow: f64,
    /// and of each that is lost.
    of_loss: f64,
}

/// The terms of one topology.
#[derive(Debug)]
pub(super) struct Terms {
    /// With the controls as they stand, and wired. The ties that a wiring adds have no terms.
    pub(super) case: Arc<Case>,
    /// Of each branch's flow at its from end.
    pub(super) flow_model: LinearModel,
    /// Each closed branch, with its from bus and its to bus.
    pub(super) closed: Vec<(usize, usize, usize)>,
    lines: Vec<Line>,
    /// Each meter's.
    contacts: Vec<Vec<Contact>>,
}

/// The size of each term, for each branch.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Sizes {
    pub(super) losses: f64,
    pub(super) reactance: f64,
    pub(super) ratio: f64,
}

impl Terms {
    pub(super) fn new(wired: &Metering) -> Result<Self, ModelError> {
        let Metering { case, meters, .. } = wired;
        let branches = &case.branches()[..case.source().branches().len()];
        let flow_of = |branch: usize| Quantity::Flow {
            power: Power::Active,
            branch,
            bus: branches[branch].from,
        };
        let flows: Vec<Quantity> = (0..branches.len()).map(flow_of).collect();
        let flow_model = dc_model(case, &flows, vec![1.0; flows.len()])
            .map_err(|error| ModelError::Invalid(error.to_string()))?;
        let mut lines = vec![Line::default(); branches.len()];
        for (line, branch) in lines.iter_mut().zip(branches) {
            if branch.closed && branch.reactance != 0.0 {
                let square = branch.resistance.hypot(branch.reactance).powi(2);
                line.loss = branch.resistance / case.base_mva();
                line.conductance = case.base_mva() * branch.resistance / square;
            }
        }
        let at_buses = case.branches_at_buses();
        let contact = |(branch, bus): (usize, usize), sign: f64| {
            let own = branches
                .get(branch)
                .filter(|it| it.closed && it.from != it.to)?;
            Some(Contact {
                branch,
                of_flow: if own.from == bus { sign } else { -sign },
                of_loss: sign / 2.0,
            })
        };
        let contacts_of = |&meter: &Quantity| -> Vec<Contact> {
            let Some((buses, sign)) = case.injection_terms(meter) else {
                let own = meter
                    .branch()
                    .and_then(|it| contact((it, meter.bus()), 1.0));
                return own.into_iter().collect();
            };
            let ends = buses.flat_map(|bus| at_buses[bus].iter().map(move |&branch| (branch, bus)));
            ends.filter_map(|end| contact(end, sign)).collect()
        };
        let contacts = meters.iter().map(contacts_of).collect();
        let closed = branches.iter().enumerate().filter(|it| it.1.closed);
        Ok(Self {
            closed: closed
                .map(|(at, branch)| (at, case.home_of(branch.from), case.home_of(branch.to)))
                .collect(),
            case: case.clone(),
            flow_model,
            lines,
            contacts,
        })
    }

    /// What a branch with this true flow carries beyond the DC model's.
    pub(super) fn further_flow(&self, branch: usize, flow: f64, sizes: Sizes) -> f64 {
        -sizes.reactance * flow - sizes.ratio * self.lines[branch].conductance
    }

    /// What the terms add to a meter's true value.
    pub(super) fn error(&self, meter: usize, flows: &[f64], sizes: &[Sizes]) -> f64 {
        let of_contact = |contact: &Contact| {
            let (branch, flow) = (contact.branch, flows[contact.branch]);
            let loss = sizes[branch].losses * self.lines[branch].loss * flow * flow;
            contact.of_flow * self.further_flow(branch, flow, sizes[branch])
                + contact.of_loss * loss
        };
        self.contacts[meter].iter().map(of_contact).sum()
    }

    /// The derivatives of those by the sizes, in the order of the case's parameters.
    pub(super) fn slopes(&self, flows: &[f64]) -> Result<SparseMatrix, ModelError> {
        let place = |parameter| self.case.place_of(parameter);
        let mut matrix = SparseMatrix::new(self.case.parameters().count());
        let mut row = Vec::new();
        for contacts in &self.contacts {
            row.clear();
            for &Contact {
                branch,
                of_flow,
                of_loss,
            } in contacts
            {
                let (line, flow) = (self.lines[branch], flows[branch]);
                row.extend([
                    (
                        place(Parameter::Resistance(branch)),
                        of_loss * line.loss * flow * flow,
                    ),
                    (place(Parameter::Reactance(branch)), -of_flow * flow),
                    (place(Parameter::Ratio(branch)), -of_flow * line.conductance),
                ]);
            }
            matrix.push_row(&mut row)?;
        }
        Ok(matrix)
    }
}
