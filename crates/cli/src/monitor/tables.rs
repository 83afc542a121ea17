//! `--estimates` and `--states`: a row of CSV for each frame.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use meterwatch_csv::csv_text;
use meterwatch_files::{follow_links, open_in_place};
use meterwatch_pipeline::{EstimatedColumns, Estimates, Watch};

use super::Options;
use crate::output::{self, cannot_write, csv_header, push_cells};
use crate::terminal;

/// A checkpoint is at most seconds behind its tables, so its last row is within this many bytes of their ends.
const TAIL: u64 = 256 << 20;

/// Both, or whichever are wanted.
pub(super) struct Tables {
    columns: Option<Arc<EstimatedColumns>>,
    readings: Option<Table>,
    state: Option<Table>,
}

impl Tables {
    pub(super) fn new(watch: &mut Watch, options: &Options) -> Result<Self> {
        let is_wanted = options.estimates.is_some() || options.states.is_some();
        watch.give_estimates(is_wanted);
        let columns = is_wanted.then(|| watch.estimated_columns().clone());
        let has_state = columns
            .as_ref()
            .is_none_or(|columns| !columns.state.is_empty());
        ensure!(
            has_state || options.states.is_none(),
            "--states needs a case or a matrix: with no model there is no state"
        );
        let open = |path: &Option<PathBuf>, names: fn(&EstimatedColumns) -> &[String]| {
            let open = |(path, columns): (&Path, &EstimatedColumns)| {
                Table::open(path, names(columns), options.is_own_table(path), watch)
                    .with_context(|| cannot_write(path))
            };
            path.as_deref()
                .zip(columns.as_deref())
                .map(open)
                .transpose()
        };
        Ok(Self {
            readings: open(&options.estimates, |columns| &columns.readings)?,
            state: open(&options.states, |columns| &columns.state)?,
            columns,
        })
    }

    pub(super) fn add(&mut self, estimates: &Estimates) {
        let columns = &estimates.columns;
        let is_new_model = self
            .columns
            .replace(columns.clone())
            .is_none_or(|old| !Arc::ptr_eq(&old, columns));
        let parts = [
            (&mut self.readings, &columns.readings, &estimates.readings),
            (&mut self.state, &columns.state, &estimates.state),
        ];
        for (table, names, values) in parts {
            if let Some(table) = table {
                if is_new_model {
                    table.turn_to(names);
                }
                table.add(estimates, values);
            }
        }
    }

    pub(super) fn flush(&mut self) {
        self.readings
            .iter_mut()
            .chain(&mut self.state)
            .for_each(Table::flush);
    }

    /// A sentence for each that cannot be written now.
    pub(super) fn failures(&self) -> Vec<String> {
        let failures = self
            .readings
            .iter()
            .chain(&self.state)
            .filter(|table| table.is_failing);
        failures
            .flat_map(|table| &table.loss)
            .map(|loss| format!("Estimates are being lost: {loss}."))
            .collect()
    }

    /// Fails if any row was lost.
    pub(super) fn outcome(&self) -> Result<()> {
        let mut losses = self
            .readings
            .iter()
            .chain(&self.state)
            .flat_map(|table| &table.loss);
        losses
            .next()
            .map_or(Ok(()), |loss| Err(anyhow!("{loss}; it lacks some rows")))
    }
}

struct Table {
    path: PathBuf,
    file: File,
    /// The bytes of its whole lines, unless it is a pipe or a device.
    length: Option<u64>,
    /// The header that the file's last rows have, and that which the next need.
    header: String,
    wanted_header: String,
    pending: Vec<u8>,
    /// The [keys](key) of the rows that a killed run wrote after its checkpoint, which may come again.
    written: HashSet<Vec<u8>>,
    /// Why rows were lost, if any were, and whether that goes on. A full disk must not stop the watch.
    loss: Option<String>,
    is_failing: bool,
}

impl Table {
    fn open(path: &Path, names: &[String], is_own: bool, watch: &Watch) -> Result<Self> {
        let is_stream = open_in_place(path)?.is_some();
        let is_resumed = is_own && !is_stream && path.is_file();
        let file = if is_resumed {
            File::options().read(true).append(true).open(path)?
        } else {
            output::create(path)?
        };
        let mut table = Self {
            path: path.into(),
            file,
            length: (!is_stream).then_some(0),
            header: String::new(),
            wanted_header: String::new(),
            pending: Vec::new(),
            written: HashSet::new(),
            loss: None,
            is_failing: false,
        };
        if is_resumed {
            table.resume(watch)?;
        } else if let Some(history) = watch.history().filter(|_| !is_stream) {
            // If this fails the history says so, and the next run leaves the table alone.
            _ = history.claim(path);
        }
        table.turn_to(names);
        table.write()?;
        Ok(table)
    }

    /// Reads its header and the rows since the checkpoint, and cuts off a line that a kill has torn.
    fn resume(&mut self, watch: &Watch) -> io::Result<()> {
        let frames = watch.outline().first_frame - 1;
        let last_saved = first_cell(frames, watch.last_time()) + ",";
        let mut lines = BufReader::new(&self.file);
        let mut length = lines.read_line(&mut self.header)? as u64;
        if !self.header.ends_with('\n') {
            (self.header, length) = Default::default();
        }
        let start = length.max(self.file.metadata()?.len().saturating_sub(TAIL));
        length = lines.seek(SeekFrom::Start(start))?;
        let (mut line, mut is_unsaved) = (Vec::new(), frames == 0);
        while lines.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            length += line.len() as u64;
            if line.starts_with(last_saved.as_bytes()) {
                (self.written, is_unsaved) = (HashSet::new(), true);
            } else if is_unsaved {
                self.written.insert(key(&line).into());
            }
            line.clear();
        }
        self.length = Some(length);
        self.file.set_len(length)
    }

    /// The rows so far go out under the old header.
    fn turn_to(&mut self, names: &[String]) {
        if !self.pending.is_empty() {
            self.flush();
        }
        self.wanted_header = csv_header(names.iter().map(String::as_str));
    }

    fn add(&mut self, estimates: &Estimates, values: &[f64]) {
        let start = self.pending.len();
        self.pending
            .extend(first_cell(estimates.frame, estimates.time.as_deref()).bytes());
        push_cells(&mut self.pending, values.iter().copied());
        if !self.written.is_empty() && self.written.remove(key(&self.pending[start..])) {
            self.pending.truncate(start);
        }
    }

    fn flush(&mut self) {
        if self.pending.is_empty() {
            return;
        }
        let outcome = self.write();
        if let Err(cause) = &outcome {
            // Half a row would spoil the next one.
            _ = self.length.map(|length| {
                self.file
                    .set_len(length)
                    .and_then(|()| self.file.seek(SeekFrom::End(0)))
            });
            let loss = self
                .loss
                .insert(format!("{}: {cause}", cannot_write(&self.path)));
            if !self.is_failing {
                terminal::tell(
                    "warning",
                    format!("{loss}; its rows are lost until it can be written"),
                );
            }
        }
        self.is_failing = outcome.is_err();
        self.pending.clear();
    }

    fn write(&mut self) -> io::Result<()> {
        if self.header != self.wanted_header {
            if self.length.is_some_and(|length| length > 0) {
                self.begin_anew()?;
            }
            self.pending.splice(..0, self.wanted_header.bytes());
        }
        self.file.write_all(&self.pending)?;
        self.length = self.length.map(|length| length + self.pending.len() as u64);
        self.header.clone_from(&self.wanted_header);
        self.pending.clear();
        Ok(())
    }

    /// A table has one header, so when the model has other columns the rows so far move to a file of their own.
    fn begin_anew(&mut self) -> io::Result<()> {
        let path = follow_links(&self.path)?;
        let ending = path.extension().unwrap_or_default();
        let mut names = (1..).map(|number: u32| {
            path.with_extension(number.to_string())
                .with_added_extension(ending)
        });
        let aside = names
            .find(|name| fs::symlink_metadata(name).is_err())
            .unwrap_or_default();
        let permissions = self.file.metadata()?.permissions();
        fs::rename(&path, &aside)?;
        (self.file, self.length) = (File::create_new(&path)?, Some(0));
        let (path, aside) = (self.path.display(), aside.display());
        terminal::tell(
            "note",
            format!("{path} has other columns from now on, so its rows so far are in {aside}"),
        );
        self.file.set_permissions(permissions)
    }
}

/// A frame with no time has its number.
fn first_cell(frame: u64, time: Option<&str>) -> String {
    match time {
        Some(time) if time.parse::<f64>().is_ok() => time.into(),
        Some(time) => csv_text(time).into(),
        None => frame.to_string(),
    }
}

/// What is the same when a frame is delivered again: its time. Frames that were lost leave their bare numbers to later
/// ones, so then it takes the whole row.
fn key(row: &[u8]) -> &[u8] {
    let end = match row {
        [b'"', rest @ ..] => rest.iter().position(|&byte| byte == b'"'),
        _ => row.iter().position(|&byte| byte == b','),
    };
    let time = &row[..end.unwrap_or(row.len())];
    if time.iter().all(u8::is_ascii_digit) {
        row
    } else {
        time
    }
}
