//! The trait for a program's own feed.

use meterwatch_frame::{Header, Shape};

use super::frames::Frames;
use crate::error::Result;

/// Anything that yields frames: a database, a message queue, a device.
///
/// Its columns are matched to the model as a table's header is, and its values pass the same
/// checks as a table's cells.
///
/// ```
/// use meterwatch_pipeline::{Frames, PipelineError, Source};
///
/// struct Channel {
///     columns: Vec<String>,
///     rows: std::sync::mpsc::Receiver<Vec<f64>>,
/// }
///
/// impl Source for Channel {
///     fn name(&self) -> &str {
///         "the channel"
///     }
///
///     fn columns(&self) -> &[String] {
///         &self.columns
///     }
///
///     fn read(&mut self, frames: &mut Frames, _most: usize) -> Result<(), PipelineError> {
///         match self.rows.recv() {
///             Ok(row) => frames.push(None, &row),
///             Err(_) => Ok(()), // the sender has gone, and adding nothing ends the stream
///         }
///     }
/// }
/// ```
pub trait Source: Send {
    /// What messages call it.
    fn name(&self) -> &str;

    /// The names of its columns, without the time: meters, statuses such as `S4-5`, and any others.
    fn columns(&self) -> &[String];

    /// Waits for a frame and adds it, with up to about `most` in all if more are at hand. Adding
    /// none ends the stream.
    ///
    /// # Errors
    ///
    /// An error ends the run, after the frames that were added before it. Make one with
    /// [`InputError::new`](crate::InputError::new).
    fn read(&mut self, frames: &mut Frames, most: usize) -> Result<()>;

    /// Whether the columns have no names, and are the model's meters in its order.
    fn is_array(&self) -> bool {
        false
    }

    /// The unit of each column, where the source tells it apart from the name.
    fn units(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The bytes read so far and in all. Only a source that never waits may tell, since it will be
    /// read ahead.
    fn progress(&self) -> Option<(u64, u64)> {
        None
    }

    /// The seconds between frames, if it knows them better than its times show. It is asked after
    /// the first read.
    fn interval(&self) -> Option<f64> {
        None
    }

    /// The grid's nominal frequency in hertz, if it tells that.
    fn frequency(&self) -> Option<f64> {
        None
    }
}

pub(super) fn header_of(source: &dyn Source) -> Header {
    let shape = if source.is_array() {
        Shape::Array
    } else {
        Shape::Wide
    };
    Header {
        units: source.units().into_iter().map(String::from).collect(),
        is_live: source.progress().is_none(),
        frequency: source.frequency(),
        ..Header::new(source.name(), shape, source.columns().to_vec())
    }
}
