//! Meters that their list switches off. They leave the model, unless its baseline was fitted with
//! them: then they stay, and are always missing.

use std::collections::HashSet;

use meterwatch_io::name_key;

use super::{Base, Blueprint, Meter};
use crate::error::{PipelineError, Result};

impl Blueprint {
    /// The keys of the baseline's meters.
    fn fitted_keys(&self) -> HashSet<String> {
        let baseline = self.baseline.iter();
        let names = baseline.flat_map(|named| named.baseline.meters());
        names.map(name_key).collect()
    }

    pub(super) fn set_aside_those_off(&mut self) -> Result<()> {
        if !self.meters.iter().any(|meter| meter.is_off) {
            return Ok(());
        }
        // A list with no other meters only says which to leave out.
        let has_others = self.meters.iter().any(|meter| !meter.is_off);
        let staying = if has_others {
            self.fitted_keys()
        } else {
            HashSet::new()
        };
        self.set_aside_all_but(&staying);
        if self.meters.is_empty() && matches!(self.base, Base::Matrix(_)) {
            let cause = "its list switches off every meter";
            return Err(PipelineError::input(&self.name, cause));
        }
        Ok(())
    }

    /// Takes these as the meters, where the list has named none but those to leave out.
    pub(super) fn settle(&mut self, meters: Vec<Meter>) {
        self.meters = meters;
        let listed = std::mem::take(&mut self.extras.off);
        if listed.is_empty() {
            return;
        }
        let keys: HashSet<String> = listed.iter().map(|(_, off)| name_key(&off.name)).collect();
        for meter in &mut self.meters {
            meter.is_off = keys.contains(&name_key(&meter.name));
        }
        self.set_aside_all_but(&self.fitted_keys());
    }

    /// Takes out the meters that are off, except those with these keys.
    fn set_aside_all_but(&mut self, staying: &HashSet<String>) {
        for (place, meter) in std::mem::take(&mut self.meters).into_iter().enumerate() {
            if !meter.is_off || staying.contains(&name_key(&meter.name)) {
                self.meters.push(meter);
            } else {
                self.extras.off.push((place, meter));
            }
        }
    }

    /// Brings back those that the baseline was fitted with, after a header has settled the others.
    pub(super) fn add_those_off_in_baseline(&mut self) {
        if self.extras.off.is_empty() {
            return;
        }
        let fitted = self.fitted_keys();
        for (_, meter) in &self.extras.off {
            if fitted.contains(&name_key(&meter.name)) {
                self.meters.push(meter.clone());
            }
        }
    }

    /// The columns that the list wants passed over.
    pub(super) fn columns_off(&self) -> impl Iterator<Item = &str> {
        let staying = self.meters.iter().filter(|meter| meter.is_off);
        let meters = staying.chain(self.extras.off.iter().map(|(_, meter)| meter));
        let parts = meters.clone().flat_map(|meter| &meter.sum);
        let names = meters.map(|meter| &meter.name).chain(&self.extras.unused);
        names
            .chain(parts.map(|term| &term.column))
            .map(String::as_str)
    }
}
