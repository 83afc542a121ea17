//! The ways in which a set is packed and spelt, and the limits.

use super::*;

#[track_caller]
fn assert_is_coast(case: Result<Case, String>) {
    let (case, coast) = (case.unwrap(), Files::coast().case());
    assert_eq!(
        (case.buses(), case.branches()),
        (coast.buses(), coast.branches())
    );
}

#[test]
fn zips_within_a_zip_and_a_folder_give_the_same_case() {
    let files = Files::coast();
    let one_each = files.0.iter().map(|(name, text)| {
        (
            format!("day/{}", name.replace(".xml", ".ZIP")),
            zip_of([(name.as_str(), text.as_bytes())]),
        )
    });
    let mut members: Vec<(String, Vec<u8>)> = one_each.collect();
    members.push(("__MACOSX/._CoastGrid_EQ.xml".into(), vec![0, 5, 22, 7]));
    members.push(("manifest.xml".into(), b"<manifest/>".into()));
    members.push(("notes.txt".into(), b"Exported at noon".into()));
    assert_is_coast(case_of(&zip_of(
        members.iter().map(|it| (it.0.as_str(), it.1.as_slice())),
    )));

    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in &members {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    assert_is_coast(Ok(Set::open(folder.path()).unwrap().case().unwrap()));
}

#[test]
fn it_is_the_same_however_its_xml_is_spelt() {
    let edits: [fn(&str) -> String; 9] = [
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{text}"),
        |text| text.replace("rdf:ID=\"_", "rdf:about=\"urn:uuid:urn:uuid:"),
        |text| text.replace("rdf:ID=\"_", "rdf:ID=\"x\" rdf:about=\"#"),
        |text| text.replace("resource=\"#_", "resource=\"http://example.org/grid#"),
        |text| text.replace("cim:", "c:").replace("xmlns:cim", "xmlns:c"),
        |text| {
            text.replace("CIM100#", "2013/CIM-schema-cim16#")
                .replace(">true<", ">\n true <")
        },
        |text| text.replace(">Harbour<", "><![CDATA[Har]]>&#98;<!-- or not -->our<"),
        |text| {
            let vendors = "<v:Line.x>99</v:Line.x><cim:ACLineSegment.x>";
            text.replace("xmlns:md", "xmlns:v=\"http://example.org#\" xmlns:md")
                .replace("<cim:ACLineSegment.x>", vendors)
        },
    ];
    for edit in edits {
        assert_is_coast(case_of(&Files::coast().edited(edit).zip()));
    }
    // SSH may know only that a thing is equipment, and may come first.
    let mut files = Files::coast();
    let vague = files
        .0
        .remove(SSH)
        .unwrap()
        .replace("cim:Breaker", "cim:Equipment");
    files.0.insert("A.xml".into(), vague);
    assert_is_coast(case_of(&files.zip()));
}

#[test]
fn a_name_is_the_same_in_any_encoding() {
    let text = include_str!("two-buses.xml").replace("North", "Kärnan &amp; Söder");
    let wide = "\u{feff}"
        .encode_utf16()
        .chain(text.encode_utf16())
        .flat_map(u16::to_le_bytes);
    let latin = text
        .replace("UTF-8", "ISO-8859-1")
        .chars()
        .map(|letter| letter as u8)
        .collect();
    for bytes in [text.clone().into_bytes(), wide.collect(), latin] {
        assert!(meterwatch_cgmes::is_set(&bytes[..4]));
        assert_eq!(
            case_of(&bytes).unwrap().bus_label(0),
            "Kärnan & Söder 110 kV"
        );
    }
}

#[test]
fn no_entity_is_expanded() {
    let text = include_str!("two-buses.xml").replace("North", "&secret;");
    assert_has(
        &case_of(text.as_bytes()).unwrap_err(),
        &["&secret; is never expanded"],
    );
    let declared = text.replace(
        "<rdf:RDF",
        "<!DOCTYPE r [<!ENTITY secret SYSTEM \"secret.txt\">]><rdf:RDF",
    );
    let refusal = case_of(&zip_of([("EQ.xml", declared.as_bytes())])).unwrap_err();
    assert_has(&refusal, &["EQ.xml: near byte", "DOCTYPE"]);
}

#[test]
fn a_zip_that_swells_is_refused_even_if_it_lies_about_its_size_or_hides_in_another() {
    let blanks = vec![b' '; 40 << 20];
    let bomb = zip_of([("EQ.xml", blanks.as_slice())]);
    assert_has(
        &case_of(&bomb).unwrap_err(),
        &["unpacks to over 500 times its size"],
    );
    let hidden = zip_of([("inner.zip", bomb.as_slice())]);
    assert_has(
        &case_of(&hidden).unwrap_err(),
        &["inner.zip: it unpacks to over 500 times"],
    );

    let mut liar = bomb.clone();
    for at in (0..bomb.len() - 4).filter(|&at| bomb[at..at + 4] == (40_u32 << 20).to_le_bytes()) {
        liar[at..at + 4].copy_from_slice(&1000_u32.to_le_bytes());
    }
    assert_has(&case_of(&liar).unwrap_err(), &["EQ.xml: "]);

    let nested = (0..5).fold(COAST.to_vec(), |inner, _| {
        zip_of([("a.zip", inner.as_slice())])
    });
    assert_has(
        &case_of(&nested).unwrap_err(),
        &["limit of 4 folders and zips"],
    );
    assert_has(
        &case_of(&[b"<rdf:RDF>", &blanks[..17 << 20]].concat()).unwrap_err(),
        &["limit of 16 MB"],
    );
}

#[test]
fn each_damaged_file_is_named() {
    let mut files = Files::coast().with(
        SSH,
        "works",
        "</cim:EnergyConsumer.p>",
        "</cim:EnergyConsumer.q>",
    );
    files.0.get_mut(EQ).unwrap().truncate(50_000);
    assert_has(
        &files.refusal(),
        &[
            "2 faults",
            "CoastGrid_EQ.xml: near byte",
            "CoastGrid_SSH.xml: near byte",
        ],
    );
    assert_has(
        &case_of(&COAST[..COAST.len() / 2]).unwrap_err(),
        &["the zip cannot be read"],
    );
    assert_has(
        &case_of(&zip_of([("book.xml", b"<workbook/>".as_slice())])).unwrap_err(),
        &["no CGMES set"],
    );
}
