//! CGMES sets against PowSyBl's power flows, and against closed forms. `xtask/peers/coast.py` writes the set, and
//! `xtask/peers/cgmes.py` the readings.

mod archives;
mod faults;
mod flows;
mod names;

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use meterwatch_ac::AcEstimator;
use meterwatch_cgmes::Set;
use meterwatch_grid::{Case, Controls, Kind, Named, Power, Quantity, Switch};
use meterwatch_model::Estimator;

const COAST: &[u8] = include_bytes!("../../../../../docs/examples/coast.zip");
const EQ: &str = "CoastGrid_EQ.xml";
const SSH: &str = "CoastGrid_SSH.xml";

/// A set's files by their names.
#[derive(Clone)]
struct Files(BTreeMap<String, String>);

impl Files {
    fn coast() -> Self {
        let mut archive = zip::ZipArchive::new(Cursor::new(COAST)).unwrap();
        let file = |at| {
            let (mut member, mut text) = (archive.by_index(at).unwrap(), String::new());
            member.read_to_string(&mut text).unwrap();
            (member.name().unwrap().to_string(), text)
        };
        Self((0..7).map(file).collect())
    }

    /// Replaces the first `old` within what a file says of an object.
    #[track_caller]
    fn with(mut self, file: &str, mrid: &str, old: &str, new: &str) -> Self {
        let text = self.0.get_mut(file).unwrap();
        let marks = [format!("ID=\"_{mrid}\""), format!("about=\"#_{mrid}\"")];
        let start = marks.iter().find_map(|mark| text.find(mark)).unwrap();
        let at = start + text[start..].find(old).unwrap();
        assert!(!text[start..at].contains("\n  </"), "{mrid} has no {old}");
        text.replace_range(at..at + old.len(), new);
        self
    }

    fn with_objects(mut self, file: &str, objects: &str) -> Self {
        let blank = self.0[SSH].lines().take(2).collect::<String>() + "</rdf:RDF>";
        let text = self.0.entry(file.into()).or_insert(blank);
        *text = text.replace("</rdf:RDF>", &format!("{objects}</rdf:RDF>"));
        self
    }

    fn without(mut self, part: &str) -> Self {
        self.0.retain(|name, _| !name.contains(part));
        self
    }

    fn edited(self, edit: impl Fn(&str) -> String) -> Self {
        Self(
            self.0
                .into_iter()
                .map(|(name, text)| (name, edit(&text)))
                .collect(),
        )
    }

    fn zip(&self) -> Vec<u8> {
        zip_of(
            self.0
                .iter()
                .map(|(name, text)| (name.as_str(), text.as_bytes())),
        )
    }

    #[track_caller]
    fn case(&self) -> Case {
        case_of(&self.zip()).unwrap()
    }

    #[track_caller]
    fn refusal(&self) -> String {
        case_of(&self.zip()).unwrap_err()
    }
}

fn zip_of<'a>(members: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn case_of(bytes: &[u8]) -> Result<Case, String> {
    let case = Set::from_bytes("set.zip", bytes).and_then(|set| set.case());
    case.map_err(|error| error.to_string())
}

/// One of PowSyBl's flows: the statuses and positions that differ from the set's, and the readings.
struct Flow {
    changes: &'static str,
    readings: Vec<(&'static str, f64)>,
}

fn flows() -> impl Iterator<Item = Flow> {
    let mut rows = include_str!("coast.csv")
        .lines()
        .map(|line| line.split(','));
    let names = rows.next().unwrap();
    rows.map(move |mut cells| Flow {
        changes: cells.next().unwrap(),
        readings: (names.clone().skip(1).zip(cells))
            .filter_map(|(name, cell)| Some((name, cell.parse().ok()?)))
            .collect(),
    })
}

fn flow(changes: &str) -> Flow {
    flows().find(|flow| flow.changes == changes).unwrap()
}

impl Flow {
    /// The case with its changes.
    fn applied_to(&self, case: &Case) -> Case {
        let (mut controls, mut closed, mut values) = (Controls::default(), Vec::new(), Vec::new());
        for (name, value) in self
            .changes
            .split_whitespace()
            .filter_map(|it| it.split_once('='))
        {
            match case.resolve(name).unwrap().unwrap() {
                Named::Status(switch) => {
                    controls.switches.push(switch);
                    closed.push(value == "1");
                }
                Named::Setting(setting) => {
                    controls.settings.push(setting);
                    values.push(value.parse().unwrap());
                }
                Named::Meter(_) => panic!("{name}"),
            }
        }
        case.controlled(&controls, &closed, &values).unwrap()
    }

    /// The energy that its readings leave on a case, with sigmas of 0.02 MW. Below 3, it fits.
    fn misfit(&self, case: &Case) -> f64 {
        let mut meters: Vec<Quantity> = Vec::new();
        let mut readings = Vec::new();
        for &(name, value) in &self.readings {
            meters.push(case.quantity(name).unwrap());
            readings.push(value * case.scale_of_name(meters[meters.len() - 1]));
        }
        let sigma_of = |meter: &Quantity| match meter.kind() {
            Kind::Voltage => 2e-5,
            Kind::Current => 2e-3,
            _ => 0.02,
        };
        let mut sigma: Vec<f64> = meters.iter().map(sigma_of).collect();
        let zeros = |power| [case.centre_injections(power), case.balances(&meters, power)].concat();
        let zeros = [Power::Active, Power::Reactive].map(zeros).concat();
        meters.extend(zeros);
        sigma.resize(meters.len(), 0.0);
        readings.resize(meters.len(), 0.0);
        let mut estimator = AcEstimator::new(case, &meters, sigma).unwrap();
        let estimate = estimator.estimate(readings.as_slice().into(), &[]).unwrap();
        assert!(estimate.converged() && estimate.dof() > 40);
        estimate.energy()
    }
}

#[track_caller]
fn assert_fits(flow: &Flow, case: &Case) {
    let misfit = flow.misfit(case);
    assert!(misfit < 3.0, "'{}' leaves {misfit}", flow.changes);
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{text:?} lacks {part:?}");
    }
}
