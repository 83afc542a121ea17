//! Lines with any ending, taken as soon as they arrive.

use std::collections::VecDeque;
use std::io::Read;

use crate::{InputError, LONGEST_LINE, Source};

const READ_SIZE: usize = 128 << 10;

/// A line that was read ahead, with its number.
pub(crate) type Line = (u64, Vec<u8>);

pub(crate) struct Lines {
    pub(crate) source: Source,
    /// Lines put back, which come first.
    pub(crate) queue: VecDeque<Line>,
    buffer: Vec<u8>,
    /// The unread part is `start..end`, and holds no line end before `searched`.
    start: usize,
    searched: usize,
    end: usize,
    number: u64,
    after_carriage_return: bool,
    ended: bool,
    /// Bytes taken from the source, after unpacking.
    pub(crate) total: u64,
}

impl Lines {
    pub(crate) fn new(source: Source) -> Self {
        let (queue, buffer) = Default::default();
        Self {
            source,
            queue,
            buffer,
            start: 0,
            searched: 0,
            end: 0,
            number: 0,
            after_carriage_return: false,
            ended: false,
            total: 0,
        }
    }

    /// Appends the next line to `out` and returns its number. Unless told to `wait`, it gives `None` where a live feed
    /// might keep it waiting.
    pub(crate) fn read_into(
        &mut self,
        out: &mut Vec<u8>,
        wait: bool,
    ) -> Result<Option<u64>, InputError> {
        if let Some((number, line)) = self.queue.pop_front() {
            out.extend(line);
            return Ok(Some(number));
        }
        loop {
            if self.start < self.end
                && std::mem::take(&mut self.after_carriage_return)
                && self.buffer[self.start] == b'\n'
            {
                (self.start, self.searched) = (self.start + 1, self.start + 1);
            }
            let found = memchr::memchr2(b'\n', b'\r', &self.buffer[self.searched..self.end])
                .map(|at| self.searched + at);
            if let Some(stop) = found.or((self.ended && self.start < self.end).then_some(self.end))
            {
                let line = &self.buffer[self.start..stop];
                out.extend(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line));
                self.after_carriage_return = found.is_some() && self.buffer[stop] == b'\r';
                self.start = self.end.min(stop + 1);
                (self.searched, self.number) = (self.start, self.number + 1);
                return Ok(Some(self.number));
            }
            self.searched = self.end;
            if self.ended || !wait && self.source.length.is_none() {
                return Ok(None);
            }
            self.fill()?;
        }
    }

    pub(crate) fn read(&mut self, wait: bool) -> Result<Option<Line>, InputError> {
        let mut line = Vec::new();
        Ok(self
            .read_into(&mut line, wait)?
            .map(|number| (number, line)))
    }

    pub(crate) fn put_back(&mut self, lines: impl DoubleEndedIterator<Item = Line>) {
        lines.rev().for_each(|line| self.queue.push_front(line));
    }

    fn fill(&mut self) -> Result<(), InputError> {
        if self.end - self.start > LONGEST_LINE {
            let (line, limit) = (self.number + 1, LONGEST_LINE >> 20);
            return Err(self.source.error(format!(
                "line {line} is longer than the limit of {limit} MB"
            )));
        }
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end, self.searched) =
                (0, self.end - self.start, self.end - self.start);
        }
        self.buffer
            .resize(self.buffer.len().max(self.end + READ_SIZE), 0);
        let room = &mut self.buffer[self.end..self.end + READ_SIZE];
        let length = self.source.reader.read(room).map_err(|error| {
            self.source
                .error(format!("line {}: {error}", self.number + 1))
        })?;
        (self.end, self.total, self.ended) =
            (self.end + length, self.total + length as u64, length == 0);
        Ok(())
    }
}
