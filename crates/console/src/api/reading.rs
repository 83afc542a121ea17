//! The routes that only read.

use std::fmt::Display;
use std::sync::PoisonError;

use meterwatch_history::{Entry, Filter};
use meterwatch_serve::{Reply, Request};
use serde::Serialize;

use super::{Console, Outcome, Refusal, incident_number, meter_index};
use crate::account::Account;
use crate::views::grid::{self, Map};
use crate::views::incidents::{self, Card};
use crate::views::meters::{Meters, Query};
use crate::views::overview::Overview;
use crate::views::timeline::Timeline;
use crate::views::to_json;

const USUAL_ITEMS: usize = 50;
const MOST_ITEMS: usize = 1000;

/// A line of a list, with what its own page has besides.
#[derive(Serialize)]
struct Whole<A, B> {
    #[serde(flatten)]
    line: A,
    #[serde(flatten)]
    detail: B,
}

impl Console {
    pub(super) fn read(&self, account: &Account, request: &Request) -> Outcome {
        let recording = account.recorder.snapshot();
        let mutings = || account.history.mutings().unwrap_or_default();
        let meters = || Meters::new(account, &recording, &account.open_incidents(), &mutings());
        let json = match request.path.split_once('/').unwrap_or((&request.path, "")) {
            ("overview", "") => to_json(&Overview::new(
                account,
                &recording,
                account.open_incidents(),
                mutings(),
                self.is_changeable,
            )),
            ("evidence", "") => recording.chart(&[]).to_json(),
            ("grid", "") => self.map(account)?,
            ("mutings", "") => to_json(&account.history.mutings()?),
            ("incidents", "") => {
                let lines = lines(account, request, |entry| to_json(entry) + ",")?;
                format!("[{}]", lines.trim_end_matches(','))
            }
            ("incidents.csv", "") => {
                return Ok(Reply {
                    kind: "text/csv; charset=utf-8",
                    ..Reply::json(format!(
                        "{}{}",
                        Entry::CSV_HEADER,
                        lines(account, request, Entry::to_csv)?
                    ))
                });
            }
            ("incidents", number) if !number.contains('/') => {
                let number = incident_number(number)?;
                let entry = account.incident(number)?;
                let entry =
                    entry.ok_or_else(|| Refusal(404, format!("there is no incident {number}")))?;
                to_json(&Whole {
                    line: Card::new(entry, account),
                    detail: incidents::Detail::of(number, account, &recording),
                })
            }
            ("timeline", "") => {
                let filter = parsed(request, Filter::set)?;
                let limit = filter.limit.unwrap_or(USUAL_ITEMS).min(MOST_ITEMS);
                to_json(&Timeline::read(&account.history, &filter, limit)?.described(account))
            }
            ("meters", "") => to_json(&parsed(request, Query::set)?.list(&meters())),
            ("meters", tag) => {
                let (meter, meters) = (meter_index(tag, request, &recording.system)?, meters());
                to_json(&Whole {
                    line: meters.line(meter),
                    detail: meters.detail(meter),
                })
            }
            _ => {
                return Err(Refusal(
                    404,
                    "there is no such route; try /api/incidents or /api/meters".into(),
                ));
            }
        };
        Ok(Reply::json(json))
    }

    fn map(&self, account: &Account) -> Result<String, Refusal> {
        let case = account
            .case
            .as_deref()
            .ok_or_else(|| Refusal(404, "this model has no grid".into()))?;
        let id = grid::id(case);
        let mut kept = self.map.lock().unwrap_or_else(PoisonError::into_inner);
        kept.take_if(|(drawn, _)| *drawn != id);
        Ok(kept
            .get_or_insert_with(|| (id, to_json(&Map::of(case))))
            .1
            .clone())
    }
}

/// A misspelt parameter is refused, since passing it over would give more than was asked for.
fn parsed<T: Default, E: Display>(
    request: &Request,
    set: fn(&mut T, &str, &str) -> Result<(), E>,
) -> Result<T, Refusal> {
    let mut parsed = T::default();
    for (name, text) in &request.query {
        set(&mut parsed, name, text).map_err(|cause| Refusal(400, format!("{name}: {cause}")))?;
    }
    Ok(parsed)
}

/// One for each incident that the request's filter takes.
fn lines(
    account: &Account,
    request: &Request,
    line: impl Fn(&Entry) -> String,
) -> Result<String, Refusal> {
    let mut text = String::new();
    for part in account.history.in_parts(&parsed(request, Filter::set)?)? {
        text.extend(part?.iter().map(&line));
    }
    Ok(text)
}
