//! The frames of IEEE C37.118, of 2005 and of 2011, by which phasor measurement units send their
//! readings.
//!
//! A [`Decoder`] turns bytes from anywhere into [`Event`]s, and a [`Client`] gets them from a device
//! over TCP. An [`Encoder`] and a [`Device`] play the other side. Analog and digital channels are
//! passed over, and so is configuration frame 3.
//!
//! ```
//! use meterwatch_c37::{Channel, Configuration, Decoder, Encoder, Event, Phasor, Reading, Station};
//!
//! let north = Station::new("NORTH", 1, 50.0, vec![Channel::voltage("VA")]);
//! let encoder = Encoder::new(Configuration::new(7, 25, vec![north]))?;
//! let voltage = Phasor { magnitude: 63_500.0, degrees: -12.0 };
//!
//! let mut decoder = Decoder::new();
//! decoder.push(encoder.configuration_frame());
//! decoder.push(&encoder.data_frame(1_800_000_000_040_000, &[Reading::new(vec![voltage], 50.01)])?);
//! assert!(matches!(decoder.next_event(), Some(Event::Configuration(_))));
//! let Some(Event::Sample(sample)) = decoder.next_event() else { panic!() };
//! assert_eq!(sample.readings[0].phasors[0].magnitude, 63_500.0);
//! # Ok::<(), meterwatch_c37::EncodeError>(())
//! ```

mod address;
mod client;
mod configuration;
mod decoder;
mod device;
mod encoder;
mod event;
mod feed;
mod frame;
mod link;
mod link_error;
mod sample;
mod splitter;

pub use address::{Address, AddressError};
pub use client::Client;
pub use configuration::{Channel, Configuration, Station};
pub use decoder::Decoder;
pub use device::Device;
pub use encoder::{EncodeError, Encoder};
pub use event::{Event, Flaw, FlawKind};
pub use feed::{Phasors, Unlocked, are_frames};
pub use link_error::LinkError;
pub use sample::{Phasor, Reading, Sample, Status};
