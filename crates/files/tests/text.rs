//! Text in the encodings that people save.

use std::io::Cursor;

use meterwatch_files::Input;

fn text(bytes: impl Into<Vec<u8>>) -> Result<String, String> {
    let input = Input::from_reader("list", Cursor::new(bytes.into())).unwrap();
    input.text().map_err(|error| error.to_string())
}

/// Windows-1252 has these letters where Unicode does.
fn western(text: &str) -> Vec<u8> {
    text.chars()
        .map(|letter| u8::try_from(letter).unwrap())
        .collect()
}

#[test]
fn a_few_western_letters_among_numbers_are_read_as_they_were_typed() {
    let names = [
        "Süd",
        "Zählerwerte März",
        "T (°C)",
        "°C",
        "m³/h",
        "µS",
        "Élan",
        "débit",
        "São João",
        "Año",
        "Ølstykke",
        "Åre",
        "Straße",
        "±1",
        "½",
        "Größe_1",
        "ÜB1",
        "N°4",
        "a\u{a0}b",
        "Città",
        "ÄÖÜ",
        "Þórshöfn",
    ];
    for name in names {
        for list in [
            format!("meter,sigma\n{name},1\nP4,2\n"),
            format!("{name};P4\n1,5;2\n"),
        ] {
            assert_eq!(text(western(&list)).unwrap(), list);
            assert_eq!(text(list.clone()).unwrap(), list);
        }
    }
}

#[test]
fn the_first_such_letter_may_come_late() {
    let list = "P4,1\n".repeat(200_000) + "Süd,1\n";
    assert!(text(western(&list)).unwrap() == list);
}

#[test]
fn a_byte_order_mark_is_believed_and_dropped() {
    let marked = "\u{feff}Süd,1\n";
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let bytes: Vec<u8> = marked.encode_utf16().flat_map(order).collect();
        assert_eq!(text(&bytes[..]).unwrap(), "Süd,1\n");
        let error = text(&bytes[2..]).unwrap_err();
        assert!(
            error.contains("UTF-16 text with no byte-order mark"),
            "{error}"
        );
    }
    assert_eq!(text(marked).unwrap(), "Süd,1\n");
}
