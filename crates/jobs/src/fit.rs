//! The files of a fit.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use meterwatch_csv::csv_text;
use meterwatch_pipeline::Fitted;

use crate::outputs::{CHANGES_HEADER, OutputKind, check_outputs, is_same_file, save};

/// Where a fit's outputs go.
#[derive(Debug, Clone, Copy, Default)]
pub struct FitFiles<'a> {
    /// The baseline. It may replace the previous one.
    pub out: Option<&'a Path>,
    /// The page.
    pub report: Option<&'a Path>,
    /// The [mended case](meterwatch_pipeline::Fit::mending).
    pub mended: Option<&'a Path>,
    /// The table of the case's changes.
    pub changes: Option<&'a Path>,
}

impl<'a> FitFiles<'a> {
    /// All of them.
    pub fn paths(&self) -> [Option<&'a Path>; 4] {
        [self.out, self.report, self.mended, self.changes]
    }

    /// Fails before the fit, if it would lose a file.
    ///
    /// # Errors
    ///
    /// Those of [`check_outputs`].
    pub fn check(
        &self,
        inputs: impl Iterator<Item = &'a Path>,
        previous: Option<&'a Path>,
        is_forced: bool,
    ) -> Result<()> {
        let kinds = [
            OutputKind::Baseline,
            OutputKind::Page,
            OutputKind::Case,
            OutputKind::Changes,
        ];
        let outputs: Vec<_> = self.paths().into_iter().zip(kinds).collect();
        let kept =
            previous.filter(|previous| !self.out.is_some_and(|out| is_same_file(out, previous)));
        check_outputs(&outputs, inputs.chain(kept), is_forced)
    }

    /// Writes each whole, or not at all.
    ///
    /// # Errors
    ///
    /// At the first that cannot be written.
    pub fn save(&self, fitted: &Fitted, page: impl Fn() -> String) -> Result<()> {
        let contents: [&dyn Fn() -> String; 4] = [
            &|| fitted.baseline.to_json(),
            &page,
            &|| fitted.mended_case.clone().unwrap_or_default(),
            &|| changes(fitted),
        ];
        for (path, contents) in self.paths().into_iter().zip(contents) {
            path.map_or(Ok(()), |path| save(path, contents()))?;
        }
        Ok(())
    }
}

fn changes(fitted: &Fitted) -> String {
    let mut table = format!("{CHANGES_HEADER}\n");
    let Some(metering) = fitted.system.metering() else {
        return table;
    };
    for mend in fitted.mends() {
        let stated = metering.case.value_of(mend.parameter);
        let (of, name) = metering.case.owner_of(mend.parameter);
        let or_meter = mend.or_meter.unwrap_or_default();
        writeln!(
            table,
            "{of},{},{},{stated},{:.5e},{:.1e},{}",
            csv_text(&name),
            mend.parameter.noun(),
            stated * mend.factor,
            stated.abs() * mend.factor_sd,
            csv_text(&or_meter)
        )
        .expect("a string takes any text");
    }
    table
}
