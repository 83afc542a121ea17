//! The page about a run that has ended.

use meterwatch_pipeline::{
    Action, Cause, Ending, Incident, Outline, Status, Summary, System, Verdict, Watch,
};
use meterwatch_plot::{Page, Table, Tone};

use super::pictures::{self, thinning};
use super::recorder::{Recorder, Reel};
use super::stories::{Stories, Story};
use super::{blame, events, verdict, words};
use crate::figures::grid_diagram;
use crate::places;

const MOST_SUSPECTS_PLOTTED: usize = 6;

/// A run, as it stands or as it ended.
pub struct Account {
    /// Its status.
    pub status: Status,
    /// The detector's latest statistic.
    pub statistic: f64,
    pub(super) outline: Outline,
    /// The detector's.
    pub(super) description: &'static str,
    pub(super) system: System,
    pub(super) recorder: Recorder,
}

impl Account {
    /// Of a watch as it stands, with its detector's description. It shares all that is large.
    pub fn new(watch: &Watch, description: &'static str, recorder: &Recorder) -> Self {
        Self::with(watch.status(), watch, description, recorder)
    }

    /// The same for a [live](super::live) page, whose verdict is about the present.
    pub fn live(watch: &Watch, description: &'static str, recorder: &Recorder) -> Self {
        Self::with(watch.live_status(), watch, description, recorder)
    }

    fn with(status: Status, watch: &Watch, description: &'static str, recorder: &Recorder) -> Self {
        Self {
            status,
            statistic: watch.statistic(),
            outline: watch.outline().clone(),
            description,
            system: watch.system().clone(),
            recorder: recorder.clone(),
        }
    }
}

/// The verdict, the incidents, and the evidence for them.
pub fn page(account: &Account) -> Page {
    let summary = &account.status.summary;
    let system = &account.system;
    let stories = &account.recorder.stories;
    let reel = &account.recorder.whole_run;

    let mut page = Page::new(&title(&account.outline.stream));
    let is_clear = summary.verdict == Verdict::Clear;
    let tone = if is_clear { Tone::Good } else { Tone::Bad };
    page.verdict(tone, &verdict::of_run(summary));
    add_checkpoint_error(&mut page, &account.status);
    add_incidents(&mut page, stories, summary, system);
    add_particulars(&mut page, account);

    page.heading("Evidence");
    let title = "The statistic against its threshold";
    let evidence = pictures::evidence(title, reel, summary.threshold).with_size(1000, 280);
    let thinning = thinning(reel.statistic.width);
    page.figure(
        &evidence.svg(),
        &format!("It starts afresh after each alarm. {thinning}"),
    );
    let told = stories.iter().map(|story| &story.incident);
    let suspects = pictures::suspects(told.chain(&summary.open_incidents), system);
    add_suspects(&mut page, reel, &suspects, system);
    pictures::add_heat_map(&mut page, reel, &suspects, system);
    let diagram = grid_diagram(system, &suspects, "suspect");
    pictures::add_grid(&mut page, diagram.as_ref());
    page
}

pub(super) fn add_checkpoint_error(page: &mut Page, status: &Status) {
    if let Some(error) = &status.checkpoint_error {
        let text = format!(
            "The checkpoint is not being saved, so a restart would go back to an older state: {error}."
        );
        page.verdict(Tone::Bad, &text);
    }
}

pub(super) fn title(stream: &str) -> String {
    format!("meterwatch: {stream}")
}

/// What was watched and how, and what weakened the watch.
pub(super) fn add_particulars(page: &mut Page, account: &Account) {
    let promise = account.status.promise;
    let lines = words::introduction_with(&account.outline, account.description, promise);
    let mut introduction = lines.join(" ");
    if let Some((first, last)) = &account.recorder.times {
        introduction += &format!(" From {first} to {last}.");
    }
    page.paragraph(&introduction);
    if let Some(caveats) = words::caveats(&account.status) {
        page.paragraph(&caveats);
    }
    if !account.recorder.changes.is_empty() {
        page.heading("Changes of the model");
    }
    for record in &account.recorder.changes {
        let lines = events::event(record, &account.system, str::to_owned);
        page.paragraph(&lines.lines().map(str::trim).collect::<Vec<_>>().join("; "));
    }
}

/// On two lines, so that a narrow column does not break the time.
pub(super) fn moment(frame: u64, time: Option<&str>) -> String {
    words::moment(frame, time).replacen(" (", "\n(", 1)
}

fn add_incidents(page: &mut Page, stories: &Stories, summary: &Summary, system: &System) {
    let mut table = Table::new([
        "Incident",
        "Raised",
        "Since about",
        "Cause",
        "At the alarm",
        "Status",
    ]);
    let mut causes = Vec::new();
    let mut add = |told: &Incident, story: Option<&Story>| {
        let mut open = summary.open_incidents.iter();
        let open = open.find(|open| open.number == told.number);
        let incident = open.unwrap_or(told);
        table.push([
            incident.number.to_string(),
            story.map_or_else(String::new, |story| {
                moment(story.frame, story.time.as_deref())
            }),
            moment(incident.onset, incident.onset_time.as_deref()),
            blame::cause(incident.cause).into(),
            blame::blame(incident, system),
            outcome(open, story, system),
        ]);
        causes.push(incident.cause);
    };
    for open in &summary.open_incidents {
        if stories.get(open.number).is_none() {
            add(open, None);
        }
    }
    for story in stories.iter() {
        add(&story.incident, Some(story));
    }
    let shown = causes.len() as u64;
    if shown > 0 {
        page.table(&table);
    }
    add_advice(page, causes);
    if shown < summary.alarms {
        page.paragraph(&format!(
            "The table has {shown} of the {} alarms: those still open, and this run's first and last.",
            summary.alarms
        ));
    }
}

/// Says once of each cause what it means.
pub(super) fn add_advice(page: &mut Page, causes: impl IntoIterator<Item = Cause>) {
    let mut told = Vec::new();
    for cause in causes {
        if !told.contains(&cause) {
            page.paragraph(blame::advice(cause));
            told.push(cause);
        }
    }
}

/// What has come of an incident, with a line for each thing.
pub(super) fn outcome(open: Option<&Incident>, story: Option<&Story>, system: &System) -> String {
    let mut lines = Vec::new();
    if let Some(frame) = story.and_then(|story| story.worsened) {
        lines.push(format!("worsened in frame {frame}"));
    }
    let action = story.map(|story| story.incident.action);
    lines.push(match (open, story.and_then(|story| story.cleared)) {
        (Some(open), _) if open.bias_now.is_some() => {
            format!("open; now {}", blame::bias_now(open, system))
        }
        (Some(_), _) => "open".into(),
        (None, Some(frame)) => match story.and_then(|story| story.ending) {
            None => format!("cleared in frame {frame}"),
            Some(Ending::Merged) => format!("merged with its station's in frame {frame}"),
            Some(Ending::Lapsed) => format!("lapsed in frame {frame}, with no step back"),
            Some(_) => format!("ended in frame {frame}, by a change of the model"),
        },
        (None, None) if action == Some(Action::Stop) => "stopped".into(),
        (None, None) => "restarted".into(),
    });
    lines.join("\n")
}

fn add_suspects(page: &mut Page, reel: &Reel, suspects: &[usize], system: &System) {
    if suspects.is_empty() {
        return;
    }
    page.heading("Suspects");
    let mut text = String::from("Each suspect against what the other meters imply. ");
    if suspects.len() > MOST_SUSPECTS_PLOTTED {
        text += "These are the suspects that were furthest off. ";
    }
    text += &thinning(reel.meters.width);
    page.paragraph(&text);
    for &meter in suspects.iter().take(MOST_SUSPECTS_PLOTTED) {
        let name = system.model().meter_name(meter);
        let place = places::of_meter(system, meter).unwrap_or_default();
        page.figure(&pictures::reading(&name, reel, system, meter), &place);
        let title = format!("{name}: the difference");
        page.figure(&pictures::difference(&title, reel, system, meter), "");
    }
}
