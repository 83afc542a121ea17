//! IEEE 14 with the flaws of real telemetry, and a baseline from its first thousand frames.

use std::ops::{Deref, Range};

use crate::Desk;

pub(crate) const RING: &str = include_str!("../../../../docs/examples/ring.m");
pub(crate) const FLAWS: &str = "--flaws 'carry=0.5 tails=6 gain=0.003'";

/// A column, and what is added to it in each frame.
pub(crate) type Bias<'a> = (&'a str, &'a dyn Fn(usize) -> f64);

/// Its desk has the history `past.csv`, and the baseline `base`.
pub(crate) struct Plant {
    desk: Desk,
    pub(crate) model: &'static str,
    pub(crate) header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Deref for Plant {
    type Target = Desk;

    fn deref(&self) -> &Desk {
        &self.desk
    }
}

impl Plant {
    pub(crate) fn ac() -> Self {
        Self::new("--case ieee14 --meters all --sigma 1 --sigma-v 0.004")
    }

    pub(crate) fn dc() -> Self {
        Self::new("--case ieee14 --sigma 1")
    }

    fn new(model: &'static str) -> Self {
        let desk = Desk::new();
        let (text, _) = desk.run(&format!(
            "simulate {model} {FLAWS} --state 'daily physics=ac noise=0.05' --frames 2400"
        ));
        let mut lines = text
            .lines()
            .map(|line| line.split(',').map(String::from).collect());
        let plant = Self {
            desk,
            model,
            header: lines.next().unwrap(),
            rows: lines.collect(),
        };
        plant.write_frames("past.csv", 0..1000, &[]);
        plant.run(&format!("fit {model} past.csv --out base"));
        plant
    }

    /// As CSV, with no header.
    pub(crate) fn frames(&self, frames: Range<usize>, biases: &[Bias<'_>]) -> String {
        let line = |frame: usize| {
            let mut cells = self.rows[frame].clone();
            for (column, bias) in biases {
                let cell = &mut cells[self.header.iter().position(|name| name == column).unwrap()];
                *cell = (cell.parse::<f64>().unwrap() + bias(frame)).to_string();
            }
            cells.join(",") + "\n"
        };
        frames.map(line).collect()
    }

    pub(crate) fn write_frames(&self, name: &str, frames: Range<usize>, biases: &[Bias<'_>]) {
        self.write(
            name,
            self.header.join(",") + "\n" + &self.frames(frames, biases),
        );
    }
}
