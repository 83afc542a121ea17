//! Numbers in memory are read as their file is.

use crate::*;

/// From a table whose first column has the stamps.
fn rows(text: &str) -> Rows {
    let mut lines = text
        .lines()
        .map(|line| line.split(',').map(String::from).collect::<Vec<_>>());
    let headings = lines.next().unwrap();
    let cells: Vec<_> = lines.collect();
    let stamps = cells.iter().map(|row| row[0].clone()).collect();
    let numbers = cells.iter().flat_map(|row| &row[1..]);
    let numbers: Vec<f64> = numbers
        .map(|cell| cell.parse().unwrap_or(f64::NAN))
        .collect();
    let width = headings.len() - 1;
    let fill = move |rows: std::ops::Range<usize>, out: &mut [f64]| {
        out.copy_from_slice(&numbers[rows.start * width..rows.end * width]);
    };
    let rows = Rows::new("memory", cells.len(), width, fill);
    let rows = rows.with_columns(headings[1..].to_vec()).unwrap();
    rows.with_times(&headings[0], stamps).unwrap()
}

#[test]
fn every_layout_gives_the_frames_and_times_of_its_file() {
    let turns: String = (0..12)
        .map(|at| {
            format!(
                "08:00:{:02}.{},{}\n",
                at / 2 * 4,
                at % 2,
                ["1,", ",2"][at % 2]
            )
        })
        .collect();
    let tables = [
        (
            "time,A,B,C\n08:00,1,2,3\n08:01,4,,6\n",
            None,
            "1 2 3, 4 _ 6",
        ),
        (
            "time,C,x,S,A\n08:00,3,9,1,1\n08:01,6,9,0,4\n",
            None,
            "1 _ 3 closed, 4 _ 6 open",
        ),
        (
            "time,A,A quality,B\n08:00,1,192,2\n08:01,3,0,4\n08:02,5,192,6\n08:03,7,192,8\n08:04,9,192,1\n",
            None,
            "1 2 _, _ 4 _, 5 6 _, 7 8 _, 9 1 _",
        ),
        (
            "time,A,B\n08:02,5,6\n08:01,3,4\n08:00,1,2\n",
            None,
            "1 2 _, 3 4 _, 5 6 _",
        ),
        ("index,t,A,B\na,0,1,2\nb,4,3,4\n", None, "1 2 _, 3 4 _"),
        (
            "time,A,B\n08:00,1,2\n08:01,,4\n08:02,5,\n",
            Some(600.0),
            "1 2 _, 1 4 _, 5 4 _",
        ),
        (
            &format!("time,A,B\n{turns}"),
            None,
            &["1 2 _"; 6].join(", "),
        ),
    ];
    for (text, hold, frames) in tables {
        let logging = logging(None, hold);
        let found = read_feed(rows(text).open(WANTED, logging.clone()), &[]);
        let saved = file_with(text, &logging);
        assert_eq!(found.clean(), frames, "{text}");
        assert_eq!(
            (found.frames, found.times, found.remarks),
            (saved.frames, saved.times, saved.remarks),
            "{text}"
        );
    }
}

#[test]
fn a_flaw_is_told_by_its_row() {
    let text = "time,A,S\n08:00,1,1\n08:01,2,7\nTotal,3,8\n";
    let found = read_feed(rows(text).open(WANTED, Logging::default()), &[]);
    assert_eq!(found.frames, ["1 _ _ closed", "2 _ _"]);
    assert_eq!(
        found.flaws,
        [
            "row 2, column 3 (S): '7' is not 1 or 0",
            "row 3: the row 'Total' is not a frame"
        ]
    );
}
