//! A PSS/E RAW case in every command.

use crate::Desk;

const VALLEY: &str = include_str!("../../../formats/psse/tests/psse/valley-33.raw");
const MODEL: &str = "--case grid.raw --meters all --sigma 1 --sigma-v 0.004";
const ATTACK: &str = "--attack 'bias meters=P5-3-6#2 size=15 onset=101'";

fn desk_with(case: &str) -> Desk {
    let desk = Desk::new();
    desk.write("grid.raw", case);
    desk
}

#[test]
fn a_false_winding_meter_is_named_with_its_buses() {
    let desk = desk_with(VALLEY);
    for model in [MODEL, "--case grid.raw --sigma 1"] {
        desk.run(&format!(
            "simulate {model} --state daily --frames 120 {ATTACK} --out s.csv --force"
        ));
        let alarms = desk.alarms(&format!("monitor {model} s.csv"));
        assert_eq!(alarms, [("P5-3-6#2".to_string(), 101)]);
        let (text, warnings) = desk.run(&format!("monitor {model} s.csv"));
        let place = "P5-3-6#2 (5 MILL 132 to 3 MILL 400 and 6 MILL, TERT/1; off by +1";
        assert!(text.contains(place), "{text}");
        assert_eq!(warnings, "");
    }
}

#[test]
fn the_pages_show_the_buses_names_as_text() {
    let desk = desk_with(&VALLEY.replace("MILL 132", "<script>\u{1b}"));
    desk.run(&format!(
        "simulate {MODEL} --state daily --frames 400 {ATTACK} --out s.csv"
    ));
    for command in ["monitor s.csv", "fit s.csv --out base", "audit"] {
        let (text, _) = desk.run(&format!("{command} {MODEL} --report page.html"));
        let page = desk.read("page.html");
        assert!(page.contains("QUARRY 33"), "{command}");
        assert!(page.contains("&lt;script&gt;"), "{command}");
        assert!(!page.contains("<script>"), "{command}");
        assert!(!(page + &text).contains('\u{1b}'), "{command}");
    }
}

#[test]
fn a_transformer_that_is_out_of_service_is_no_blind_spot() {
    let desk = desk_with(&VALLEY.replace("'MILL T2     ', 3", "'MILL T2     ', 0"));
    let audit = &desk.json(&format!("audit {MODEL}"))[0];
    assert_eq!(audit["unobservable"], serde_json::json!([]));
}

#[test]
fn no_meter_is_suggested_at_a_centre() {
    let desk = desk_with(VALLEY);
    desk.write("meters.csv", "meter\nP7-8-9\nP8-7-9\nV7\nQ7-8-9\n");
    let audit = &desk.json("audit --case grid.raw --meters meters.csv")[0];
    let suggested = audit["new_meters"].to_string();
    assert!(
        suggested.contains("\"meter\"") && !suggested.contains('('),
        "{suggested}"
    );
}

#[test]
fn a_scenarios_case_gives_its_warnings_too() {
    let desk = desk_with(&VALLEY.replacen("33, 0, 0.0, 0.0", "33, 4, 0.0, 0.0", 1));
    desk.write("matrix.csv", "meter,angle2\nA,100\nB,100\nC,100\n");
    let study = "runs = 3\nattack = [{ kind = 'bias', meters = 'ALL', size = 9 }]\n\
                 detector = [{ name = 'chi2' }]\n";
    let on_grid = "model = { case = 'grid.raw', sigma = 1 }";
    let on_matrix = "model = { matrix = 'matrix.csv', sigma = 1 }\nstate = { case = 'grid.raw' }";
    for (model, meter) in [(on_grid, "P7-8-9"), (on_matrix, "A")] {
        desk.write("s.toml", study.replace("ALL", meter) + model);
        for command in [
            "evaluate s.toml --out .",
            "simulate --scenario s.toml --frames 1",
        ] {
            let (_, warnings) = desk.run(command);
            assert_eq!(
                warnings.matches("correction table").count(),
                1,
                "{warnings}"
            );
        }
    }
}

#[test]
fn a_faulty_file_is_named() {
    let desk = desk_with(&VALLEY[..VALLEY.len() / 2]);
    desk.assert_refused("audit --case grid.raw", &["grid.raw: ", "the file ends"]);
}
