//! The tables that particular programs write.

use crate::*;

const T0: &str = "2026-01-01T00:00:00Z";
const T4: &str = "2026-01-01T00:00:04Z";
const FRAMES: &str = "1 2 _, 3 4 _";

#[test]
fn influxdb_may_name_the_meter_in_its_field_or_in_a_tag() {
    let notes =
        "#group,false,false,true,false,false,true\n#datatype,string,long,dateTime:RFC3339\n";
    let by_field = format!(
        "{notes},result,table,_start,_time,_value,_field\n,,0,{T0},{T0},1,A\n,,0,{T0},{T4},3,A\n\n\
         {notes},result,table,_time,_field,_value,site\n,,1,{T0},B,2,x\n,,1,{T4},B,4,x\n"
    );
    let by_tag = format!(
        ",result,table,_time,_value,_field,_measurement,device\n\
         ,,0,{T0},1,value,W,A\n,,0,{T4},3,value,W,A\n,,1,{T0},2,value,W,B\n,,1,{T4},4,value,W,B\n"
    );
    for text in [by_field, by_tag] {
        assert_eq!(file(&text).clean(), FRAMES, "{text}");
    }
}

#[test]
fn influxdbs_pivot_has_its_time_after_the_range() {
    let text = format!(
        ",result,table,_start,_time,A,B\n,_result,0,{T0},{T0},1,2\n,_result,0,{T0},{T4},3,4\n"
    );
    let found = pipe(&text);
    assert_eq!(
        (found.clean(), found.times),
        (FRAMES.into(), vec![T0.into(), T4.into()])
    );
    let feed = open(
        source(Cursor::new(text)),
        Wanted::default(),
        Logging::default(),
    )
    .unwrap();
    assert_eq!(feed.header().columns, ["", "A", "B"]);
}

#[test]
fn home_assistant_reports_changes_and_says_when_it_has_none() {
    let text = "entity_id,state,last_changed\nA,1,2026-01-01T00:00:00.120Z\nA,3,2026-01-01T00:00:04.310Z\n\
                A,unavailable,2026-01-01T00:00:08.050Z\nB,2,2026-01-01T00:00:00.700Z\nS,on,2025-06-01T00:00:00.000Z\n";
    let found = file_with(text, &logging(Some(4.0), Some(60.0)));
    assert_eq!(found.clean(), "1 2 _ closed, 3 2 _, _ 2 _");
}

#[test]
fn grafanas_series_may_be_in_rows_or_joined_by_time() {
    let rows =
        format!("sep=;\n\"Series\";\"Time\";\"Value\"\nA;{T0};1\nA;{T4};3\nB;{T0};2\nB;{T4};4\n");
    assert_eq!(file(rows).clean(), FRAMES);
    let mut joined = String::from("\"Time\",\"A\",\"B\"\n");
    for scan in 0..4_u64 {
        let millis = 1_772_438_400_000 + 4000 * scan;
        joined += &format!("{millis},{scan},undefined\n{},,{scan}\n", millis + 30);
    }
    assert_reads(&joined, "0 0 _, 1 1 _, 2 2 _, 3 3 _");
}

#[test]
fn rs_row_names_have_no_heading() {
    assert_reads("\"A\" \"B\"\n\"7\" 1 2\n\"9\" 3 4\n", FRAMES);
    assert_reads("A\tB\n1\t1\t2\n2\t3\t4\n", FRAMES);
    assert_eq!(pipe(format!("A,B\n{T0},1,2\n{T4},3,4\n")).times, [T0, T4]);
    // These rows only end in a separator, or in a cell too many.
    assert_reads("A,B\n1,2,\n2,4,\n", "1 2 _, 2 4 _");
    assert_eq!(file("t,A,B\n1,1,2,9\n2,3,4,9\n").flaws.len(), 2);
}

#[test]
fn a_quoted_cell_may_hold_line_breaks() {
    assert_reads("time,\"A\n(MW)\",\"B\r\n(MW)\"\n1,1,2\n2,3,4\n", FRAMES);
    assert_reads(
        "note,A,B\n\"Checked:\npump, main, town\n\n# 5\"\" valve\n\",1,2\n,3,4\n",
        FRAMES,
    );
    assert_reads("\"Plant 4\n\"A\",\"B\"\n1,2\n3,4\n", FRAMES);
    // A stray quote takes no rows with it.
    assert_reads("A,B,note\n1,2,\"odd\n3,4,pipe of 5\"\n", FRAMES);
}

#[test]
fn a_second_header_may_bring_other_columns_in_another_order() {
    let there_and_back = "time,A,B\n1,1,2\nB,time,A\n4,2,3\ntime,A,B\n3,5,6\n";
    assert_reads(there_and_back, "1 2 _, 3 4 _, 5 6 _");
    assert_reads("A,B\n1 V,2 V\nB,A\n4 V,3 V\n", FRAMES);
    assert_reads("time,A,B\n,MW,kV\n1,1,2\ntime,B,A\n,kV,MW\n2,4,3\n", FRAMES);

    let found = file("time,A (MW),B\n1,1,2\ntime,C,B,A (kW)\n2,9,4,3000\n");
    assert_eq!(found.frames, ["1 2 _", "_ 4 _"]);
    assert_eq!(found.flaws, ["C", "A (kW)"]);
    assert_one_says(
        &found.remarks,
        "lacks columns, which count as missing: A (MW)",
    );

    let found = file("time,A,B\n1,1,2\ntime,tag,value\n2,A,3\n");
    assert_eq!(found.frames, ["1 2 _"]);
    assert_one_says(found.error, "line 3: this header has another layout");
}
