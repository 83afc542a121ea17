//! A heat map of normalised residuals.

use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::Svg;
use crate::axis::Scale;
use crate::svg::{PALETTE, label};
use crate::text::shortened;

const WIDTH: i32 = 1000;
const LEFT: i32 = 170;
const RIGHT: i32 = WIDTH - 28;
const ROW: i32 = 15;
/// The size at which the colour is full.
const FULL: i32 = 8;
const NO_VALUE: RGBColor = RGBColor(205, 205, 205);

/// Whole steps of colour, so that neighbouring cells merge and the file stays small.
fn shade(value: f32) -> RGBColor {
    let strength = (value.abs().floor().min(FULL as f32) / FULL as f32)
        .powi(2)
        .max(0.0);
    let RGBColor(red, green, blue) = PALETTE[usize::from(value > 0.0)];
    let [red, green, blue] =
        [red, green, blue].map(|full| (255.0 - strength * f32::from(255 - full)) as u8);
    if value.is_nan() {
        NO_VALUE
    } else {
        RGBColor(red, green, blue)
    }
}

/// One named row per meter, whose equally wide cells cover the frames from `first` to `last`. NaN is drawn grey.
pub fn heat_map(rows: &[(String, Vec<f32>)], first: f64, last: f64) -> Svg {
    let bottom = 8 + ROW * rows.len() as i32;
    Svg::draw((WIDTH, bottom + 70), |canvas| {
        for ((name, values), top) in rows.iter().zip((8..).step_by(ROW as usize)) {
            label(
                canvas,
                &shortened(name, 24),
                (LEFT - 6, top + ROW / 2),
                HPos::Right,
                14,
                BLACK,
            )?;
            let (shades, mut done) = (
                values.iter().map(|&value| shade(value)).collect::<Vec<_>>(),
                0,
            );
            for run in shades.chunk_by(|a, b| a == b) {
                let [from, to] = [done, done + run.len()]
                    .map(|cell| LEFT + (RIGHT - LEFT) * cell as i32 / values.len() as i32);
                done += run.len();
                if run[0] != WHITE {
                    canvas.draw(&Rectangle::new(
                        [(from, top), (to.max(from + 1), top + ROW - 1)],
                        run[0].filled(),
                    ))?;
                }
            }
        }
        canvas.draw(&Rectangle::new([(LEFT, 8), (RIGHT, bottom)], BLACK))?;
        let scale = Scale::even(first - 0.5, last.max(first) + 0.5);
        for tick in scale.ticks() {
            let x = scale.map(&tick, (LEFT, RIGHT));
            canvas.draw(&PathElement::new([(x, bottom), (x, bottom + 5)], BLACK))?;
            label(
                canvas,
                &scale.tick_label(tick),
                (x, bottom + 15),
                HPos::Center,
                14,
                BLACK,
            )?;
        }
        label(
            canvas,
            "frame",
            ((LEFT + RIGHT) / 2, bottom + 32),
            HPos::Center,
            16,
            BLACK,
        )?;
        let key = (-FULL..=FULL)
            .step_by(2)
            .map(|step| (step as f32, step.to_string()))
            .chain([(f32::NAN, "unchecked".into())]);
        label(
            canvas,
            "standard deviations",
            (LEFT - 6, bottom + 54),
            HPos::Right,
            14,
            BLACK,
        )?;
        for ((value, text), x) in key.zip((LEFT..).step_by(52)) {
            canvas.draw(&Rectangle::new(
                [(x, bottom + 47), (x + 18, bottom + 61)],
                shade(value).filled(),
            ))?;
            label(canvas, &text, (x + 22, bottom + 54), HPos::Left, 14, BLACK)?;
        }
        Ok(())
    })
}
