//! How names are spelt, whatever case they are for.

use crate::Power;

/// A hyphen, and what typesetting makes of it.
const DASHES: [char; 3] = ['-', '\u{2212}', '\u{2013}'];
/// The longest id that PSS/E allows. It may hold any signs, as `@1` and `*2` do.
const LONGEST_ID_WITH_SIGNS: usize = 2;

/// What the letters of a name stand for, if one bus follows them.
#[derive(Clone, Copy)]
pub(crate) enum AtBus {
    Injection(Power),
    Voltage,
    Angle,
    Shunt,
}

/// The same, if two buses follow them.
#[derive(Clone, Copy)]
pub(crate) enum OnBranch {
    Flow(Power),
    Current,
    CurrentAngle,
    Status,
    Tap,
    Step,
}

const AT_BUS: [(&str, AtBus); 5] = [
    ("P", AtBus::Injection(Power::Active)),
    ("Q", AtBus::Injection(Power::Reactive)),
    ("V", AtBus::Voltage),
    ("A", AtBus::Angle),
    ("SHUNT", AtBus::Shunt),
];
const ON_BRANCH: [(&str, OnBranch); 7] = [
    ("P", OnBranch::Flow(Power::Active)),
    ("Q", OnBranch::Flow(Power::Reactive)),
    ("I", OnBranch::Current),
    ("IA", OnBranch::CurrentAngle),
    ("S", OnBranch::Status),
    ("TAP", OnBranch::Tap),
    ("STEP", OnBranch::Step),
];

/// A name taken apart, with its buses by number.
#[derive(Clone, Copy)]
pub(crate) enum Spelling<'a> {
    Bus(AtBus, u64),
    Branch(OnBranch, Route<'a>),
}

/// Which branch a name is for, and at which end.
#[derive(Clone, Copy)]
pub(crate) struct Route<'a> {
    pub(crate) near: u64,
    pub(crate) far: u64,
    /// The last bus of a three-winding transformer.
    pub(crate) third: Option<u64>,
    /// What follows the `#`.
    pub(crate) circuit: Option<&'a str>,
}

impl<'a> Spelling<'a> {
    pub(crate) fn of(name: &'a str) -> Option<Self> {
        let name = name.trim();
        let (letters, place) = name.split_at(name.find(|c: char| !c.is_ascii_alphabetic())?);
        if !place.contains(DASHES) {
            return Some(Self::Bus(meaning(&AT_BUS, letters)?, number(place)?));
        }
        let what = meaning(&ON_BRANCH, letters)?;
        Some(Self::Branch(what, Route::of(place)?))
    }

    /// Whether it has a third bus, or a circuit that is no number.
    pub(crate) fn needs_ids(self) -> bool {
        let Self::Branch(_, route) = self else {
            return false;
        };
        route.third.is_some() || route.circuit.is_some_and(|id| number(id).is_none())
    }
}

impl<'a> Route<'a> {
    fn of(place: &'a str) -> Option<Self> {
        let (buses, circuit) = match place.split_once('#') {
            Some((buses, id)) if is_circuit_id(id.trim()) => (buses, Some(id.trim())),
            Some(_) => return None,
            None => (place, None),
        };
        let (near, others) = buses.split_once(DASHES)?;
        let (far, third) = match others.split_once(DASHES) {
            Some((far, third)) => (far, Some(number(third)?)),
            None => (others, None),
        };
        Some(Self {
            near: number(near)?,
            far: number(far)?,
            third,
            circuit,
        })
    }
}

/// Whether this can follow the `#` of a name. A heading such as `P4-5#2.quality` must not pass.
pub(crate) fn is_circuit_id(text: &str) -> bool {
    let is_word = text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let is_visible = text.bytes().all(|byte| byte.is_ascii_graphic());
    !text.is_empty() && (is_word || (is_visible && text.len() <= LONGEST_ID_WITH_SIGNS))
}

pub(crate) fn meaning<T: Copy>(table: &[(&str, T)], letters: &str) -> Option<T> {
    let mut entries = table.iter();
    Some(
        entries
            .find(|entry| entry.0.eq_ignore_ascii_case(letters))?
            .1,
    )
}

pub(crate) fn number(text: &str) -> Option<u64> {
    let text = text.trim();
    // `parse` would take a plus sign too.
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    text.parse().ok()
}
