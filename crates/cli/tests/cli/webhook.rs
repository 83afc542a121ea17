//! `--webhook`, against receivers on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use crate::incidents::{TWO_FAULTS, start};
use crate::running::{PATIENCE, get_with};
use crate::{Desk, GRID};

/// More than any test here makes.
const MOST_CALLS: usize = 100;

pub(crate) struct Room {
    pub(crate) url: String,
    code: Arc<AtomicU16>,
    /// Each call's JSON, with the status that it got.
    calls: Receiver<(Value, u16)>,
}

impl Room {
    pub(crate) fn open(code: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/hooks/secret", listener.local_addr().unwrap());
        let (code, (sender, calls)) = (Arc::new(AtomicU16::new(code)), mpsc::channel());
        let answer = code.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().take(MOST_CALLS) {
                let mut stream = BufReader::new(stream.unwrap());
                let head = stream
                    .by_ref()
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty());
                let length = head
                    .filter_map(|line| line.strip_prefix("content-length: ")?.parse().ok())
                    .last();
                // A monitor that is killed may leave half a request.
                let Ok(body) = serde_json::from_reader(stream.by_ref().take(length.unwrap_or(0)))
                else {
                    continue;
                };
                let code = answer.load(Ordering::SeqCst);
                _ = sender.send((body, code));
                let reply = format!(
                    "HTTP/1.1 {code} Well\r\nLocation: /elsewhere\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"
                );
                _ = stream.get_mut().write_all(reply.as_bytes());
            }
        });
        Self { url, code, calls }
    }

    /// The next calls that it has taken, each as its kind and its incident.
    pub(crate) fn taken(&self, count: usize) -> Value {
        let calls = std::iter::repeat_with(|| self.calls.recv_timeout(PATIENCE).unwrap());
        let taken = calls.filter(|(_, code)| *code == 200).take(count);
        taken
            .map(|(call, _)| json!([call["event"], call["incident"]]))
            .collect()
    }
}

#[test]
fn what_was_refused_outlives_a_kill_and_nothing_comes_twice_with_a_redelivered_feed() {
    let desk = Desk::new();
    let (rows, room) = (desk.rows(TWO_FAULTS), Room::open(302));
    let options = format!("--serve 0 --webhook {}", room.url);
    let mut monitor = start(&desk, &options);
    let address = monitor.address();
    monitor.take(&rows[..11], 10);
    let early = std::fs::read(desk.path("state")).unwrap();
    monitor.take(&rows[11..201], 200);
    let warning = monitor.said("takes no events");
    assert!(
        warning.contains("302") && !warning.contains("secret"),
        "{warning}"
    );
    assert!(get_with(&address, "/metrics", "webhook_failing 1\n").contains("webhook_waiting 3\n"));
    assert!(
        !get_with(
            &address,
            "/api/overview",
            "Nobody has been called about 3 events"
        )
        .contains("secret")
    );
    drop(monitor);

    desk.write("state", early);
    room.code.store(200, Ordering::SeqCst);
    let mut monitor = start(&desk, &options);
    monitor.take(&rows[..301], 300);
    desk.run("acknowledge state 2");
    assert_eq!(
        room.taken(4),
        json!([
            ["alarm", 1],
            ["cleared", 1],
            ["alarm", 2],
            ["acknowledged", 2]
        ])
    );
}

#[test]
fn a_receiver_that_never_answers_holds_up_no_frame_and_a_run_that_ends_says_what_is_left() {
    let desk = Desk::new();
    let deaf = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut monitor = start(
        &desk,
        &format!("--webhook http://{}/", deaf.local_addr().unwrap()),
    );
    assert_eq!(monitor.take(&desk.rows(TWO_FAULTS), 600).len(), 3);
    monitor.signal("TERM");
    monitor.said("has not taken 3 events; the next run");
    assert_eq!(monitor.exit_code(), Some(1));
}

#[test]
fn it_hears_of_the_feeds_health_and_not_of_routine_and_a_tag_rings_nobody() {
    let desk = Desk::new();
    let (mut rows, room) = (desk.rows(TWO_FAULTS), Room::open(200));
    desk.retag(&mut rows, "<!channel>");
    rows.truncate(101);
    rows.extend(vec![
        rows[100]
            .split_once(',')
            .map(|(_, cells)| format!(",{cells}"))
            .unwrap();
        40
    ]);
    rows.iter_mut()
        .enumerate()
        .for_each(|(at, row)| *row += if at == 0 { ",TAP5-6" } else { ",0.9321" });
    desk.write("s.csv", rows.join("\n") + "\n");
    desk.write("url", format!("\u{feff}{}\r\n", room.url));
    let events = desk.json(&format!(
        "monitor {GRID} --meters meters.csv s.csv --webhook-file url"
    ));
    let calls: Vec<Value> = room.calls.try_iter().map(|(call, _)| call).collect();
    assert_eq!(
        calls.iter().map(|call| &call["event"]).collect::<Vec<_>>(),
        ["alarm", "cleared", "frozen"]
    );
    assert_eq!(
        (&events[0]["event"], &calls[0]["suspects"]),
        (&json!("setting"), &events[1]["suspects"])
    );
    assert!(
        calls[0]["text"]
            .as_str()
            .unwrap()
            .starts_with("Incident 1, false meter: &lt;!channel&gt; (off by +1")
    );

    let refusal = desk
        .command(&format!(
            "monitor {GRID} s.csv --webhook chat.invalid/secret"
        ))
        .output()
        .unwrap();
    let message = String::from_utf8(refusal.stderr).unwrap();
    assert!(
        message.contains("--webhook: give a whole URL") && !message.contains("secret"),
        "{message}"
    );
}
