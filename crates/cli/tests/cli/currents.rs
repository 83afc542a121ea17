//! Current meters through each command.

use crate::Desk;

const FEEDER: &str = "mpc.baseMVA = 10; mpc.gen = [1 0 0 9 -9 1 10 1];
mpc.bus = [1 3 0 0 0 0 1 1 0 20; 2 1 0.6 0.2 0 0 1 1 0 20; 3 1 0.3 0.4 0 0 1 1 0 20];
mpc.branch = [1 2 0.001 0.001 0 0 0 0 0 0 1; 2 3 0.001 0.001 0 0 0 0 0 0 1];";
/// The last section's ammeter has a tag of its own, and reports in amperes.
const METERS: &str =
    "meter,measures,scale\nV1,,\nP1,,\nQ1,,\nP2,,\nQ2,,\nP3,,\nQ3,,\nI1-2,,\nSPUR_A,I2-3,0.001\n";
const MODEL: &str = "--case feeder.m --meters meters.csv --sigma 0.005 --sigma-v 0.004";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("feeder.m", FEEDER);
    desk.write("meters.csv", METERS);
    desk
}

#[test]
fn a_listed_current_is_simulated_audited_and_named() {
    let desk = desk();
    let (frame, _) = desk.run(&format!("simulate {MODEL} --frames 1 --noise-free"));
    let amperes: f64 = frame.trim().rsplit(',').next().unwrap().parse().unwrap();
    // Half an MVA at 20 kV, with next to no drop.
    assert!((amperes - 500.0 / (20.0 * 3.0_f64.sqrt())).abs() < 0.01);

    let model = format!("{MODEL} --sigma-i 1e-4");
    let audit = &desk.json(&format!("audit {model}"))[0];
    assert_eq!(audit["dof"], 9 - 5);
    let smallest = audit["meters"][8]["smallest_bias"].as_f64().unwrap();
    assert!((1e-4..1e-3).contains(&smallest), "{smallest}");

    let attack = "--attack 'bias meters=SPUR_A size=0.003 onset=101'";
    desk.run(&format!(
        "simulate {model} --frames 120 --state daily {attack} --out s.csv"
    ));
    desk.assert_caught(&format!("monitor {model} s.csv"), "SPUR_A", 101..102);
    let (text, _) = desk.run(&format!("monitor {model} s.csv --report run.html"));
    assert!(text.contains(" kA"), "{text}");
}

#[test]
fn a_current_that_falls_back_on_the_sigma_for_powers_is_warned_of() {
    let (_, warning) = desk().run(&format!("audit {MODEL}"));
    assert!(
        warning.contains("I1-2") && warning.contains("--sigma-i"),
        "{warning}"
    );
}

#[test]
fn a_scenario_gives_the_sigma_of_currents() {
    let desk = desk();
    let model = "case = 'feeder.m'\nmeters = 'meters.csv'\nsigma = 0.005\nsigma_v = 0.004";
    desk.write(
        "s.toml",
        format!("frames = 3\n[model]\n{model}\nsigma_i = 1e-4"),
    );
    let from_options = desk.run(&format!("simulate {MODEL} --sigma-i 1e-4 --frames 3"));
    assert_eq!(desk.run("simulate --scenario s.toml"), from_options);
}
