//! What a part measured, for the manual and for the terminal.

use meterwatch_plot::Table;

/// What we aim at for one figure, and whether this run reached it.
pub(super) struct Target {
    pub(super) goal: String,
    pub(super) is_met: bool,
}

impl Target {
    pub(super) fn at_least(least: f64, measured: f64) -> Self {
        Self {
            goal: format!("at least {least}"),
            is_met: measured >= least,
        }
    }

    pub(super) fn at_most(most: f64, measured: f64) -> Self {
        Self {
            goal: format!("at most {most}"),
            is_met: measured <= most,
        }
    }
}

/// A table of figures. Targets are for whoever tunes the code, so only the terminal shows them.
pub(super) struct Figures {
    header: Vec<&'static str>,
    rows: Vec<(Vec<String>, Option<Target>)>,
}

impl Figures {
    pub(super) fn new(header: &[&'static str]) -> Self {
        Self {
            header: header.to_vec(),
            rows: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, cells: impl Into<Vec<String>>, target: Option<Target>) {
        self.rows.push((cells.into(), target));
    }

    pub(super) fn for_manual(&self) -> String {
        let mut table = Table::new(self.header.clone());
        for (cells, _) in &self.rows {
            table.push(cells.clone());
        }
        table.markdown()
    }

    pub(super) fn for_terminal(&self) -> String {
        let mut header = self.header.clone();
        if self.rows.iter().any(|(_, target)| target.is_some()) {
            header.push("target");
        }
        let mut table = Table::new(header);
        for (cells, target) in &self.rows {
            let mut cells = cells.clone();
            if let Some(target) = target {
                let outcome = if target.is_met { "met" } else { "MISSED" };
                cells.push(format!("{}: {outcome}", target.goal));
            }
            table.push(cells);
        }
        table.plain()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_terminal_shows_targets() {
        let mut figures = Figures::new(&["ratio"]);
        figures.push(["3".to_string()], Some(Target::at_least(4.0, 3.0)));
        figures.push(["1".to_string()], Some(Target::at_most(2.0, 1.0)));

        assert_eq!(figures.for_manual(), "| ratio |\n|---|\n| 3 |\n| 1 |\n");
        assert_eq!(
            figures.for_terminal(),
            "  ratio  target\n  3      at least 4: MISSED\n  1      at most 2: met\n"
        );
    }
}
