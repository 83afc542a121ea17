//! A table as text, in a file or on a pipe.

mod frames;
mod reverse;
mod rows;

use std::collections::HashSet;

use meterwatch_csv::{Parsed, Table, parse_cell, without_unit};
use meterwatch_files::Input;
use meterwatch_frame::{Header, Reader, Wanted, is_calendar_time};
use meterwatch_words::{InputError, Message, Remedy};

use crate::headings::find_long;
use crate::logging::Logging;
use crate::plan::meter_in;
use crate::timed::Timed;
use frames::Frames;
use rows::Rows;

pub(crate) fn open(
    input: Input,
    wanted: Wanted<'_>,
    logging: Logging,
) -> Result<Box<dyn Reader>, InputError> {
    let known = wanted.is_meter;
    let table = match known {
        Some(is_meter) => {
            let wanted = "meters' names, or the columns time, meter and value";
            Table::open(
                input,
                logging.decimal,
                &|names| count_meters(names, is_meter),
                Message::mended_by(wanted, Remedy::NewMeterList),
            )?
        }
        None => Table::open(
            input,
            logging.decimal,
            &count_names,
            "the columns' names".into(),
        )?,
    };
    let mut rows = Rows::open(table, known, logging.is_typed)?;
    // With no model, only its cells show that a column holds text, so they are worth a wait.
    let lines = rows.sample(known.is_none() && rows.plan.tag.is_none());
    let sample = rows.split(&lines);
    rows.complete_plan(&sample, known);

    let input = rows.table.input();
    let header = Header {
        place: "line",
        is_live: input.is_live(),
        ..rows.plan.header(input.name(), rows.table.units(), known)
    };
    if rows.plan.is_timed(&sample, &logging, &header.name)? {
        return Ok(Box::new(Timed::open(
            Box::new(rows),
            header,
            &sample,
            logging,
        )?));
    }
    Ok(Box::new(Frames::open(rows, header, &sample, &logging)?))
}

fn count_meters(names: &[String], is_meter: &dyn Fn(&str) -> bool) -> usize {
    let meters = names.iter().filter_map(|name| meter_in(name, is_meter));
    // In the long layout the data rows hold one meter's name each, so its header must outscore them.
    meters.count().max(find_long(names).map_or(0, |_| 2))
}

/// How many different names a row has, which are neither numbers nor times.
fn count_names(cells: &[String]) -> usize {
    let is_name = |cell: &&String| {
        let figure = without_unit(cell.as_bytes().into());
        parse_cell(&figure, None) == Parsed::Garbled && !is_calendar_time(cell)
    };
    cells.iter().filter(is_name).collect::<HashSet<_>>().len()
}
