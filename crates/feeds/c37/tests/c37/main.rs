//! Frames that are built here byte by byte, with none of the crate's own writing.

mod damage;
mod formats;
mod links;

use meterwatch_c37::{Decoder, Event, FlawKind, Sample};

const ID: u16 = 7;
const DATA: u8 = 0;
const CONFIGURATION_1: u8 = 2;
const CONFIGURATION_2: u8 = 3;
const CHANGING: u16 = 1 << 10;

/// Bit by bit, as the standard's annex B has it.
fn checksum(bytes: &[u8]) -> u16 {
    let mut sum = 0xffff_u16;
    for &byte in bytes {
        sum ^= u16::from(byte) << 8;
        for _ in 0..8 {
            sum = (sum << 1) ^ if sum >> 15 == 1 { 0x1021 } else { 0 };
        }
    }
    sum
}

/// A frame of 2011 for the stream `id`, whose second is `number`.
fn frame_of(id: u16, kind: u8, number: u32, body: &[u8]) -> Vec<u8> {
    let mut frame = vec![0xaa, kind << 4 | 2];
    frame.extend((body.len() as u16 + 16).to_be_bytes());
    frame.extend(id.to_be_bytes());
    frame.extend(number.to_be_bytes());
    frame.extend([0; 4]);
    frame.extend(body);
    frame.extend(checksum(&frame).to_be_bytes());
    frame
}

fn frame(kind: u8, number: u32, body: &[u8]) -> Vec<u8> {
    frame_of(ID, kind, number, body)
}

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn floats(floats: &[f32]) -> Vec<u8> {
    floats.iter().flat_map(|x| x.to_be_bytes()).collect()
}

/// A station's part of a configuration, at 50 Hz. An integer counts 2 volts.
fn station(name: &str, format: u16, channels: &[&str], analogs: u16, digitals: u16) -> Vec<u8> {
    let mut part = format!("{name:16}").into_bytes();
    part.extend(words(&[
        1,
        format,
        channels.len() as u16,
        analogs,
        digitals,
    ]));
    for channel in channels {
        part.extend(format!("{channel:16}").bytes());
    }
    part.extend(vec![b'x'; 16 * usize::from(analogs + 16 * digitals)]);
    part.extend(200_000_u32.to_be_bytes().repeat(channels.len()));
    part.extend(vec![0; 4 * usize::from(analogs + digitals)]);
    part.extend(words(&[1, 0]));
    part
}

/// The body of a configuration, for 50 frames a second.
fn configuration_body(stations: &[Vec<u8>]) -> Vec<u8> {
    let start = words(&[0, 1000, stations.len() as u16]);
    [start, stations.concat(), words(&[50])].concat()
}

/// One station of polar floats.
fn configuration(channels: &[&str]) -> Vec<u8> {
    let body = configuration_body(&[station("NORTH", 0b1111, channels, 0, 0)]);
    frame(CONFIGURATION_2, 0, &body)
}

/// A data frame for that.
fn data(number: u32, status: u16, magnitudes: &[f32]) -> Vec<u8> {
    let phasors = magnitudes.iter().flat_map(|&size| floats(&[size, 0.5]));
    let body = [words(&[status]), phasors.collect(), floats(&[50.0, 0.0])];
    frame(DATA, number, &body.concat())
}

/// These frames of one channel.
fn run_of(numbers: std::ops::Range<u32>) -> Vec<u8> {
    numbers.flat_map(|number| data(number, 0, &[1.0])).collect()
}

fn decode_in_pieces(bytes: &[u8], piece: usize) -> Vec<Event> {
    let mut decoder = Decoder::new();
    let mut events = Vec::new();
    for piece in bytes.chunks(piece) {
        decoder.push(piece);
        events.extend(std::iter::from_fn(|| decoder.next_event()));
    }
    decoder.end();
    events.extend(std::iter::from_fn(|| decoder.next_event()));
    events
}

fn decode(bytes: &[u8]) -> Vec<Event> {
    decode_in_pieces(bytes, usize::MAX)
}

fn samples(events: &[Event]) -> Vec<&Sample> {
    let mut samples = Vec::new();
    for event in events {
        if let Event::Sample(sample) = event {
            samples.push(sample);
        }
    }
    samples
}

fn numbers(events: &[Event]) -> Vec<u32> {
    let number = |sample: &&Sample| (sample.micros / 1_000_000) as u32;
    samples(events).iter().map(number).collect()
}

fn flaws(events: &[Event]) -> Vec<FlawKind> {
    let kind = |event: &Event| match event {
        Event::Flaw(flaw) => Some(flaw.kind.clone()),
        _ => None,
    };
    events.iter().filter_map(kind).collect()
}

/// Each sample's magnitude on the channel with this name, by the configuration before it.
fn magnitudes_of(name: &str, events: &[Event]) -> Vec<f64> {
    let mut place = None;
    let mut magnitudes = Vec::new();
    for event in events {
        match event {
            Event::Configuration(new) => {
                let mut channels = new.stations[0].channels.iter();
                place = channels.position(|channel| channel.name == name);
            }
            Event::Sample(sample) => {
                magnitudes.push(sample.readings[0].phasors[place.unwrap()].magnitude);
            }
            _ => {}
        }
    }
    magnitudes
}
