//! An audit in words, worst news first.

use meterwatch_audit::{Audit, Shift, StationLoss, StealthStep};
use meterwatch_jobs::{Compromised, Findings, Protection};
use meterwatch_narration::places;
use meterwatch_narration::{amount, signed_amount};
use meterwatch_pipeline::System;
use meterwatch_plot::{Table, Tone};
use meterwatch_words::{counted, figure, listed};

use crate::document::Document;
use crate::words::nonzero_counts;

/// The most meters that a terminal names in each critical set.
const MOST_IN_SET: usize = 5;

/// All that follows the conclusion.
pub(super) fn describe<D: Document>(document: &mut D, findings: &Findings, system: &System) {
    if let Some(compromised) = &findings.compromised {
        describe_compromise(document, compromised, system);
    }
    describe_blind_spots(document, &findings.audit);
    describe_sensitivity(document, findings, system);
    if let Some(steps) = &findings.stealth_steps {
        describe_stealth_steps(document, steps, system);
    }
    describe_stations(document, &findings.stations, system);
    describe_new_meters(document, findings);
    if let Some(protection) = &findings.protect {
        describe_protection(document, protection);
    }
}

pub(super) fn conclude(document: &mut impl Document, audit: &Audit) {
    let problems = nonzero_counts(&[
        (audit.unobservable.len() as u64, "unobservable state"),
        (audit.critical_meters.len() as u64, "critical meter"),
        (audit.critical_sets.len() as u64, "critical set"),
    ]);
    let size = format!(
        "{} with {} of freedom",
        counted(audit.meters.len(), "meter"),
        counted(audit.dof, "degree")
    );
    if audit.dof == 0 {
        let verdict = format!("{size}: there is no redundancy, so no false data can be seen.");
        document.conclude(Tone::Bad, &verdict);
    } else if problems.is_empty() {
        let verdict = format!("{size}. Every meter is checked, and can be told from every other.");
        document.conclude(Tone::Good, &verdict);
    } else {
        let verdict = format!("{size}. Blind spots: {}.", problems.join(", "));
        document.conclude(Tone::Bad, &verdict);
    }
}

fn describe_blind_spots<D: Document>(document: &mut D, audit: &Audit) {
    let count = audit.unobservable.len() + audit.critical_meters.len() + audit.critical_sets.len();
    if count > 0 {
        document.begin_section("Blind spots");
    }
    if !audit.unobservable.is_empty() {
        document.say(&format!(
            "Unobservable, since no reading determines them: {}.",
            listed(&audit.unobservable, D::most(3 * D::ROOM))
        ));
    }
    if !audit.critical_meters.is_empty() {
        document.say(&format!(
            "Critical meters, whose errors are never seen: {}.",
            listed(&audit.critical_meters, D::most(3 * D::ROOM))
        ));
    }
    if !audit.critical_sets.is_empty() {
        let braced = |set| format!("{{{}}}", listed(set, D::most(MOST_IN_SET)));
        document.say(&format!(
            "Critical sets, in which an error is seen but cannot be pinned on one meter: {}.",
            listed(audit.critical_sets.iter().map(braced), D::most(D::ROOM))
        ));
    }
}

fn describe_stealth_steps<D: Document>(document: &mut D, steps: &[StealthStep], system: &System) {
    document.begin_section("The smallest stealth step");
    let unseen = steps.iter().filter(|step| step.smallest_step.is_none());
    let unseen: Vec<String> = unseen.map(|step| step.bus.to_string()).collect();
    if !unseen.is_empty() {
        document.say(&format!(
            "A false angle of any size goes unseen at {} of the {} buses, since it would move too few injections: {}.",
            unseen.len(),
            steps.len(),
            listed(&unseen, D::most(3 * D::ROOM))
        ));
    }
    let sizes = steps
        .iter()
        .filter_map(|step| Some((step.bus, step.smallest_step?)));
    let mut sizes: Vec<(u64, f64)> = sizes.collect();
    sizes.sort_by(|a, b| b.1.total_cmp(&a.1));
    if sizes.is_empty() {
        return;
    }
    document.say(
        "The smallest step of a false angle that is caught nine times in ten, as the injection that it adds at its bus. \
         This rests on the baseline's history. The least watched buses come first.",
    );
    let mut rows: Vec<(usize, &str)> = (0..sizes.len().min(D::most(D::ROOM)))
        .map(|at| (at, ""))
        .collect();
    if sizes.len() > D::most(D::ROOM) {
        rows.extend([
            (sizes.len() / 2, "the median bus"),
            (sizes.len() - 1, "the best watched"),
        ]);
    }
    let mut table = Table::new(["bus", "smallest step", ""]);
    for (at, remark) in rows {
        let (bus, size) = sizes[at];
        table.push([
            places::numbered_bus(system, bus),
            amount(size, "MW"),
            remark.into(),
        ]);
    }
    document.show(&table);
}

fn describe_stations<D: Document>(document: &mut D, stations: &[StationLoss], system: &System) {
    if stations.is_empty() {
        return;
    }
    document.begin_section("The loss of a station");
    let costly = stations
        .iter()
        .filter(|loss| loss.unobservable_count + loss.unchecked_count > 0);
    let all = counted(stations.len(), "station");
    if costly.clone().next().is_none() {
        return document.say(&format!(
            "Without any one of the {all}, no further state is unobservable and no further meter is unchecked."
        ));
    }
    document.say(&format!(
        "Of the {all}, {} would leave a blind spot on failing or being set aside. The worst come first.",
        costly.clone().count()
    ));
    let names = |names: &[String], count: usize| {
        let shown = &names[..names.len().min(D::most(MOST_IN_SET))];
        match count - shown.len() {
            0 => shown.join(", "),
            more => format!("{} and {more} more", shown.join(", ")),
        }
    };
    let mut table = Table::new(["without station", "unobservable", "unchecked"]);
    for loss in costly.take(D::most(D::ROOM)) {
        table.push([
            places::station(system, &loss.station),
            names(&loss.unobservable, loss.unobservable_count),
            names(&loss.unchecked, loss.unchecked_count),
        ]);
    }
    document.show(&table);
}

fn describe_new_meters(document: &mut impl Document, findings: &Findings) {
    if findings.new_meters.is_empty() {
        return;
    }
    document.begin_section("Meters to add");
    document.say("New meters that would help most, each added to those above it:");
    let mut table = Table::new([
        "add",
        "unobservable states left",
        "critical meters left",
        "critical sets left",
    ]);
    for new in &findings.new_meters {
        table.push([
            new.meter.clone(),
            new.unobservable.to_string(),
            new.critical_meters.to_string(),
            new.critical_sets.to_string(),
        ]);
    }
    document.show(&table);
}

fn describe_protection<D: Document>(document: &mut D, protection: &Protection) {
    let Protection {
        meters, secured, ..
    } = protection;
    document.begin_section("Meters to secure");
    if meters.is_empty() {
        return document.say("The meters that are secured already rule out every stealth attack.");
    }
    let mut how_many = counted(meters.len(), "meter");
    if !secured.is_empty() {
        how_many += &format!(" besides the {} secured already", secured.len());
    }
    document.say(&format!(
        "To rule out every stealth attack, secure {how_many}: {}.",
        listed(meters, D::most(5 * D::ROOM))
    ));
}

fn describe_sensitivity<D: Document>(document: &mut D, findings: &Findings, system: &System) {
    let meters = &findings.audit.meters;
    let mut checked: Vec<usize> = (0..meters.len())
        .filter(|&meter| meters[meter].redundancy > 0.0)
        .collect();
    checked.sort_by(|&a, &b| meters[a].redundancy.total_cmp(&meters[b].redundancy));
    let (Some(&median), Some(&best)) = (checked.get(checked.len() / 2), checked.last()) else {
        return;
    };
    let mut introduction = format!(
        "The smallest steady bias that is caught within {}, at least {:.0}% of the time, at a \
         false-alarm period of {} frames. The least checked meters come first.",
        counted(findings.within, "frame"),
        100.0 * findings.power,
        figure(findings.false_alarm_period),
    );
    if !findings.sigma_given {
        introduction += " No sigma was given, so all are taken to be equal.";
    }
    document.begin_section("The smallest bias");
    document.say(&introduction);

    let worst = checked.iter().take(D::most(D::ROOM));
    let mut rows: Vec<(usize, &str)> = worst.map(|&meter| (meter, "")).collect();
    if checked.len() > D::most(D::ROOM) {
        rows.push((median, "the median meter"));
        rows.push((best, "the best checked"));
    }
    let mut table = Table::new(["meter", "redundancy", "smallest bias", ""]);
    for (meter, remark) in rows {
        let unit = if findings.sigma_given {
            system.unit(meter)
        } else {
            "sigmas"
        };
        let bias = meters[meter]
            .smallest_bias
            .map_or("none".into(), |bias| amount(bias, unit));
        table.push([
            places::meter(system, meter),
            figure(meters[meter].redundancy),
            bias,
            remark.into(),
        ]);
    }
    document.show(&table);
}

fn describe_compromise<D: Document>(document: &mut D, compromised: &Compromised, system: &System) {
    document.begin_section("Stealth attacks");
    let holder = format!(
        "An attacker who holds {}",
        listed(&compromised.meters, D::most(D::ROOM))
    );
    let Some(attack) = &compromised.attack else {
        return document.say(&format!(
            "{holder} cannot hide: any false data on them leaves a residual."
        ));
    };
    let added = attack.meters.iter().map(|shift| {
        format!(
            "{} to {}",
            signed_amount(shift.by, system.unit(shift.index)),
            shift.name
        )
    });
    let moved = |shift: &Shift| match system.metering().map(|metering| &metering.case) {
        // A tie's flow may have the place of a bus's angle.
        Some(case) if shift.name.starts_with("angle") => {
            format!(
                "the angle of bus {} by {}",
                places::bus(case, shift.index),
                signed_amount(shift.by.to_degrees(), "degrees")
            )
        }
        _ => format!("{} by {}", shift.name, signed_amount(shift.by, "")),
    };
    document.say(&format!(
        "{holder} can hide completely. For example, adding {} leaves no residual, and shifts {}.",
        listed(added, D::most(2 * D::ROOM)),
        listed(attack.states.iter().map(moved), D::most(D::ROOM))
    ));
}
