//! The run posts copies of its state on a board, and requests read only the board. So no request can
//! hold up a frame.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use meterwatch_console::{Account, Live};
use meterwatch_pipeline::{Event, Status};
use meterwatch_webhook::Health;
use meterwatch_words::counted;

/// An event is posted at once. A quick feed's other frames are posted no oftener than this.
const FRAME_WAIT: Duration = Duration::from_millis(100);
/// An account is posted this often with nothing new, to show that the run is not held up.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// An account, with what this process has seen of the run.
pub(super) struct Posting {
    pub(super) account: Account,
    /// The status before the first frame, which has a checkpoint's counts.
    pub(super) start: Arc<Status>,
    pub(super) last_alarm: Option<SystemTime>,
    pub(super) webhook: Option<Health>,
}

/// It is empty until the watch has begun, which takes a header and a first row.
#[derive(Clone, Default)]
pub(super) struct Board(Arc<Mutex<Option<Arc<Posting>>>>);

impl Board {
    pub(super) fn read(&self) -> Option<Arc<Posting>> {
        lock(&self.0).clone()
    }
}

/// The run's side of the board.
pub(in crate::monitor) struct Poster {
    board: Board,
    start: Option<Arc<Status>>,
    last_frame: Option<SystemTime>,
    last_alarm: Option<SystemTime>,
    posted: Instant,
    /// How long after that the next account is due.
    wait: Duration,
}

impl Poster {
    pub(super) fn new(board: Board) -> Self {
        Self {
            board,
            start: None,
            last_frame: None,
            last_alarm: None,
            posted: Instant::now(),
            wait: Duration::ZERO,
        }
    }

    pub(in crate::monitor) fn note_frame(&mut self) {
        let is_first = self.last_frame.replace(SystemTime::now()).is_none();
        self.wait = self.wait.min(FRAME_WAIT);
        if is_first {
            self.wait = Duration::ZERO;
        }
    }

    pub(in crate::monitor) fn note_event(&mut self, event: &Event) {
        if let Event::Alarm(_) = event {
            self.last_alarm = Some(SystemTime::now());
        }
        self.wait = Duration::ZERO;
    }

    pub(in crate::monitor) fn is_due(&self) -> bool {
        self.posted.elapsed() >= self.wait
    }

    pub(in crate::monitor) fn post(
        &mut self,
        account: impl FnOnce(Live) -> Account,
        webhook: Option<Health>,
        mut faults: Vec<String>,
    ) {
        if let Some(Health {
            waiting,
            failure: Some(failure),
            ..
        }) = &webhook
        {
            faults.push(format!(
                "Nobody has been called about {}: {failure}.",
                counted(*waiting, "event")
            ));
        }
        let last_frame = self.last_frame;
        let account = account(Live { last_frame, faults });
        self.posted = Instant::now();
        self.wait = HEARTBEAT;
        let start = self
            .start
            .get_or_insert_with(|| account.status.clone().into());
        let posting = Posting {
            start: start.clone(),
            account,
            webhook,
            last_alarm: self.last_alarm,
        };
        let old = lock(&self.board.0).replace(posting.into());
        // Freeing it takes longer than the lock should be held.
        drop(old);
    }
}

/// For what is replaced whole, so that a panic cannot leave it half made.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
