//! The file's format, and how much of the past it keeps.
//!
//! Users' files must open in every later release. So a change to `schema.sql` or to a [`Story`](crate::Story), but for
//! a new field with a default, needs a new version and a migration here.

use rusqlite::{Connection, TransactionBehavior};

use crate::error::{HistoryError, Result};

/// `mwhi`, by which SQLite's header tells a history from any other database.
const APPLICATION: u32 = 0x6d77_6869;
const VERSION: u32 = 1;

/// An incident that has ended goes when this many have come after it.
const INCIDENTS_KEPT: u64 = 200_000;
/// Its charts go sooner, since they take twenty times the room.
const CHARTS_KEPT: u64 = 2000;
/// An event that is no incident's goes when this many of any kind have come after it.
const EVENTS_KEPT: u64 = 500_000;

/// Whether it is blank, and so has yet to be [created](create).
pub(crate) fn check(database: &Connection) -> Result<bool> {
    let pragma = |name| database.pragma_query_value(None, name, |row| row.get::<_, i64>(0));
    match (
        pragma("application_id")? as u32,
        pragma("user_version")? as u32,
    ) {
        (0, 0) if pragma("schema_version")? == 0 => Ok(true),
        (APPLICATION, VERSION) => Ok(false),
        (APPLICATION, newer @ VERSION..) => Err(HistoryError::Newer(newer)),
        _ => Err(HistoryError::Foreign),
    }
}

pub(crate) fn create(database: &mut Connection) -> Result<()> {
    let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    // Another process may have been quicker.
    if check(&transaction)? {
        transaction.execute_batch(include_str!("schema.sql"))?;
        transaction.pragma_update(None, "application_id", APPLICATION)?;
        transaction.pragma_update(None, "user_version", VERSION)?;
    }
    Ok(transaction.commit()?)
}

/// Deletes what is past its retention. Later rows take the room, so the file stops growing.
pub(crate) fn prune(database: &Connection) -> Result<()> {
    let ended_before = |kept: u64| {
        format!(
            "SELECT number FROM incidents WHERE ended_at IS NOT NULL \
             AND number <= (SELECT max(number) FROM incidents) - {kept}"
        )
    };
    let expired = ended_before(INCIDENTS_KEPT);
    let mut deletions = Vec::from(
        ["stories", "blamed", "events", "actions"]
            .map(|table| format!("{table} WHERE incident IN ({expired})")),
    );
    deletions.extend([
        format!("incidents WHERE number IN ({expired})"),
        format!(
            "charts WHERE incident <= (SELECT max(number) FROM incidents) - {CHARTS_KEPT} \
             AND incident NOT IN (SELECT number FROM incidents WHERE ended_at IS NULL)"
        ),
        format!("events WHERE incident IS NULL AND id <= (SELECT max(id) FROM events) - {EVENTS_KEPT}"),
        // The events have these now.
        "actions WHERE incident IS NULL AND id <= (SELECT id FROM marks WHERE name = 'told_action')".into(),
    ]);
    for deletion in deletions {
        database
            .prepare_cached(&format!("DELETE FROM {deletion}"))?
            .execute([])?;
    }
    Ok(())
}
