//! A monitor's run: its events in words, and its pages.
//!
//! For a page, show a [`Recorder`] every frame and every record, and then make an [`Account`].

mod bins;
mod blame;
mod change;
mod events;
pub mod live;
mod page;
mod peaks;
mod pictures;
mod recorder;
mod stories;
mod verdict;
mod words;

pub use events::event;
pub use page::{Account, page};
pub use recorder::{Recorder, Reserve};
pub use stories::{Stories, Story};
pub use words::{introduction, summary};
