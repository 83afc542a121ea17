//! Sound frames of every format, and those that we write.

use std::f64::consts::FRAC_PI_2;

use meterwatch_c37::{
    Address, Channel, Configuration, EncodeError, Encoder, Event, Phasor, Reading, Station, Status,
};

use crate::*;

#[track_caller]
fn assert_phasor(found: Phasor, magnitude: f64, degrees: f64) {
    let is_near = (found.magnitude / magnitude - 1.0).abs() < 1e-6;
    assert!(
        is_near && (found.degrees - degrees).abs() < 1e-3,
        "{found:?}"
    );
}

/// The figures are those that Wireshark 4.0.17 shows for each file's first frame.
#[test]
fn integers_read_as_in_wireshark() {
    let polar = include_bytes!("synthetic-int-polar.c37").as_slice();
    let rectangular = include_bytes!("synthetic-int-rect.c37").as_slice();
    for (bytes, voltage, current) in [
        (polar, (366_210.8, 30.0), (499.874, -114.592)),
        (rectangular, (149_804.488, -26.567), (549.782, 155.398)),
    ] {
        let events = decode(bytes);
        let samples = samples(&events);
        assert_eq!((samples.len(), flaws(&events)), (20, vec![]));
        assert_eq!(samples[0].micros, 1_700_000_000_033_333);
        let reading = &samples[0].readings[0];
        assert_phasor(reading.phasors[0], voltage.0, voltage.1);
        assert_phasor(reading.phasors[1], current.0, current.1);
        assert!((reading.hertz - 60.025).abs() < 1e-9);
    }
}

#[test]
fn each_of_the_sixteen_formats_reads_in_one_frame_beside_the_others() {
    let mut stations = Vec::new();
    let mut body = Vec::new();
    for format in 0..16 {
        stations.push(station(&format!(" S{format}"), format, &["VA "], 3, 2));
        let is_set = |bit: u16| format >> bit & 1 == 1;
        body.extend(words(&[0]));
        // 80,000 volts at a right angle is beyond a signed count, if it is polar.
        body.extend(match (is_set(1), is_set(0)) {
            (true, true) => floats(&[80_000.0, FRAC_PI_2 as f32]),
            (true, false) => floats(&[0.0, 60_000.0]),
            (false, true) => words(&[40_000, 15_708]),
            (false, false) => words(&[0, 30_000]),
        });
        body.extend(match is_set(3) {
            true => floats(&[49.75, 0.1]),
            false => words(&[-250_i16 as u16, 10]),
        });
        body.extend(vec![0xaa; 3 * if is_set(2) { 4 } else { 2 } + 2 * 2]);
    }
    let configuration = frame(CONFIGURATION_2, 0, &configuration_body(&stations));
    let events = decode(&[configuration, frame(DATA, 1, &body)].concat());
    let [Event::Configuration(configuration), Event::Sample(sample)] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(configuration.interval(), Some(0.02));
    for (format, (station, reading)) in configuration
        .stations
        .iter()
        .zip(&sample.readings)
        .enumerate()
    {
        assert_eq!(station.name, format!("S{format}"));
        assert_eq!(station.channels[0].name, "VA");
        let magnitude = if format % 2 == 1 { 8e4 } else { 6e4 };
        assert_phasor(reading.phasors[0], magnitude, 90.0);
        assert_eq!(reading.hertz, 49.75);
    }
}

#[test]
fn what_is_marked_absent_is_no_number() {
    for (format, phasor) in [
        (0b0000, words(&[0x8000, 0x8000])),
        (0b0001, words(&[0x8000, 0x8000])),
        (0b0010, floats(&[f32::INFINITY, f32::NAN])),
        (0b0011, floats(&[f32::NAN, f32::INFINITY])),
    ] {
        let body = configuration_body(&[station("A", format, &["V"], 0, 0)]);
        let data = [words(&[0]), phasor, words(&[0x8000, 0])].concat();
        let events = decode(&[frame(CONFIGURATION_2, 0, &body), frame(DATA, 1, &data)].concat());
        let reading = &samples(&events)[0].readings[0];
        let Phasor { magnitude, degrees } = reading.phasors[0];
        let numbers = [magnitude, degrees, reading.hertz];
        assert!(numbers.iter().all(|x| x.is_nan()), "{format}: {numbers:?}");
    }
}

#[test]
fn a_status_tells_of_invalid_data_and_of_an_unlocked_clock() {
    for (word, is_valid, is_locked) in [
        (0x0000, true, true),
        (0x0800, true, true),
        (0x8000, false, true),
        (0xc000, false, true),
        (0x2000, true, false),
        (0x1000, true, false),
        (0x0010, true, false),
    ] {
        let status = Status(word);
        assert_eq!(
            (status.is_valid(), status.is_locked()),
            (is_valid, is_locked),
            "{word:x}"
        );
    }
}

#[test]
fn frame_1_serves_until_there_is_a_frame_2() {
    let body = configuration_body(&[station("NORTH", 0b1111, &["VB", "VA"], 0, 0)]);
    let first_kind = frame(CONFIGURATION_1, 0, &body);
    let stream = [
        first_kind.clone(),
        data(1, 0, &[2.0, 1.0]),
        configuration(&["VA"]),
        first_kind,
        data(2, 0, &[3.0]),
    ];
    assert_eq!(magnitudes_of("VA", &decode(&stream.concat())), [1.0, 3.0]);
}

#[test]
fn a_capture_may_begin_before_its_configuration() {
    let events = decode(&[run_of(0..900), configuration(&["VA"]), run_of(900..905)].concat());
    assert_eq!(numbers(&events), Vec::from_iter(0..905));
}

#[test]
fn frames_that_tell_of_a_change_wait_for_the_configuration_that_follows() {
    let stream = [
        configuration(&["VA", "VB"]),
        data(1, 0, &[1.0, 2.0]),
        data(2, CHANGING, &[2.0, 1.0]),
        configuration(&["VB", "VA"]),
        data(3, CHANGING, &[2.0, 1.0]),
        data(4, 0, &[2.0, 1.0]),
    ];
    let events = decode(&stream.concat());
    assert_eq!(magnitudes_of("VA", &events), [1.0; 4]);
    assert_eq!(flaws(&events), [FlawKind::Unconfirmed]);
}

fn north(channels: Vec<Channel>) -> Configuration {
    Configuration::new(ID, -2, vec![Station::new("NORTH", 1, 50.0, channels)])
}

#[test]
fn what_we_write_has_the_standards_bytes() {
    let encoder = Encoder::new(north(vec![Channel::current("IA")])).unwrap();
    let as_of_2005 = |mut frame: Vec<u8>| {
        frame[1] -= 1;
        frame.truncate(frame.len() - 2);
        frame.extend(checksum(&frame).to_be_bytes());
        frame
    };
    let body = [
        words(&[0x000f, 0x4240, 1]),
        b"NORTH           ".to_vec(),
        words(&[1, 0b1111, 1, 0, 0]),
        b"IA              ".to_vec(),
        words(&[0x0100, 0, 1, 0, 0xfffe]),
    ];
    let expected = as_of_2005(frame(CONFIGURATION_2, 0, &body.concat()));
    assert_eq!(encoder.configuration_frame(), expected);

    let phasor = Phasor {
        magnitude: 5.0,
        degrees: 90.0,
    };
    let written = encoder.data_frame(9_000_000, &[Reading::new(vec![phasor], 50.5)]);
    let body = [
        words(&[0]),
        floats(&[5.0, FRAC_PI_2 as f32, 50.5, f32::NAN]),
    ];
    assert_eq!(written.unwrap(), as_of_2005(frame(DATA, 9, &body.concat())));
}

#[test]
fn what_no_frame_can_hold_is_refused() {
    let refusal = |channels| Encoder::new(north(channels)).unwrap_err();
    let long = "A VERY LONG NAME!";
    assert_eq!(
        refusal(vec![Channel::voltage(long)]),
        EncodeError::LongName(long.into())
    );
    assert_eq!(
        refusal(vec![Channel::voltage("V"); 4000]),
        EncodeError::Size
    );
    let encoder = Encoder::new(north(Vec::new())).unwrap();
    assert_eq!(encoder.data_frame(0, &[]), Err(EncodeError::Shape));
    let readings = [Reading::new(Vec::new(), 50.0)];
    assert_eq!(
        encoder.data_frame(u64::MAX, &readings),
        Err(EncodeError::Time)
    );
}

#[test]
fn an_address_reads_back_or_says_what_it_lacks() {
    for text in ["c37://pmu.example:4712/1", "c37://[::1]:4712/65535"] {
        assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
    }
    for (text, cause) in [
        ("c37://pmu.example:4712", "no IDCODE"),
        ("c37://pmu.example/1", "no port"),
        ("c37://[::1]/1", "no port"),
        ("c37://:4712/1", "no host"),
        ("c37://pmu.example:99999/1", "its port"),
        ("c37://pmu.example:4712/north", "its IDCODE"),
        ("tcp://pmu.example:4712/1", "c37://"),
    ] {
        let error = text.parse::<Address>().unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}
