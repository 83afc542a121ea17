//! The live page, from top to bottom.

use std::time::SystemTime;

use meterwatch_pipeline::System;
use meterwatch_plot::{Page, Svg, Table, Tone};

use super::{View, lead};
use crate::diagram::MOST_NAMED;
use crate::figures::grid_diagram;
use crate::places;
use crate::run::blame;
use crate::run::page::{Account, add_particulars, moment, outcome, title};
use crate::run::pictures::{self, HALF_SIZE, thinning};
use crate::run::recorder::Reel;
use crate::run::stories::Story;
use crate::words::lapse;

/// The page is sent every second, so it has fewer of these than a report has.
const MOST_SUSPECTS_PLOTTED: usize = 4;
const MOST_EARLIER_SHOWN: usize = 20;

/// Before the watch has begun.
pub fn waiting(stream: &str, started: SystemTime) -> Page {
    let mut page = Page::new(&title(stream));
    let text = "The watch has not begun, so nothing is being checked.";
    page.verdict(Tone::Bad, text);
    page.paragraph(&format!(
        "The monitor started {} ago. It is setting up, or waiting for the stream's header and \
         first frames.",
        lapse(started.elapsed().unwrap_or_default().as_secs_f64())
    ));
    page
}

/// Makes one page after another.
#[derive(Default)]
pub struct Pages {
    /// The grid's picture with the suspects that it marks. Its layout costs more than all the rest.
    diagram: Option<(Vec<usize>, Option<Svg>)>,
}

impl Pages {
    /// The page for this moment.
    pub fn of(&mut self, view: &View) -> Page {
        let account = &view.account;
        let mut page = Page::new(&title(&account.outline.stream));
        lead::add(&mut page, view);
        let system = &account.system;
        let suspects = pictures::suspects(&account.status.summary.open_incidents, system);
        let whole_run = &account.recorder.whole_run;
        if whole_run.statistic.frames > 0 {
            let latest = account.recorder.latest();
            add_evidence(&mut page, account, latest.as_ref());
            add_suspects(&mut page, account, latest.as_ref(), &suspects);
            let reel = latest.as_ref().unwrap_or(whole_run);
            pictures::add_heat_map(&mut page, reel, &suspects, system);
        }
        pictures::add_grid(&mut page, self.diagram(system, &suspects));
        add_earlier_incidents(&mut page, account);
        page.heading("This run");
        add_particulars(&mut page, account);
        page
    }

    fn diagram(&mut self, system: &System, suspects: &[usize]) -> Option<&Svg> {
        // Their order changes with the noise, and the picture need not.
        let mut marked = suspects[..suspects.len().min(MOST_NAMED)].to_vec();
        marked.sort_unstable();
        self.diagram.take_if(|(drawn, _)| *drawn != marked);
        let (_, diagram) = self.diagram.get_or_insert_with(|| {
            let diagram = grid_diagram(system, &marked, "suspect");
            (marked, diagram)
        });
        diagram.as_ref()
    }
}

fn add_evidence(page: &mut Page, account: &Account, latest: Option<&Reel>) {
    let whole_run = &account.recorder.whole_run;
    let chart = |title, reel| {
        let chart = pictures::evidence(title, reel, account.status.summary.threshold);
        chart.with_size(HALF_SIZE.0, HALF_SIZE.1).svg()
    };
    page.heading("Evidence");
    page.figure(
        &chart("The latest frames", latest.unwrap_or(whole_run)),
        "An alarm is raised at the threshold, and the statistic starts afresh.",
    );
    if latest.is_some() {
        let thinning = thinning(whole_run.statistic.width);
        page.figure(&chart("Since the start", whole_run), &thinning);
    }
}

fn add_suspects(page: &mut Page, account: &Account, latest: Option<&Reel>, suspects: &[usize]) {
    if suspects.is_empty() {
        return;
    }
    let system = &account.system;
    let whole_run = &account.recorder.whole_run;
    page.heading("Suspects");
    for &meter in suspects.iter().take(MOST_SUSPECTS_PLOTTED) {
        let name = system.model().meter_name(meter);
        let place = places::of_meter(system, meter).unwrap_or_default();
        let reel = latest.unwrap_or(whole_run);
        page.figure(&pictures::reading(&name, reel, system, meter), &place);
        let title = format!("{name}: the difference since the start");
        let difference = pictures::difference(&title, whole_run, system, meter);
        page.figure(&difference, &thinning(whole_run.meters.width));
    }
}

fn add_earlier_incidents(page: &mut Page, account: &Account) {
    let system = &account.system;
    let open = &account.status.summary.open_incidents;
    let has_ended = |story: &&Story| open.iter().all(|open| open.number != story.incident.number);
    let ended = account.recorder.stories.iter().rev().filter(has_ended);
    let ended: Vec<&Story> = ended.take(MOST_EARLIER_SHOWN).collect();
    if ended.is_empty() {
        return;
    }
    let mut table = Table::new(["Incident", "At the alarm", "Raised", "Status"]);
    for story in ended {
        table.push([
            story.incident.number.to_string(),
            blame::blame(&story.incident, system),
            moment(story.frame, story.time.as_deref()),
            outcome(None, Some(story), system),
        ]);
    }
    page.heading("The latest incidents that have ended");
    page.table(&table);
}
