//! Warnings about a stream's header.

use std::collections::HashSet;

use meterwatch_grid::{Case, Named, Setting};
use meterwatch_io::Role;
use meterwatch_system::Physics;
use meterwatch_words::{counted, listed};

use super::controls::Followed;
use super::headings::{Found, Header, name_and_unit};
use super::optional::OPTIONAL;
use super::{Base, Blueprint};
use crate::source::{FREQUENCY, Layout, Source};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// Units that a grid's meters often come in, and that the model does not use.
const FOREIGN_UNITS: [&str; 9] = ["kw", "kvar", "w", "var", "gw", "kv", "v", "a", "rad"];
/// A warning gives no more reasons than this for the columns that are ignored.
const MOST_REASONS: usize = 3;

impl Blueprint {
    pub(super) fn warn_of_header(
        &self,
        source: &dyn Source,
        header: &Header,
        layout: &Layout,
        followed: &Followed,
        warn: Warn<'_>,
    ) {
        if !header.dotted.is_empty() {
            let message = format!(
                "{}: taking the dots for signs that R has replaced, in {}",
                source.name(),
                listed(&header.dotted, 3)
            );
            warn(Warning::new(WarningKind::Layout, message));
        }
        self.warn_of_ignored(source, header, &layout.roles, followed, warn);
        self.warn_of_absent_controls(source, header, warn);
        self.warn_of_units(source, &layout.roles, warn);
    }

    /// A long table has a control only once it reports.
    fn warn_of_absent_controls(&self, source: &dyn Source, header: &Header, warn: Warn<'_>) {
        if self.extras.controls.is_empty() || source.is_long() {
            return;
        }
        let found: HashSet<&Found> = header.found.iter().flatten().collect();
        let mut absent = Vec::new();
        for control in &self.extras.controls {
            if !found.contains(&Found::Named(control.named)) {
                absent.push(&control.column);
            }
        }
        if !absent.is_empty() {
            let message = format!(
                "{}: no column is followed for {}, so the case's value holds",
                source.name(),
                listed(absent, MOST_NAMES)
            );
            warn(Warning::new(WarningKind::AbsentMeters, message));
        }
    }

    fn warn_of_units(&self, source: &dyn Source, roles: &[Role], warn: Warn<'_>) {
        if source.is_array() || !matches!(self.base, Base::Grid(_)) {
            return;
        }
        let units = source.units();
        let mut misread = Vec::new();
        for (column, (heading, role)) in source.columns().iter().zip(roles).enumerate() {
            let Role::Value(slot) = *role else { continue };
            let Some(meter) = self.meters.get(slot) else {
                continue;
            };
            let (_, in_heading) = name_and_unit(heading);
            let unit = units.get(column).copied().unwrap_or(in_heading);
            let unit = unit.trim_matches(['(', ')', '[', ']']);
            if meter.scale.abs() == 1.0 && FOREIGN_UNITS.contains(&unit.to_lowercase().as_str()) {
                misread.push(format!("{} in {unit}", meter.name));
            }
        }
        if !misread.is_empty() {
            let message = format!(
                "{} gives {}, but a grid's meters are read as MW, MVAr, per unit, kA and degrees; \
                 give each a scale in --meters",
                source.name(),
                listed(misread, 3)
            );
            warn(Warning::new(WarningKind::ForeignUnit, message));
        }
    }

    fn warn_of_ignored(
        &self,
        source: &dyn Source,
        header: &Header,
        roles: &[Role],
        followed: &Followed,
        warn: Warn<'_>,
    ) {
        let mut ignored = Vec::new();
        let mut reasons = Vec::new();
        for ((heading, role), found) in source.columns().iter().zip(roles).zip(&header.found) {
            let is_off = matches!(found, Some(Found::Off(_)));
            // Every station sends one, and no model has a use for it.
            let is_frequency = source.channels().is_some() && heading.ends_with(FREQUENCY);
            if *role != Role::Ignore || heading.is_empty() || is_off || is_frequency {
                continue;
            }
            ignored.push(heading);
            if reasons.len() < MOST_REASONS
                && let Some(reason) = self.why_ignored(name_and_unit(heading).0, followed)
                && !reasons.contains(&reason)
            {
                reasons.push(reason);
            }
        }
        if ignored.is_empty() {
            return;
        }
        let mut message = format!(
            "{}: ignoring {}: {}",
            source.name(),
            counted(ignored.len(), "column"),
            listed(ignored, MOST_NAMES)
        );
        for reason in reasons {
            message += &format!("; {reason}");
        }
        warn(Warning::new(WarningKind::IgnoredColumns, message));
    }

    /// For a name that looks as though it should count.
    fn why_ignored(&self, name: &str, followed: &Followed) -> Option<String> {
        let Base::Grid(case) = &self.base else {
            return None;
        };
        let kind = Case::kind_of_name(name);
        if let Some(optional) = OPTIONAL.iter().find(|entry| kind == Some(entry.kind)) {
            return Some(format!(
                "{} count if --meters lists them, or with {} and no list",
                optional.plural, optional.option
            ));
        }
        if case.names_isolated_bus(name) {
            return Some("a column for a bus that the case isolates cannot be checked".into());
        }
        match case.resolve_any(name)? {
            Ok(Named::Setting(setting)) => {
                self.objection(case, setting, followed).map(String::from)
            }
            Ok(_) => None,
            Err(error) => Some(error.to_string()),
        }
    }

    /// Why a setting's column is not followed, if it is not.
    pub(super) fn objection(
        &self,
        case: &Case,
        setting: Setting,
        followed: &Followed,
    ) -> Option<&'static str> {
        if matches!(setting, Setting::Shunt(_)) && self.physics() == Physics::Dc {
            return Some("a shunt's MVAr have no part in the DC model");
        }
        followed.objection(&case.setting_name(setting))
    }
}
