//! Files of C37.118 frames.

use meterwatch_c37::{Channel, Configuration, Decoder, Encoder, Event, Sample, Station, Status};

use crate::Desk;
use crate::clocks::{MOVING, RING, kinds, ring_desk};

const INVALID: Status = Status(0x8000);
const UNLOCKED: Status = Status(0x2000);

/// A simulated stream, to be changed and written again.
#[derive(Clone)]
pub(crate) struct Capture {
    pub(crate) configuration: Configuration,
    pub(crate) samples: Vec<Sample>,
}

impl Capture {
    /// It leaves the stream in `s.c37`.
    pub(crate) fn simulate(desk: &Desk, options: &str) -> Self {
        desk.run(&format!("simulate {RING} {MOVING} --out s.c37 {options}"));
        let mut decoder = Decoder::new();
        decoder.push(&std::fs::read(desk.path("s.c37")).unwrap());
        let Some(Event::Configuration(configuration)) = decoder.next_event() else {
            panic!("it begins with no configuration")
        };
        let mut samples = Vec::new();
        while let Some(Event::Sample(sample)) = decoder.next_event() {
            samples.push(sample);
        }
        Self {
            configuration: (*configuration).clone(),
            samples,
        }
    }

    /// The same with only these stations, in this order.
    pub(crate) fn of_stations(&self, places: &[usize]) -> Self {
        let mut chosen = self.clone();
        let stations = places
            .iter()
            .map(|&at| self.configuration.stations[at].clone());
        chosen.configuration.stations = stations.collect();
        for sample in &mut chosen.samples {
            sample.readings = places
                .iter()
                .map(|&at| sample.readings[at].clone())
                .collect();
        }
        chosen
    }

    pub(crate) fn head(&self) -> Vec<u8> {
        let encoder = Encoder::new(self.configuration.clone()).unwrap();
        encoder.configuration_frame().to_vec()
    }

    pub(crate) fn data(&self, frames: std::ops::Range<usize>) -> Vec<u8> {
        let encoder = Encoder::new(self.configuration.clone()).unwrap();
        let frame = |sample: &Sample| encoder.data_frame(sample.micros, &sample.readings).unwrap();
        self.samples[frames].iter().flat_map(frame).collect()
    }

    fn part(&self, frames: std::ops::Range<usize>) -> Vec<u8> {
        [self.head(), self.data(frames)].concat()
    }
}

#[test]
fn a_recording_has_the_readings_that_were_simulated() {
    let desk = ring_desk();
    let options = format!("{RING} {MOVING} --frames 200");
    desk.run(&format!("simulate {options} --out s.c37"));
    desk.run(&format!("simulate {options} --out s.csv"));
    let (recorded, warnings) = desk.run("record s.c37");
    assert_eq!((recorded.lines().count(), warnings.as_str()), (201, ""));
    assert!(recorded.starts_with("time,NORTH.V1.mag,NORTH.V1.deg,NORTH.I1 EAST.mag,"));
    let [names, row] =
        [0, 200].map(|at| Vec::from_iter(recorded.lines().nth(at).unwrap().split(',')));
    assert_eq!(row[0], "2026-01-01T00:00:03.980000Z");

    let table = desk.read("s.csv");
    let mut exact = table.lines().last().unwrap().split(',').skip(1);
    for (name, cell) in names.iter().zip(row).skip(1) {
        let found: f64 = cell.parse().unwrap();
        if name.ends_with(".hz") {
            assert!((found - 50.3).abs() < 0.05, "{name}: {found}");
        } else {
            let expected: f64 = exact.next().unwrap().parse().unwrap();
            assert!((found / expected - 1.0).abs() < 1e-6, "{name}: {found}");
        }
    }
    assert_eq!(desk.run("record s.c37 --frames 3").0.lines().count(), 4);
}

#[test]
fn a_monitor_learns_the_interval_and_the_frequency_and_knows_frames_under_any_name() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 60 --attack 'clock bus=2 size=9 onset=31'");
    // Only the configuration knows this rate, as the stamps show another.
    let mut slow = capture.clone();
    slow.configuration.rate = -4;
    desk.write("slow.bin", slow.part(0..2));
    let (text, warnings) = desk.run(&format!(
        "monitor {RING} slow.bin --false-alarm-period 400s"
    ));
    assert!(text.contains("per 100 frames of 4 s"), "{text}");
    assert_eq!(warnings, "");

    let alarm = &desk.json(&format!("monitor {RING} s.c37"))[0];
    assert!(
        (alarm["time_error"].as_f64().unwrap() + 5e-4).abs() < 2e-5,
        "{alarm}"
    );
    assert_eq!(alarm["time"], "2026-01-01T00:00:00.600000Z");
}

#[test]
fn invalid_readings_and_unlocked_angles_are_gaps_and_are_told() {
    let desk = ring_desk();
    let mut capture = Capture::simulate(
        &desk,
        "--frames 200 --attack 'clock bus=2 size=30 onset=101 end=120'",
    );
    for sample in &mut capture.samples[50..60] {
        sample.readings[0].status = INVALID;
        sample.readings[0].phasors[0].magnitude = 0.0;
    }
    for sample in &mut capture.samples[100..120] {
        sample.readings[1].status = UNLOCKED;
    }
    desk.write("s.c37", capture.part(0..200));
    let events = desk.json(&format!("monitor {RING} s.c37"));
    assert_eq!(kinds(&events), ["summary"]);
    assert_eq!(events[0]["missing_readings"], 10 * 8 + 20 * 3);
    let report = &desk.json(&format!("fit {RING} s.c37 --out b.baseline"))[0];
    assert_eq!(report["missing_readings"], 10 * 8 + 20 * 3);
    let (_, warnings) = desk.run(&format!("monitor {RING} s.c37"));
    let expected = [
        "01.000000Z: at NORTH the readings are marked invalid",
        "01.200000Z: at NORTH the readings are valid again",
        "02.000000Z: at EAST the clock is unlocked, so the angles are gaps",
        "02.400000Z: at EAST the clock is locked again",
    ];
    assert_eq!(warnings.lines().count(), expected.len(), "{warnings}");
    for (line, part) in warnings.lines().zip(expected) {
        assert!(line.contains(part), "{line}");
    }

    let (recorded, warnings) = desk.run("record s.c37");
    let gaps = |row: usize| {
        recorded
            .lines()
            .nth(row)
            .unwrap()
            .split(',')
            .filter(|cell| cell.is_empty())
            .count()
    };
    assert_eq!((gaps(51), gaps(101)), (9, 0));
    assert!(warnings.contains("the angles may be false"), "{warnings}");
}

#[test]
fn a_station_that_keeps_losing_its_lock_is_told_of_once() {
    let desk = ring_desk();
    let mut capture = Capture::simulate(&desk, "--frames 100");
    for sample in capture.samples.iter_mut().step_by(2) {
        sample.readings[1].status = UNLOCKED;
    }
    desk.write("s.c37", capture.part(0..100));
    assert_eq!(desk.run("record s.c37").1.lines().count(), 2);
}

#[test]
fn damage_is_counted_and_a_strict_run_stops_at_a_lost_frame() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 30");
    let mut damaged = capture.data(20..21);
    damaged[30] ^= 1;
    let start = [
        capture.part(0..10),
        b"\xaa\x01 noise".to_vec(),
        capture.data(10..20),
    ]
    .concat();
    desk.write(
        "s.c37",
        [start.clone(), damaged, capture.data(21..30)].concat(),
    );
    let summary = &desk.json(&format!("monitor {RING} s.c37"))[0];
    let counts =
        ["frames", "skipped_rows", "stray_bytes"].map(|key| summary[key].as_u64().unwrap());
    assert_eq!(counts, [29, 1, 8]);
    let (_, warnings) = desk.run("record s.c37");
    assert!(
        warnings.contains("in all, 1 skipped row, 8 stray bytes"),
        "{warnings}"
    );
    let place = format!("s.c37: byte {}: a frame has a wrong checksum", start.len());
    desk.assert_refused(&format!("monitor {RING} s.c37 --strict"), &[&place]);
}

#[test]
fn columns_follow_their_names_as_stations_come_go_and_change_places() {
    let desk = ring_desk();
    let attack = "--attack 'bias meters=SOUTH.V1.mag size=0.02 onset=41'";
    let capture = Capture::simulate(&desk, &format!("--frames 60 {attack}"));
    let parts = [
        capture.of_stations(&[0, 1]).part(0..20),
        capture.of_stations(&[2, 1, 0]).part(20..50),
        capture.of_stations(&[1, 2]).part(50..60),
    ];
    desk.write("s.c37", parts.concat());
    desk.assert_caught(&format!("monitor {RING} s.c37"), "SOUTH.V1.mag", 41..42);
    let (_, warnings) = desk.run(&format!("monitor {RING} s.c37"));
    for part in [
        "no column for 8 meters",
        "now present: SOUTH.V1.mag",
        "now missing: NORTH.V1.mag",
    ] {
        assert!(warnings.contains(part), "{warnings}");
    }
    let (_, warnings) = desk.run("record s.c37");
    assert!(
        warnings.contains("new, and ignored: SOUTH.V1.mag"),
        "{warnings}"
    );
}

#[test]
fn any_names_make_distinct_columns_that_stay_text() {
    let desk = ring_desk();
    let mut capture = Capture::simulate(&desk, "--frames 1").of_stations(&[1, 1, 1]);
    let channels = |names: [&str; 3]| names.map(Channel::voltage).to_vec();
    capture.configuration.stations = vec![
        Station::new("=A,B", 1, 50.0, channels(["V", "v", ""])),
        Station::new("=a,b", 2, 50.0, channels(["V", "\x1b[2J", "Ü"])),
        Station::new("", 3, 50.0, channels(["1", "2", "3"])),
    ];
    desk.write("s.c37", capture.part(0..1));
    let (recorded, _) = desk.run("record s.c37");
    for name in [
        "\"'=A,B.v#2.mag\"",
        "\"'=A,B.3.deg\"",
        "\"'=a,b#2.\\u{1b}[2J.mag\"",
        "#2.Ü.deg",
        ",3.hz",
    ] {
        assert!(recorded.contains(name), "no {name} in {recorded}");
    }
}

#[test]
fn what_cannot_be_read_or_written_says_why() {
    let desk = ring_desk();
    let capture = Capture::simulate(&desk, "--frames 5");
    desk.write("table.c37", "time,P1\n1,2\n");
    desk.write("empty.c37", "");
    desk.write("data.c37", capture.data(0..5));
    desk.write("head.c37", capture.head());
    for (line, cause) in [
        (
            "record table.c37",
            "table.c37: it has no frame of IEEE C37.118",
        ),
        ("record empty.c37", "no frame"),
        ("record data.c37", "no configuration frame"),
        ("record head.c37", "no data frame"),
        ("record c37://127.0.0.1/1", "it has no port"),
        (
            "monitor --case ring.m --sigma 1 s.c37",
            "`meterwatch meters` writes",
        ),
        (
            "simulate --case ring.m --sigma 1 --frames 1 --out x.c37",
            "STATION.CHANNEL.mag",
        ),
        (
            &format!("simulate {RING} --frames 1 --interval 70ms --out x.c37"),
            "whole number",
        ),
        (&format!("monitor {RING} s.c37 --hold 1s"), "--hold"),
        (
            &format!("monitor {RING} s.c37 --frequency 0"),
            "--frequency",
        ),
    ] {
        desk.assert_refused(line, &[cause]);
    }
}

#[test]
fn a_units_own_error_and_its_time_quality_are_read() {
    let desk = ring_desk();
    let attack = "--attack 'clock bus=2 size=30 onset=21 end=30'";
    let honest = Capture::simulate(&desk, &format!("--frames 100 {attack}"));
    // Bit 14 is the unit's error. Bits 8 to 6 bound its time error: 1 is 100 ns, and 5 is 1 ms.
    for (status, missing, alarms) in [(0x4000, 6, 0), (5 << 6, 3, 0), (1 << 6, 0, 1)] {
        let mut capture = honest.clone();
        for sample in &mut capture.samples[20..30] {
            sample.readings[1].status = Status(status);
        }
        desk.write("s.c37", capture.part(0..100));
        let summary = desk.json(&format!("monitor {RING} s.c37")).pop().unwrap();
        assert_eq!(summary["alarms"], alarms, "{status:x}");
        assert_eq!(summary["missing_readings"], 10 * missing, "{status:x}");
    }
}

#[test]
fn with_every_clock_unlocked_there_is_no_false_data_and_no_clear_verdict() {
    let desk = ring_desk();
    let mut capture = Capture::simulate(&desk, "--frames 200");
    for reading in capture.samples.iter_mut().flat_map(|it| &mut it.readings) {
        reading.status = UNLOCKED;
    }
    desk.write("s.c37", capture.part(0..200));
    let summary = desk.json(&format!("monitor {RING} s.c37")).pop().unwrap();
    assert_eq!(summary["verdict"], "unchecked");
    // With no angle, an ammeter could be fitted the wrong way round. Only the three voltages are left.
    let phasors = capture.samples[0]
        .readings
        .iter()
        .map(|it| it.phasors.len());
    assert_eq!(
        summary["missing_readings"],
        200 * (2 * phasors.sum::<usize>() - 3)
    );
}

#[test]
fn a_station_on_another_phase_is_no_false_clock() {
    let desk = ring_desk();
    for (degrees, cause) in [(120, "phase"), (-120, "phase"), (100, "clock")] {
        let attack = format!("--attack 'clock bus=2 size={degrees}'");
        Capture::simulate(&desk, &format!("--frames 40 --force {attack}"));
        let events = desk.json(&format!("monitor {RING} s.c37"));
        assert_eq!(kinds(&events), ["alarm", "summary"]);
        assert_eq!(
            (&events[0]["cause"], &events[0]["bus"]),
            (&cause.into(), &2.into())
        );
        assert_eq!(events[0]["time_error"].is_null(), cause == "phase");
        assert_eq!(events[1]["promise"], "proved");
    }
}
