//! Warnings about a feed's header.

use std::collections::HashSet;

use meterwatch_frame::{Header, Role, Shape};
use meterwatch_grid::{Kind, Named};
use meterwatch_metering::{MeterTable, Physics};
use meterwatch_words::{MOST_NAMES, Message, Remedy, Warn, Warning, WarningKind, counted, listed};

use crate::headings::name_and_unit;
use crate::layout::Layout;
use crate::lookalikes::Lookalikes;
use crate::matches::{Found, Matches, is_of_use};

/// A warning gives no more reasons than this for the columns that are ignored.
const MOST_REASONS: usize = 3;

/// Tells of the columns that are ignored, and of the controls that have none. Gives the columns that are
/// passed over, though they look like meters.
pub fn warn_of_header(
    table: &MeterTable,
    layout: &Layout,
    matches: &Matches,
    warn: Warn<'_>,
) -> Vec<String> {
    let header = layout.header();
    if !matches.dotted.is_empty() {
        let names = listed(&matches.dotted, 3);
        let message = format!(
            "{}: taking the dots for signs that R has replaced, in {names}",
            header.name
        );
        warn(Warning::new(WarningKind::Layout, message));
    }
    let mut ignored = ignored_columns(layout, matches);
    if !ignored.is_empty() {
        warn(Warning::new(
            WarningKind::IgnoredColumns,
            of_ignored(&ignored, table).at(&header.name),
        ));
        let lookalikes = Lookalikes::new(table, layout);
        ignored.retain(|heading| lookalikes.has(heading));
    }
    warn_of_absent_controls(table, header, matches, warn);
    ignored
}

fn ignored_columns(layout: &Layout, matches: &Matches) -> Vec<String> {
    let header = layout.header();
    // Every station sends its frequency, which is no news.
    let expected: HashSet<&String> = header
        .asides
        .iter()
        .filter(|_| matches!(header.shape, Shape::Channels(_)))
        .collect();
    let columns = header
        .columns
        .iter()
        .zip(&layout.binding().roles)
        .zip(&matches.found);
    let ignored = columns.filter(|((heading, role), found)| {
        **role == Role::Ignore
            && !heading.is_empty()
            && !matches!(found, Some(Found::Off(_)))
            && !expected.contains(heading)
    });
    ignored.map(|((heading, _), _)| heading.clone()).collect()
}

fn of_ignored(ignored: &[String], table: &MeterTable) -> Message {
    let mut reasons = Vec::new();
    for reason in ignored
        .iter()
        .filter_map(|heading| why_ignored(name_and_unit(heading).0, table))
    {
        if !reasons.contains(&reason) {
            reasons.push(reason);
        }
        if reasons.len() == MOST_REASONS {
            break;
        }
    }
    let mut message = Message::from(format!(
        "ignoring {}: {}",
        counted(ignored.len(), "column"),
        listed(ignored, MOST_NAMES)
    ));
    for reason in reasons {
        message = message.so(&reason.text);
        message.remedy = message.remedy.or(reason.remedy);
    }
    message
}

/// For a name that looks as though it should count.
fn why_ignored(name: &str, table: &MeterTable) -> Option<Message> {
    let case = table.case()?;
    if case.names_isolated_bus(name) {
        return Some("a column for a bus that the case isolates cannot be checked".into());
    }
    Some(match case.resolve(name)? {
        Ok(Named::Setting(setting)) if !is_of_use(table, setting) => "a shunt's MVAr have no part in the DC model".into(),
        Ok(Named::Status(_) | Named::Setting(_)) => return None,
        Ok(Named::Meter(_)) if table.has_list() => Message::mended_by(
            "it is not listed, and needs a sigma of inf if it is not to be watched",
            Remedy::MeterList,
        ),
        Ok(Named::Meter(quantity))
            if matches!(quantity.kind(), Kind::Current | Kind::Angle)
                && table.physics() == Physics::Dc =>
        {
            "currents and angles need the AC model, and so Q or V meters".into()
        }
        Ok(Named::Meter(quantity)) if quantity.kind() != Kind::Active && table.physics() == Physics::Dc => {
            "the baseline, the checkpoint or the run so far has the DC model, which has only P meters".into()
        }
        Ok(Named::Meter(_)) => "the baseline or the checkpoint is of an earlier release and was made without it, so it is taken up in the next run".into(),
        Err(error) => error.to_string().into(),
    })
}

/// A long table has a control only once it reports.
fn warn_of_absent_controls(table: &MeterTable, header: &Header, matches: &Matches, warn: Warn<'_>) {
    if table.controls().is_empty() || header.shape == Shape::Long {
        return;
    }
    let found: HashSet<Named> = matches.named().map(|(_, named)| named).collect();
    let absent = table
        .controls()
        .iter()
        .filter(|control| !found.contains(&control.named));
    let absent: Vec<&String> = absent.map(|control| &control.column).collect();
    if !absent.is_empty() {
        let message = format!(
            "{}: no column is followed for {}, so the case's value holds",
            header.name,
            listed(absent, MOST_NAMES)
        );
        warn(Warning::new(WarningKind::AbsentMeters, message));
    }
}
