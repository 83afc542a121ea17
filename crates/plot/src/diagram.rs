//! A one-line diagram of a small grid with its meters.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::svg::{Canvas, Drawn, GREY, PALETTE, label};
use crate::text::shortened;
use crate::{Svg, layout};

const MARGIN: f64 = 60.0;
/// Up to this many buses leave room for large symbols.
const SMALL_GRID: usize = 40;
const LONGEST_NAME: usize = 24;
const NAME_HEIGHT: i32 = 16;
const BUS_NAME_HEIGHT: i32 = 13;
/// Dark enough to read, and plainer than any meter's name.
const BUS_NAME_COLOUR: RGBColor = RGBColor(80, 80, 80);
/// Where a name may go, best first: above, below, right and left.
const SIDES: [Pixel; 4] = [(0, -1), (0, 1), (1, 0), (-1, 0)];
const BOLD: u32 = 5;
const LEGEND_ROW: i32 = 24;
/// The palette's own is too pale for names.
const PURPLE: RGBColor = RGBColor(150, 60, 140);
const SHADE: RGBColor = RGBColor(185, 185, 185);

type Pixel = (i32, i32);

/// How much a meter stands out, in the order of drawing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Emphasis {
    Plain,
    Flagged,
    PickedOut,
}

impl Emphasis {
    fn colour(self) -> RGBColor {
        match self {
            Self::Plain => PALETTE[0],
            Self::Flagged => PURPLE,
            Self::PickedOut => PALETTE[1],
        }
    }

    /// The pixels by which its symbol is larger.
    fn growth(self) -> i32 {
        if self == Self::Plain { 0 } else { 2 }
    }
}

/// A meter on a diagram.
#[derive(Debug, Clone, PartialEq)]
pub struct Mark {
    bus: usize,
    towards: Option<usize>,
    emphasis: Emphasis,
    name: String,
}

impl Mark {
    /// A meter at a bus: on the branch `towards` another, or else on the bus itself.
    pub fn new(bus: usize, towards: Option<usize>) -> Self {
        Self {
            bus,
            towards,
            emphasis: Emphasis::Plain,
            name: String::new(),
        }
    }

    /// Picks it out, under this name if that is not empty.
    pub fn picked_out(self, name: String) -> Self {
        Self {
            emphasis: Emphasis::PickedOut,
            name,
            ..self
        }
    }

    /// The same, in a second style for what is less grave.
    pub fn flagged(self, name: String) -> Self {
        Self {
            emphasis: Emphasis::Flagged,
            name,
            ..self
        }
    }
}

/// Buses, branches and meters. Buses are given by their place in the list of names.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Diagram {
    /// What stands in each bus. The layout takes time in the cube of their number, so keep to a few hundred.
    pub buses: Vec<String>,
    /// What to write beside each bus. Those that are lacking or empty get nothing.
    pub bus_names: Vec<String>,
    /// The buses at the ends of each branch.
    pub branches: Vec<(usize, usize)>,
    /// Some branches to draw boldly, each with its ends and its name.
    pub picked_branches: Vec<((usize, usize), String)>,
    /// What the legend calls those.
    pub picked_branch: String,
    /// The meters.
    pub meters: Vec<Mark>,
    /// What the legend calls a meter that is picked out.
    pub picked_out: String,
    /// What it calls one that is flagged.
    pub flagged: String,
    /// The buses to fill with grey.
    pub shaded_buses: Vec<usize>,
    /// What the legend calls those.
    pub shaded: String,
}

/// Where the buses are, and how large the symbols.
struct Sheet {
    size: Pixel,
    radius: i32,
    /// Of a flow meter's side.
    half: i32,
    places: Vec<Pixel>,
}

impl Sheet {
    fn of(diagram: &Diagram) -> Self {
        let (size, radius, half) = if diagram.buses.len() <= SMALL_GRID {
            ((760, 480), 15, 5)
        } else {
            ((1000, 700), 10, 3)
        };
        let pixel =
            |share: f64, length: i32| (MARGIN + share * (f64::from(length) - 2.0 * MARGIN)) as i32;
        let shares = layout::arrange(diagram.buses.len(), &diagram.branches);
        let place = |share: &[f64; 2]| (pixel(share[0], size.0), pixel(share[1], size.1));
        Self {
            size,
            radius,
            half,
            places: shares.iter().map(place).collect(),
        }
    }

    /// A flow meter sits just outside its bus, and on its own half of a short branch.
    fn spot(&self, mark: &Mark) -> Pixel {
        let near = self.places[mark.bus];
        let far = self.places[mark.towards.unwrap_or(mark.bus)];
        let step = [far.0 - near.0, far.1 - near.1].map(f64::from);
        let length = (step[0] * step[0] + step[1] * step[1]).sqrt();
        let share = (f64::from(self.radius + 3 * self.half) / length).min(0.45);
        (
            near.0 + (share * step[0]).round() as i32,
            near.1 + (share * step[1]).round() as i32,
        )
    }
}

/// The rectangle that a symbol or a name covers.
#[derive(Clone, Copy)]
struct Patch {
    centre: Pixel,
    /// From there to its sides.
    reach: Pixel,
}

impl Patch {
    fn square(centre: Pixel, reach: i32) -> Self {
        let reach = (reach, reach);
        Self { centre, reach }
    }

    /// About the area that the two share.
    fn overlap(&self, other: &Self) -> i32 {
        let across = self.reach.0 + other.reach.0 - (self.centre.0 - other.centre.0).abs();
        let down = self.reach.1 + other.reach.1 - (self.centre.1 - other.centre.1).abs();
        across.max(0) * down.max(0)
    }
}

/// A name, to be written near a spot.
struct Tag<'a> {
    text: &'a str,
    spot: Pixel,
    gap: i32,
    height: i32,
    colour: RGBColor,
}

impl Tag<'_> {
    /// It goes wherever it hides least, and takes that place.
    fn draw(&self, canvas: &Canvas<'_>, taken: &mut Vec<Patch>) -> Drawn {
        if self.text.is_empty() {
            return Ok(());
        }
        let name = shortened(self.text, LONGEST_NAME);
        // A letter is about half as wide as it is high.
        let half_width = self.height * name.chars().count() as i32 / 4 + 2;
        let reach = (half_width, self.height / 2);
        let (x, y) = self.spot;
        let patch = |(across, down): Pixel| Patch {
            centre: (
                x + across * (self.gap + reach.0),
                y + down * (self.gap + reach.1),
            ),
            reach,
        };
        let hidden =
            |patch: &Patch| -> i32 { taken.iter().map(|other| patch.overlap(other)).sum() };
        let best = SIDES.map(patch).into_iter().min_by_key(hidden);
        let best = best.unwrap_or(patch(SIDES[0]));
        taken.push(best);

        let (x, y) = best.centre;
        let corners = [(x - reach.0, y - reach.1), (x + reach.0, y + reach.1 - 1)];
        canvas.draw(&Rectangle::new(corners, WHITE.mix(0.85).filled()))?;
        let size = self.height as u32;
        label(canvas, &name, (x, y), HPos::Center, size, self.colour)
    }
}

fn bus(canvas: &Canvas<'_>, at: Pixel, radius: i32, fill: RGBColor, ring: ShapeStyle) -> Drawn {
    canvas.draw(&Circle::new(at, radius, fill.filled()))?;
    canvas.draw(&Circle::new(at, radius, ring))
}

fn bold_line(canvas: &Canvas<'_>, ends: [Pixel; 2]) -> Drawn {
    canvas.draw(&PathElement::new(
        ends,
        Emphasis::PickedOut.colour().stroke_width(BOLD),
    ))
}

/// A flagged one is a diamond, so that colour need not carry the meaning alone.
fn flow_meter(canvas: &Canvas<'_>, (x, y): Pixel, half: i32, emphasis: Emphasis) -> Drawn {
    let half = half + emphasis.growth();
    let style = emphasis.colour().filled();
    if emphasis == Emphasis::Flagged {
        let reach = half + 2;
        let corners = [
            (x - reach, y),
            (x, y - reach),
            (x + reach, y),
            (x, y + reach),
        ];
        return canvas.draw(&Polygon::new(corners, style));
    }
    let corners = [(x - half, y - half), (x + half, y + half)];
    canvas.draw(&Rectangle::new(corners, style))
}

impl Diagram {
    /// The picture. It panics if a branch or a meter names a bus that is not listed.
    pub fn svg(&self) -> Svg {
        let sheet = Sheet::of(self);
        let has_second_row = self.has(Emphasis::Flagged)
            || !self.shaded_buses.is_empty()
            || !self.picked_branches.is_empty();
        let height = sheet.size.1 + 10 + LEGEND_ROW * i32::from(has_second_row);
        Svg::draw((sheet.size.0, height), |canvas| {
            for &(from, to) in &self.branches {
                let ends = [sheet.places[from], sheet.places[to]];
                canvas.draw(&PathElement::new(ends, GREY))?;
            }
            for &((from, to), _) in &self.picked_branches {
                bold_line(canvas, [sheet.places[from], sheet.places[to]])?;
            }
            for (at, &place) in sheet.places.iter().enumerate() {
                bus(canvas, place, sheet.radius, self.fill(at), GREY.into())?;
            }
            self.draw_meters(canvas, &sheet)?;
            for (name, &place) in self.buses.iter().zip(&sheet.places) {
                let shrinking = if name.len() >= 4 { 3 } else { 0 };
                let size = sheet.radius + 2 - shrinking;
                label(canvas, name, place, HPos::Center, size as u32, BLACK)?;
            }
            self.draw_names(canvas, &sheet)?;
            self.draw_legend(canvas, sheet.size.1 - 10)
        })
    }

    fn has(&self, emphasis: Emphasis) -> bool {
        self.meters.iter().any(|mark| mark.emphasis == emphasis)
    }

    fn fill(&self, bus: usize) -> RGBColor {
        if self.shaded_buses.contains(&bus) {
            return SHADE;
        }
        WHITE
    }

    fn draw_meters(&self, canvas: &Canvas<'_>, sheet: &Sheet) -> Drawn {
        let mut marks: Vec<&Mark> = self.meters.iter().collect();
        marks.sort_by_key(|mark| mark.emphasis);
        for mark in marks {
            let spot = sheet.spot(mark);
            if mark.towards.is_some() {
                flow_meter(canvas, spot, sheet.half, mark.emphasis)?;
            } else {
                let width = sheet.half / 2 + 1 + mark.emphasis.growth();
                let ring = mark.emphasis.colour().stroke_width(width as u32);
                bus(canvas, spot, sheet.radius, self.fill(mark.bus), ring)?;
            }
        }
        Ok(())
    }

    /// The meters' names go first, and so get the best places.
    fn draw_names(&self, canvas: &Canvas<'_>, sheet: &Sheet) -> Drawn {
        let buses = sheet.places.iter();
        let mut taken: Vec<Patch> = buses.map(|&at| Patch::square(at, sheet.radius)).collect();
        let spots = self.meters.iter().map(|mark| sheet.spot(mark));
        taken.extend(spots.map(|at| Patch::square(at, sheet.half)));

        for ((from, to), name) in &self.picked_branches {
            let (from, to) = (sheet.places[*from], sheet.places[*to]);
            let tag = Tag {
                text: name,
                spot: ((from.0 + to.0) / 2, (from.1 + to.1) / 2),
                gap: 8,
                height: NAME_HEIGHT,
                colour: Emphasis::PickedOut.colour(),
            };
            tag.draw(canvas, &mut taken)?;
        }
        let beside_bus = sheet.radius + 4;
        for mark in &self.meters {
            let tag = Tag {
                text: &mark.name,
                spot: sheet.spot(mark),
                gap: if mark.towards.is_some() {
                    8
                } else {
                    beside_bus
                },
                height: NAME_HEIGHT,
                colour: mark.emphasis.colour(),
            };
            tag.draw(canvas, &mut taken)?;
        }
        for (name, &spot) in self.bus_names.iter().zip(&sheet.places) {
            let tag = Tag {
                text: name,
                spot,
                gap: beside_bus,
                height: BUS_NAME_HEIGHT,
                colour: BUS_NAME_COLOUR,
            };
            tag.draw(canvas, &mut taken)?;
        }
        Ok(())
    }

    fn draw_legend(&self, canvas: &Canvas<'_>, y: i32) -> Drawn {
        let mut texts = Vec::new();
        // Each symbol's place is given with its text, which follows it.
        let mut entry = |at: Pixel, text: &str| {
            texts.push((at, text.to_string()));
            at
        };
        bus(canvas, entry((40, y), "bus"), 7, WHITE, GREY.into())?;
        let ring = PALETTE[0].stroke_width(3);
        bus(canvas, entry((110, y), "bus with a meter"), 7, WHITE, ring)?;
        let at = entry((270, y), "flow meter, at its end");
        flow_meter(canvas, at, 5, Emphasis::Plain)?;
        if self.has(Emphasis::PickedOut) {
            let at = entry((470, y), &self.picked_out);
            flow_meter(canvas, at, 5, Emphasis::PickedOut)?;
        }
        let y = y + LEGEND_ROW;
        if !self.picked_branches.is_empty() {
            let (x, y) = entry((40, y), &self.picked_branch);
            bold_line(canvas, [(x - 12, y), (x + 8, y)])?;
        }
        if !self.shaded_buses.is_empty() {
            bus(canvas, entry((270, y), &self.shaded), 7, SHADE, GREY.into())?;
        }
        if self.has(Emphasis::Flagged) {
            flow_meter(canvas, entry((470, y), &self.flagged), 5, Emphasis::Flagged)?;
        }
        for ((x, y), text) in texts {
            label(canvas, &text, (x + 14, y), HPos::Left, 15, BLACK)?;
        }
        Ok(())
    }
}
