//! Any bytes as a stream of IEEE C37.118. The last byte chooses the size of its pieces, and whether
//! its checksums are put right, without which hardly any input would get past them.
#![no_main]

use meterwatch_c37::{Decoder, Event};

const CHECKSUM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);
const SHORTEST_FRAME: usize = 16;

/// Makes each stretch that its size field marks out a sound frame of one stream.
fn mend(mut rest: &mut [u8]) {
    while rest.len() >= SHORTEST_FRAME {
        let claimed = usize::from(u16::from_be_bytes([rest[2], rest[3]]));
        let size = claimed.clamp(SHORTEST_FRAME, rest.len());
        let (frame, after) = rest.split_at_mut(size);
        frame[0] = 0xaa;
        frame[2..4].copy_from_slice(&(size as u16).to_be_bytes());
        let (start, sum) = frame.split_at_mut(size - 2);
        sum.copy_from_slice(&CHECKSUM.checksum(start).to_be_bytes());
        rest = after;
    }
}

fn decode(bytes: &[u8], piece: usize) {
    let mut decoder = Decoder::new();
    let mut configuration = None;
    let mut drain = |decoder: &mut Decoder| {
        while let Some(event) = decoder.next_event() {
            match event {
                Event::Configuration(new) => configuration = Some(new),
                Event::Sample(sample) => {
                    let known = configuration.as_ref().expect("a configuration comes first");
                    let channels = known.stations.iter().map(|one| one.channels.len());
                    assert!(channels.eq(sample.readings.iter().map(|one| one.phasors.len())));
                    let mut phasors = sample.readings.iter().flat_map(|one| &one.phasors);
                    assert!(!phasors.any(|phasor| phasor.magnitude.is_infinite()));
                }
                Event::Flaw(flaw) => assert!(flaw.offset < bytes.len() as u64),
                other => panic!("bytes have no link: {other:?}"),
            }
        }
    };
    for piece in bytes.chunks(piece) {
        decoder.push(piece);
        drain(&mut decoder);
    }
    decoder.end();
    drain(&mut decoder);
    assert!(!decoder.wants_configuration());
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some((&choices, bytes)) = input.split_last() {
        let mut bytes = bytes.to_vec();
        if choices % 4 != 0 {
            mend(&mut bytes);
        }
        decode(&bytes, 1 + usize::from(choices / 4).pow(2));
    }
});
