//! The thread that empties an outbox.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use meterwatch_history::Outbox;
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig};

use crate::chat;
use crate::url::Url;

const TIME_TO_ANSWER: Duration = Duration::from_secs(10);
/// The pause after a failure doubles from the one to the other.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// One failure is nothing to tell of, since receivers restart.
const FAILURES_TO_TELL: u32 = 3;
/// How soon an idle thread sees that it is no longer wanted.
const IDLE_WAIT: Duration = Duration::from_secs(1);

/// A running sender. It stops when it is dropped.
pub struct Webhook {
    outbox: Outbox,
    failure: Arc<Mutex<Option<String>>>,
    /// A message cuts the pauses short, and hanging up ends the thread.
    hurry: Sender<()>,
}

/// How a webhook fares.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Health {
    /// The events that have yet to be delivered.
    pub waiting: usize,
    /// Those that this process has given up, since too many were waiting.
    pub dropped: u64,
    /// Why the first of them is not taken, once that has failed several times.
    pub failure: Option<String>,
}

impl Webhook {
    /// Begins to deliver. `tell` hears when that keeps failing, and when it works again.
    ///
    /// # Errors
    ///
    /// If no thread can be started.
    pub fn start(
        url: Url,
        outbox: Outbox,
        tell: impl Fn(&str) + Send + 'static,
    ) -> io::Result<Self> {
        let (hurry, hurried) = mpsc::channel();
        let courier = Courier {
            agent: agent(&url),
            url,
            outbox: outbox.clone(),
            failure: Arc::default(),
            hurried,
        };
        let failure = courier.failure.clone();
        std::thread::Builder::new()
            .name("webhook".into())
            .spawn(move || courier.run(tell))?;
        Ok(Self {
            outbox,
            failure,
            hurry,
        })
    }

    /// How it fares now.
    pub fn health(&self) -> Health {
        Health {
            waiting: self.outbox.waiting(),
            dropped: self.outbox.dropped(),
            failure: self
                .failure
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .clone(),
        }
    }

    /// Tries again at once, and waits for up to this long. Gives how many events are still not delivered.
    pub fn finish(self, wait: Duration) -> usize {
        _ = self.hurry.send(());
        self.outbox.drain(wait)
    }
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but aws-lc would add minutes to a first build"
)]
fn agent(url: &Url) -> Agent {
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into());
    let mut config = Agent::config_builder()
        .tls_config(tls.build())
        .timeout_global(Some(TIME_TO_ANSWER))
        .user_agent(concat!("meterwatch/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        // The events go where the user has said, and nowhere else.
        .max_redirects(0);
    if url.is_local() {
        config = config.proxy(None);
    }
    config.build().into()
}

struct Courier {
    agent: Agent,
    url: Url,
    outbox: Outbox,
    failure: Arc<Mutex<Option<String>>>,
    hurried: Receiver<()>,
}

impl Courier {
    fn run(self, tell: impl Fn(&str)) {
        let (mut failures, mut pause) = (0, FIRST_PAUSE);
        while self.hurried.try_recv() != Err(TryRecvError::Disconnected) {
            let Some(letter) = self.outbox.first(IDLE_WAIT) else {
                continue;
            };
            let Err(cause) = self.post(&letter.json) else {
                self.outbox.delivered(&letter);
                if self.note(None).is_some() {
                    tell(&format!("the webhook at {} takes events again", self.url));
                }
                (failures, pause) = (0, FIRST_PAUSE);
                continue;
            };
            failures += 1;
            let message = format!("the webhook at {} takes no events: {cause}", self.url);
            if failures >= FAILURES_TO_TELL && self.note(Some(message.clone())).is_none() {
                tell(&format!("{message}; they wait, and are tried again"));
            }
            pause = match self.hurried.recv_timeout(pause) {
                Err(RecvTimeoutError::Timeout) => LONGEST_PAUSE.min(2 * pause),
                _ => FIRST_PAUSE,
            };
        }
    }

    /// Gives the failure that stood before.
    fn note(&self, failure: Option<String>) -> Option<String> {
        std::mem::replace(
            &mut self.failure.lock().unwrap_or_else(PoisonError::into_inner),
            failure,
        )
    }

    fn post(&self, json: &str) -> Result<(), String> {
        let request = self
            .agent
            .post(&self.url.0)
            .content_type("application/json");
        match request.send(chat::body(json)) {
            Ok(answer) if answer.status().is_success() => Ok(()),
            Ok(answer) => Err(format!("it answers {}", answer.status())),
            // These would repeat the URL.
            Err(ureq::Error::BadUri(_) | ureq::Error::RequireHttpsOnly(_)) => {
                Err("its URL is faulty".into())
            }
            Err(error) => Err(error.to_string()),
        }
    }
}
