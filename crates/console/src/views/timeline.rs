//! The history as one list, newest first: incidents, and between them all else that has happened.

use meterwatch_history::{Entry, Filter, Happening, History, HistoryError, Span};
use serde::Serialize;

use super::incidents::Card;
use crate::account::Account;

/// A part of that list.
#[derive(Serialize)]
pub(crate) struct Timeline<T = Card> {
    pub(crate) items: Vec<Item<T>>,
    /// The `before` that gives the next part, if there is one.
    pub(crate) next: Option<u64>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Item<T> {
    Incident(Box<T>),
    Event(Box<Happening>),
}

impl Timeline<Entry> {
    /// A filter that chooses among incidents leaves out all else. Its `before` is what an earlier part gave.
    pub(crate) fn read(
        history: &History,
        filter: &Filter,
        limit: usize,
    ) -> Result<Self, HistoryError> {
        let span = Span {
            since: filter.since,
            until: filter.until,
            before: filter.before,
        };
        let of_span = Filter {
            since: span.since,
            until: span.until,
            before: span.before,
            limit: filter.limit,
            ..Filter::default()
        };
        let mut items = Vec::new();
        // One more than is wanted shows whether there are more.
        if *filter == of_span {
            for event in history.timeline(span, limit + 1)? {
                let (id, entry) = (
                    event.id,
                    event.incident.map(|number| history.incident(number)),
                );
                items.push(match entry.transpose()?.flatten() {
                    Some(entry) => (id, Item::Incident(entry.into())),
                    None => (id, Item::Event(event.into())),
                });
            }
        } else {
            let newest = Filter {
                newest_first: true,
                limit: Some(limit + 1),
                ..filter.clone()
            };
            let entries = history.incidents(&newest)?.into_iter();
            items.extend(
                entries.map(|entry| (entry.story.incident.number, Item::Incident(entry.into()))),
            );
        }
        let has_more = items.drain(limit.min(items.len())..).count() > 0;
        Ok(Self {
            next: items.last().filter(|_| has_more).map(|last| last.0),
            items: items.into_iter().map(|(_, item)| item).collect(),
        })
    }

    pub(crate) fn described(&self, account: &Account) -> Timeline {
        let described = |item: &Item<Entry>| match item {
            Item::Incident(entry) => Item::Incident(Card::new((**entry).clone(), account).into()),
            Item::Event(event) => Item::Event(event.clone()),
        };
        Timeline {
            items: self.items.iter().map(described).collect(),
            next: self.next,
        }
    }
}
