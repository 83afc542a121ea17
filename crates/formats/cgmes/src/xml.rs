//! From one file of RDF/XML to what it says of objects. CIM's is flat: the root holds objects, and they hold attributes.

use std::fmt::Display;
use std::io::{self, BufReader, Read, Take};

use meterwatch_files::Text;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::attributes::{Attribute, Form};
use crate::objects::{Id, Objects, Value};

/// The most bytes in one tag or one text, which the library holds whole.
const LONGEST_PIECE: u64 = 16 << 20;
const BUFFER_BYTES: usize = 64 << 10;
/// CIM needs three levels, or five for an address.
const DEEPEST: usize = 16;
/// The namespaces of CIM and CGMES have one of these. A vendor's own attributes may have the same names as theirs.
const STANDARD_BODIES: [&str; 3] = ["iec.ch/", "entsoe.eu/", "ucaiug.io/"];
/// These make up much of a set, and none of the grid.
const PASSED_OVER: [&str; 9] = [
    "ActivePowerLimit",
    "ApparentPowerLimit",
    "CurrentLimit",
    "DiagramObject",
    "DiagramObjectPoint",
    "FullModel",
    "OperationalLimitSet",
    "SvStatus",
    "VoltageLimit",
];

/// A file whose root is not RDF's, such as a manifest, is passed over.
pub(crate) fn read(name: &str, bytes: impl Read, objects: &mut Objects) -> io::Result<()> {
    let text = BufReader::with_capacity(BUFFER_BYTES, Text::new(bytes));
    let mut reader = Reader::from_reader(text.take(LONGEST_PIECE));
    reader.config_mut().expand_empty_elements = true;
    let mut file = File {
        name,
        objects,
        vendors: Vec::new(),
        depth: 0,
        object: None,
        attribute: None,
        text: String::new(),
    };
    let read = file.read(&mut reader);
    read.map_err(|cause| {
        io::Error::other(format!("near byte {}: {cause}", reader.buffer_position()))
    })
}

struct File<'a> {
    name: &'a str,
    objects: &'a mut Objects,
    /// The prefixes of the namespaces that are no standard's.
    vendors: Vec<String>,
    depth: usize,
    /// What is being read, unless it is passed over.
    object: Option<Id>,
    attribute: Option<(Attribute, Form)>,
    text: String,
}

fn words(cause: impl Display) -> String {
    cause.to_string()
}

fn too_long() -> String {
    format!(
        "it has a tag or a text past the limit of {} MB",
        LONGEST_PIECE >> 20
    )
}

impl File<'_> {
    fn read(&mut self, reader: &mut Reader<Take<impl io::BufRead>>) -> Result<(), String> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            reader.get_mut().set_limit(LONGEST_PIECE);
            let event = reader.read_event_into(&mut buffer);
            if reader.get_ref().limit() == 0 {
                return Err(too_long());
            }
            match event.map_err(words)? {
                Event::Start(tag) if self.depth == 0 && tag.local_name().as_ref() != "RDF" => {
                    return Ok(());
                }
                Event::Start(tag) => self.begin(&tag)?,
                Event::End(_) => self.end(),
                Event::Text(text) if self.attribute.is_some() => self.add_text(&text)?,
                Event::CData(text) if self.attribute.is_some() => self.add_text(&text)?,
                Event::GeneralRef(reference) => self.add_text(&character(&reference)?)?,
                Event::DocType(_) => {
                    return Err("it has a DOCTYPE, whose entities are never expanded; export it without one".into());
                }
                Event::Eof if self.depth > 0 => return Err("the file ends early".into()),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }

    fn begin(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        self.depth += 1;
        match self.depth {
            1 => self.begin_root(tag),
            2 => self.begin_object(tag),
            3 => self.begin_attribute(tag),
            ..=DEEPEST => Ok(()),
            _ => Err(format!(
                "its elements are nested past the limit of {DEEPEST}"
            )),
        }
    }

    fn begin_root(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        self.objects.begin_file(self.name);
        for declaration in tag.attributes() {
            let declaration = declaration.map_err(words)?;
            let address = &declaration.value;
            if address.contains("CIM-schema-cim14") {
                return Err("it is of CIM 14; export it as CGMES 2.4.15 or 3.0".into());
            }
            if !STANDARD_BODIES.iter().any(|body| address.contains(body)) {
                self.vendors
                    .push(declaration.key.local_name().as_ref().into());
            }
        }
        Ok(())
    }

    fn begin_object(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        let class = tag.local_name();
        if class.as_ref() == "DifferenceModel" {
            return Err("it is a difference model; export the whole model".into());
        }
        self.object = None;
        if !PASSED_OVER.contains(&class.as_ref()) {
            let (about, own) = (value_of(tag, "about")?, value_of(tag, "ID")?);
            let is_definition = own.is_some();
            let id = about.or(own);
            self.object = id.map(|id| self.objects.describe(&id, class.as_ref(), is_definition));
        }
        Ok(())
    }

    fn begin_attribute(&mut self, tag: &BytesStart<'_>) -> Result<(), String> {
        let (name, prefix) = tag.name().decompose();
        let is_vendors =
            prefix.is_some_and(|prefix| self.vendors.iter().any(|it| it == prefix.as_ref()));
        let (Some(object), false) = (self.object, is_vendors) else {
            return Ok(());
        };
        self.text.clear();
        self.attribute = name
            .as_ref()
            .split_once('.')
            .and_then(|it| Attribute::named(it.1));
        let Some((attribute, form)) = self.attribute else {
            return Ok(());
        };
        if let Some(resource) = value_of(tag, "resource")? {
            let value = match form {
                Form::Link => Value::Link(self.objects.id_of(&resource)),
                // A member of an enumeration is an address that ends as `#UnitSymbol.W` does.
                _ => Value::Text(resource.rsplit('.').next().unwrap_or_default().into()),
            };
            self.objects.set(object, attribute, value);
            self.attribute = None;
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str) -> Result<(), String> {
        if self.attribute.is_some() {
            self.text.push_str(text);
        }
        match self.text.len() as u64 {
            ..LONGEST_PIECE => Ok(()),
            _ => Err(too_long()),
        }
    }

    fn end(&mut self) {
        self.depth -= 1;
        let text = self.text.trim();
        if let Some((object, (attribute, form))) = self.object.zip(self.attribute.take())
            && !text.is_empty()
        {
            let number = (form == Form::Number).then(|| number(text)).flatten();
            let value = number.map_or_else(|| Value::Text(text.into()), Value::Number);
            self.objects.set(object, attribute, value);
        }
    }
}

fn number(text: &str) -> Option<f64> {
    match text {
        _ if text.eq_ignore_ascii_case("true") => Some(1.0),
        _ if text.eq_ignore_ascii_case("false") => Some(0.0),
        _ => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

/// That of one of RDF's attributes.
fn value_of<'a>(
    tag: &'a BytesStart<'_>,
    name: &str,
) -> Result<Option<std::borrow::Cow<'a, str>>, String> {
    for attribute in tag.attributes().with_checks(false) {
        let attribute = attribute.map_err(words)?;
        if attribute.key.local_name().as_ref() == name {
            return attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .map(Some)
                .map_err(words);
        }
    }
    Ok(None)
}

/// What `&amp;` or `&#228;` stands for. No other entity is known.
fn character(reference: &BytesRef<'_>) -> Result<String, String> {
    let by_number = reference
        .resolve_char_ref()
        .map_err(words)?
        .map(String::from);
    let known = by_number.or_else(|| resolve_xml_entity(reference).map(String::from));
    known.ok_or_else(|| format!("the entity &{}; is never expanded", &**reference))
}
