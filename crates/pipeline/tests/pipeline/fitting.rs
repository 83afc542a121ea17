//! Baselines, and the checks that a history shares with a monitor's stream.

use meterwatch_pipeline::{
    Builder, Fit, Fitted, Model, Origin, PipelineError, Warning, WarningKind,
};

use crate::{
    alarms, assert_says, counting_frames, refusal, room, room_table, run, summary, table, warnings,
};

const FRAMES: usize = 200;

fn fit(fit: Fit, history: &str) -> Result<(Fitted, Vec<Warning>), PipelineError> {
    let mut warnings = Vec::new();
    let fitted = fit.run(table(history), &mut |warning| warnings.push(warning))?;
    // The made-up noise is not Gaussian, and what the fit says of that is not under test.
    warnings.retain(|warning| warning.kind != WarningKind::History);
    Ok((fitted, warnings))
}

/// The room's history, with the cell of A replaced in the rows that begin at these lines.
fn history_with(cells: &[(usize, &str)]) -> String {
    let mut lines: Vec<String> = room_table(0..FRAMES, |_| 0.0)
        .lines()
        .map(String::from)
        .collect();
    for &(line, cell) in cells {
        let mut row: Vec<&str> = lines[line - 1].split(',').collect();
        row[1] = cell;
        lines[line - 1] = row.join(",");
    }
    lines.join("\n")
}

#[test]
fn a_baseline_in_memory_or_saved_quiets_a_standing_bias() {
    let history = room_table(0..FRAMES, |_| 5.0);
    let today = || table(room_table(FRAMES..2 * FRAMES, |_| 5.0));
    assert!(!alarms(&run(Builder::new(room()), today())).is_empty());

    let (fitted, _) = fit(Fit::new(room()), &history).unwrap();
    let (meter, offset) = &fitted.report.largest_offset;
    assert_eq!(meter, "C");
    assert!((offset - 5.0).abs() < 0.2, "{offset}");
    let saved = Origin::contents("room.baseline", fitted.baseline.to_json());
    let from_file = run(Builder::new(room().baseline(saved)).trace(true), today());
    let from_memory = run(
        Builder::new(room().baseline(fitted.baseline)).trace(true),
        today(),
    );
    assert_eq!(from_file, from_memory);
    assert_eq!(summary(&from_file).summary.alarms, 0);
}

#[test]
fn fit_and_monitor_say_the_same_of_the_same_cells() {
    let flawed = history_with(&[(10, "1e300"), (20, "x"), (30, "1,2"), (FRAMES + 1, "1,2")])
        .replacen("00:01:00", "00:00:30", 1);
    let (fitted, from_fit) = fit(Fit::new(room()), &flawed).unwrap();
    let outputs = run(counting_frames(room()), table(&flawed));
    let from_fit: Vec<_> = from_fit
        .iter()
        .map(|warning| (warning.kind, warning.message.as_str()))
        .collect();
    assert_eq!(from_fit, warnings(&outputs));
    assert_eq!(from_fit.len(), 5);
    assert!(from_fit[0].1.contains("line 10 (A): 1e300 is too large"));

    let status = summary(&outputs);
    assert_eq!(fitted.flaws, status.flaws);
    assert_eq!(
        (
            fitted.report.missing_readings,
            status.summary.missing_readings
        ),
        (2, 2)
    );
}

#[test]
fn a_huge_cell_is_a_gap_or_with_strict_an_error() {
    let huge = history_with(&[(10, "1e300")]);
    for model in [room(), room().sigma(None)] {
        let baseline = |history: &str| fit(Fit::new(model.clone()), history).unwrap().0.baseline;
        assert_eq!(baseline(&huge), baseline(&history_with(&[(10, "")])));
    }
    let from_fit = refusal(fit(Fit::new(room()).strict(true), &huge));
    assert_says(&from_fit, &["table.csv: line 10 (A)"]);
    let run = Builder::new(room()).strict(true).open(table(huge)).unwrap();
    assert_eq!(
        refusal(run.last().unwrap()).to_string(),
        from_fit.to_string()
    );
}

#[test]
fn a_fit_that_cannot_work_says_why() {
    let history = history_with(&[]);
    let baseline = fit(Fit::new(room()), &history).unwrap().0.baseline;
    let ac = Model::case("ieee14").sigma(1.0).sigma_v(0.01);
    for (model, history, cause) in [
        (room(), room_table(0..50, |_| 0.0), "too little history"),
        (room(), history.replacen(",E", ",F", 1), "no column for E"),
        (room().baseline(baseline), history, "give it no baseline"),
        (ac, "P1,Q1,V1\n1,1,1\n".into(), "no redundancy"),
    ] {
        assert_says(&refusal(fit(Fit::new(model), &history)), &[cause]);
    }
}
