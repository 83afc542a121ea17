//! A stream from a device, over as many connections as it takes.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::link::Link;
use crate::{Address, Configuration, Event, FlawKind, LinkError};

/// Long enough for TCP to send a lost packet again several times.
const PATIENCE: Duration = Duration::from_secs(5);
/// The wait between tries doubles, from the patience divided by the one to the patience times the other.
const FIRST_WAIT_DIVISOR: u32 = 10;
const LONGEST_WAIT_FACTOR: u32 = 6;
/// A link that has brought this many samples was a good one, and the waits start again after it.
const GOOD_SAMPLES: u32 = 3;
/// The range of patience that is taken.
const LEAST_PATIENCE: Duration = Duration::from_millis(1);
const MOST_PATIENCE: Duration = Duration::from_secs(86_400);

/// Takes one stream from a device over TCP. When the link is lost or silent, it tells so and tries
/// again for ever, with a growing wait.
///
/// ```no_run
/// use meterwatch_c37::{Client, Event};
///
/// let mut client = Client::connect("c37://pmu.example:4712/1".parse()?)?;
/// println!("{} stations", client.configuration().stations.len());
/// loop {
///     if let Event::Sample(sample) = client.wait() {
///         println!("{} Hz", sample.readings[0].hertz);
///     }
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Client {
    address: Address,
    patience: Duration,
    configuration: Arc<Configuration>,
    link: Option<Link>,
    /// How many the present link has brought.
    samples: u32,
    /// How many failures have been told since the last sample.
    failures: u32,
    wait: Duration,
    ready: VecDeque<Event>,
}

impl Client {
    /// Connects, and fetches the configuration. A link is silent after 5 seconds, or five frames if
    /// that is longer. The waits between tries grow from half a second to half a minute.
    ///
    /// # Errors
    ///
    /// If this first connection fails, or brings no configuration of that stream.
    pub fn connect(address: Address) -> Result<Self, LinkError> {
        Self::connect_within(address, PATIENCE)
    }

    /// The same, with another time in place of the 5 seconds. The waits change in proportion.
    ///
    /// # Errors
    ///
    /// Those of [`Client::connect`].
    pub fn connect_within(address: Address, patience: Duration) -> Result<Self, LinkError> {
        let patience = patience.clamp(LEAST_PATIENCE, MOST_PATIENCE);
        let (link, configuration) = Link::open(&address, patience)?;
        Ok(Self {
            address,
            patience,
            configuration,
            link: Some(link),
            samples: 0,
            failures: 0,
            wait: Duration::ZERO,
            ready: VecDeque::new(),
        })
    }

    /// What the next samples follow. The first is no event, but each change is.
    pub fn configuration(&self) -> &Arc<Configuration> {
        &self.configuration
    }

    /// Waits for the next event. The first call starts the stream.
    pub fn wait(&mut self) -> Event {
        loop {
            if let Some(event) = self.poll() {
                return event;
            }
            let outcome = match &mut self.link {
                Some(link) => link.wait(),
                None => self.reconnect(),
            };
            if let Err(cause) = outcome {
                self.fail(cause);
            }
        }
    }

    /// The next event, if it is among the bytes that have been read. This never waits.
    pub(crate) fn poll(&mut self) -> Option<Event> {
        loop {
            if self.ready.is_empty() {
                let event = self.link.as_mut()?.next_event()?;
                self.take(event);
            }
            match self.ready.pop_front() {
                Some(Event::Configuration(same)) if same == self.configuration => {}
                Some(Event::Configuration(new)) => {
                    self.configuration = new.clone();
                    return Some(Event::Configuration(new));
                }
                other => return other,
            }
        }
    }

    fn take(&mut self, event: Event) {
        if matches!(event, Event::Sample(_)) {
            self.samples = self.samples.saturating_add(1);
            if std::mem::take(&mut self.failures) > 0 {
                self.ready.push_back(Event::LinkUp);
            }
        }
        match event {
            // A device that does not answer while it sends will answer on a new connection.
            Event::Flaw(flaw) if flaw.kind == FlawKind::Unconfirmed => {
                self.fail(LinkError::Unconfirmed);
            }
            _ => self.ready.push_back(event),
        }
    }

    fn reconnect(&mut self) -> Result<(), LinkError> {
        std::thread::sleep(self.wait);
        let (link, configuration) = Link::open(&self.address, self.patience)?;
        self.link = Some(link);
        self.ready.push_back(Event::Configuration(configuration));
        Ok(())
    }

    fn fail(&mut self, cause: LinkError) {
        if let Some(link) = self.link.take() {
            self.ready.extend(link.close());
        }
        // A link that fails as soon as it is up must not be tried as often as one that has served.
        if std::mem::take(&mut self.samples) >= GOOD_SAMPLES {
            self.wait = Duration::ZERO;
        }
        let first = self.patience / FIRST_WAIT_DIVISOR;
        self.wait = (self.wait * 2).clamp(first, self.patience * LONGEST_WAIT_FACTOR);
        self.ready.push_back(Event::LinkDown {
            cause,
            tries: self.failures,
            wait: self.wait,
        });
        self.failures = self.failures.saturating_add(1);
    }
}
