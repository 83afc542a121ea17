//! SVG plots and self-contained HTML pages. It draws what it is given, and computes no statistics.
//!
//! All text is escaped, so a name from a user's file stays text.
//!
//! ```
//! use meterwatch_plot::{Axis, Chart, Page, Series};
//!
//! let chart = Chart::new("Growth", Axis::linear("frame"), Axis::log("size"))
//!     .with(Series::line("<script>", [(1.0, 1.0), (2.0, 100.0)]));
//! let mut page = Page::new("A run");
//! page.figure(&chart.svg(), "It grows.");
//! assert!(page.html().contains("&lt;script&gt;") && !page.html().contains("<script>"));
//! ```

mod axis;
mod chart;
mod diagram;
mod layout;
mod map;
mod page;
mod survey;
mod svg;
mod text;

pub use axis::Axis;
pub use chart::{Chart, Datum, Series};
pub use diagram::{Diagram, Mark};
pub use map::spread_out;
pub use page::{Page, Tone};
pub use survey::from_coordinates;
pub use svg::{Svg, escaped};
pub use text::{Table, figure, grouped, with_margin};
