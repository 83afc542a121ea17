//! A scenario's readings, for the experiments that run a whole monitor on them.

use anyhow::{Context, Result};
use meterwatch_jobs::{Experiment, ModelChoice, StreamOptions};
use meterwatch_pipeline::{Event, Fit, Model, Output, Rows};

pub(super) struct Stream {
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Vec<f64>>,
    /// With no baseline.
    model: Model,
}

impl Stream {
    /// Of the scenario with this name.
    pub(super) fn new(name: &str, options: &StreamOptions) -> Result<Self> {
        let path = crate::in_repository(&format!("xtask/experiments/{name}.toml"));
        let experiment = Experiment::read(&path)?;
        let spec = experiment.scenario.model.clone();
        let mut stream = experiment.stream(&ModelChoice::default(), options, &mut |_| {})?;
        let columns = stream.columns().map(String::from).collect();
        let mut rows: Vec<Vec<f64>> = Vec::new();
        while let Some(frame) = stream.next_frame()? {
            rows.push(frame.readings().collect());
        }
        let model = Model::case(spec.case.context("the scenario has no case")?)
            .sigma(spec.sigma)
            .sigma_v(spec.sigma_v);
        Ok(Self {
            columns,
            rows,
            model,
        })
    }

    /// Its model, with a baseline from its first so many frames.
    pub(super) fn fitted(&self, frames: usize) -> Result<Model> {
        let (readings, width) = (self.rows[..frames].concat(), self.columns.len());
        let history = Rows::new("the history", frames, width, move |rows, cells| {
            cells.copy_from_slice(&readings[rows.start * width..rows.end * width]);
        });
        let history = history.with_columns(self.columns.clone())?;
        let fitted = Fit::new(self.model.clone()).run(history, &mut |_| {})?;
        Ok(self.model.clone().baseline(fitted.baseline))
    }
}

pub(super) fn events(outputs: Vec<Output>) -> impl Iterator<Item = Event> {
    outputs.into_iter().filter_map(|output| match output {
        Output::Record(record) => Some(record.event),
        _ => None,
    })
}
