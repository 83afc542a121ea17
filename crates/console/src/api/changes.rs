//! The routes by which an operator acts.

use meterwatch_frame::parse_duration;
use meterwatch_history::Remark;
use meterwatch_serve::{Reply, Request};
use serde::Deserialize;

use super::{Outcome, Refusal, incident_number, meter_index, tag};
use crate::account::Account;
use crate::views::to_json;

#[derive(Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "an object such as {\"note\": \"under repair\"}"
)]
struct Body {
    note: Option<String>,
    by: Option<String>,
    #[serde(rename = "for")]
    length: Option<String>,
}

pub(super) fn make(account: &Account, request: &Request) -> Outcome {
    let (route, rest) = request.path.split_once('/').unwrap_or_default();
    let (name, deed) = rest.rsplit_once('/').unwrap_or_default();
    let history = &account.history;
    let json = match (request.method.as_str(), route, deed) {
        ("POST", "incidents", "acknowledge" | "note") => {
            let (number, (remark, _)) = (incident_number(name)?, body(request)?);
            match deed {
                "note" => history.note(number, &remark)?,
                _ => history.acknowledge(number, &remark)?,
            }
            to_json(&history.incident(number)?)
        }
        ("POST", "meters", "mute") => {
            let (system, meter) = (
                &account.system,
                meter_index(name, request, &account.system)?,
            );
            let tag = system.model().meter_name(meter);
            if !account.is_watched(meter) {
                return Err(Refusal(
                    400,
                    format!(
                        "{tag} is constant or switched off, so it has no readings to leave out"
                    ),
                ));
            }
            let (remark, length) = body(request)?;
            let seconds = length.as_deref().and_then(parse_duration);
            let seconds = seconds.ok_or_else(|| {
                Refusal(
                    400,
                    "for: give a time with its unit, such as 30min, 8h or 7d".into(),
                )
            })?;
            to_json(&history.mute(&tag, seconds, &remark)?)
        }
        ("DELETE", "meters", "mute") => {
            history.unmute(tag(name, request), &body(request)?.0)?;
            "null".into()
        }
        (_, "incidents", "acknowledge" | "note") => {
            return Err(Refusal(405, "this takes a POST".into()));
        }
        (_, "meters", "mute") => return Err(Refusal(405, "this takes a POST or a DELETE".into())),
        _ => {
            let routes =
                "/api/incidents/N/acknowledge, /api/incidents/N/note or /api/meters/TAG/mute";
            return Err(Refusal(
                404,
                format!("nothing can be changed here; try {routes}"),
            ));
        }
    };
    Ok(Reply::json(json))
}

/// What was said, and for how long if that was. There need be no body at all.
fn body(request: &Request) -> Result<(Remark, Option<String>), Refusal> {
    let mut body = Body::default();
    if !request.body.trim_ascii().is_empty() {
        body = serde_json::from_slice(&request.body).map_err(|cause| {
            Refusal(
                400,
                format!("the body is not the JSON that is wanted: {cause}"),
            )
        })?;
    }
    let remark = Remark {
        note: body.note.unwrap_or_default(),
        by: body.by.unwrap_or_default(),
    };
    Ok((remark, body.length))
}
