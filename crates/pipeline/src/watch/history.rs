//! A watch and its history: telling of events, taking up the past, and following what operators do.

use meterwatch_frame::Calendar;
use meterwatch_history::{
    Action, Deed, History, HistoryError, Journal, Muting, Outbox, Past, now, utc,
};
use meterwatch_metering::System;
use meterwatch_model::Places;
use meterwatch_monitor::{Event, Remark};
use meterwatch_narration::{sentence, severity};
use meterwatch_words::{Warning, WarningKind};

use super::keeper::Keeper;
use super::{Outline, Store, Watch};
use crate::error::{PipelineError, Result};
use crate::record::{Output, Record};

/// What turns events into records, and stores them. It borrows no monitor, so a frame's estimate may be held meanwhile.
pub(super) struct Teller<'a> {
    pub(super) outline: &'a Outline,
    pub(super) system: &'a System,
    pub(super) calendar: &'a Calendar,
    pub(super) keeper: Option<&'a mut Keeper>,
}

impl Teller<'_> {
    pub(super) fn tell(&mut self, event: Event, time: Option<&str>) -> Output {
        let record = Record {
            severity: severity::of_event(&event, self.system),
            text: sentence(&event, self.system),
            event,
            time: time.map(String::from),
            detector: self.outline.detector.clone(),
        };
        if let Some(keeper) = &mut self.keeper
            && !matches!(record.event, Event::Frame { .. })
        {
            let date = time.and_then(|_| self.calendar.date_near(now()));
            keeper.note(&record, date.unwrap_or_else(now), self.system);
        }
        Output::Record(record)
    }
}

impl Watch {
    /// Its incidents and events, if it has a checkpoint's file or was [asked](crate::Builder::history) to keep them.
    /// Operators acknowledge and mute through this, from any thread, and the watch follows.
    pub fn history(&self) -> Option<&History> {
        Some(self.keeper.as_ref()?.journal.history())
    }

    /// The events that a webhook has yet to hear, if it was [asked](crate::Builder::outbox) to keep them.
    pub fn outbox(&self) -> Option<&Outbox> {
        self.keeper.as_ref()?.journal.outbox()
    }

    /// Stores an incident's charts in that history, as any JSON.
    pub fn keep_charts(&mut self, incident: u64, json: String) {
        if let Some(keeper) = &mut self.keeper {
            keeper.journal.put_charts(incident, json);
        }
    }

    pub(super) fn tell(&mut self, event: Event, time: Option<&str>) {
        let mut teller = Teller {
            outline: &self.rig.outline,
            system: &self.rig.system,
            calendar: &self.calendar,
            keeper: self.keeper.as_mut(),
        };
        self.outputs.push(teller.tell(event, time));
    }

    /// The same with the time of the last frame that came.
    pub(super) fn tell_between_frames(&mut self, event: Event) {
        let time = self.gate.last_stamp().map(String::from);
        self.tell(event, time.as_deref());
    }

    /// Takes up a history, before any event. `frames` are those of the checkpoint that it has resumed from.
    pub(super) fn open_history(
        &mut self,
        history: History,
        frames: Option<u64>,
        has_outbox: bool,
    ) -> Result<()> {
        let open = self.rig.monitor.open_incidents();
        let numbers: Vec<u64> = open.iter().map(|incident| incident.number).collect();
        let mut journal = Journal::new(history.clone());
        let past = match history.past(frames, &numbers) {
            Ok(past) => past,
            Err(error @ HistoryError::Unavailable(_)) => {
                journal.fail(error);
                Past::default()
            }
            Err(cause) => {
                let path = history.path().unwrap_or("the history".as_ref()).into();
                return Err(PipelineError::History { path, cause });
            }
        };
        if has_outbox {
            journal.open_outbox();
        }
        let keeper = self
            .keeper
            .insert(Keeper::new(journal, past, open, &self.rig.system));
        if frames.is_none() {
            keeper.end_all();
        }
        Ok(())
    }

    /// Tells the monitor what its checkpoint lacks, and which meters are muted. The incidents that have ended with a
    /// change of the model must have been told of by now.
    pub(super) fn catch_up_with_history(&mut self, places: Option<&Places>) {
        let Some(keeper) = &self.keeper else { return };
        self.rig.monitor.recall(keeper.latest_before, keeper.told());
        self.hear_operators();
        self.follow_mutings(places);
        for muting in &self.mutings {
            let warning = Warning::new(WarningKind::Muted, muting.to_string());
            self.outputs.push(Output::Warning(warning));
        }
    }

    /// Tells of what operators have done and of mutings that have run out, and leaves out the muted meters.
    pub(super) fn attend(&mut self) {
        if self.hear_operators() | self.expire_mutings() {
            self.follow_mutings(None);
        }
    }

    /// Says whether there was any news.
    fn hear_operators(&mut self) -> bool {
        let Some(news) = self
            .keeper
            .as_mut()
            .and_then(|keeper| keeper.journal.news())
        else {
            return false;
        };
        for action in news.actions {
            self.tell(event_of(action, self.rig.monitor.frames()), None);
        }
        self.mutings = news.mutings;
        self.expire_mutings();
        true
    }

    /// Says whether any has run out.
    fn expire_mutings(&mut self) -> bool {
        let expired: Vec<Muting> = self
            .mutings
            .extract_if(.., |muting| muting.until <= now())
            .collect();
        for muting in &expired {
            let event = Event::Unmuted {
                frame: self.rig.monitor.frames() + 1,
                meter: muting.meter.clone(),
                expired: true,
                remark: Remark::default(),
            };
            self.tell(event, None);
            if let Some(keeper) = &mut self.keeper {
                keeper.journal.replace_muting(muting.clone(), None);
            }
        }
        !expired.is_empty()
    }

    /// Has the monitor leave out the muted meters. In a new model they may have other tags.
    pub(super) fn follow_mutings(&mut self, places: Option<&Places>) {
        let Some(keeper) = &mut self.keeper else {
            return;
        };
        for muting in &mut self.mutings {
            let old = muting.clone();
            places.inspect(|places| places.rename(&mut muting.meter));
            if *muting != old {
                keeper.journal.replace_muting(old, Some(muting.clone()));
            }
        }
        let muted = self
            .mutings
            .iter()
            .filter_map(|muting| self.rig.system.find(&muting.meter));
        let mut endings = Vec::new();
        self.rig
            .monitor
            .set_muted(&muted.collect::<Vec<_>>(), &mut endings);
        for ending in endings {
            self.tell(ending, None);
            self.store.iter_mut().for_each(Store::fall_behind);
        }
    }

    /// Stores all that has been told, and warns when that begins to fail.
    pub(super) fn commit(&mut self) {
        if let Some(keeper) = &mut self.keeper {
            keeper.journal.commit();
        }
        self.warn_of_history();
    }

    pub(super) fn warn_of_history(&mut self) {
        let error = self.history_error();
        if let Some(error) = error.as_ref().filter(|_| !self.is_history_failing) {
            self.outputs.push(Output::Warning(Warning::new(
                WarningKind::UnsavedHistory,
                error.clone(),
            )));
        }
        self.is_history_failing = error.is_some();
    }

    pub(super) fn history_error(&self) -> Option<String> {
        let journal = &self.keeper.as_ref()?.journal;
        let cause = journal.failure()?;
        let name = journal.history().path().unwrap_or("the history".as_ref());
        Some(format!("cannot write {}: {cause}", name.display()))
    }
}

/// `frame` is the last that came.
fn event_of(Action { deed, remark }: Action, frame: u64) -> Event {
    match deed {
        Deed::Acknowledge(incident) => Event::Acknowledged {
            frame,
            incident,
            remark,
        },
        Deed::Note(incident) => Event::Noted {
            frame,
            incident,
            remark,
        },
        Deed::Mute(meter, until) => Event::Muted {
            frame: frame + 1,
            meter,
            until: utc(until),
            remark,
        },
        Deed::Unmute(meter) => Event::Unmuted {
            frame: frame + 1,
            meter,
            expired: false,
            remark,
        },
    }
}
