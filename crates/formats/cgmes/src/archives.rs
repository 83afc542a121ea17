//! From a folder or a zip to its XML files.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use meterwatch_files::{LARGEST_FILE, swelling_limit};
use meterwatch_grid::GridError;
use zip::ZipArchive;

use crate::objects::Objects;
use crate::xml;

/// The bytes of XML in a whole set. A continent's model has about half as many.
const LARGEST_SET: u64 = 4 << 30;
const MOST_FILES: usize = 10_000;
/// The most folders and zips that a file may be within.
const DEEPEST: usize = 4;
const ZIP_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];

/// Whether a file that begins with these bytes is a zip or XML, as a set's files are.
pub fn is_set(start: &[u8]) -> bool {
    // UTF-16 has a zero beside each of these letters.
    let is_lead =
        |byte: &&u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    is_zip(start) || start.iter().find(|byte| !is_lead(byte)) == Some(&b'<')
}

fn is_zip(start: &[u8]) -> bool {
    ZIP_MARKS.iter().any(|mark| start.starts_with(mark))
}

/// Whether a file within a folder or a zip is one of a set's. A Mac adds a hidden twin of each.
fn is_member(name: &str) -> bool {
    let own = name.rsplit(['/', '\\']).next().unwrap_or(name);
    let suffix = own.rsplit_once('.').map(|it| it.1.to_ascii_lowercase());
    !own.starts_with('.') && matches!(suffix.as_deref(), Some("xml" | "rdf" | "zip"))
}

#[derive(Default)]
pub(crate) struct Unpacker {
    objects: Objects,
    faults: Vec<String>,
    depth: usize,
    files: usize,
    /// The bytes that the files so far have in all, and to which the zip in hand may yet unpack.
    bytes: u64,
    room: u64,
    /// A limit has been passed, so no more is read.
    has_stopped: bool,
}

impl Unpacker {
    pub(crate) fn finish(self) -> Result<Objects, GridError> {
        GridError::check(self.faults)?;
        Ok(self.objects)
    }

    /// The outermost file has no name of its own in a fault, since the whole error is about it.
    fn fault(&mut self, name: &str, cause: impl Display) {
        self.faults.push(match self.depth {
            0 => cause.to_string(),
            _ => format!("{name}: {cause}"),
        });
    }

    pub(crate) fn read_path(&mut self, path: &Path) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let outcome = match path.is_dir() {
            true => self.read_folder(path),
            false => File::open(path).map(|file| self.read_file(&name, BufReader::new(file))),
        };
        outcome.unwrap_or_else(|error| self.fault(&name, error));
    }

    fn read_folder(&mut self, folder: &Path) -> io::Result<()> {
        let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
        paths.sort();
        self.depth += 1;
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_folder = path.is_dir() && !name.starts_with('.') && self.depth < DEEPEST;
            if !self.has_stopped && (is_folder || path.is_file() && is_member(&name)) {
                self.read_path(&path);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    pub(crate) fn read_file(&mut self, name: &str, file: impl Read + Seek) {
        let outcome = self.try_file(name, file);
        outcome.unwrap_or_else(|error| self.fault(name, error));
    }

    fn try_file(&mut self, name: &str, mut file: impl Read + Seek) -> io::Result<()> {
        let mut start = Vec::new();
        file.by_ref().take(4).read_to_end(&mut start)?;
        let length = file.seek(io::SeekFrom::End(0))?;
        file.rewind()?;
        if !is_zip(&start) {
            self.count(1, length)?;
            return xml::read(name, file, &mut self.objects);
        }
        // The zips within it share its allowance.
        self.room = swelling_limit(length).0;
        self.read_zip(file)
    }

    fn read_zip(&mut self, file: impl Read + Seek) -> io::Result<()> {
        let damaged = |error| io::Error::other(format!("the zip cannot be read: {error}"));
        if self.depth >= DEEPEST {
            let cause = format!("it is within more than the limit of {DEEPEST} folders and zips");
            return Err(self.stop(cause));
        }
        let mut archive = ZipArchive::new(file).map_err(damaged)?;
        let mut members = Vec::new();
        for at in 0..archive.len() {
            let member = archive.by_index_raw(at).map_err(damaged)?;
            let name = member.name().map_err(damaged)?.to_string();
            members.extend(is_member(&name).then_some((name, at, member.size())));
        }
        members.sort();
        // The sizes that it states are checked before anything is unpacked, and no more than those is ever taken.
        let size = members
            .iter()
            .fold(0, |sum: u64, it| sum.saturating_add(it.2));
        self.count(members.len(), size)?;
        let room = self.room.checked_sub(size);
        self.room = room.ok_or_else(|| self.stop(swelling_limit(0).1))?;

        self.depth += 1;
        for (name, at, size) in members {
            if !self.has_stopped {
                let member = archive.by_index(at).map_err(damaged);
                let outcome = member.and_then(|member| self.read_member(&name, member, size));
                outcome.unwrap_or_else(|error| self.fault(&name, error));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn read_member(&mut self, name: &str, member: impl Read, size: u64) -> io::Result<()> {
        // One byte more lets it reach its end, where its checksum is tested.
        let mut member = member.take(size.saturating_add(1));
        if !name.to_ascii_lowercase().ends_with(".zip") {
            let outcome = xml::read(name, &mut member, &mut self.objects);
            return match member.limit() {
                0 => Err(self.stop("it unpacks to more than the zip says")),
                _ => outcome,
            };
        }
        if size > LARGEST_FILE as u64 {
            let most = LARGEST_FILE >> 20;
            return Err(self.stop(format!(
                "it is larger than the limit of {most} MB for a zip within a zip"
            )));
        }
        let mut bytes = Vec::new();
        member.read_to_end(&mut bytes)?;
        self.read_zip(Cursor::new(bytes))
    }

    fn count(&mut self, files: usize, bytes: u64) -> io::Result<()> {
        self.files += files;
        self.bytes = self.bytes.saturating_add(bytes);
        if self.files > MOST_FILES || self.bytes > LARGEST_SET {
            let most = LARGEST_SET >> 30;
            return Err(self.stop(format!(
                "the set is past the limit of {most} GB or {MOST_FILES} files, unpacked"
            )));
        }
        Ok(())
    }

    fn stop(&mut self, cause: impl Display) -> io::Error {
        self.has_stopped = true;
        io::Error::other(cause.to_string())
    }
}
