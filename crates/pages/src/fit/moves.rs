//! What has moved since the previous baseline.

use meterwatch_narration::places;
use meterwatch_pipeline::{Moves, System};
use meterwatch_plot::Table;

use super::words::{place, tell_of_rest, with_doubt};
use crate::document::Document;

pub(super) fn tell<D: Document>(document: &mut D, moves: &Moves, system: &System) {
    if moves.meters.is_empty() {
        document.say("No meter has moved since the previous baseline.");
    } else {
        document.say(
            "Meters that have moved since the previous baseline, worst first. A monitor goes on calling each bias false, \
             unless you fit again with --accept and the meter's tag.",
        );
        let mut table = Table::new(["meter", "new bias", "taken as"]);
        for moved in moves.meters.iter().take(D::ROOM) {
            let bias = format!(
                "{} {}",
                with_doubt(moved.bias, moved.bias_sd),
                system.unit(moved.index)
            );
            let taken_as = if moved.is_accepted { "normal" } else { "false" };
            table.push([
                places::meter(system, moved.index),
                bias.trim_end().into(),
                taken_as.into(),
            ]);
        }
        document.show(&table);
        tell_of_rest(document, moves.meters.len());
    }
    if let Some(factor) = moves.resistances {
        let way = if factor > 1.0 { "risen" } else { "fallen" };
        let percent = 100.0 * (factor - 1.0).abs();
        document.say(&format!("The lines' resistances have {way} together by {percent:.1}%, as they do with the weather."));
    }
    if !moves.parameters.is_empty() {
        document.say("The grid has moved in these places, worst first. The new baseline takes that as normal.");
        let mut table = Table::new(["place", "what", "now over before"]);
        for moved in moves.parameters.iter().take(D::ROOM) {
            table.push([
                place(system, moved.of, &moved.name),
                moved.field.into(),
                with_doubt(moved.factor, moved.factor_sd),
            ]);
        }
        document.show(&table);
        tell_of_rest(document, moves.parameters.len());
    } else if system.metering().is_some() {
        document.say("No line has moved by itself.");
    }
}
