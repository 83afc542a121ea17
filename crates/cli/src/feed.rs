//! Batches of frames in the model's units, from a stream, on one thread or several.

use std::ops::ControlFlow;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use meterwatch_io::{Batch, Parser, Stream};
use meterwatch_model::{Block, Projector};

use crate::model::{Columns, Meter};

/// Some consecutive frames.
pub(crate) struct Frames {
    pub(crate) batch: Batch,
    pub(crate) block: Block,
    /// The share of a file that is done with these.
    pub(crate) progress: Option<f64>,
}

/// Turns what was read into readings. It needs no access to the stream, so threads share it.
struct Converter {
    parser: Parser,
    meters: usize,
    scales: Vec<(usize, f64)>,
    constants: Vec<(usize, f64)>,
}

impl Converter {
    fn empty_frames(&self) -> Frames {
        Frames {
            batch: Batch::default(),
            block: Block::new(self.meters),
            progress: None,
        }
    }

    fn convert(&self, frames: &mut Frames) {
        let readings = frames.block.readings_mut();
        self.parser.parse(&mut frames.batch, readings);
        for frame in readings.chunks_mut(self.meters) {
            self.scales
                .iter()
                .for_each(|&(meter, scale)| frame[meter] *= scale);
            self.constants
                .iter()
                .for_each(|&(meter, value)| frame[meter] = value);
        }
    }
}

/// What takes the frames. It says whether to go on, and with which projector to prepare later ones.
pub(crate) type Consumer<'a> =
    dyn Fn(&mut Frames) -> Result<ControlFlow<(), Option<Arc<Projector>>>> + Sync + 'a;

/// A stream whose columns are bound to a model's meters.
pub(crate) struct Feed {
    pub(crate) stream: Stream,
    converter: Converter,
}

fn fetch(stream: &mut Stream, frames: &mut Frames, most: usize) -> Result<bool> {
    let found = stream.read(&mut frames.batch, frames.block.readings_mut(), most)?;
    frames.progress = stream
        .progress()
        .map(|(done, length)| done as f64 / length.max(1) as f64);
    Ok(found)
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Feed {
    pub(crate) fn new(mut stream: Stream, columns: &Columns, meters: &[Meter]) -> Self {
        let parser = stream.bind(&columns.roles, meters.len(), columns.switches.len());
        let scales = meters
            .iter()
            .map(|meter| meter.scale)
            .enumerate()
            .filter(|entry| entry.1 != 1.0)
            .collect();
        let constants = meters
            .iter()
            .enumerate()
            .filter_map(|(at, meter)| Some((at, meter.value?)))
            .collect();
        Self {
            stream,
            converter: Converter {
                parser,
                meters: meters.len(),
                scales,
                constants,
            },
        }
    }

    /// About `most` frames, or `None` at the end.
    pub(crate) fn next(&mut self, most: usize) -> Result<Option<Frames>> {
        let mut frames = self.converter.empty_frames();
        let found = fetch(&mut self.stream, &mut frames, most)?;
        self.converter.convert(&mut frames);
        Ok(found.then_some(frames))
    }

    /// Hands every batch to `consume`, in order. Reading and consuming take turns; the threads parse and project at
    /// once.
    pub(crate) fn drive(
        mut self,
        most: usize,
        threads: usize,
        consume: &Consumer<'_>,
    ) -> Result<()> {
        if threads == 1 {
            let mut frames = self.converter.empty_frames();
            while fetch(&mut self.stream, &mut frames, most)? {
                self.converter.convert(&mut frames);
                if consume(&mut frames)?.is_break() {
                    break;
                }
            }
            return Ok(());
        }
        let relay = Relay {
            reader: Mutex::new((self.stream, 0)),
            turn: Mutex::new(Some(0)),
            turn_changed: Condvar::new(),
            projector: Mutex::new(None),
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> = (0..threads)
                .map(|_| scope.spawn(|| relay.work(&self.converter, most, consume)))
                .collect();
            workers.into_iter().try_for_each(|worker| {
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }
}

/// What the threads share.
struct Relay {
    /// With the number of the next batch.
    reader: Mutex<(Stream, u64)>,
    /// The number of the batch to consume next, or `None` once any thread has ended.
    turn: Mutex<Option<u64>>,
    turn_changed: Condvar,
    projector: Mutex<Option<Arc<Projector>>>,
}

/// Releases the other threads when one ends, however it does.
struct Ending<'a>(&'a Relay);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        *lock(&self.0.turn) = None;
        self.0.turn_changed.notify_all();
    }
}

impl Relay {
    fn work(&self, converter: &Converter, most: usize, consume: &Consumer<'_>) -> Result<()> {
        let (mut frames, _ending) = (converter.empty_frames(), Ending(self));
        loop {
            let mut reader = lock(&self.reader);
            let (found, number) = (fetch(&mut reader.0, &mut frames, most), reader.1);
            reader.1 += 1;
            drop(reader);
            if let Ok(true) = found {
                converter.convert(&mut frames);
                let projector = lock(&self.projector).clone();
                projector
                    .into_iter()
                    .for_each(|projector| frames.block.prepare(&projector));
            }
            // The end, or an error, also waits its turn, so that every earlier frame is taken first.
            let turn = self.turn_changed.wait_while(lock(&self.turn), |turn| {
                turn.is_some_and(|turn| turn != number)
            });
            if turn.unwrap_or_else(PoisonError::into_inner).is_none() || !found? {
                return Ok(());
            }
            let ControlFlow::Continue(projector) = consume(&mut frames)? else {
                return Ok(());
            };
            *lock(&self.projector) = projector;
            lock(&self.turn).iter_mut().for_each(|turn| *turn += 1);
            self.turn_changed.notify_all();
        }
    }
}
