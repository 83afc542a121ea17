//! The pages, in a real browser if there is one.

use std::path::Path;
use std::process::Command;

use crate::{Desk, GRID, programs};

/// Writes the four pages, each about a meter named `<script>`.
fn make_pages(desk: &Desk) {
    desk.copy("../../xtask/experiments/meters.csv");
    let entry = |name: &str| {
        format!(
            "{},{name}\n",
            if name == "P4-9" { "<script>" } else { name }
        )
    };
    desk.write(
        "meters.csv",
        "meter,measures\n".to_string()
            + &desk
                .read("meters.csv")
                .lines()
                .skip(1)
                .map(entry)
                .collect::<String>(),
    );
    let model = format!("{GRID} --meters meters.csv");
    desk.run(&format!("simulate {model} --frames 200 --out s.csv --attack 'bias meters=<script> size=30 onset=101'"));
    desk.run(&format!("monitor {model} s.csv --report monitor.html"));
    desk.run(&format!("fit {model} s.csv --out base --report fit.html"));
    desk.run(&format!("audit {model} --report audit.html"));
    let attack = "attack = [{ kind = 'bias', label = '<script>', meters = 'P4', size = 3 }]";
    desk.write(
        "s.toml",
        format!("runs = 5\nmodel = {{ case = 'ieee14', sigma = 1 }}\n{attack}\ndetector = [{{ name = 'chi2' }}]"),
    );
    desk.run("evaluate s.toml --out .");
}

/// For a Chromium with no window, which reaches nothing beyond loopback.
pub(crate) fn chromium_options(desk: &Desk) -> Vec<String> {
    let mut options = Vec::from(
        [
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        .map(String::from),
    );
    options.push(format!(
        "--user-data-dir={}",
        desk.path("profile").display()
    ));
    // Chromium refuses to run as root with its sandbox.
    let user = Command::new("id").arg("-u").output();
    if user.is_ok_and(|user| user.stdout == b"0\n") {
        options.push("--no-sandbox".into());
    }
    options
}

/// The page as the browser parsed it, and what it wrote to its console.
fn open(chromium: &Path, desk: &Desk, page: &str) -> (String, Vec<String>) {
    let done = Command::new(chromium)
        .args(chromium_options(desk))
        .args(["--dump-dom", "--enable-logging=stderr"])
        .arg(format!("file://{}", desk.path(page).display()))
        .output()
        .unwrap();
    let console = String::from_utf8_lossy(&done.stderr)
        .lines()
        .filter(|line| line.contains(":CONSOLE"))
        .map(str::to_string)
        .collect();
    (String::from_utf8_lossy(&done.stdout).into(), console)
}

#[test]
fn each_page_opens_cleanly_in_a_browser() {
    let Some(chromium) = programs::find("chromium") else {
        return;
    };
    let desk = Desk::new();
    make_pages(&desk);
    // A page's policy turns any outside request into a console error. This one shows that we would see it.
    desk.write(
        "control.html",
        desk.read("audit.html")
            .replace("<h1>", "<img src=\"http://page.invalid/x.png\"><h1>"),
    );
    let (_, console) = open(&chromium, &desk, "control.html");
    assert!(
        console.iter().any(|line| line.contains("page.invalid")),
        "{console:?}"
    );
    for (page, finding) in [
        ("monitor.html", ">Incident 1, false meter</a>"),
        ("fit.html", "<td>biased</td>"),
        ("audit.html", "never seen: P7-8"),
        ("report.html", "<td>chi2</td>"),
    ] {
        let (document, console) = open(&chromium, &desk, page);
        assert!(
            document.contains(finding)
                && document.contains("<svg")
                && document.contains("Content-Security-Policy"),
            "{page}"
        );
        // A run's page has its data and its application.
        let own = if page == "monitor.html" { 2 } else { 0 };
        assert!(document.contains("&lt;script&gt;"), "{page}");
        assert_eq!(document.matches("<script").count(), own, "{page}");
        assert_eq!(console, [""; 0], "{page}");
    }
}

#[test]
fn a_long_run_with_many_alarms_makes_a_small_page() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --frames 30000 --missing 0.01 --out s.npy --attack 'hopping size=5'"
    ));
    desk.run(&format!(
        "monitor {GRID} s.npy --on-alarm restart --report run.html"
    ));
    let page = desk.read("run.html");
    assert!(page.len() < 2_500_000, "{}", page.len());
}

#[test]
fn the_audits_page_leads_with_the_grid_and_marks_each_kind_of_blind_spot() {
    let desk = Desk::new();
    let lead = |options: &str| {
        desk.run(&format!("audit {options} --report audit.html"));
        let page = desk.read("audit.html");
        let (before, rest) = page.split_once("<figure>").unwrap();
        assert_eq!(
            before.matches("<p").count(),
            1,
            "only the verdict comes first"
        );
        rest.split_once("</figure>").unwrap().0.to_string()
    };
    let has_label = |picture: &str, text: &str| picture.contains(&format!(">\n{text}\n</text>"));

    // Buses 1, 2 and 5 form a loop, bus 3 hangs on one meter, and the other ten have none.
    desk.write("meters.csv", "meter\nP1-2\nP1-5\nP2-5\nP2-3\n");
    let picture = lead(&format!("{GRID} --meters meters.csv"));
    for text in ["P1-2", "P1-5", "P2-5", "P2-3", "unobservable bus"] {
        assert!(has_label(&picture, text), "{text}");
    }
    // Each count has the legend's symbol too.
    assert_eq!(picture.matches("<polygon").count(), 3 + 1);
    assert_eq!(picture.matches("fill=\"#D55E00\" stroke").count(), 1 + 1);
    assert_eq!(picture.matches("fill=\"#B9B9B9\"").count(), 10 + 1);

    assert!(has_label(&lead(GRID), "among the least checked"));
    desk.write("m.csv", "meter,x\nA,1\nB,1\nC,1\n");
    assert!(has_label(
        &lead("--matrix m.csv"),
        "Redundancy of every meter"
    ));
}

#[test]
fn the_audits_page_has_every_name_where_the_terminal_has_a_few() {
    let desk = Desk::new();
    // Each of 200 states has a meter of its own and no other, and 30 more meters in a ring are one critical set.
    let alone = (0..200).map(|state| format!("lone{state}x,s{state},1\n"));
    let chain = (0..30).map(|link| {
        format!(
            "link{link}x,c{link},1\nlink{link}x,c{},-1\n",
            (link + 1) % 30
        )
    });
    desk.write(
        "m.csv",
        format!(
            "meter,state,value\n{}",
            alone.chain(chain).collect::<String>()
        ),
    );
    let (text, _) = desk.run("audit --matrix m.csv --report audit.html");
    let page = desk.read("audit.html");
    let mut names = (0..200)
        .map(|at| format!("lone{at}x"))
        .chain((0..30).map(|at| format!("link{at}x")));
    assert!(names.all(|name| page.contains(&name)) && !page.contains(" more"));
    assert!(!text.contains("lone199x") && text.contains(" more"));
}

#[test]
fn the_fits_page_marks_a_wrong_line_as_a_line() {
    let desk = Desk::new();
    desk.run(&format!(
        "simulate {GRID} --meters all --frames 2000 --state daily --flaws lines=0.15 --out s.csv"
    ));
    let report = desk
        .json(&format!("fit {GRID} s.csv --out base --report fit.html"))
        .remove(0);
    let branches = report["doubtful_branches"].as_array().unwrap();
    let page = desk.read("fit.html");
    let shown = branches.len().min(12);
    assert!(shown > 0 && page.contains("\ndoubtful branch\n"));
    // The legend has one too.
    assert_eq!(
        page.matches("stroke=\"#D55E00\" stroke-width=\"5\"")
            .count(),
        shown + 1
    );
    assert!(page.contains(&format!(
        ">\n{}\n</text>",
        branches[0]["branch"].as_str().unwrap()
    )));
}

#[test]
fn a_studys_page_says_what_was_attacked_and_which_detector_won() {
    let desk = Desk::new();
    let scenario = "runs = 60\nperiods = [300]\nmodel = { case = 'ieee14', sigma = 1 }\n\
                    attack = [{ kind = 'bias', label = 'faint', meters = 'P4-5', size = 1.2 }]\n";
    for (detectors, verdict) in [
        (
            "{ name = 'chi2' }, { name = 'mixture' }",
            "mixture wins, with a delay of",
        ),
        (
            "{ name = 'chi2' }, { name = 'chi2', label = 'twin' }",
            "chi2 and twin are the quickest",
        ),
    ] {
        desk.write("s.toml", format!("{scenario}detector = [{detectors}]"));
        desk.run("evaluate s.toml --out .");
        let page = desk.read("report.html");
        for part in [
            "34 meters on a grid of 14 buses",
            "The false data is: bias meters=P4-5 size=1.2.",
            verdict,
        ] {
            assert!(page.contains(part), "{part}");
        }
    }
}
