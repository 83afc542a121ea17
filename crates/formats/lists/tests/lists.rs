//! Lists and matrices as people type them.

use meterwatch_csv::csv_text;
use meterwatch_files::Input;
use meterwatch_lists::{read_matrix, read_meter_list};

fn input(text: &str) -> Input {
    Input::from_contents("test", text.as_bytes().into()).unwrap()
}

#[test]
fn a_list_keeps_its_names_as_text() {
    let list = format!(
        "Meter list\nmeter;Sigma (MW);scale;Station\n{};0,5;-1;Süd\n\u{1b}[2J\n",
        csv_text("=1+1;\"x\"")
    );
    let mut entries = Vec::new();
    let keep = |entry| {
        entries.push(entry);
        Ok(())
    };
    assert!(
        read_meter_list(input(&list), None, keep)
            .unwrap()
            .is_empty()
    );
    let [first, second] = &entries[..] else {
        panic!("{entries:?}")
    };
    assert_eq!(
        (first.meter.as_str(), first.sigma, first.scale),
        ("=1+1;\"x\"", Some(0.5), -1.0)
    );
    assert_eq!(
        (first.station.as_deref(), second.station.as_deref()),
        (Some("Süd"), None)
    );
    assert_eq!(second.meter, "\\u{1b}[2J");
}

#[test]
fn a_list_reports_all_its_faults() {
    let list = input("meter,sigma\nP1,x\nP2,1\np2,1\nP3,1,1\n");
    let error = read_meter_list(list, None, |_| Err("no".into())).unwrap_err();
    assert!(error.to_string().contains("4 faults"), "{error}");
}

#[test]
fn a_matrix_is_the_same_wide_and_sparse() {
    let wide = read_matrix(input(",meter,x,y\n0,A,1,\n1,B,-1,2\n"), None).unwrap();
    assert_eq!(wide.rows, [vec![(0, 1.0)], vec![(0, -1.0), (1, 2.0)]]);
    assert_eq!(
        read_matrix(input("meter,state,value\nA,x,1\nB,x,-1\nB,y,2\n"), None).unwrap(),
        wide
    );
    assert!(read_matrix(input("meter,x\nA,NaN\n"), None).is_err());
}
