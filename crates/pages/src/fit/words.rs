//! What a fit's findings say to a person.

use meterwatch_narration::places;
use meterwatch_narration::{amount, signed_amount};
use meterwatch_pipeline::{DoubtfulMeter, Fitted, HistoryFault, Physics, System};
use meterwatch_plot::{Table, Tone};
use meterwatch_words::{counted, figure, grouped, listed};

use crate::document::Document;
use crate::words::{flaws, nonzero_counts};

pub(super) fn conclude<D: Document>(document: &mut D, fitted: &Fitted) {
    let report = &fitted.report;
    let (tone, outcome) = match report.held_out_alarms {
        0 => (Tone::Good, "stays quiet".into()),
        alarms => (
            Tone::Bad,
            format!("is NOT quiet, with {}", counted(alarms, "alarm")),
        ),
    };
    let mut learned_from = counted(report.frames, "frame");
    if report.unsampled_frames > 0 {
        let sample =
            grouped((report.frames - report.stale_frames - report.unsampled_frames) as u64);
        learned_from = format!("a sample of {sample} of {learned_from}");
    }
    let verdict = format!(
        "Learned from {}. Each part was then watched with what the rest taught, and this held-out \
         history {outcome} in {}.",
        learned_from,
        counted(report.held_out_frames, "frame")
    );
    document.conclude(tone, &verdict);
    let mut left_out = nonzero_counts(&[
        (report.missing_readings as u64, "missing reading"),
        (report.outliers as u64, "spike"),
        (report.stale_frames as u64, "repeated or all-zero frame"),
    ]);
    left_out.extend(flaws(&fitted.flaws));
    if !left_out.is_empty() {
        document.say(&format!("Gaps and flaws: {}.", left_out.join(", ")));
    }
    if !fitted.sentinels.is_empty() {
        let meters = fitted.sentinels.iter();
        let meters = meters.map(|(meter, &count)| format!("{meter} ({})", grouped(count)));
        let meters = listed(meters, D::ROOM);
        document.say(&format!(
            "Sentinels such as 32767 are left out, on {meters}."
        ));
    }
}

pub(super) fn doubts<D: Document>(document: &mut D, fitted: &Fitted) {
    if fitted.baseline.is_own_model() {
        return;
    }
    let physics = fitted.system.metering().map(|metering| metering.physics);
    if physics == Some(Physics::Ac) {
        doubt_case(document, fitted);
    }
    let meters = &fitted.report.doubtful_meters;
    let (left_out, meters) = meters.split_at(meters.partition_point(|it| it.left_out.is_some()));
    tell_of_left_out(document, left_out, &fitted.system);
    doubt_meters(document, meters, &fitted.system);
    if physics == Some(Physics::Dc) && !meters.is_empty() {
        document.say(
            "The DC model lays a part of the voltages' effects to the meters too. With Q and V meters, the AC model can \
tell them apart.");
    }
}

fn doubt_case<D: Document>(document: &mut D, fitted: &Fitted) {
    let mends = fitted.mends();
    let Some(metering) = fitted.system.metering().filter(|_| !mends.is_empty()) else {
        return document.say("No branch is doubtful.");
    };
    document.say("Doubtful branches and shunts, worst first, with standard deviations. The baseline allows for them. To put the \
case right, see --mended and --changes.");
    let mut table = Table::new(["place", "what", "true over stated", "stated", "true"]);
    for mend in mends.iter().take(D::ROOM) {
        let stated = metering.case.value_of(mend.parameter);
        let (of, name) = metering.case.owner_of(mend.parameter);
        let or_meter = mend
            .or_meter
            .as_ref()
            .map(|meter| format!(", or a bias on {meter}"));
        table.push([
            place(&fitted.system, of, &name),
            format!("{}{}", mend.parameter.noun(), or_meter.unwrap_or_default()),
            with_doubt(mend.factor, mend.factor_sd),
            (stated as f32).to_string(),
            with_doubt(stated * mend.factor, stated.abs() * mend.factor_sd),
        ]);
    }
    document.show(&table);
    tell_of_rest(document, mends.len());
}

/// A branch or a bus.
pub(super) fn place(system: &System, of: &str, name: &str) -> String {
    if of == "branch" {
        places::branch(system, name)
    } else {
        format!("{of} {name}")
    }
}

fn tell_of_left_out<D: Document>(document: &mut D, meters: &[DoubtfulMeter], system: &System) {
    if meters.is_empty() {
        return;
    }
    document.say(
        "False data in the history. It is left out, so a monitor raises an alarm if it goes on or \
         comes back.",
    );
    let mut table = Table::new(["meter", "fault", "frames", "mean error", "gain"]);
    for doubtful in meters.iter().take(D::ROOM) {
        let Some(left_out) = &doubtful.left_out else {
            continue;
        };
        let fault = match left_out.fault {
            HistoryFault::Dead => "dead",
            HistoryFault::Flipped => "flipped",
            HistoryFault::Scaled => "wrong scale",
            HistoryFault::Stuck => "stuck",
            _ => "biased",
        };
        table.push([
            places::meter(system, doubtful.index),
            fault.into(),
            format!("{} to {}", left_out.first_frame, left_out.last_frame),
            signed_amount(doubtful.error, system.unit(doubtful.index)),
            if doubtful.is_beyond_fit {
                figure(doubtful.gain)
            } else {
                "-".into()
            },
        ]);
    }
    document.show(&table);
    tell_of_rest(document, meters.len());
}

fn doubt_meters<D: Document>(document: &mut D, meters: &[DoubtfulMeter], system: &System) {
    if meters.is_empty() {
        return document.say("No meter is doubtful in what was learned.");
    }
    document.say(
        "Doubtful meters, worst first, with standard deviations. The baseline takes these errors \
         as normal, so if one is false data, no alarm will tell of it.",
    );
    let mut table = Table::new(["meter", "mean error", "gain", "offset"]);
    for doubtful in meters.iter().take(D::ROOM) {
        let unit = system.unit(doubtful.index);
        let in_unit = |value, margin| format!("{} {unit}", with_doubt(value, margin));
        table.push([
            places::meter(system, doubtful.index),
            in_unit(doubtful.error, doubtful.error_sd).trim_end().into(),
            gain(doubtful),
            in_unit(doubtful.offset, doubtful.offset_sd)
                .trim_end()
                .into(),
        ]);
    }
    document.show(&table);
    tell_of_rest(document, meters.len());
}

fn gain(doubtful: &DoubtfulMeter) -> String {
    if doubtful.is_beyond_fit {
        return "far out: dead, or of the wrong sign or unit".into();
    }
    with_doubt(doubtful.gain, doubtful.gain_sd)
}

/// A value down to the second digit of its standard deviation, so that a gain near 1 can be read.
pub(super) fn with_doubt(value: f64, deviation: f64) -> String {
    if !(1e-8..1e8).contains(&deviation) {
        return format!("{} ± {}", figure(value), figure(deviation));
    }
    let decimals = (1.0 - deviation.log10().floor()).max(0.0) as usize;
    format!("{value:.decimals$} ± {deviation:.decimals$}")
}

pub(super) fn tell_of_rest<D: Document>(document: &mut D, count: usize) {
    if count > D::ROOM {
        let rest = grouped((count - D::ROOM) as u64);
        document.say(&format!("--json also lists the other {rest}."));
    }
}

pub(super) fn calibration<D: Document>(document: &mut D, fitted: &Fitted) {
    let report = &fitted.report;
    let mut sentences = Vec::new();
    if fitted.baseline.is_own_model() {
        let levels = report.constant_meters.len() + report.steady_meters.len();
        let related = report.dof.saturating_sub(levels);
        sentences.push(format!(
            "It found {} among {}, which follow {}.",
            counted(related, "relation"),
            counted(fitted.system.model().meters(), "column"),
            counted(report.directions.len(), "hidden cause")
        ));
    } else if !report.directions.is_empty() {
        sentences.push(format!(
            "The meters wander together in {}, now allowed for.",
            counted(report.directions.len(), "direction")
        ));
    }
    if !report.constant_meters.is_empty() {
        sentences.push(format!(
            "Any lasting change is an alarm in the columns that never moved: {}.",
            listed(&report.constant_meters, D::ROOM)
        ));
    }
    if !report.steady_meters.is_empty() {
        sentences.push(format!(
            "The columns that only hover about one level are checked against it: {}.",
            listed(&report.steady_meters, D::ROOM)
        ));
    }
    if let Some([least, middle, most]) = report.estimated_sigma.map(|range| range.map(figure)) {
        sentences.push(format!(
            "The sigmas are from {least} to {most}, with a median of {middle}."
        ));
    }
    sentences.push(format!(
        "The median meter's noise has an autocorrelation of {:.2} from frame to frame. A reading that \
         is far out counts in full once it has lasted {}. The tolerance is {}.",
        report.noise.carry_over,
        counted(report.noise.longest_spike + 1, "frame"),
        report.tolerance
    ));
    document.say(&sentences.join(" "));
}

pub(super) fn costs<D: Document>(document: &mut D, fitted: &Fitted) {
    let report = &fitted.report;
    let usual = &report.sensitivity;
    let unchecked = match report.unchecked_meters.as_slice() {
        [] => "Every meter is checked.".into(),
        meters => format!("Nothing checks {}.", listed(meters, D::ROOM)),
    };
    document.say(&format!(
        "On {}, a typical meter, a lasting bias of {} is caught within 100 frames. That is {} \
         times what a right model and plain noise would need. {unchecked}",
        usual.meter,
        amount(usual.bias, fitted.system.unit(usual.index)),
        figure(usual.cost)
    ));
    if report.dull_meters.is_empty() {
        return;
    }
    document.say("The history is unsteady on these meters, so they need far more.");
    let mut table = Table::new(["meter", "bias that is caught", "times that of plain noise"]);
    for dull in report.dull_meters.iter().take(D::ROOM) {
        table.push([
            places::meter(&fitted.system, dull.index),
            amount(dull.bias, fitted.system.unit(dull.index)),
            figure(dull.cost),
        ]);
    }
    document.show(&table);
    tell_of_rest(document, report.dull_meters.len());
}

#[cfg(test)]
mod tests {
    use super::with_doubt;

    #[test]
    fn a_value_has_the_digits_that_its_doubt_leaves_it() {
        assert_eq!(with_doubt(1.008_43, 0.002_11), "1.0084 ± 0.0021");
        assert_eq!(with_doubt(-7.268, 1.28), "-7.3 ± 1.3");
        assert_eq!(with_doubt(1234.6, 250.2), "1235 ± 250");
        assert_eq!(with_doubt(1.5, 0.0), "1.50 ± 0");
    }
}
