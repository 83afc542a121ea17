//! A client, and devices on the loopback address that each follow a script.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use meterwatch_c37::{
    Address, Channel, Client, Configuration, Device, Encoder, Event, LinkError, Phasor, Reading,
    Station,
};

use crate::*;

const STOP: u8 = 1;
const START: u8 = 2;
const SEND_1: u8 = 4;
const SEND_2: u8 = 5;
/// For a device that must be found silent, and so must never be that slow when it is not.
const SHORT: Duration = Duration::from_millis(1000);
/// No test waits this long unless it is failing.
const LONG: Duration = Duration::from_secs(20);

struct Call(TcpStream);

impl Call {
    #[track_caller]
    fn expect(&mut self, command: u8) {
        let mut frame = [0; 18];
        self.0.read_exact(&mut frame).unwrap();
        assert_eq!(frame[..6], [0xaa, 0x41, 0, 18, 0, ID as u8]);
        assert_eq!((frame[15], checksum(&frame)), (command, 0));
    }

    fn send(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    fn greet(&mut self, channels: &[&str]) {
        self.expect(SEND_2);
        self.send(&configuration(channels));
        self.expect(START);
    }

    /// Keeps the connection open until the client leaves.
    fn linger(mut self) {
        _ = self.0.read_to_end(&mut Vec::new());
    }
}

fn listen() -> (TcpListener, Address) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("c37://{}/{ID}", listener.local_addr().unwrap());
    (listener, address.parse().unwrap())
}

/// The script is given a way to take the next call.
fn device(script: impl FnOnce(&dyn Fn() -> Call) + Send + 'static) -> (Address, JoinHandle<()>) {
    let (listener, address) = listen();
    let accept = move || {
        let (socket, _) = listener.accept().unwrap();
        socket.set_read_timeout(Some(LONG)).unwrap();
        socket.set_nodelay(true).unwrap();
        Call(socket)
    };
    (address, thread::spawn(move || script(&accept)))
}

/// All events up to the sample with this number, after the first configuration.
fn events_until(last: u32, address: Address, device: JoinHandle<()>) -> Vec<Event> {
    let mut client = Client::connect_within(address, SHORT).unwrap();
    let mut events = vec![Event::Configuration(client.configuration().clone())];
    while numbers(&events).last() != Some(&last) {
        events.push(client.wait());
        assert!(failures(&events).len() < 6, "{events:?}");
    }
    drop(client);
    device.join().unwrap();
    events
}

fn failures(events: &[Event]) -> Vec<(LinkError, u32, Duration)> {
    let failure = |event: &Event| match event {
        Event::LinkDown {
            cause, tries, wait, ..
        } => Some((cause.clone(), *tries, *wait)),
        _ => None,
    };
    events.iter().filter_map(failure).collect()
}

fn times_up(events: &[Event]) -> usize {
    events
        .iter()
        .filter(|event| matches!(event, Event::LinkUp))
        .count()
}

#[test]
fn frames_may_come_a_byte_at_a_time_and_after_stray_ones() {
    let (address, device) = device(|accept| {
        let mut call = accept();
        let trickle = |call: &mut Call, bytes: &[u8]| {
            for byte in bytes {
                call.send(&[*byte]);
                thread::sleep(Duration::from_micros(50));
            }
        };
        call.expect(SEND_2);
        trickle(
            &mut call,
            &[b"\xaa\x01 noise", &configuration(&["VA"])[..]].concat(),
        );
        call.expect(START);
        trickle(&mut call, &run_of(0..5));
        call.expect(STOP);
    });
    let events = events_until(4, address, device);
    assert_eq!(numbers(&events), [0, 1, 2, 3, 4]);
    assert_eq!(flaws(&events), [FlawKind::StrayBytes(8)]);
    assert_eq!(failures(&events), []);
}

#[test]
fn a_dropped_link_is_told_and_tried_again_at_growing_waits() {
    let (address, device) = device(|accept| {
        let mut call = accept();
        call.greet(&["VA"]);
        call.send(&[run_of(0..3), run_of(3..4)[..20].to_vec()].concat());
        drop(call);
        for _ in 0..2 {
            accept().expect(SEND_2);
        }
        let mut call = accept();
        call.greet(&["VB", "VA"]);
        call.send(&data(9, 0, &[2.0, 1.0]));
        call.linger();
    });
    let events = events_until(9, address, device);
    assert_eq!(magnitudes_of("VA", &events), [1.0; 4]);
    assert_eq!(flaws(&events), [FlawKind::Damaged]);
    let expected = [
        (LinkError::Closed, 0, SHORT / 10),
        (LinkError::Refused, 1, SHORT / 5),
        (LinkError::Refused, 2, SHORT * 2 / 5),
    ];
    assert_eq!(failures(&events), expected);
    assert_eq!(times_up(&events), 1);
}

#[test]
fn a_silent_link_is_told_and_is_not_up_until_it_brings_a_sample() {
    let (address, device) = device(|accept| {
        for numbers in [0..2, 0..0, 5..7] {
            let mut call = accept();
            call.greet(&["VA"]);
            call.send(&run_of(numbers));
            call.linger();
        }
    });
    let events = events_until(6, address, device);
    assert_eq!(numbers(&events), [0, 1, 5, 6]);
    let silent = LinkError::Silent(SHORT);
    let expected = [(silent.clone(), 0, SHORT / 10), (silent, 1, SHORT / 5)];
    assert_eq!(failures(&events), expected);
    assert_eq!(times_up(&events), 1);
}

#[test]
fn a_changed_configuration_is_fetched_whichever_way_it_shows() {
    let swapped = |number, status| data(number, status, &[2.0, 1.0]);
    let (address, device) = device(move |accept| {
        let mut call = accept();
        call.greet(&["VA", "VB"]);
        // In 2011 the flag rises before the change, and falls with it.
        call.send(&[data(0, 0, &[1.0, 2.0]), data(1, CHANGING, &[1.0, 2.0])].concat());
        call.expect(SEND_2);
        call.send(&configuration(&["VA", "VB"]));
        call.send(&[swapped(2, 0), swapped(3, 0)].concat());
        call.expect(SEND_2);
        call.send(&configuration(&["VB", "VA"]));
        // Some devices set no flag.
        call.send(&[swapped(4, 0), data(5, 0, &[3.0, 2.0, 1.0])].concat());
        call.expect(SEND_2);
        call.send(&configuration(&["VC", "VB", "VA"]));
        call.expect(STOP);
    });
    let events = events_until(5, address, device);
    assert_eq!(magnitudes_of("VA", &events), [1.0; 6]);
    assert_eq!((flaws(&events), failures(&events)), (vec![], vec![]));
}

#[test]
fn a_device_that_does_not_answer_while_it_sends_is_called_again() {
    let (address, device) = device(|accept| {
        let mut call = accept();
        call.greet(&["VA", "VB"]);
        call.send(&data(0, 0, &[1.0, 2.0]));
        call.send(&data(1, CHANGING, &[2.0, 1.0]).repeat(300));
        call.linger();
        let mut call = accept();
        call.greet(&["VB", "VA"]);
        call.send(&data(2, CHANGING, &[2.0, 1.0]));
        call.linger();
    });
    let events = events_until(2, address, device);
    assert_eq!(magnitudes_of("VA", &events), [1.0; 2]);
    assert_eq!(failures(&events)[0].0, LinkError::Unconfirmed);
}

#[test]
fn a_device_with_only_frame_1_serves() {
    let (address, device) = device(|accept| {
        let mut call = accept();
        call.expect(SEND_2);
        call.expect(SEND_1);
        let body = configuration_body(&[station("NORTH", 0b1111, &["VA"], 0, 0)]);
        call.send(&frame(CONFIGURATION_1, 0, &body));
        call.expect(START);
        call.send(&run_of(0..1));
        call.linger();
    });
    assert_eq!(numbers(&events_until(0, address, device)), [0]);
}

#[test]
fn a_first_connection_that_fails_is_an_error_that_says_why() {
    let failure = |answer: Option<Vec<u8>>| {
        let (address, device) = device(|accept| {
            let mut call = accept();
            call.expect(SEND_2);
            if let Some(answer) = answer {
                call.send(&answer);
                call.linger();
            }
        });
        let error = Client::connect_within(address, SHORT).unwrap_err();
        device.join().unwrap();
        error
    };
    assert_eq!(failure(None), LinkError::Refused);
    let page = b"HTTP/1.1 400 Bad Request\r\n\r\n".to_vec();
    assert_eq!(failure(Some(page)), LinkError::NoConfiguration(SHORT));
    let body = configuration_body(&[station("NORTH", 0b1111, &["VA"], 0, 0)]);
    let other = frame_of(8, CONFIGURATION_2, 0, &body);
    assert_eq!(failure(Some(other)), LinkError::OtherStream(8));
    let empty = frame(CONFIGURATION_2, 0, &[]);
    assert!(matches!(
        failure(Some(empty)),
        LinkError::BadConfiguration(_)
    ));

    let (listener, address) = listen();
    drop(listener);
    let error = Client::connect_within(address, SHORT).unwrap_err();
    assert!(matches!(error, LinkError::Unreachable(_)), "{error}");
}

#[test]
fn our_own_device_waits_for_a_client_with_its_idcode() {
    let station = Station::new("NORTH", 1, 50.0, vec![Channel::voltage("VA")]);
    let encoder = Encoder::new(Configuration::new(ID, 50, vec![station])).unwrap();
    let (listener, address) = listen();
    let mut device = Device::new(listener, &encoder);
    let sending = thread::spawn(move || {
        let phasor = Phasor {
            magnitude: 1.0,
            degrees: 0.0,
        };
        for second in 0..3 {
            let readings = [Reading::new(vec![phasor], 50.0)];
            let frame = encoder.data_frame(second * 1_000_000, &readings);
            device.send(&frame.unwrap()).unwrap();
        }
    });
    let mut wrong = address.clone();
    wrong.id += 1;
    let error = Client::connect_within(wrong, SHORT).unwrap_err();
    assert_eq!(error, LinkError::OtherStream(ID));
    assert_eq!(numbers(&events_until(2, address, sending)), [0, 1, 2]);
}
