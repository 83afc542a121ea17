//! Stamps that show little, and rows in other orders.

use crate::*;

#[test]
fn a_table_with_its_newest_row_first_is_read_from_its_end() {
    let frames = "1 2 _, 3 4 _, 5 6 _";
    let wide = "time,A,B\n00:01,5,6\n00:00,3,4\n23:59,1,2\n";
    assert_reads(wide, frames);
    assert_reads(&long("8:B=6 8:A=5 4:B=4 4:A=3 0:B=2 0:A=1"), frames);
    assert_one_says(file(wide).remarks, "newest row");
    // Two such exports, joined oldest first.
    let joined = "time,A,B\n08:02,3,0\n08:01,2,0\n08:00,1,0\nB,time,A\n0,08:04,5\n0,08:03,4\n";
    assert_reads(joined, "1 0 _, 2 0 _, 3 0 _, 4 0 _, 5 0 _");

    let typed = Logging {
        is_typed: true,
        ..Logging::default()
    };
    assert_eq!(file_with(wide, &typed).clean(), "5 6 _, 3 4 _, 1 2 _");
}

#[test]
fn the_hour_that_comes_twice_keeps_its_order() {
    let clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"];
    let row = |at: usize, tag: &str| format!("2025-11-02 {},{tag},{at}\n", clocks[at]);
    let frames = "0 0 _, 1 1 _, 2 2 _, 3 3 _, 4 4 _, 5 5 _";
    let by_time: String = (0..6).map(|at| row(at, "A") + &row(at, "B")).collect();
    assert_reads(&format!("time,tag,value\n{by_time}"), frames);
    let series = |tag| (0..6).map(|at| row(at, tag)).collect::<String>();
    let by_meter = format!("time,tag,value\n{}{}", series("A"), series("B"));
    assert_eq!(file(&by_meter).clean(), frames);

    let found = file(by_meter + "2025-11-02 01:30,S,0\n");
    assert_eq!(found.frames[2], "2 2 _ open");
    assert_one_says(found.remarks, "01:30 came twice");
}

#[test]
fn exports_that_overlap_or_are_joined_out_of_order_are_no_repeated_hour() {
    let part = |scans: &[u32]| {
        let scan = |at: &u32| format!("{0}:A={at} {0}:B={at} ", 900 * at);
        scans.iter().map(scan).collect::<String>()
    };
    let frames = "0 0 _, 1 1 _, 2 2 _, 3 3 _, 4 4 _, 5 5 _, 6 6 _";
    for scans in [
        &[0, 1, 2, 3, 0, 1, 2, 3, 4, 5, 6][..],
        &[2, 3, 0, 1, 4, 5, 6],
    ] {
        assert_eq!(file(long(&part(scans))).clean(), frames);
    }
}

#[test]
fn each_meter_may_have_a_time_column() {
    let rows = "08:00,1,08:00,2\n08:02,5,08:01,4\n,,08:02,6\n";
    for header in [
        "A Time,A,B Time,B",
        "Time,A,Time,B",
        "Time,A,Time.1,B",
        "A Time,A ValueY,B Time,B ValueY",
    ] {
        let found = file(format!("{header}\n{rows}"));
        assert_eq!(found.clean(), "1 2 _, _ 4 _, 5 6 _", "{header}");
    }
    let after = "A,Timestamp,B,Timestamp\n1,08:00,2,08:00\n5,08:02,4,08:01\n";
    assert_eq!(file(after).clean(), "1 2 _, _ 4 _, 5 _ _");
    let dated = "datetime,date,A,B\n2026-03-02 08:00,2026-03-02,1,2\n";
    assert_eq!(pipe(dated).times, ["2026-03-02 08:00"]);
    // Two spellings of one time are no such thing.
    assert_reads("time (UTC),time (local),A,B\n08:00,09:00,1,2\n", "1 2 _");
}

#[test]
fn a_row_with_no_time_is_skipped_unless_it_goes_with_the_row_before() {
    let found = file("time,tag,value\n08:00,A,1\n,B,2\n08:01,A,3\nsoon,B,4\n");
    assert_eq!(found.frames, ["1 2 _", "3 _ _"]);
    assert_one_says(found.flaws, "line 5: 'soon' is not a time");
    let labels = "period,tag,value\nearly,A,1\nlate,A,3\nearly,B,2\nlate,B,4\n";
    assert_eq!(file(labels).clean(), "1 2 _, 3 4 _");
}
