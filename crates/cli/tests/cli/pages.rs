//! The pages, in a real browser if there is one.

use std::io::Write;
use std::process::Command;

use crate::{Desk, GRID};

/// Set it, and a missing browser is a failure.
const REQUIRE_BROWSER: &str = "METERWATCH_REQUIRE_BROWSER";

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

/// The page as the browser parsed it, and what it wrote to its console.
fn open(desk: &Desk, page: &str) -> std::io::Result<(String, Vec<String>)> {
    let mut command = Command::new("chromium");
    command.args([
        "--headless",
        "--disable-gpu",
        "--dump-dom",
        "--enable-logging=stderr",
        "--no-first-run",
        "--disable-quic",
    ]);
    command.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    command.args([
        "--host-resolver-rules=MAP * ~NOTFOUND",
        &format!("--user-data-dir={}", desk.path("profile").display()),
    ]);
    // Chromium refuses to run as root with its sandbox.
    command
        .args((Command::new("id").arg("-u").output()?.stdout == b"0\n").then_some("--no-sandbox"));
    let done = command
        .arg(format!("file://{}", desk.path(page).display()))
        .output()?;
    let console = String::from_utf8_lossy(&done.stderr)
        .lines()
        .filter(|line| line.contains(":CONSOLE"))
        .map(str::to_string)
        .collect();
    Ok((String::from_utf8_lossy(&done.stdout).into(), console))
}

#[test]
fn each_page_opens_cleanly_in_a_browser() {
    let desk = Desk::new();
    make_pages(&desk);
    // A page's policy turns any outside request into a console error. This one shows that we would see it.
    desk.write(
        "control.html",
        desk.read("audit.html")
            .replace("<h1>", "<img src=\"http://page.invalid/x.png\"><h1>"),
    );
    match open(&desk, "control.html") {
        Ok((_, console)) => assert!(
            console.iter().any(|line| line.contains("page.invalid")),
            "{console:?}"
        ),
        Err(error) if std::env::var_os(REQUIRE_BROWSER).is_some() => panic!("chromium: {error}"),
        // Not `eprintln!`, which the test runner would hide.
        Err(_) => {
            return writeln!(
                std::io::stderr(),
                "\nskipped the browser test: chromium is not installed"
            )
            .unwrap();
        }
    }
    for (page, finding) in [
        ("monitor.html", "<td class=\"lines\">frame 101\n("),
        ("fit.html", "The history is unsteady"),
        ("audit.html", "never seen: P7-8"),
        ("report.html", "<td>chi2</td>"),
    ] {
        let (document, console) = open(&desk, page).unwrap();
        assert!(
            document.contains(finding)
                && document.contains("<svg")
                && document.contains("Content-Security-Policy"),
            "{page}"
        );
        assert!(
            document.contains("&lt;script&gt;") && !document.contains("<script"),
            "{page}"
        );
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
    assert!(
        page.len() < 2_000_000
            && page.contains("Each point is the peak of")
            && !page.contains("NaN")
    );
}
