//! Warnings about a stream's header.

use std::collections::HashSet;

use meterwatch_grid::{Case, Named, Setting};
use meterwatch_io::Role;
use meterwatch_metering::Physics;
use meterwatch_words::{counted, listed};

use super::controls::Followed;
use super::headings::{Found, Header, name_and_unit};
use super::{Base, Blueprint, Lookalikes};
use crate::source::{FREQUENCY, Layout, Source};
use crate::warning::{MOST_NAMES, Warn, Warning, WarningKind};

/// A warning gives no more reasons than this for the columns that are ignored.
const MOST_REASONS: usize = 3;

impl Blueprint {
    /// Gives the columns that are passed over, though they look like meters.
    pub(super) fn warn_of_header(
        &self,
        source: &dyn Source,
        header: &Header,
        layout: &Layout,
        followed: &Followed,
        warn: Warn<'_>,
    ) -> Vec<String> {
        if !header.dotted.is_empty() {
            let message = format!(
                "{}: taking the dots for signs that R has replaced, in {}",
                source.name(),
                listed(&header.dotted, 3)
            );
            warn(Warning::new(WarningKind::Layout, message));
        }
        let mut ignored = self.warn_of_ignored(source, header, &layout.roles, followed, warn);
        self.warn_of_absent_controls(source, header, warn);
        if !ignored.is_empty() {
            let lookalikes = Lookalikes::new(self, layout);
            ignored.retain(|heading| lookalikes.has(heading));
        }
        ignored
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

    fn warn_of_ignored(
        &self,
        source: &dyn Source,
        header: &Header,
        roles: &[Role],
        followed: &Followed,
        warn: Warn<'_>,
    ) -> Vec<String> {
        let mut ignored = Vec::new();
        let mut reasons = Vec::new();
        for ((heading, role), found) in source.columns().iter().zip(roles).zip(&header.found) {
            let is_off = matches!(found, Some(Found::Off(_)));
            // Every station sends one, and no model has a use for it.
            let is_frequency = source.channels().is_some() && heading.ends_with(FREQUENCY);
            if *role != Role::Ignore || heading.is_empty() || is_off || is_frequency {
                continue;
            }
            ignored.push(heading.clone());
            if reasons.len() < MOST_REASONS
                && let Some(reason) = self.why_ignored(name_and_unit(heading).0, followed)
                && !reasons.contains(&reason)
            {
                reasons.push(reason);
            }
        }
        if ignored.is_empty() {
            return ignored;
        }
        let mut message = format!(
            "{}: ignoring {}: {}",
            source.name(),
            counted(ignored.len(), "column"),
            listed(&ignored, MOST_NAMES)
        );
        for reason in reasons {
            message += &format!("; {reason}");
        }
        warn(Warning::new(WarningKind::IgnoredColumns, message));
        ignored
    }

    /// For a name that looks as though it should count.
    fn why_ignored(&self, name: &str, followed: &Followed) -> Option<String> {
        let Base::Grid(case) = &self.base else {
            return None;
        };
        if case.names_isolated_bus(name) {
            return Some("a column for a bus that the case isolates cannot be checked".into());
        }
        match case.resolve(name)? {
            Ok(Named::Setting(setting)) => {
                self.objection(case, setting, followed).map(String::from)
            }
            Ok(Named::Meter(_)) => Some(self.why_unwatched().into()),
            Ok(_) => None,
            Err(error) => Some(error.to_string()),
        }
    }

    /// For a column that names one of the grid's meters.
    fn why_unwatched(&self) -> &'static str {
        if self.has_list {
            "--meters lacks it, so list it there, with a sigma of inf if it is not to be watched"
        } else if self.physics() == Physics::Dc {
            "currents and angles need the AC model, and so Q or V meters"
        } else {
            "the baseline or the checkpoint was made without it, so make a new one to watch it"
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
