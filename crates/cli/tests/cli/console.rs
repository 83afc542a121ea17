//! The console, as an operator works it in Chromium.

use std::net::{TcpListener, TcpStream};
use std::process::Command;

use serde_json::json;

use crate::browser::Browser;
use crate::incidents::start;
use crate::manual::{blocks, in_repository};
use crate::running::{Running, eventually};
use crate::{Desk, GRID, programs};

/// It has 80 characters, markup, and slashes that a proxy would merge.
const TAG: &str =
    "<img src=x onerror=alert(1)>//NORTHERN_REGION.SUBSTATION_400KV.BAY_Q01.MAIN.MW_1";
const NOTE: &str = "<b>crew</b> told'); --";
/// The tagged meter is false twice, a station freezes, and a faint fault comes last.
const TROUBLE: &str = "--frames 500 --attack 'bias meters=P4-5 size=30 onset=21 end=60' \
    --attack 'bias meters=P4-5 size=30 onset=121' --attack 'station station=9 symptom=frozen onset=201 end=300' \
    --attack 'bias meters=P12-13 size=5 onset=231'";
const LISTED: &str = "[...document.querySelector('.cards').querySelectorAll('.head a')].map((it) => it.textContent).join('; ')";
const POSITION: &str = "document.querySelector('.charts .position').textContent";
const MAP: &str = "new Promise((done) => requestAnimationFrame(() => done(document.querySelector('canvas').toDataURL())))";

fn rows(desk: &Desk) -> Vec<String> {
    let mut rows = desk.rows(TROUBLE);
    desk.retag(&mut rows, TAG);
    rows
}

fn serve(desk: &Desk, address: &str) -> Running {
    start(
        desk,
        &format!("--meters meters.csv --token-file token --serve {address}"),
    )
}

fn sign_in(browser: &mut Browser, token: &str) {
    browser.click("dialog input[name=token]", "");
    browser.write(token);
    browser.press("Enter");
}

/// From the page of the tagged meter.
fn mute(browser: &mut Browser) {
    browser.click("input[name=note]", "");
    browser.write("under repair");
    browser.click("button", "Mute");
}

#[test]
fn an_operators_whole_round() {
    let desk = Desk::new();
    let rows = rows(&desk);
    let mut monitor = serve(&desk, "0");
    let address = monitor.address();
    let Some(mut browser) = Browser::open(&desk, &format!("http://{address}/")) else {
        return;
    };
    browser.text_with("The watch has not begun");
    monitor.take(&rows[..21], 20);
    browser.text_with("Clear. No alarm in 20 frames.");
    browser.until("document.title.startsWith('✓ Clear')");
    monitor.take(&rows[21..181], 180);
    browser.until("document.title.startsWith('◆ 1 open incident')");

    // The incident has its own charts, which give values and zoom.
    browser.click(".card a", "Incident 2, false meter");
    browser.text_with("Others with this culprit");
    let from = browser.point_at(".plots", "The evidence", 0.4);
    browser.until(&format!(
        "{POSITION}.startsWith('2026-01-01 00:0') && !{POSITION}.includes('frame 180')"
    ));
    let ticks = "[...document.querySelectorAll('figure:first-child svg text')].map((it) => it.textContent).join()";
    let before = browser.evaluate(ticks);
    browser.mouse("mousePressed", from);
    browser.mouse("mouseMoved", [from[0] + 90.0, from[1]]);
    browser.mouse("mouseReleased", [from[0] + 90.0, from[1]]);
    browser.until(&format!("{ticks} !== {before}"));

    // A wrong token is asked for again, and the note is not lost meanwhile.
    browser.click("textarea", "");
    browser.write(NOTE);
    browser.click("button", "Acknowledge");
    sign_in(&mut browser, "guess");
    browser.text_with("That was not the token");
    sign_in(&mut browser, desk.read("token").trim());
    browser.text_with("It is acknowledged.");
    browser.text_with(NOTE);
    assert_eq!(monitor.json("acknowledged")["note"], NOTE);

    browser.click("nav a", "Meters");
    browser.until(&format!(
        "document.querySelector('tbody a')?.textContent === {TAG:?}"
    ));
    browser.click("th button", "Meter");
    browser.until("document.querySelector('tbody tr:nth-child(2) a')?.textContent === 'P1'");
    browser.click("input[type=search]", "");
    browser.write("main.mw_1");
    browser.until("document.querySelectorAll('tbody tr').length === 1");
    browser.click("tbody a", TAG);
    browser.text_with("Its reading less the estimate");
    mute(&mut browser);
    browser.until("document.title.startsWith('✓ Clear')");
    assert_eq!(monitor.json("\"muted\"")["meter"], TAG);

    // The page outlives the monitor, and the next one has it all.
    monitor.signal("TERM");
    assert_eq!(monitor.exit_code(), Some(1));
    browser.text_with("This page has lost the monitor");
    let mut monitor = serve(&desk, &address);
    monitor.take(&[&rows[..1], &rows[181..401]].concat(), 400);
    browser.click("button", "End the muting");
    assert!(
        !browser
            .text_with("It is watched again.")
            .contains("lost the monitor")
    );

    browser.click("nav a", "History");
    let text = browser.text_with("1 earlier incident of this series");
    assert!(
        text.contains("ended by a muting") && text.contains("under repair"),
        "{text}"
    );
    browser.click("input[name=station]", "");
    browser.write("9");
    browser.press("Tab");
    browser.until(&format!("{LISTED} === 'Incident 3, station'"));
    browser.call(
        "Page.setDownloadBehavior",
        json!({ "behavior": "allow", "downloadPath": desk.path("") }),
    );
    browser.click("button", "Save as CSV");
    let table = eventually("it is saved", || {
        std::fs::read_to_string(desk.path("incidents.csv")).ok()
    });
    assert_eq!(
        table.trim_start_matches('\u{feff}'),
        desk.run("incidents state --station 9 --csv").0
    );
    assert_eq!(
        (browser.errors(), browser.evaluate("document.images.length")),
        (json!([]), json!(0))
    );
}

#[test]
fn nothing_moves_under_the_pointer_and_nothing_new_is_hidden() {
    let desk = Desk::new();
    let rows = rows(&desk);
    let mut monitor = serve(&desk, "0");
    let Some(mut browser) = Browser::open(&desk, &format!("http://{}/", monitor.address())) else {
        return;
    };
    monitor.take(&rows[..181], 180);
    browser.point_at(".card a", "Incident 2", 0.5);
    monitor.take(&rows[181..281], 280);
    let [old, station, faint] = [
        "Incident 2, false meter",
        "Incident 3, station",
        "Incident 4, false meter",
    ];
    browser.until(&format!("{LISTED} === '{old}; {station}; {faint}'"));
    browser.point_at("header strong", "", 0.5);
    browser.until(&format!("{LISTED} === '{station}; {old}; {faint}'"));
}

#[test]
fn all_can_be_done_by_keyboard_and_every_page_fits_a_phone_in_the_dark() {
    let desk = Desk::new();
    let rows = rows(&desk);
    let mut monitor = serve(&desk, "0");
    let Some(mut browser) = Browser::open(&desk, &format!("http://{}/", monitor.address())) else {
        return;
    };
    monitor.take(&rows[..281], 280);
    browser.text_with("3 open incidents");
    browser.tab_to("a", "Incident 2");
    browser.press("Enter");
    browser.until("document.activeElement.textContent.includes('Incident 2, false meter')");
    browser.tab_to("button", "Acknowledge");
    browser.press("Enter");
    browser.until("document.activeElement.name === 'token'");
    browser.write(desk.read("token").trim());
    browser.press("Enter");
    browser.text_with("It is acknowledged.");

    browser.tab_to(".plots", "");
    browser.press("ArrowLeft");
    browser.press("ArrowLeft");
    browser.until(&format!(
        "{POSITION} === '2026-01-01 00:18:32 UTC, frame 279'"
    ));
    browser.tab_to("canvas", "");
    let mut pictures = vec![browser.evaluate(MAP)];
    for key in ["+", "ArrowLeft", "0"] {
        browser.press(key);
        pictures.push(browser.evaluate(MAP));
    }
    assert!(pictures[0] != pictures[1] && pictures[1] != pictures[2] && pictures[3] == pictures[0]);

    browser.call(
        "Emulation.setEmulatedMedia",
        json!({ "features": [{ "name": "prefers-color-scheme", "value": "dark" }] }),
    );
    browser.until(&format!(
        "{MAP}.then((picture) => picture !== {})",
        pictures[0]
    ));
    assert_eq!(
        browser.evaluate("getComputedStyle(document.body).backgroundColor"),
        "rgb(17, 20, 24)"
    );
    browser.resize(390);
    let meter = format!("'#/meters/' + encodeURIComponent({TAG:?})");
    for (address, title) in [
        ("'#/'", "Overview"),
        ("'#/incidents/2'", "Incident 2"),
        ("'#/meters'", "Meters"),
        (&meter, "MAIN.MW_1"),
        ("'#/history'", "History"),
    ] {
        browser.evaluate(&format!("location.hash = {address}"));
        browser.until(&format!("document.title.includes('{title} · ')"));
        browser.text_with(TAG);
        assert_eq!(
            browser.evaluate("document.documentElement.scrollWidth <= 390"),
            true,
            "{title}"
        );
    }
    assert_eq!(browser.errors(), json!([]));
}

#[test]
fn it_works_behind_the_manuals_nginx_under_a_path_with_a_log_in_of_its_own() {
    let Some(nginx) = programs::find("nginx") else {
        return;
    };
    let desk = Desk::new();
    let rows = rows(&desk);
    let mut monitor = serve(&desk, "0");
    let location = blocks(&in_repository("docs/console.md"), "nginx")
        .remove(0)
        .replace("127.0.0.1:8080", &monitor.address());
    let front = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let server = format!("listen {front}; auth_basic grid; auth_basic_user_file users; {location}");
    let settings = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
    desk.write(
        "nginx.conf",
        format!("{settings} http {{ access_log off; {paths} server {{ {server} }} }}"),
    );
    desk.write("users", "shift:{PLAIN}password\n");
    let _proxy = Running::start(
        Command::new(nginx)
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(desk.path("")),
    );
    eventually("nginx listens", || TcpStream::connect(front).ok());

    let Some(mut browser) = Browser::open(&desk, &format!("http://shift:password@{front}/grid/"))
    else {
        return;
    };
    browser.text_with("The watch has not begun");
    browser.go(&format!("http://{front}/grid"));
    monitor.take(&rows[..181], 180);
    browser.click(".card a", "Incident 2");
    browser.click("main a", TAG);
    mute(&mut browser);
    sign_in(&mut browser, desk.read("token").trim());
    browser.text_with("It is muted.");
    assert_eq!(monitor.json("\"muted\"")["meter"], TAG);
    assert_eq!(browser.evaluate("location.pathname"), "/grid/");
    // nginx's own error page is not taken for the monitor's word.
    drop(monitor);
    browser.text_with("This page has lost the monitor");
    assert_eq!(browser.errors(), json!([]));
}

#[test]
fn a_report_is_the_same_application_in_one_file_and_in_a_notebooks_frame() {
    let desk = Desk::new();
    desk.write("s.csv", rows(&desk).join("\n") + "\n");
    desk.run(&format!(
        "monitor {GRID} --meters meters.csv s.csv --checkpoint state --report run.html"
    ));
    let Some(mut browser) = Browser::open(
        &desk,
        &format!("file://{}", desk.path("run.html").display()),
    ) else {
        return;
    };
    browser.text_with("4 alarms in 500 frames, with 2 incidents still open.");
    browser.click(".card a", "Incident 1");
    assert!(!browser.text_with("The evidence").contains("Acknowledge"));
    browser.click("main a", TAG);
    // Its points stand for several frames each, and have their range.
    browser.until("document.querySelector('.band')?.getAttribute('d').length > 1000");
    browser.click("nav a", "Meters");
    browser.click("th button", "Bias");
    browser.until("document.querySelector('tbody tr:nth-child(2) a')?.textContent === 'P12-13'");
    for (query, expected) in [
        ("station=9", "3, station"),
        ("severity=warning", "4, false meter"),
        ("until=2026-01-01T00:02", "1, false meter"),
    ] {
        browser.evaluate(&format!("location.hash = '#/history?{query}'"));
        browser.until(&format!("{LISTED} === 'Incident {expected}'"));
    }
    assert_eq!(browser.errors(), json!([]));

    let page = desk
        .read("run.html")
        .replace('&', "&amp;")
        .replace('"', "&quot;");
    // The frame is of the notebook's own origin here, so that the test can look into it.
    desk.write(
        "notebook.html",
        format!("<iframe sandbox='allow-scripts allow-same-origin' srcdoc=\"{page}\"></iframe>"),
    );
    browser.go(&format!("file://{}", desk.path("notebook.html").display()));
    browser.until("frames[0]?.document.querySelector('.card a')?.click() ?? frames[0]?.document.title.includes('Incident')");
    assert_eq!(browser.evaluate("frames[0].location.href"), "about:srcdoc");
}
