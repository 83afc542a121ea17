//! `meterwatch incidents`, `acknowledge`, `note`, `mute` and `unmute`.
//!
//! They work on a checkpoint's history itself, so whoever may write that needs no token, and no monitor need be running.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use meterwatch_history::{Entry, Filter, History, HistoryError, Remark, utc};
use meterwatch_narration::{blame, moment};
use meterwatch_pipeline::Checkpoint;
use meterwatch_words::{counted, did_you_mean, name_key, printable};

use crate::{args, terminal};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  meterwatch incidents state --open
  meterwatch incidents state --since 2026-03-01 --until 2026-04-01 --station 7 --csv > march.csv")]
pub(crate) struct Listing {
    /// The monitor's --checkpoint
    #[arg(value_name = "FILE")]
    checkpoint: PathBuf,
    /// Only those that had not ended before this: a date, perhaps with a time, or how long ago, such as 24h
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Only those that were raised before this
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Only those that blame this meter
    #[arg(long, value_name = "TAG")]
    meter: Option<String>,
    /// Only those that blame this station, or a meter of it
    #[arg(long, value_name = "NAME")]
    station: Option<String>,
    /// Only those with this cause, such as meter, branch or station
    #[arg(long)]
    cause: Option<String>,
    /// Only those that are warning, or critical
    #[arg(long)]
    severity: Option<String>,
    /// Only those that are open
    #[arg(long)]
    open: bool,
    /// Write one JSON object per line
    #[arg(long, conflicts_with = "csv")]
    json: bool,
    /// Write a table for a spreadsheet
    #[arg(long)]
    csv: bool,
}

/// Whose history to change, and who does.
#[derive(clap::Args)]
pub(crate) struct Hand {
    /// The monitor's --checkpoint
    #[arg(value_name = "FILE")]
    checkpoint: PathBuf,
    /// Your name, for the record [default: your user's]
    #[arg(long, value_name = "NAME")]
    by: Option<String>,
}

#[derive(clap::Subcommand)]
pub(crate) enum Change {
    /// Say that somebody has taken an incident on
    Acknowledge {
        #[command(flatten)]
        hand: Hand,
        /// Its number
        incident: u64,
        /// What is being done about it
        #[arg(
            long,
            default_value = "",
            hide_default_value = true,
            allow_hyphen_values = true
        )]
        note: String,
    },
    /// Add a note to an incident
    Note {
        #[command(flatten)]
        hand: Hand,
        /// Its number
        incident: u64,
        /// The words
        note: String,
    },
    /// Have the monitor leave a meter out for a time, as while it is under repair
    Mute {
        #[command(flatten)]
        hand: Hand,
        /// Its tag
        meter: String,
        /// How long, such as 30min, 8h or 7d
        #[arg(long = "for", value_name = "TIME", value_parser = args::duration)]
        seconds: f64,
        /// Why
        #[arg(long, allow_hyphen_values = true)]
        note: String,
    },
    /// Have the monitor watch a muted meter again
    Unmute {
        #[command(flatten)]
        hand: Hand,
        /// Its tag
        meter: String,
        /// Why
        #[arg(
            long,
            default_value = "",
            hide_default_value = true,
            allow_hyphen_values = true
        )]
        note: String,
    },
}

pub(crate) fn list(options: &Listing) -> Result<()> {
    let (history, filter) = (History::of(&options.checkpoint), options.filter()?);
    let parts = history.in_parts(&filter).map_err(about(&history))?;
    if options.csv {
        terminal::print(Entry::CSV_HEADER)?;
    }
    let mut count = 0;
    for part in parts {
        let mut text = String::new();
        for entry in part.map_err(about(&history))? {
            count += 1;
            text += &match (options.json, options.csv) {
                (true, _) => serde_json::to_string(&entry)? + "\n",
                (_, true) => entry.to_csv(),
                _ => lines(&entry),
            };
        }
        terminal::print(&text)?;
    }
    if options.json || options.csv {
        return Ok(());
    }
    let mut text = format!("{}.\n", counted(count, "incident"));
    for muting in history.mutings().map_err(about(&history))? {
        text += &format!("{}\n", printable(&muting.to_string()));
    }
    terminal::print(&text)
}

impl Listing {
    fn filter(&self) -> Result<Filter> {
        let mut filter = Filter {
            open: self.open.then_some(true),
            ..Filter::default()
        };
        for (name, text) in [
            ("since", &self.since),
            ("until", &self.until),
            ("meter", &self.meter),
            ("station", &self.station),
            ("cause", &self.cause),
            ("severity", &self.severity),
        ] {
            if let Some(text) = text {
                filter
                    .set(name, text)
                    .with_context(|| format!("--{name}"))?;
            }
        }
        Ok(filter)
    }
}

fn lines(entry: &Entry) -> String {
    let (story, incident) = (&entry.story, &entry.story.incident);
    let cause = blame::cause(incident.cause);
    let mut lines = vec![format!(
        "Incident {}, {}, {cause}: {}",
        incident.number,
        story.severity.name(),
        story.text
    )];
    lines.extend(
        story
            .frame
            .map(|frame| format!("  raised    {}", moment(frame, story.time.as_deref()))),
    );
    let end = story
        .cleared
        .map(|frame| format!(" in {}", moment(frame, story.cleared_time.as_deref())));
    let acknowledged = if entry.acknowledged {
        "; acknowledged"
    } else {
        ""
    };
    let standing = blame::standing(story.open, story.cleared.is_some(), story.reason);
    lines.push(format!(
        "  status    {standing}{}{acknowledged}",
        end.unwrap_or_default()
    ));
    if entry.occurrence > 1 {
        lines.push(format!(
            "  series    number {} with this culprit, since incident {}",
            entry.occurrence, entry.series
        ));
    }
    for note in entry.notes.iter().filter(|note| !note.note.is_empty()) {
        let words: Vec<&str> = note.note.split_whitespace().collect();
        lines.push(format!(
            "  note      {}: {}",
            format!("{} {}", note.time, note.by).trim_end(),
            words.join(" ")
        ));
    }
    lines
        .iter()
        .map(|line| format!("{}\n", printable(line)))
        .collect::<String>()
        + "\n"
}

pub(crate) fn change(change: &Change) -> Result<()> {
    let (Change::Acknowledge { hand, note, .. }
    | Change::Note { hand, note, .. }
    | Change::Mute { hand, note, .. }
    | Change::Unmute { hand, note, .. }) = change;
    let history = History::of(&hand.checkpoint);
    let user = || {
        ["SUDO_USER", "USER", "USERNAME"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok())
    };
    let remark = Remark {
        note: note.clone(),
        by: hand.by.clone().or_else(user).unwrap_or_default(),
    };
    let done = match change {
        Change::Acknowledge { incident, .. } => history
            .acknowledge(*incident, &remark)
            .map(|()| format!("Incident {incident} is acknowledged.")),
        Change::Note { incident, .. } => history
            .note(*incident, &remark)
            .map(|()| format!("Incident {incident} has the note.")),
        Change::Mute { meter, seconds, .. } => {
            let muting = history.mute(&watched_tag(&hand.checkpoint, meter)?, *seconds, &remark);
            muting.map(|muting| format!("{} is muted until {}.", muting.meter, utc(muting.until)))
        }
        Change::Unmute { meter, .. } => history
            .unmute(meter, &remark)
            .map(|()| format!("{meter} is watched again.")),
    };
    terminal::print(&format!("{}\n", printable(&done.map_err(about(&history))?)))
}

/// As the checkpoint's model spells it. A slip of the hand would else mute nothing, and say that it had.
fn watched_tag(path: &Path, given: &str) -> Result<String> {
    let name = || path.display().to_string();
    let bytes = Checkpoint::bytes_at(path).with_context(name)?;
    let checkpoint = Checkpoint::from_bytes(&bytes).with_context(name)?;
    let roster = checkpoint
        .roster()
        .context("it is of an earlier release; run the monitor once")
        .with_context(name)?;
    let found = roster
        .watched_tags()
        .find(|tag| name_key(tag) == name_key(given));
    found.map(String::from).ok_or_else(|| {
        anyhow!(
            "{}: its monitor watches no meter '{given}'{}",
            name(),
            did_you_mean(given, roster.watched_tags())
        )
    })
}

fn about(history: &History) -> impl Fn(HistoryError) -> anyhow::Error {
    move |error| match (&error, history.path()) {
        (HistoryError::Refused(_), _) | (_, None) => error.into(),
        (_, Some(path)) => anyhow!("{}: {error}", path.display()),
    }
}
