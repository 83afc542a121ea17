//! The one check of every frame, for monitoring and fitting alike. A [`Gate`] counts its flaws, follows
//! its time, passes it over if it has been seen, and says what its controls have moved.
//!
//! ```
//! use meterwatch_frame::{Batch, Binding, Header, Loss, Shape, Time};
//! use meterwatch_gate::{Gate, Rules};
//!
//! let binding = Binding::plain(1);
//! let mut gate = Gate::new(Default::default(), Rules::default());
//! gate.begin_stream(&Header::new("feed", Shape::Array, vec![String::new()]), &binding, 1);
//!
//! let mut batch = Batch::new(binding.into());
//! for (row, minute) in (1..).zip([0, 1, 2, 2, 3, 6]) {
//!     batch.push_row(row, Time::parse(&format!("2026-03-02 08:0{minute}")), &[f64::from(minute)]);
//! }
//! let mut taken = 0;
//! for at in 0..batch.frames() {
//!     taken += usize::from(gate.admit(batch.frame(at), batch.problems_at(at), &mut |_| {})?.is_some());
//! }
//! gate.end_stream(&mut |_| {});
//! assert_eq!((taken, gate.interval()), (5, Some(60.0))); // one came twice
//! assert!(gate.losses().eq([Loss::Hole(2)]));
//! # Ok::<(), meterwatch_words::InputError>(())
//! ```

mod cadence;
mod clock;
mod flaws;
mod gate;
mod pulse;
mod seen;
mod switchyard;

pub use clock::Clock;
pub use flaws::{FlawLog, Flaws};
pub use gate::{Admission, Gate, Rules, SavedGate};
pub use pulse::Pulse;
pub use switchyard::{DOUBLE_POINT_REMEDY, Move, Switchyard};
