//! Line charts, with intervals, and a legend under the plot where it can hide no data.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::svg::{Canvas, Drawn, GREY, PALETTE, label};
use crate::text::shortened;
use crate::{Axis, Svg};

const LEGEND_ROW: i32 = 20;
/// About the width of one letter of the legend.
const LETTER: i32 = 7;

/// A measured point.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Datum {
    at: (f64, f64),
    x_interval: (f64, f64),
    y_interval: (f64, f64),
    is_bound: bool,
}

impl Datum {
    /// A point with no intervals.
    pub fn new(x: f64, y: f64) -> Self {
        Self {
            at: (x, y),
            x_interval: (x, x),
            y_interval: (y, y),
            is_bound: false,
        }
    }

    /// Adds an interval along each axis.
    pub fn with_intervals(self, x_interval: (f64, f64), y_interval: (f64, f64)) -> Self {
        Self {
            x_interval,
            y_interval,
            ..self
        }
    }

    /// Says whether it is only a lower bound, which is drawn hollow.
    pub fn with_bound(self, is_bound: bool) -> Self {
        Self { is_bound, ..self }
    }
}

/// One line of a chart.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    label: String,
    data: Vec<Datum>,
    has_markers: bool,
    is_dashed: bool,
    colour: Option<usize>,
}

impl Series {
    /// A plain line. A NaN breaks it.
    pub fn line(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            has_markers: false,
            ..Self::measured(label, points.into_iter().map(|(x, y)| Datum::new(x, y)))
        }
    }

    /// Marked points with their intervals, joined by a line.
    pub fn measured(label: impl Into<String>, data: impl IntoIterator<Item = Datum>) -> Self {
        Self {
            label: label.into(),
            data: data.into_iter().collect(),
            has_markers: true,
            is_dashed: false,
            colour: None,
        }
    }

    /// Draws it dashed.
    pub fn dashed(self) -> Self {
        Self {
            is_dashed: true,
            ..self
        }
    }

    /// Gives it the colour and marker that the series in this place would have.
    pub fn styled_like(self, place: usize) -> Self {
        Self {
            colour: Some(place),
            ..self
        }
    }

    fn stroke(&self, canvas: &Canvas<'_>, mut path: Vec<(i32, i32)>, style: usize) -> Drawn {
        path.dedup();
        let pen =
            PALETTE[style % PALETTE.len()].stroke_width(if self.data.len() > 150 { 1 } else { 2 });
        match path[..] {
            [alone] => canvas.draw(&Circle::new(alone, 1, pen.filled())),
            _ if self.is_dashed => {
                canvas.draw(&plotters::element::DashedPathElement::new(path, 7, 5, pen))
            }
            _ => canvas.draw(&PathElement::new(path, pen)),
        }
    }
}

/// Shapes differ as well as colours, so that neither has to carry the meaning alone.
fn marker(canvas: &Canvas<'_>, (x, y): (i32, i32), style: usize, is_hollow: bool) -> Drawn {
    let corners: &[(i32, i32)] = match style % 5 {
        0 => &[
            (-4, -2),
            (-2, -4),
            (2, -4),
            (4, -2),
            (4, 2),
            (2, 4),
            (-2, 4),
            (-4, 2),
        ],
        1 => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
        2 => &[(0, -5), (5, 4), (-5, 4)],
        3 => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
        _ => &[(0, 5), (5, -4), (-5, -4)],
    };
    let outline: Vec<_> = corners
        .iter()
        .chain(&corners[..1])
        .map(|corner| (x + corner.0, y + corner.1))
        .collect();
    let colour = PALETTE[style % PALETTE.len()];
    canvas.draw(&Polygon::new(
        outline.clone(),
        if is_hollow { WHITE } else { colour },
    ))?;
    canvas.draw(&PathElement::new(outline, colour))
}

/// Lines on a pair of axes.
#[derive(Debug, Clone, PartialEq)]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    size: (i32, i32),
}

impl Chart {
    /// An empty chart.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            series: Vec::new(),
            size: (760, 420),
        }
    }

    /// Adds a line.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Sets the size in pixels, without the legend.
    pub fn with_size(self, width: u16, height: u16) -> Self {
        Self {
            size: (width.max(200).into(), height.max(150).into()),
            ..self
        }
    }

    /// Where each entry of the legend starts. One more place is for the note on hollow markers, if there are any.
    fn legend(&self) -> Vec<(String, (i32, i32))> {
        let has_bounds = self
            .series
            .iter()
            .flat_map(|series| &series.data)
            .any(|datum| datum.is_bound);
        let labels = self
            .series
            .iter()
            .map(|series| shortened(&series.label, 60));
        let mut next = (70, self.size.1 + 8);
        let place = |text: String| {
            let width = 52 + LETTER * text.chars().count() as i32;
            let at = if next.0 > 70 && next.0 + width > self.size.0 {
                (70, next.1 + LEGEND_ROW)
            } else {
                next
            };
            next = (at.0 + width, at.1);
            (text, at)
        };
        labels
            .chain(has_bounds.then(|| "hollow: a lower bound (runs censored)".into()))
            .map(place)
            .collect()
    }

    /// The picture.
    pub fn svg(&self) -> Svg {
        let legend = self.legend();
        Svg::draw(
            (
                self.size.0,
                legend
                    .last()
                    .map_or(self.size.1, |entry| entry.1.1 + LEGEND_ROW),
            ),
            |canvas| {
                label(
                    canvas,
                    &shortened(&self.title, (self.size.0 / 8) as usize),
                    (self.size.0 / 2, 16),
                    HPos::Center,
                    19,
                    BLACK,
                )?;
                self.plot(canvas)?;
                for (at, (text, (x, y))) in legend.into_iter().enumerate() {
                    match self.series.get(at) {
                        Some(series) => {
                            let style = series.colour.unwrap_or(at);
                            series.stroke(canvas, vec![(x, y), (x + 28, y)], style)?;
                            series
                                .has_markers
                                .then(|| marker(canvas, (x + 14, y), style, false))
                                .transpose()?;
                        }
                        None => canvas.draw(&Circle::new((x + 22, y), 4, GREY))?,
                    }
                    label(canvas, &text, (x + 34, y), HPos::Left, 15, BLACK)?;
                }
                Ok(())
            },
        )
    }

    fn plot(&self, canvas: &Canvas<'_>) -> Drawn {
        let data = || self.series.iter().flat_map(|series| &series.data);
        let x_scale = self
            .x
            .fitted(data().flat_map(|datum| [datum.at.0, datum.x_interval.0, datum.x_interval.1]));
        let y_scale = self
            .y
            .fitted(data().flat_map(|datum| [datum.at.1, datum.y_interval.0, datum.y_interval.1]));
        let mut chart = ChartBuilder::on(&canvas.split_vertically(self.size.1).0)
            .margin_top(36)
            .margin_right(28)
            .margin_left(6)
            .margin_bottom(6)
            .x_label_area_size(42)
            .y_label_area_size(76)
            .build_cartesian_2d(x_scale, y_scale)?;
        (chart
            .configure_mesh()
            .x_desc(&self.x.label)
            .y_desc(shortened(&self.y.label, 44)))
        .bold_line_style(BLACK.mix(0.1))
        .label_style(("sans-serif", 14))
        .axis_desc_style(("sans-serif", 16))
        .draw()?;
        // An interval that reaches zero on a log axis runs to the edge.
        let pixel = |x, y| {
            chart.backend_coord(&(
                self.x.place(x).unwrap_or(x_scale.low),
                self.y.place(y).unwrap_or(y_scale.low),
            ))
        };
        let is_shown = |datum: &Datum| {
            self.x
                .place(datum.at.0)
                .and(self.y.place(datum.at.1))
                .is_some()
        };
        for (at, series) in self.series.iter().enumerate() {
            let style = series.colour.unwrap_or(at);
            for stretch in series
                .data
                .split(|datum| !is_shown(datum))
                .filter(|stretch| !stretch.is_empty())
            {
                series.stroke(
                    canvas,
                    stretch
                        .iter()
                        .map(|datum| pixel(datum.at.0, datum.at.1))
                        .collect(),
                    style,
                )?;
                for &Datum {
                    at: (x, y),
                    x_interval,
                    y_interval,
                    is_bound,
                } in stretch.iter().filter(|_| series.has_markers)
                {
                    let pen = PALETTE[style % PALETTE.len()];
                    canvas.draw(&PathElement::new(
                        [pixel(x_interval.0, y), pixel(x_interval.1, y)],
                        pen,
                    ))?;
                    canvas.draw(&PathElement::new(
                        [pixel(x, y_interval.0), pixel(x, y_interval.1)],
                        pen,
                    ))?;
                    marker(canvas, pixel(x, y), style, is_bound)?;
                }
            }
        }
        Ok(())
    }
}
