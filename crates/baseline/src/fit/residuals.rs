//! The normalised residuals of a whole history.

use meterwatch_metering::System;
use meterwatch_model::simd::add_scaled;
use meterwatch_model::{ModelError, Residual, median};
use rayon::prelude::*;

use super::history::{FOLDS, History};
use super::overlap::{Overlap, Probe};
use super::progress::Progress;

pub(super) struct Residuals {
    meters: usize,
    /// Frame after frame, with NaN where nothing checks a meter.
    values: Vec<f32>,
    /// For each meter, the sum of its redundancies, and the number of frames in which it has any.
    redundancy: Vec<f64>,
    counts: Vec<f64>,
    pub(super) checked_frames: usize,
    /// The most that any frame has.
    pub(super) dof: usize,
    /// Each meter's. Only [`Residuals::of`] measures them.
    pub(super) overlaps: Vec<Overlap>,
}

impl Residuals {
    pub(super) fn new(meters: usize) -> Self {
        Self {
            meters,
            values: Vec::new(),
            redundancy: vec![0.0; meters],
            counts: vec![0.0; meters],
            checked_frames: 0,
            dof: 0,
            overlaps: vec![Overlap::default(); meters],
        }
    }

    /// Of every frame, under one system.
    pub(super) fn of(
        system: &System,
        history: &History,
        progress: &Progress<'_>,
    ) -> Result<Self, ModelError> {
        let of_fold = |fold| {
            let mut residuals = Self::new(history.meters());
            let mut player = history.player(system)?;
            let mut probe = Probe::new(history.meters(), fold as u64);
            for frame in history.fold(fold) {
                progress.pulse(frame, history.meters());
                let residual = player.estimate(frame)?;
                residuals.push(residual.residual);
                probe.take(residual.residual, &mut residuals.overlaps);
            }
            Ok(residuals)
        };
        let folds: Vec<Result<Self, ModelError>> =
            (0..FOLDS).into_par_iter().map(of_fold).collect();
        let mut all = Self::new(history.meters());
        for fold in folds {
            all.append(fold?);
        }
        Ok(all)
    }

    pub(super) fn push(&mut self, residual: Residual<'_>) {
        let redundancy = residual.redundancy();
        if !residual.converged() || redundancy.dof() == 0 {
            self.values
                .resize(self.values.len() + self.meters, f32::NAN);
            return;
        }
        let pairs = residual.values().iter().zip(redundancy.normalisers());
        for ((value, &normaliser), count) in pairs.zip(&mut self.counts) {
            if normaliser > 0.0 {
                self.values.push((value * normaliser) as f32);
                *count += 1.0;
            } else {
                self.values.push(f32::NAN);
            }
        }
        add_scaled(&mut self.redundancy, 1.0, redundancy.values());
        self.checked_frames += 1;
        self.dof = self.dof.max(redundancy.dof());
    }

    pub(super) fn append(&mut self, later: Self) {
        self.values.extend(later.values);
        add_scaled(&mut self.redundancy, 1.0, &later.redundancy);
        add_scaled(&mut self.counts, 1.0, &later.counts);
        self.checked_frames += later.checked_frames;
        self.dof = self.dof.max(later.dof);
        for (overlap, later) in self.overlaps.iter_mut().zip(later.overlaps) {
            overlap.add(later);
        }
    }

    pub(super) fn frame(&self, frame: usize) -> &[f32] {
        &self.values[frame * self.meters..][..self.meters]
    }

    /// A meter's mean redundancy, over the frames in which it has any.
    pub(super) fn redundancy(&self, meter: usize) -> f64 {
        self.redundancy[meter] / self.counts[meter].max(1.0)
    }

    /// The share of its redundancy that the median meter keeps from frame to frame.
    pub(super) fn usual_overlap(&self) -> f64 {
        median(self.overlaps.iter().map(|overlap| overlap.share())).unwrap_or(1.0)
    }

    /// What `study` makes of each meter's residuals, with NaN where it has none.
    pub(super) fn study<T: Send>(&self, study: impl Fn(&[f64]) -> T + Sync) -> Vec<T> {
        let of_meter = |meter| {
            let own = self.values.iter().skip(meter).step_by(self.meters);
            let series: Vec<f64> = own.map(|&z| z.into()).collect();
            study(&series)
        };
        (0..self.meters).into_par_iter().map(of_meter).collect()
    }
}
