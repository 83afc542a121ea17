//! Any bytes as a stream, a meter list and a matrix.
#![no_main]

use std::io::Cursor;

use meterwatch_io::{Batch, Clock, InputError, Role, Source, Stream, read_matrix, read_meter_list};

fn read_stream(source: Source) -> Result<(), InputError> {
    let mut stream = Stream::open(source, &|name| name.starts_with(['P', 'S']), &[])?;
    let width = stream.columns().len();
    let role = |(at, name): (usize, &String)| {
        if name.starts_with('S') {
            Role::Flag(0)
        } else {
            Role::Value(at)
        }
    };
    let roles: Vec<Role> = stream.columns().iter().enumerate().map(role).collect();
    let parser = stream.bind(&roles, width, 1);
    let (mut batch, mut values, mut clock) = (Batch::default(), Vec::new(), Clock::default());
    while stream.read(&mut batch, &mut values, 3)? {
        parser.parse(&mut batch, &mut values);
        assert_eq!(values.len(), batch.frames() * width);
        (0..batch.frames())
            .filter_map(|frame| batch.time(frame))
            .for_each(|time| _ = clock.observe(time));
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = || Source::from_reader("fuzz", Cursor::new(bytes.to_vec()));
    _ = source().and_then(read_stream);
    _ = source().and_then(read_matrix);
    _ = source().and_then(|source| read_meter_list(source, &mut |_| Ok(())));
});
