//! Reading PSS/E RAW files of versions 29 to 36, and RAWX files.
//!
//! After a header, the file is a fixed series of sections. Each is a list of records, and a `0`
//! ends it. Fields are called by the names that PSS/E's own headings give them.
//!
//! ```
//! let case = meterwatch_psse::read(
//!     "0, 100.0, 33
//!     Two lines
//!     of title
//!     1, 'NORTH', 138.0, 3
//!     2, 'SOUTH', 138.0, 1
//!     0 / end of the buses
//!     2, '1', 1, 1, 1, 50.0, 10.0
//!     0 / of the loads
//!     0 / of the fixed shunts
//!     1, '1', 50.0
//!     0 / of the generators
//!     1, 2, 'A', 0.01, 0.1
//!     1, 2, 'B', 0.01, 0.1
//!     Q",
//! )?;
//! assert_eq!(case.buses()[1].name.as_deref(), Some("SOUTH"));
//! assert_eq!(case.quantity("P2-1#B")?.branch(), Some(1));
//! # Ok::<(), meterwatch_grid::GridError>(())
//! ```

mod buses;
mod converters;
mod corrections;
mod equipment;
mod fields;
mod header;
mod lines;
mod mending;
mod network;
mod others;
mod rawx;
mod reader;
mod substations;
mod transformers;
mod values;
mod windings;
mod yards;

pub use mending::mends;
use meterwatch_grid::{Case, GridError};
use network::Network;
use reader::{Figure, Next, Reader};

/// This version took the fixed shunts out of the buses' records, and moved the switched ones to the end.
const SHUNTS_VERSION: u32 = 31;
/// This version brought system-wide data, switching devices, and twelve ratings in place of three.
const WIDE_VERSION: u32 = 34;
/// This one put further fields in the middle of some records.
const NODES_VERSION: u32 = 35;
/// And this one brought sections of its own, of which the case takes nothing.
const DROOP_VERSION: u32 = 36;

struct Section {
    /// What messages call one of its records.
    record: &'static str,
    /// Reads one, whose first line the reader is at.
    read: fn(&mut Reader<'_>, &mut Network),
    /// The first version that has it here, and the first that no longer does.
    since: u32,
    until: u32,
    /// Whether a file with no `Q` may end before it. Many programs leave the last ones out.
    is_optional: bool,
    /// If some programs leave it out, a word that the comment before it has when it is there.
    keyword: Option<&'static str>,
}

impl Section {
    const fn new(record: &'static str, read: fn(&mut Reader<'_>, &mut Network)) -> Self {
        Self {
            record,
            read,
            since: 0,
            until: u32::MAX,
            is_optional: false,
            keyword: None,
        }
    }

    /// One that only the newest version has.
    const fn newest(record: &'static str, keyword: &'static str) -> Self {
        Self {
            keyword: Some(keyword),
            ..Self::new(record, |_, _| {}).since(DROOP_VERSION)
        }
    }

    const fn since(self, since: u32) -> Self {
        Self { since, ..self }
    }

    const fn until(self, until: u32) -> Self {
        Self { until, ..self }
    }

    const fn optional(self) -> Self {
        Self {
            is_optional: true,
            ..self
        }
    }
}

const SECTIONS: [Section; 27] = [
    Section::new("bus", buses::bus),
    Section::new("load", buses::load),
    Section::new("fixed shunt", buses::fixed_shunt).since(SHUNTS_VERSION),
    Section::newest("voltage droop control", "DROOP"),
    Section::new("generator", buses::generator),
    Section::newest("rating set", "RATING"),
    Section::new("branch", lines::branch),
    Section::new("switching device", lines::switching_device).since(WIDE_VERSION),
    Section::new("transformer", transformers::transformer),
    Section::new("area", others::grouping),
    Section::new("two-terminal DC line", converters::two_terminal_line),
    Section::new("VSC DC line", converters::vsc_line),
    Section::new("switched shunt", buses::switched_shunt).until(SHUNTS_VERSION),
    Section::new("impedance correction table", corrections::table),
    Section::new("multi-terminal DC line", converters::multi_terminal_line),
    Section::new("multi-section line", others::multi_section_line),
    Section::new("zone", others::grouping),
    Section::new("inter-area transfer", others::grouping),
    Section::new("owner", others::grouping),
    Section::new("FACTS device", converters::facts_device),
    Section::new("switched shunt", buses::switched_shunt).since(SHUNTS_VERSION),
    Section::new("GNE device", others::gne_device).optional(),
    Section::new("induction machine", buses::induction_machine).optional(),
    Section::newest("load type", "LOAD TYPE").optional(),
    Section::newest("interface", "INTERFACE").optional(),
    Section::newest("interface element", "ELEMENT").optional(),
    Section::new("substation", substations::substation).optional(),
];

/// Whether a text begins as a RAW file of any version does, or is a RAWX file.
pub fn is_raw(text: &str) -> bool {
    rawx::is_rawx(text) || header::is_raw(text)
}

/// Reads the text of a RAW or a RAWX file. What it has that the case cannot take is in [`Case::warnings`].
///
/// # Errors
///
/// If it is of another version or ends early. Other faults come all together, each with its line
/// or its table's row, and its field.
pub fn read(text: &str) -> Result<Case, GridError> {
    Ok(read_with(text, false)?.0)
}

/// Also gives the file's figures, if they are to be kept.
fn read_with(text: &str, keeps_figures: bool) -> Result<(Case, Vec<Figure>), GridError> {
    let tables = rawx::is_rawx(text).then(|| rawx::Tables::parse(text));
    let tables = tables.transpose()?;
    let rows = tables.as_ref().map(rawx::Tables::rows);
    let mut reader = Reader::new(text, rows.as_deref(), keeps_figures);
    let header = header::read(&mut reader)?;
    let mut network = Network::new(header);
    read_sections(&mut reader, &mut network);
    GridError::check(reader.take_faults())?;
    corrections::apply(&mut network);
    transformers::place_centres(&mut network);
    // A RAWX file's records are counted, and their counts are no lines.
    for branch in network
        .branches
        .iter_mut()
        .filter(|_| rows.is_some() && !keeps_figures)
    {
        branch.line = 0;
    }
    Ok((network.into_case()?, reader.into_figures()))
}

fn read_sections(reader: &mut Reader<'_>, network: &mut Network) {
    for section in &SECTIONS {
        let is_left_out = section
            .keyword
            .is_some_and(|it| reader.announces_other_than(it));
        if !(section.since..section.until).contains(&network.version) || is_left_out {
            continue;
        }
        reader.begin_section(section.record);
        let mut is_empty = true;
        loop {
            match reader.next_record() {
                Next::Record => {
                    reader.begin_record();
                    (section.read)(reader, network);
                }
                Next::EndOfSection => break,
                Next::Quit => return,
                Next::EndOfFile if section.is_optional && is_empty => return,
                Next::EndOfFile => return reader.end_early(),
            }
            is_empty = false;
        }
    }
    reader.refuse_further_records();
}
