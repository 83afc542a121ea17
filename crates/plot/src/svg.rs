//! Finished pictures, and what the kinds of picture share.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(crate) const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(0, 0, 0),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub(crate) const GREY: RGBColor = RGBColor(130, 130, 130);

pub(crate) type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(crate) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A picture, whose text is already escaped.
#[derive(Debug, Clone, PartialEq)]
pub struct Svg(String);

impl Svg {
    pub(crate) fn draw(size: (i32, i32), paint: impl FnOnce(&Canvas<'_>) -> Drawn) -> Self {
        let mut markup = String::new();
        let canvas = SVGBackend::with_string(&mut markup, (size.0 as u32, size.1 as u32))
            .into_drawing_area();
        let drawn = canvas
            .fill(&WHITE)
            .and_then(|()| paint(&canvas))
            .and_then(|()| canvas.present());
        drawn.expect("drawing into a string does no I/O, so it cannot fail");
        drop(canvas);
        // XML has no way to spell these.
        markup.retain(|letter| {
            letter == '\n' || !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}')
        });
        Self(markup)
    }

    /// The file's contents.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Writes text, centred on the height of `at`.
pub(crate) fn label(
    canvas: &Canvas<'_>,
    text: &str,
    at: (i32, i32),
    align: HPos,
    size: u32,
    colour: RGBColor,
) -> Drawn {
    canvas.draw_text(
        text,
        &("sans-serif", size)
            .into_font()
            .color(&colour)
            .pos(Pos::new(align, VPos::Center)),
        at,
    )
}

/// Text that stays text in HTML or SVG, within an element or an attribute in double quotes.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
