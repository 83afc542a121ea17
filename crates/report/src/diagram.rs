//! A one-line diagram of a small grid with its meters.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::svg::{Canvas, Drawn, GREY, PALETTE, label};
use crate::text::shortened;
use crate::{Svg, layout};

const MARGIN: f64 = 60.0;

/// A meter on a diagram.
#[derive(Debug, Clone, PartialEq)]
pub struct Mark {
    bus: usize,
    towards: Option<usize>,
    /// Set for a meter that is picked out.
    name: Option<String>,
}

impl Mark {
    /// A meter at a bus: on the branch `towards` another, or else on the bus itself.
    pub fn new(bus: usize, towards: Option<usize>) -> Self {
        Self {
            bus,
            towards,
            name: None,
        }
    }

    /// Picks it out, under this name.
    pub fn picked_out(self, name: String) -> Self {
        Self {
            name: Some(name),
            ..self
        }
    }
}

/// Buses, branches and meters. Buses are given by their place in the list of names.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Diagram {
    /// The buses' names. The layout takes time in the cube of their number, so keep to a few hundred.
    pub buses: Vec<String>,
    /// The buses at the ends of each branch.
    pub branches: Vec<(usize, usize)>,
    /// The meters.
    pub meters: Vec<Mark>,
    /// What the legend calls a meter that is picked out.
    pub picked_out: String,
}

fn bus(canvas: &Canvas<'_>, at: (i32, i32), radius: i32, ring: ShapeStyle) -> Drawn {
    canvas.draw(&Circle::new(at, radius, WHITE.filled()))?;
    canvas.draw(&Circle::new(at, radius, ring))
}

fn flow_meter(canvas: &Canvas<'_>, (x, y): (i32, i32), half: i32, colour: RGBColor) -> Drawn {
    canvas.draw(&Rectangle::new(
        [(x - half, y - half), (x + half, y + half)],
        colour.filled(),
    ))
}

impl Diagram {
    /// The picture. It panics if a branch or a meter names a bus that is not listed.
    pub fn svg(&self) -> Svg {
        let is_small = self.buses.len() <= 40;
        let (size, radius, half) = if is_small {
            ((760, 480), 15, 5)
        } else {
            ((1000, 700), 10, 3)
        };
        let pixel =
            |share: f64, length: i32| (MARGIN + share * (f64::from(length) - 2.0 * MARGIN)) as i32;
        let places = layout::arrange(self.buses.len(), &self.branches);
        let places: Vec<_> = places
            .iter()
            .map(|place| (pixel(place[0], size.0), pixel(place[1], size.1)))
            .collect();
        let spot = |mark: &Mark| {
            let (near, far) = (places[mark.bus], places[mark.towards.unwrap_or(mark.bus)]);
            let step = [far.0 - near.0, far.1 - near.1].map(f64::from);
            let share = (f64::from(radius + 3 * half)
                / (step[0] * step[0] + step[1] * step[1]).sqrt())
            .min(0.45);
            (
                near.0 + (share * step[0]).round() as i32,
                near.1 + (share * step[1]).round() as i32,
            )
        };
        Svg::draw((size.0, size.1 + 10), |canvas| {
            self.branches.iter().try_for_each(|&(a, b)| {
                canvas.draw(&PathElement::new([places[a], places[b]], GREY))
            })?;
            places
                .iter()
                .try_for_each(|&place| bus(canvas, place, radius, GREY.into()))?;
            let (picked, plain): (Vec<_>, Vec<_>) =
                self.meters.iter().partition(|mark| mark.name.is_some());
            for (marks, colour, more) in [(&plain, PALETTE[0], 0), (&picked, PALETTE[1], 2)] {
                marks.iter().try_for_each(|mark| match mark.towards {
                    Some(_) => flow_meter(canvas, spot(mark), half + more, colour),
                    None => bus(
                        canvas,
                        spot(mark),
                        radius,
                        colour.stroke_width((half / 2 + 1 + more) as u32),
                    ),
                })?;
            }
            for (name, &place) in self.buses.iter().zip(&places) {
                label(
                    canvas,
                    name,
                    place,
                    HPos::Center,
                    (radius + 2 - name.len().min(6) as i32 / 4 * 3) as u32,
                    BLACK,
                )?;
            }
            for mark in &picked {
                let ((x, y), name) = (
                    spot(mark),
                    shortened(mark.name.as_deref().unwrap_or(""), 24),
                );
                let (y, reach) = (
                    y - if mark.towards.is_some() {
                        16
                    } else {
                        radius + 12
                    },
                    4 * name.chars().count() as i32 + 2,
                );
                canvas.draw(&Rectangle::new(
                    [(x - reach, y - 8), (x + reach, y + 7)],
                    WHITE.mix(0.85).filled(),
                ))?;
                label(canvas, &name, (x, y), HPos::Center, 16, PALETTE[1])?;
            }
            self.legend(canvas, size.1 - 10, !picked.is_empty())
        })
    }

    fn legend(&self, canvas: &Canvas<'_>, y: i32, has_picked: bool) -> Drawn {
        bus(canvas, (40, y), 7, GREY.into())?;
        bus(canvas, (110, y), 7, PALETTE[0].stroke_width(3))?;
        flow_meter(canvas, (270, y), 5, PALETTE[0])?;
        has_picked
            .then(|| flow_meter(canvas, (470, y), 7, PALETTE[1]))
            .transpose()?;
        let texts = [
            (54, "bus"),
            (124, "bus with a meter"),
            (284, "flow meter, at its end"),
            (484, &self.picked_out),
        ];
        texts
            .iter()
            .take(3 + usize::from(has_picked))
            .try_for_each(|&(x, text)| label(canvas, text, (x, y), HPos::Left, 15, BLACK))
    }
}
