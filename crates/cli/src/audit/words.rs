//! An audit in words, worst news first.

use meterwatch_analysis::Shift;
use meterwatch_pipeline::System;
use meterwatch_report::{Table, Tone};
use meterwatch_words::{counted, figure, listed};

use super::findings::{Compromised, Findings, Protection};
use crate::document::Document;
use crate::words::{amount, nonzero_counts, signed_amount};

pub(super) fn describe<D: Document>(document: &mut D, findings: &Findings, system: &System) {
    let audit = &findings.audit;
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
    match (audit.dof, problems.is_empty()) {
        (0, _) => document.conclude(
            Tone::Bad,
            &format!("{size}: there is no redundancy, so no false data can be seen."),
        ),
        (_, true) => document.conclude(
            Tone::Good,
            &format!("{size}. Every meter is checked, and can be told from every other."),
        ),
        _ => document.conclude(
            Tone::Bad,
            &format!("{size}. Blind spots: {}.", problems.join(", ")),
        ),
    }
    findings
        .compromised
        .iter()
        .for_each(|compromised| describe_compromise(document, compromised, system));
    if !audit.unobservable.is_empty() {
        document.say(&format!(
            "Unobservable, since no reading determines them: {}.",
            listed(&audit.unobservable, 3 * D::ROOM)
        ));
    }
    if !audit.critical_meters.is_empty() {
        document.say(&format!(
            "Critical meters, whose errors are never seen: {}.",
            listed(&audit.critical_meters, 3 * D::ROOM)
        ));
    }
    if !audit.critical_sets.is_empty() {
        let sets = audit
            .critical_sets
            .iter()
            .map(|set| format!("{{{}}}", listed(set, 5)));
        document.say(&format!(
            "Critical sets, in which an error is seen but cannot be pinned on one meter: {}.",
            listed(sets, D::ROOM)
        ));
    }
    describe_sensitivity(document, findings, system);
    if !findings.new_meters.is_empty() {
        document.say("New meters that would help most, each added to those above it:");
        let mut table = Table::new(["add", "critical meters left", "critical sets left"]);
        findings.new_meters.iter().for_each(|new| {
            table.push([
                new.meter.clone(),
                new.critical_meters.to_string(),
                new.critical_sets.to_string(),
            ])
        });
        document.show(&table);
    }
    match &findings.protect {
        Some(Protection { meters, .. }) if meters.is_empty() => {
            document.say("The meters that are secured already rule out every stealth attack.")
        }
        Some(Protection { meters, secured }) => document.say(&format!(
            "To rule out every stealth attack, secure {}{}: {}.",
            counted(meters.len(), "meter"),
            if secured.is_empty() {
                String::new()
            } else {
                format!(" besides the {} secured already", secured.len())
            },
            listed(meters, 5 * D::ROOM)
        )),
        None => {}
    }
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
    document.say(&format!(
        "The smallest steady bias that is caught within {}, at least {:.0}% of the time, at a false-alarm period of \
         {} frames. The least checked meters come first.{}",
        counted(findings.within, "frame"),
        100.0 * findings.power,
        figure(findings.false_alarm_period),
        if findings.sigma_given { "" } else { " No sigma was given, so all are taken to be equal." }
    ));
    let mut table = Table::new(["meter", "redundancy", "smallest bias", ""]);
    let mut rows: Vec<(usize, &str)> = checked
        .iter()
        .take(D::ROOM)
        .map(|&meter| (meter, ""))
        .collect();
    rows.extend(
        [(median, "the median meter"), (best, "the best checked")]
            .into_iter()
            .filter(|_| checked.len() > D::ROOM),
    );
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
            meters[meter].meter.clone(),
            figure(meters[meter].redundancy),
            bias,
            remark.into(),
        ]);
    }
    document.show(&table);
}

fn describe_compromise<D: Document>(document: &mut D, compromised: &Compromised, system: &System) {
    let holder = format!(
        "An attacker who holds {}",
        listed(&compromised.meters, D::ROOM)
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
    let moved = |shift: &Shift| match system.metering().map(|metering| metering.case.buses()) {
        Some(buses) if shift.index < buses.len() => {
            format!(
                "the angle of bus {} by {}",
                buses[shift.index].number,
                signed_amount(shift.by.to_degrees(), "degrees")
            )
        }
        _ => format!("{} by {}", shift.name, signed_amount(shift.by, "")),
    };
    document.say(&format!(
        "{holder} can hide completely. For example, adding {} leaves no residual, and shifts {}.",
        listed(added, 2 * D::ROOM),
        listed(attack.states.iter().map(moved), D::ROOM)
    ));
}
