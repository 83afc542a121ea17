//! The command, and phasor units on the loopback address.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::clocks::{MOVING, RING, ring_desk};
use crate::phasors::Capture;
use crate::running::{PATIENCE, Running, eventually, get_with};

fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = format!("c37://{}/1", listener.local_addr().unwrap());
    (listener, address)
}

/// Takes a call, answers its two commands, and sends these frames in pieces.
fn serve(listener: &TcpListener, capture: &Capture, frames: std::ops::Range<usize>) -> TcpStream {
    let (mut socket, _) = eventually("a call", || listener.accept().ok());
    socket.set_nonblocking(false).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_nodelay(true).unwrap();
    for answer in [capture.head(), capture.data(frames)] {
        socket.read_exact(&mut [0; 18]).unwrap();
        for piece in answer.chunks(77) {
            // A client that has enough may leave.
            _ = socket.write_all(piece);
        }
    }
    socket
}

#[test]
fn a_monitor_keeps_its_incident_through_a_dropped_link_a_silent_one_and_a_new_configuration() {
    let desk = ring_desk();
    let attack = "--attack 'clock bus=2 size=5 onset=21 end=100'";
    let capture = Capture::simulate(&desk, &format!("--frames 200 {attack}"));
    let (listener, address) = listen();
    let line = format!("monitor {RING} {address} --json --serve 127.0.0.1:0");
    let mut monitor = Running::start(&mut desk.command(&line));
    let server = monitor.address();

    drop(serve(&listener, &capture, 0..40));
    assert_eq!(monitor.json("alarm")["bus"], 2);
    monitor.said("the link is lost: the device closed the connection; trying again in 0.5");

    let _silent = serve(&listener, &capture, 40..80);
    monitor.said("the link is back");
    assert_eq!(monitor.json("feed_stopped")["frame"], 80);
    monitor.said("the link is lost: no usable frame came for 5 s");

    let _last = serve(&listener, &capture.of_stations(&[2, 0, 1]), 80..200);
    monitor.said("the configuration has changed");
    assert_eq!(monitor.json("feed_resumed")["frame"], 81);
    assert_eq!(monitor.json("cleared")["incident"], 1);
    let metrics = get_with(&server, "/metrics", "meterwatch_frames_total 200");
    assert!(
        metrics.contains("meterwatch_lost_links_total 2"),
        "{metrics}"
    );

    monitor.signal("TERM");
    let summary = monitor.json("summary");
    let counts = ["frames", "alarms", "lost_links"].map(|key| summary[key].as_u64().unwrap());
    assert_eq!(counts, [200, 1, 2]);
    assert_eq!(monitor.exit_code(), Some(1));
}

#[test]
fn a_fit_takes_a_device_until_its_link_is_lost_or_for_the_frames_that_are_asked() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 300");
    let (listener, address) = listen();
    let line = format!("fit {RING} {address} --out b.baseline --json");
    let fit = Running::start(&mut desk.command(&line));
    drop(serve(&listener, &capture, 0..150));
    assert_eq!(fit.json("frames")["frames"], 150);

    let fit = Running::start(&mut desk.command(&format!("{line} --frames 250")));
    drop(serve(&listener, &capture, 0..150));
    let _open = serve(&listener, &capture, 150..300);
    assert_eq!(fit.json("frames")["frames"], 250);
}

#[test]
fn a_simulated_device_sends_what_its_file_would_hold() {
    let desk = ring_desk();
    Capture::simulate(&desk, "--frames 10");
    let line = format!("simulate {RING} {MOVING} --frames 10 --out c37://127.0.0.1:0/9");
    let mut device = Running::start(&mut desk.command(&line));
    let words = device.said("Sending at");
    let address = words.split(' ').nth(2).unwrap().trim_end_matches('.');
    let wrong = format!("record {}8", address.trim_end_matches('9'));
    desk.assert_refused(&wrong, &["answers with the IDCODE 9"]);
    assert_eq!(
        desk.run(&format!("record {address} --frames 10")),
        desk.run("record s.c37")
    );
    assert_eq!(device.exit_code(), Some(0));
}

#[test]
fn a_device_that_is_down_at_the_start_is_an_error_to_all_but_a_monitor() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 50");
    let (listener, address) = listen();
    let place = listener.local_addr().unwrap();
    drop(listener);
    for command in ["record", &format!("fit {RING} --out b")] {
        let cause = format!("{address}: cannot connect");
        desk.assert_refused(&format!("{command} {address}"), &[&cause]);
    }

    let monitor =
        Running::start(&mut desk.command(&format!("monitor {RING} {address} --json --trace")));
    monitor.said("cannot connect");
    let listener = TcpListener::bind(place).unwrap();
    listener.set_nonblocking(true).unwrap();
    let _open = serve(&listener, &capture, 0..50);
    monitor.json(r#""frame":50,"#);
}

#[test]
fn a_device_that_sends_only_the_starts_of_frames_is_a_lost_link() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 50");
    let (listener, address) = listen();
    let monitor = Running::start(&mut desk.command(&format!("monitor {RING} {address}")));
    let mut socket = serve(&listener, &capture, 0..50);
    socket.set_write_timeout(Some(PATIENCE)).unwrap();
    let flood = [0xAA, 0x01, 0xFF, 0xFF].repeat(4096);
    // The monitor hangs up, which ends the writing.
    let refused = (0..100_000).find(|_| socket.write_all(&flood).is_err());
    assert!(refused.is_some());
    monitor.said("the link is lost: no usable frame came");
}

#[test]
fn a_reload_keeps_the_link_to_a_device() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 80 --attack 'clock bus=2 size=5 onset=21'");
    let (listener, address) = listen();
    let monitor = Running::start(&mut desk.command(&format!(
        "monitor {RING} {address} --json --trace --serve 0 --feed-timeout 1h"
    )));
    let mut link = serve(&listener, &capture, 0..40);
    monitor.json("\"frame\":40,");
    let list = desk.read("ring-channels.csv");
    let (kept, last) = list.trim_end().rsplit_once('\n').unwrap();
    desk.write("ring-channels.csv", format!("{kept}\n"));
    monitor.signal("HUP");
    let change = monitor.json("model_changed");
    assert!(
        last.starts_with(change["removed_meters"][0].as_str().unwrap()),
        "{change}"
    );

    link.write_all(&capture.data(40..80)).unwrap();
    monitor.json("\"frame\":80,");
    monitor.signal("TERM");
    let summary = monitor.json("summary");
    assert_eq!(
        ["frames", "alarms", "missing_readings"].map(|key| summary[key].as_u64().unwrap()),
        [80, 1, 0]
    );
    assert_eq!(summary["open_incidents"][0]["bus"], 2);
}
