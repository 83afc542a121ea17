//! Lines with any ending, taken as soon as they arrive.

use std::collections::VecDeque;
use std::io::Read;

use meterwatch_files::Input;
use meterwatch_words::InputError;

use crate::torn::Tails;

/// The most bytes in one line.
pub const LONGEST_LINE: usize = 64 << 20;

const READ_SIZE: usize = 128 << 10;

/// A line that was read ahead, with its number.
pub type Line = (u64, Vec<u8>);

pub(crate) struct Lines {
    pub(crate) input: Input,
    /// Lines put back, which come first.
    queue: VecDeque<Line>,
    buffer: Vec<u8>,
    /// The unread part is `start..end`, and holds no line end before `searched`.
    start: usize,
    searched: usize,
    end: usize,
    number: u64,
    after_carriage_return: bool,
    ended: bool,
    /// It is given again at each read, so that whoever holds earlier lines can hand them on first.
    failure: Option<InputError>,
    /// Bytes taken from the input, after unpacking.
    pub(crate) total: u64,
    /// The number of the last line, if it has no line end.
    pub(crate) unended: Option<u64>,
    /// Of the latest lines that have one.
    pub(crate) tails: Tails,
}

impl Lines {
    pub(crate) fn new(input: Input) -> Self {
        Self {
            input,
            queue: VecDeque::new(),
            // The rest is for a line that has begun, so that only a long one makes it grow.
            buffer: vec![0; READ_SIZE + READ_SIZE / 8],
            start: 0,
            searched: 0,
            end: 0,
            number: 0,
            after_carriage_return: false,
            ended: false,
            failure: None,
            total: 0,
            unended: None,
            tails: Tails::default(),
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
                self.start += 1;
                self.searched = self.start;
            }
            let unsearched = &self.buffer[self.searched..self.end];
            if let Some(at) = memchr::memchr2(b'\n', b'\r', unsearched) {
                let stop = self.searched + at;
                self.after_carriage_return = self.buffer[stop] == b'\r';
                self.tails.note(&self.buffer[self.start..stop]);
                return Ok(Some(self.take_line(stop, out)));
            }
            self.searched = self.end;
            if let Some(failure) = &self.failure {
                return Err(failure.clone());
            }
            if self.ended && self.start < self.end {
                self.unended = Some(self.take_line(self.end, out));
                return Ok(self.unended);
            }
            if self.ended || !wait && self.input.is_live() {
                return Ok(None);
            }
            self.failure = self.fill().err();
        }
    }

    fn take_line(&mut self, stop: usize, out: &mut Vec<u8>) -> u64 {
        let line = &self.buffer[self.start..stop];
        out.extend(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line));
        self.start = self.end.min(stop + 1);
        self.searched = self.start;
        self.number += 1;
        self.number
    }

    pub(crate) fn read(&mut self, wait: bool) -> Result<Option<Line>, InputError> {
        let mut line = Vec::new();
        let number = self.read_into(&mut line, wait)?;
        Ok(number.map(|number| (number, line)))
    }

    pub(crate) fn put_back(&mut self, lines: impl DoubleEndedIterator<Item = Line>) {
        for line in lines.rev() {
            self.queue.push_front(line);
        }
    }

    /// Gives up on all lines that have not been taken.
    pub(crate) fn fail(&mut self, cause: impl std::fmt::Display) -> InputError {
        self.queue.clear();
        self.start = self.end;
        self.searched = self.end;
        self.failure.insert(self.input.error(cause)).clone()
    }

    /// Whether a line has begun to arrive, so that its end will not be long.
    pub(crate) fn is_within_line(&self) -> bool {
        self.start < self.end
    }

    fn fill(&mut self) -> Result<(), InputError> {
        let line = self.number + 1;
        if self.end - self.start > LONGEST_LINE {
            let limit = LONGEST_LINE >> 20;
            let cause = format!("line {line} is longer than the limit of {limit} MB");
            return Err(self.input.error(cause));
        }
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
            self.searched = self.end;
        }
        self.buffer
            .resize(self.buffer.len().max(self.end + READ_SIZE), 0);
        let room = &mut self.buffer[self.end..self.end + READ_SIZE];
        let length = match self.input.read(room) {
            Ok(length) => length,
            Err(error) => return Err(self.input.error(format!("line {line}: {error}"))),
        };
        self.end += length;
        self.total += length as u64;
        self.ended = length == 0;
        Ok(())
    }
}
