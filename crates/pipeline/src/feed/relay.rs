//! Several threads on one file. They take turns to read and to consume, and parse and project at
//! the same time.

use std::ops::ControlFlow;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use meterwatch_model::Projector;

use super::CurrentLayout;
use super::frames::Frames;
use super::stream::Stream;
use crate::error::{PipelineError, Result};

/// What the threads share.
pub(super) struct Relay<F> {
    inlet: Mutex<Inlet>,
    consume: Mutex<F>,
    turns: Turns,
    /// The projector that suited the latest batch.
    lookahead: Mutex<Option<Arc<Projector>>>,
}

struct Inlet {
    stream: Stream,
    next_batch: u64,
}

/// Lets the batches through in the order in which they were read.
struct Turns {
    /// The number of the batch to consume next, or `None` once any thread has ended.
    current: Mutex<Option<u64>>,
    changed: Condvar,
}

/// Releases the other threads when one ends, however it does.
struct Ending<'a>(&'a Turns);

/// A thread's panic is raised again when it is joined, so its poison tells nothing new.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Turns {
    /// Waits for a batch's turn. Says false if it will never come.
    fn wait_for(&self, batch: u64) -> bool {
        let is_another =
            |current: &mut Option<u64>| current.is_some_and(|current| current != batch);
        let current = self.changed.wait_while(lock(&self.current), is_another);
        current.unwrap_or_else(PoisonError::into_inner).is_some()
    }

    fn pass_on(&self) {
        if let Some(current) = &mut *lock(&self.current) {
            *current += 1;
        }
        self.changed.notify_all();
    }
}

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        *lock(&self.0.current) = None;
        self.0.changed.notify_all();
    }
}

impl<F, E> Relay<F>
where
    F: FnMut(&mut Frames) -> Result<ControlFlow<()>, E> + Send,
    E: From<PipelineError> + Send,
{
    pub(super) fn new(stream: Stream, consume: F) -> Self {
        Self {
            inlet: Mutex::new(Inlet {
                stream,
                next_batch: 0,
            }),
            consume: Mutex::new(consume),
            turns: Turns {
                current: Mutex::new(Some(0)),
                changed: Condvar::new(),
            },
            lookahead: Mutex::new(None),
        }
    }

    pub(super) fn run(&self, layout: &CurrentLayout, threads: usize, most: usize) -> Result<(), E> {
        std::thread::scope(|scope| {
            let mut workers = Vec::new();
            for _ in 0..threads {
                workers.push(scope.spawn(|| self.work(Frames::new(layout.clone()), most)));
            }
            for worker in workers {
                match worker.join() {
                    Ok(outcome) => outcome?,
                    Err(panic) => std::panic::resume_unwind(panic),
                }
            }
            Ok(())
        })
    }

    fn work(&self, mut frames: Frames, most: usize) -> Result<(), E> {
        let _ending = Ending(&self.turns);
        loop {
            let mut inlet = lock(&self.inlet);
            let fetched = inlet.stream.fetch(&mut frames, most);
            let batch = inlet.next_batch;
            inlet.next_batch += 1;
            // The next batch must wait until a late column has been taken up.
            let _inlet = frames.batch.has_late_column().then_some(inlet);

            if let Ok(true) = fetched {
                frames.convert();
                let lookahead = lock(&self.lookahead).clone();
                // It may be of the model before.
                if let Some(projector) =
                    lookahead.filter(|it| it.model().meters() == frames.layout.meters())
                {
                    frames.block.prepare(&projector);
                }
            }
            // The end, or an error, also waits its turn, so that every earlier frame is taken first.
            if !self.turns.wait_for(batch) || !fetched? {
                return Ok(());
            }
            if lock(&self.consume)(&mut frames)?.is_break() {
                return Ok(());
            }
            *lock(&self.lookahead) = frames.lookahead.take();
            self.turns.pass_on();
        }
    }
}
