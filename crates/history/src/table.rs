//! Incidents as CSV, for a spreadsheet.

use meterwatch_csv::csv_text;
use meterwatch_words::printable;

use crate::story::Entry;

impl Entry {
    /// The first line of a table of incidents, with its line end.
    pub const CSV_HEADER: &str = "incident,severity,cause,subject,station,text,onset,onset_time,frame,time,cleared,\
                                  cleared_time,open,reason,bias,largest_bias,unit,series,acknowledged,notes\n";

    /// Its line of that table, in which no spreadsheet will take a user's text for a formula.
    pub fn to_csv(&self) -> String {
        let (story, incident) = (&self.story, &self.story.incident);
        let first = incident.suspects.first();
        let station = incident
            .station
            .as_ref()
            .or(first.and_then(|first| first.station.as_ref()));
        let reason = serde_json::json!(story.reason);
        let notes = self
            .notes
            .iter()
            .flat_map(|note| Some(note.note.trim()).filter(|note| !note.is_empty()));
        let notes = notes.collect::<Vec<_>>().join(" | ");
        let cells = [
            incident.number.to_string(),
            story.severity.name().into(),
            incident.cause.name().into(),
            text(Some(&story.subject)),
            text(station),
            text(Some(&story.text)),
            incident.onset.to_string(),
            text(incident.onset_time.as_ref()),
            number(story.frame),
            text(story.time.as_ref()),
            number(story.cleared),
            text(story.cleared_time.as_ref()),
            story.open.to_string(),
            text(reason.as_str()),
            number(
                first
                    .filter(|first| !first.doubtful_size)
                    .map(|first| first.bias),
            ),
            number(story.largest_bias),
            text(first.map(|first| &first.unit)),
            self.series.to_string(),
            self.acknowledged.to_string(),
            text(Some(notes.replace(['\n', '\r', '\t'], " "))),
        ];
        cells.join(",") + "\n"
    }
}

fn text(text: Option<impl AsRef<str>>) -> String {
    text.map_or_else(String::new, |text| {
        csv_text(&printable(text.as_ref())).into()
    })
}

fn number(number: Option<impl ToString>) -> String {
    number.map_or_else(String::new, |number| number.to_string())
}
