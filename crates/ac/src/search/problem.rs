//! One frame as the search sees it: the readings in use, the directions, and the prior.

use meterwatch_model::{Direction, LeastSquares, LinearModel, ModelError, SparseMatrix};

use super::guides::{Frame, Guide};
use super::prior::Prior;
use crate::network::Slopes;
use crate::topology::Topology;

/// The range of sigmas that a model takes.
const LEAST_SIGMA: f64 = 1e-50;
const MOST_SIGMA: f64 = 1e50;

#[derive(Debug, Clone)]
pub(super) struct Point {
    pub(super) state: Vec<f64>,
    /// The false data along each direction.
    sizes: Vec<f64>,
    /// Each meter's reading less what this point implies, and then the prior's rows.
    pub(super) mismatch: Vec<f64>,
}

/// Its rows are the meters and then the prior's. Its unknowns are the state and then the directions'
/// sizes.
pub(super) struct Problem<'a> {
    pub(super) topology: &'a mut Topology,
    pub(super) readings: &'a [f64],
    /// Each row's. It is infinite for a meter that is not in use.
    pub(super) sigma: Vec<f64>,
    pub(super) directions: &'a [Direction],
    prior: Prior,
    /// For each meter, what stands in for it. It is empty while nothing does.
    guides: Vec<Option<Guide>>,
    /// The latest solver, for its symbolic factorisation.
    pub(super) spare: &'a mut Option<LeastSquares>,
}

impl<'a> Problem<'a> {
    /// `sigma` is each meter's.
    pub(super) fn new(
        topology: &'a mut Topology,
        readings: &'a [f64],
        mut sigma: Vec<f64>,
        directions: &'a [Direction],
        spare: &'a mut Option<LeastSquares>,
    ) -> Self {
        let prior = Prior::new(topology, readings, &sigma);
        sigma.extend(&prior.sigma);
        Self {
            topology,
            readings,
            sigma,
            directions,
            prior,
            guides: Vec::new(),
            spare,
        }
    }

    pub(super) fn meters(&self) -> usize {
        self.readings.len()
    }

    /// A start, moved to where the frame's angles point. With no angles it stays as it is.
    pub(super) fn guided(&mut self, mut start: Vec<f64>) -> Result<Vec<f64>, ModelError> {
        if !self.topology.network.has_angles() {
            return Ok(start);
        }
        let mut fitted = vec![0.0; self.meters()];
        self.topology.network.read(&start, &mut fitted);
        let is_in_use = |meter: usize| self.sigma[meter].is_finite();
        self.topology
            .align(&mut start, self.readings, &fitted, is_in_use);
        if self.topology.network.phasors.is_empty() {
            return Ok(start);
        }
        let frame = Frame {
            readings: self.readings,
            sigma: &self.sigma,
            directions: self.directions,
        };
        self.guides = frame.guides(&self.topology.network);
        let landing = self.descend(start, Weighing::Robust);
        self.guides.clear();
        Ok(landing?.point.state)
    }

    /// The point at a state, with no false data along the directions.
    pub(super) fn at(&mut self, state: Vec<f64>) -> Point {
        self.point(state, vec![0.0; self.directions.len()])
    }

    /// The point that a share of a step of the unknowns leads to.
    pub(super) fn moved(&mut self, from: &Point, share: f64, step: &[f64]) -> Point {
        let (of_state, of_sizes) = step.split_at(from.state.len());
        let mut state = from.state.clone();
        self.topology.advance(&mut state, share, of_state);
        let sizes = from.sizes.iter().zip(of_sizes);
        self.point(state, sizes.map(|(size, by)| size + share * by).collect())
    }

    fn point(&mut self, state: Vec<f64>, sizes: Vec<f64>) -> Point {
        let mut mismatch = vec![0.0; self.meters()];
        self.topology.network.read(&state, &mut mismatch);
        for (direction, &size) in self.directions.iter().zip(&sizes) {
            direction.add_to(&mut mismatch, size);
        }
        for (meter, implied) in mismatch.iter_mut().enumerate() {
            if self.sigma[meter].is_finite() {
                *implied = self.readings[meter] - *implied;
            } else {
                *implied = 0.0;
            }
        }
        let network = &self.topology.network;
        network.wrap(&mut mismatch);
        for (mismatch, guide) in mismatch.iter_mut().zip(&self.guides) {
            if let Some(guide) = guide {
                *mismatch = guide.target - (guide.factor * network.current(guide.end)).re;
            }
        }
        mismatch.extend(self.prior.mismatches(self.topology, &state));
        Point {
            state,
            sizes,
            mismatch,
        }
    }

    /// The size of the mismatch of each meter in use, in sigmas.
    pub(super) fn deviations(&self, point: &Point) -> Vec<f64> {
        let meters = point.mismatch.iter().zip(&self.sigma[..self.meters()]);
        let in_use = meters.filter(|(_, sigma)| sigma.is_finite());
        let deviation = |(mismatch, sigma): (&f64, &f64)| (mismatch / sigma).abs();
        in_use.map(deviation).collect()
    }

    /// Factors the linearisation at a state, with these sigmas for its rows.
    pub(super) fn solver(
        &mut self,
        state: &[f64],
        sigma: Vec<f64>,
    ) -> Result<LeastSquares, ModelError> {
        let mut matrix = self.meter_rows(state, &[])?;
        let branches = self.topology.case.branches();
        let slopes = Slopes::new(&mut self.topology.network, state);
        let mut entries = Vec::new();
        for row in 0..self.prior.sigma.len() {
            entries.clear();
            self.prior.add_row(row, branches, &slopes, &mut entries);
            matrix.push_row(&mut entries)?;
        }
        let model = self.model(matrix, sigma)?;
        match self.spare.take() {
            Some(solver) => solver.renewed(model),
            None => LeastSquares::new(model),
        }
    }

    pub(super) fn model(
        &self,
        matrix: SparseMatrix,
        mut sigma: Vec<f64>,
    ) -> Result<LinearModel, ModelError> {
        for sigma in &mut sigma {
            *sigma = sigma.clamp(LEAST_SIGMA, MOST_SIGMA);
        }
        LinearModel::new(matrix, sigma)?.with_references(self.topology.references())
    }

    /// The readings' derivatives by the unknowns, and then by a size along each `further` direction.
    pub(super) fn meter_rows(
        &mut self,
        state: &[f64],
        further: &[Direction],
    ) -> Result<SparseMatrix, ModelError> {
        let mut by_direction = SparseMatrix::new(self.meters());
        for direction in self.directions.iter().chain(further) {
            by_direction.push_row(&mut direction.entries().to_vec())?;
        }
        let by_meter = by_direction.transposed();
        let slopes = Slopes::new(&mut self.topology.network, state);
        let mut matrix = SparseMatrix::new(state.len() + by_meter.columns());
        let mut entries = Vec::new();
        for meter in 0..self.readings.len() {
            entries.clear();
            match self.guides.get(meter) {
                Some(Some(guide)) => slopes.add_current(guide.end, guide.factor, &mut entries),
                _ => slopes.add_meter(meter, &mut entries),
            }
            let along = by_meter.row(meter);
            entries.extend(along.map(|(direction, entry)| (state.len() + direction, entry)));
            // An unknown that only unused meters show must not be scaled up to follow them.
            if self.sigma[meter].is_infinite() {
                for entry in &mut entries {
                    entry.1 = 0.0;
                }
            }
            matrix.push_row(&mut entries)?;
        }
        Ok(matrix)
    }
}

/// Whether readings that are far off count less.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Weighing {
    Robust,
    Plain,
}
