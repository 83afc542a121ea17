//! The objects of all the files, merged by their mRIDs, and the faults that are found in them.

use std::collections::{HashMap, HashSet};
use std::fmt::{self, Display};
use std::sync::{Arc, OnceLock};

use meterwatch_grid::{GridError, Label};
use meterwatch_words::printable;

use crate::attributes::Attribute;

/// After this many, the set is not what we take it for, and more faults would only fill memory.
const MOST_FAULTS: usize = 1000;
/// A message shows no more of an id, a name or a value than this many characters.
const MOST_SHOWN: usize = 80;

/// An object's place among all that have been mentioned.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(u32);

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Value {
    Number(f64),
    Link(Id),
    Text(Arc<str>),
}

#[derive(Debug)]
struct Record {
    mrid: Arc<str>,
    /// There is none until a file describes it.
    class: Option<Arc<str>>,
    /// The file that defines it, or else the first that describes it.
    file: usize,
    /// Other files only add to it, and may give it a vaguer class.
    is_defined: bool,
    values: Vec<(Attribute, Value)>,
}

#[derive(Debug, Default)]
pub(crate) struct Objects {
    records: Vec<Record>,
    by_mrid: HashMap<Arc<str>, Id>,
    /// Those that are defined, in the files' order.
    defined: Vec<Id>,
    classes: HashSet<Arc<str>>,
    files: Vec<String>,
    /// The class that the present element gives its object.
    class: Option<Arc<str>>,
    /// Each object to which a file gives another value than an earlier one did, with that file.
    pub(crate) conflicts: Vec<(Id, Attribute, usize)>,
    /// Each link turned round, sorted: what it points at, the attribute, and whose that is.
    referrers: OnceLock<Vec<(Id, u8, Id)>>,
}

/// An mRID may come after an address, a `#`, a `urn:uuid:` or two, and an underscore.
fn bare(reference: &str) -> &str {
    let own = reference.rsplit('#').next().unwrap_or(reference).trim();
    own.trim_start_matches("urn:uuid:").trim_start_matches('_')
}

impl Objects {
    pub(crate) fn begin_file(&mut self, name: &str) {
        self.files.push(printable(name).into());
    }

    pub(crate) fn id_of(&mut self, reference: &str) -> Id {
        let mrid = bare(reference);
        if let Some(&id) = self.by_mrid.get(mrid) {
            return id;
        }
        let (id, mrid) = (Id(self.records.len() as u32), Arc::<str>::from(mrid));
        self.by_mrid.insert(mrid.clone(), id);
        self.records.push(Record {
            mrid,
            class: None,
            file: 0,
            is_defined: false,
            values: Vec::new(),
        });
        id
    }

    /// Begins what the present file says of an object.
    pub(crate) fn describe(&mut self, reference: &str, class: &str, is_definition: bool) -> Id {
        let id = self.id_of(reference);
        if self.class.as_deref() != Some(class) {
            let known = self.classes.get(class).cloned();
            let class = known.unwrap_or_else(|| class.into());
            self.classes.insert(class.clone());
            self.class = Some(class);
        }
        let record = &mut self.records[id.0 as usize];
        if record.class.is_none() {
            (record.class, record.file) = (self.class.clone(), self.files.len() - 1);
        }
        if is_definition {
            self.define(id);
        }
        id
    }

    fn define(&mut self, id: Id) {
        let record = &mut self.records[id.0 as usize];
        if !std::mem::replace(&mut record.is_defined, true) {
            (record.class, record.file) = (self.class.clone(), self.files.len() - 1);
            self.defined.push(id);
        }
    }

    pub(crate) fn set(&mut self, id: Id, attribute: Attribute, value: Value) {
        use Attribute::{Container, Name, Position, SectionNumber, Table, Terminal, V, XPosition};
        // Some programs write `rdf:about` throughout. Only the profile that defines an object gives it one of these.
        let is_defining = matches!(
            attribute,
            Name | Container
                | Attribute::ConductingEquipment
                | Attribute::Resource
                | Table
                | Terminal
                | SectionNumber
                | V
                | Position
                | XPosition
        );
        if is_defining {
            self.define(id);
        }
        let values = &mut self.records[id.0 as usize].values;
        match values.iter().find(|entry| entry.0 == attribute) {
            None => values.push((attribute, value)),
            Some(earlier) if earlier.1 != value && attribute.must_agree() => {
                self.conflicts.push((id, attribute, self.files.len() - 1));
            }
            Some(_) => {}
        }
    }

    pub(crate) fn get(&self, id: Id) -> Object<'_> {
        Object { objects: self, id }
    }

    /// Those that are defined.
    pub(crate) fn all(&self) -> impl Iterator<Item = Object<'_>> {
        self.defined.iter().map(|&id| self.get(id))
    }

    pub(crate) fn of_class<'a>(&'a self, class: &'a str) -> impl Iterator<Item = Object<'a>> {
        self.all().filter(move |object| object.class() == class)
    }

    /// Those that some file adds to, and none defines.
    pub(crate) fn strays(&self) -> impl Iterator<Item = Object<'_>> {
        let all = (0..self.records.len()).map(|at| self.get(Id(at as u32)));
        all.filter(|object| object.record().class.is_some() && !object.is_defined())
    }

    pub(crate) fn files(&self) -> &[String] {
        &self.files
    }
}

/// One of them. It is shown as its class, its mRID and its name.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    objects: &'a Objects,
    pub(crate) id: Id,
}

impl<'a> Object<'a> {
    fn record(self) -> &'a Record {
        &self.objects.records[self.id.0 as usize]
    }

    fn value(self, attribute: Attribute) -> Option<&'a Value> {
        let own = self
            .record()
            .values
            .iter()
            .find(|entry| entry.0 == attribute);
        own.map(|entry| &entry.1)
    }

    pub(crate) fn is_defined(self) -> bool {
        self.record().is_defined
    }

    pub(crate) fn mrid(self) -> &'a Arc<str> {
        &self.record().mrid
    }

    pub(crate) fn class(self) -> &'a str {
        self.record().class.as_deref().unwrap_or_default()
    }

    /// Its place among [`Objects::files`].
    pub(crate) fn file(self) -> usize {
        self.record().file
    }

    pub(crate) fn label(self) -> Label {
        let name = match self.value(Attribute::Name) {
            Some(Value::Text(name)) => name,
            _ => self.mrid(),
        };
        Label {
            id: self.mrid().clone(),
            name: name.clone(),
        }
    }

    pub(crate) fn has(self, attribute: Attribute) -> bool {
        self.value(attribute).is_some()
    }

    /// There is none if it is absent, or is no number.
    pub(crate) fn number(self, attribute: Attribute) -> Option<f64> {
        match self.value(attribute)? {
            Value::Number(number) => Some(*number),
            Value::Link(_) | Value::Text(_) => None,
        }
    }

    pub(crate) fn flag(self, attribute: Attribute) -> Option<bool> {
        self.number(attribute).map(|number| number != 0.0)
    }

    pub(crate) fn text(self, attribute: Attribute) -> Option<&'a str> {
        match self.value(attribute)? {
            Value::Text(text) => Some(text),
            Value::Link(_) | Value::Number(_) => None,
        }
    }

    /// What it points at, whether or not any file defines that.
    pub(crate) fn reference(self, attribute: Attribute) -> Option<Self> {
        match self.value(attribute)? {
            Value::Link(id) => Some(self.objects.get(*id)),
            Value::Number(_) | Value::Text(_) => None,
        }
    }

    /// The same if one does.
    pub(crate) fn link(self, attribute: Attribute) -> Option<Self> {
        self.reference(attribute).filter(|it| it.is_defined())
    }

    /// The objects that point at it with an attribute.
    pub(crate) fn referrers(self, attribute: Attribute) -> impl Iterator<Item = Self> {
        let objects = self.objects;
        let all = objects.referrers.get_or_init(|| {
            let mut all = Vec::new();
            for object in objects.all() {
                for (attribute, value) in &object.record().values {
                    if let Value::Link(target) = *value {
                        all.push((target, *attribute as u8, object.id));
                    }
                }
            }
            all.sort_by_key(|entry| (entry.0, entry.1));
            all
        });
        let key = (self.id, attribute as u8);
        let later = &all[all.partition_point(|entry| (entry.0, entry.1) < key)..];
        let own = later
            .iter()
            .take_while(move |entry| (entry.0, entry.1) == key);
        own.map(|entry| objects.get(entry.2))
    }

    /// The same, in the order of a number that they have.
    pub(crate) fn referrers_by(self, attribute: Attribute, number: Attribute) -> Vec<Self> {
        let mut all: Vec<Self> = self.referrers(attribute).collect();
        let key = |it: &Self| it.number(number).unwrap_or(f64::INFINITY);
        all.sort_by(|a, b| key(a).total_cmp(&key(b)));
        all
    }

    /// SSH has the first of these in 3.0, and EQ may have the second.
    pub(crate) fn is_in_service(self) -> bool {
        let stated = self.flag(Attribute::InService);
        stated.or(self.flag(Attribute::NormallyInService)) != Some(false)
    }
}

fn shown(text: &str) -> String {
    printable(&text.chars().take(MOST_SHOWN).collect::<String>()).into()
}

impl Display for Object<'_> {
    fn fmt(&self, words: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(words, "{} {}", shown(self.class()), shown(self.mrid()))?;
        let name = self.text(Attribute::Name);
        name.map_or(Ok(()), |name| write!(words, " ({})", shown(name)))
    }
}

/// All that is wrong with a set. A faulty figure is noted and given a harmless value, so that one pass finds them all.
#[derive(Debug, Default)]
pub(crate) struct Faults(Vec<String>);

impl Faults {
    pub(crate) fn add(&mut self, fault: impl Display) {
        if self.0.len() < MOST_FAULTS {
            self.0.push(fault.to_string());
        }
    }

    pub(crate) fn of(&mut self, object: Object<'_>, cause: impl Display) {
        let file = &object.objects.files[object.file()];
        self.add(format_args!("{file}: {object} {cause}"));
    }

    /// It is a fault if it is there and is no number.
    pub(crate) fn optional(&mut self, object: Object<'_>, attribute: Attribute) -> Option<f64> {
        if let Some(text) = object.text(attribute) {
            let (name, text) = (attribute.name(), shown(text));
            self.of(
                object,
                format_args!("has '{text}' for its {name}, which cannot be read"),
            );
        }
        object.number(attribute)
    }

    pub(crate) fn flag(&mut self, object: Object<'_>, attribute: Attribute) -> Option<bool> {
        self.optional(object, attribute).map(|number| number != 0.0)
    }

    /// One that is 0 by default.
    pub(crate) fn number(&mut self, object: Object<'_>, attribute: Attribute) -> f64 {
        self.optional(object, attribute).unwrap_or(0.0)
    }

    /// One that has no default.
    pub(crate) fn needed(&mut self, object: Object<'_>, attribute: Attribute) -> Option<f64> {
        if !object.has(attribute) {
            self.of(object, format_args!("has no {}", attribute.name()));
        }
        self.optional(object, attribute)
    }

    /// It is a fault if it points at nothing.
    pub(crate) fn link<'a>(
        &mut self,
        object: Object<'a>,
        attribute: Attribute,
    ) -> Option<Object<'a>> {
        let target = object.reference(attribute)?;
        if !target.is_defined() {
            let (name, mrid) = (attribute.name(), shown(target.mrid()));
            let is_shared = matches!(
                attribute,
                Attribute::ConnectivityNode | Attribute::TopologicalNode | Attribute::BaseVoltage
            );
            let hint = if is_shared {
                "; is a boundary file missing?"
            } else {
                ""
            };
            self.of(
                object,
                format_args!("has the {name} {mrid}, which no file defines{hint}"),
            );
        }
        object.link(attribute)
    }

    pub(crate) fn check(&mut self) -> Result<(), GridError> {
        self.0.dedup();
        GridError::check(std::mem::take(&mut self.0))
    }
}
