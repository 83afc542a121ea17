//! Reading PSS/E RAW files, versions 32 to 35.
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
mod fields;
mod header;
mod lines;
mod mending;
mod network;
mod others;
mod reader;
mod transformers;
mod values;
mod windings;

pub use header::is_raw;
pub use mending::mends;
use meterwatch_grid::{Case, GridError};
use network::Network;
use reader::{Next, Reader};

/// This version brought system-wide data, switching devices, and twelve ratings in place of three.
const WIDE_VERSION: u32 = 34;
/// This one put further fields in the middle of some records.
const NODES_VERSION: u32 = 35;

struct Section {
    /// What messages call one of its records.
    record: &'static str,
    /// Reads one, whose first line the reader is at.
    read: fn(&mut Reader<'_>, &mut Network),
    /// The first version that has it.
    since: u32,
    /// Whether a file with no `Q` may end before it. Many programs leave the last ones out.
    is_optional: bool,
}

impl Section {
    const fn new(record: &'static str, read: fn(&mut Reader<'_>, &mut Network)) -> Self {
        Self {
            record,
            read,
            since: 0,
            is_optional: false,
        }
    }

    const fn since(self, since: u32) -> Self {
        Self { since, ..self }
    }

    const fn optional(self) -> Self {
        Self {
            is_optional: true,
            ..self
        }
    }
}

const SECTIONS: [Section; 21] = [
    Section::new("bus", buses::bus),
    Section::new("load", buses::load),
    Section::new("fixed shunt", buses::fixed_shunt),
    Section::new("generator", buses::generator),
    Section::new("branch", lines::branch),
    Section::new("switching device", lines::switching_device).since(WIDE_VERSION),
    Section::new("transformer", transformers::transformer),
    Section::new("area", others::grouping),
    Section::new("two-terminal DC line", converters::two_terminal_line),
    Section::new("VSC DC line", converters::vsc_line),
    Section::new("impedance correction table", corrections::table),
    Section::new("multi-terminal DC line", converters::multi_terminal_line),
    Section::new("multi-section line", others::multi_section_line),
    Section::new("zone", others::grouping),
    Section::new("inter-area transfer", others::grouping),
    Section::new("owner", others::grouping),
    Section::new("FACTS device", converters::facts_device),
    Section::new("switched shunt", buses::switched_shunt),
    Section::new("GNE device", others::gne_device).optional(),
    Section::new("induction machine", buses::induction_machine).optional(),
    Section::new("substation", others::substation).optional(),
];

/// Reads the text of a RAW file. What it has that the case cannot take is in [`Case::warnings`].
///
/// # Errors
///
/// If it is of another version or ends early. Other faults come all together, each with its line
/// and its field.
pub fn read(text: &str) -> Result<Case, GridError> {
    read_with(&mut Reader::new(text))
}

fn read_with(reader: &mut Reader<'_>) -> Result<Case, GridError> {
    let header = header::read(reader)?;
    let mut network = Network::new(header);
    read_sections(reader, &mut network);
    GridError::check(reader.take_faults())?;
    corrections::apply(&mut network);
    transformers::place_centres(&mut network);
    network.into_case()
}

fn read_sections(reader: &mut Reader<'_>, network: &mut Network) {
    for section in &SECTIONS {
        if network.version < section.since {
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
