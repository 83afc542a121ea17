//! One answer for requests that come close together, so that a crowd costs little more than one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hyper::body::Bytes;
use tokio::sync::Mutex;
use tokio::task::{JoinError, spawn_blocking};

/// An answer stands for this many times as long as it took to make. Making them then takes at most
/// a tenth of a core, and a quick one is always fresh.
const REST_FACTOR: u32 = 9;
/// A page is asked for every second, and one slow answer must not make it stand still.
const LONGEST_REST: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Cache {
    latest: Arc<Mutex<Option<Answer>>>,
}

struct Answer {
    body: Option<Bytes>,
    stands_until: Instant,
}

impl Cache {
    /// The error is that `make` panicked.
    pub(crate) async fn get(
        &self,
        make: impl FnOnce() -> Option<String> + Send + 'static,
    ) -> Result<Option<Bytes>, JoinError> {
        let asked = Instant::now();
        let mut latest = self.latest.clone().lock_owned().await;
        if let Some(answer) = latest.as_ref().filter(|answer| asked < answer.stands_until) {
            return Ok(answer.body.clone());
        }
        // The lock goes with the work, so a client that hangs up cannot have it begun twice.
        let work = move || {
            let started = Instant::now();
            let body = make().map(Bytes::from);
            let rest = (REST_FACTOR * started.elapsed()).min(LONGEST_REST);
            *latest = Some(Answer {
                body: body.clone(),
                stands_until: Instant::now() + rest,
            });
            body
        };
        spawn_blocking(work).await
    }
}
