//! Opening a history, and sharing its connections.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use meterwatch_files::follow_links;
use rusqlite::{Connection, OpenFlags, Transaction, TransactionBehavior};

use crate::error::{HistoryError, Result};
use crate::schema;

/// Our own writes take milliseconds. A frame must not wait long for another program that keeps the file locked.
const LONGEST_WAIT: Duration = Duration::from_millis(500);
/// Enough for every statement that a monitor repeats.
const STATEMENTS_KEPT: usize = 48;

/// A monitor's history. Clones share it. It is opened when it is needed, so a failure is tried again the next time.
#[derive(Clone)]
pub struct History(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    path: Option<PathBuf>,
    /// That of the checkpoint, if this is the monitor's own handle and so may make the file.
    model: Option<PathBuf>,
    writer: Mutex<Option<Connection>>,
    /// A file has a second one, so that no query holds up a frame.
    reader: Mutex<Option<Connection>>,
    /// Whether an operator has acted through this handle since the journal last looked.
    pub(crate) has_news: AtomicBool,
}

/// The seconds since 1970, by this machine's clock.
pub fn now() -> f64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.unwrap_or_default().as_secs_f64()
}

/// SQLite's integers have a sign.
pub(crate) fn signed(number: u64) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

impl History {
    /// One that ends with this process.
    pub fn in_memory() -> Self {
        Self::new(None, None)
    }

    /// That of a checkpoint, for the monitor that has it. If there is none, it is made.
    pub fn beside(checkpoint: &Path) -> Self {
        Self::new(Some(Self::path_beside(checkpoint)), Some(checkpoint.into()))
    }

    /// That of a checkpoint, for anyone else. The history's own path will do too.
    pub fn of(checkpoint: &Path) -> Self {
        let beside = Self::path_beside(checkpoint);
        let is_own = !beside.exists() && checkpoint.extension().is_some_and(|it| it == "history");
        Self::new(Some(if is_own { checkpoint.into() } else { beside }), None)
    }

    /// Where a checkpoint's history is: beside the file itself, if this is a link.
    pub fn path_beside(checkpoint: &Path) -> PathBuf {
        let file = follow_links(checkpoint).unwrap_or_else(|_| checkpoint.into());
        file.with_added_extension("history")
    }

    fn new(path: Option<PathBuf>, model: Option<PathBuf>) -> Self {
        Self(Arc::new(Shared {
            path,
            model,
            writer: Mutex::default(),
            reader: Mutex::default(),
            has_news: AtomicBool::new(true),
        }))
    }

    /// Its file, unless it is in memory.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// Lets go of its file, and leaves that as one file which can be copied, or read from a folder that is read-only.
    pub fn close(&self) {
        if self.path().is_none() {
            return;
        }
        lock(&self.0.reader).take();
        if let Some(database) = lock(&self.0.writer).take() {
            // With another reader still there, the log stays until that one has gone.
            _ = database.busy_timeout(Duration::ZERO);
            _ = database.pragma_update(None, "journal_mode", "delete");
        }
    }

    pub(crate) fn read<T>(&self, query: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let slot = if self.path().is_some() {
            &self.0.reader
        } else {
            &self.0.writer
        };
        self.connected(slot, |database| query(&*database.transaction()?))
    }

    /// The same for the monitor, whose brief questions must not wait behind a page's.
    pub(crate) fn glance<T>(&self, query: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        self.connected(&self.0.writer, |database| query(database))
    }

    /// All of a change is made, or none.
    pub(crate) fn write<T>(&self, change: impl FnOnce(&Transaction<'_>) -> Result<T>) -> Result<T> {
        self.connected(&self.0.writer, |database| {
            let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let outcome = change(&transaction)?;
            transaction.commit()?;
            Ok(outcome)
        })
    }

    fn connected<T>(
        &self,
        slot: &Mutex<Option<Connection>>,
        work: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        let is_writer = std::ptr::eq(slot, &self.0.writer);
        let mut slot = lock(slot);
        match &mut *slot {
            Some(database) => work(database),
            None => work(slot.insert(self.connect(is_writer)?)),
        }
    }

    fn connect(&self, is_writer: bool) -> Result<Connection> {
        let mut database = match self.path() {
            Some(path) => self.open_file(path)?,
            None => Connection::open_in_memory()?,
        };
        database.busy_timeout(LONGEST_WAIT)?;
        database.set_prepared_statement_cache_capacity(STATEMENTS_KEPT);
        if schema::check(&database)? {
            schema::create(&mut database)?;
        }
        if is_writer && self.0.model.is_some() {
            // With a write-ahead log no reader holds up a write. Without one, as on some file systems, it is as safe.
            _ = database.pragma_update(None, "journal_mode", "wal");
        }
        Ok(database)
    }

    fn open_file(&self, path: &Path) -> Result<Connection> {
        let unavailable = |cause: io::Error| HistoryError::Unavailable(cause.to_string());
        match (fs::metadata(path), &self.0.model) {
            (Ok(about), _) if !about.is_file() => return Err(HistoryError::Foreign),
            (Ok(_), _) => {}
            (Err(cause), _) if cause.kind() != io::ErrorKind::NotFound => {
                return Err(unavailable(cause));
            }
            (Err(_), None) => return Err(HistoryError::Absent),
            (Err(_), Some(checkpoint)) => create_like(path, checkpoint).map_err(unavailable)?,
        }
        // SQLite takes a name that begins with `file:` for a URI.
        let path = std::path::absolute(path).map_err(unavailable)?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Ok(Connection::open_with_flags(path, flags)?)
    }
}

/// Whoever may not read the checkpoint must not read its incidents either.
fn create_like(path: &Path, model: &Path) -> io::Result<()> {
    let file = File::options().append(true).create(true).open(path)?;
    match fs::metadata(model) {
        Ok(about) if !about.permissions().readonly() => file.set_permissions(about.permissions()),
        _ => Ok(()),
    }
}

/// A transaction that a panic has cut short is rolled back, so nothing is left half made.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
