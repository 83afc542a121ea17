//! How each status column is coded. Most use 1 for closed and 0 for open. A double point, as in IEC
//! 60870-5, uses 2 for closed and 1 for open, and 0 while the switch moves.

use meterwatch_io::Problem;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Coding {
    /// The column has had no value yet. Its first one settles this.
    #[default]
    Unknown,
    Plain,
    Double,
}

/// The letter for a switch that has had no value.
pub(crate) const UNKNOWN_LETTER: char = '?';
/// The letters in a checkpoint's note, which must never change.
const LETTERS: [(Coding, char); 3] = [
    (Coding::Unknown, UNKNOWN_LETTER),
    (Coding::Plain, 'p'),
    (Coding::Double, 'd'),
];

/// What a status of 2 turned out to mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Two {
    /// It is the column's first value, so the column is a double point.
    FirstValue,
    Closed,
    /// The column began with 1 or 0.
    Stray,
}

#[derive(Debug, Default)]
pub(crate) struct Statuses {
    codings: Vec<Coding>,
    /// The latest frame's.
    positions: Vec<Option<bool>>,
    strays: Vec<usize>,
}

impl Statuses {
    /// A note has one letter for each switch.
    pub(crate) fn from_note(note: &str) -> Self {
        let coding = |letter| LETTERS.iter().find(|entry| entry.1 == letter);
        let codings = note.chars().map(coding);
        Self {
            codings: codings
                .map(|found| found.map_or(Coding::Unknown, |f| f.0))
                .collect(),
            ..Self::default()
        }
    }

    pub(crate) fn note(&self) -> String {
        let letter = |&coding| LETTERS.iter().find(|entry| entry.0 == coding);
        let letters = self.codings.iter().filter_map(letter);
        letters.map(|entry| entry.1).collect()
    }

    /// Begins a frame with the statuses that read 1 or 0.
    pub(crate) fn begin(&mut self, flags: &[Option<bool>]) {
        // An array that follows a table has no statuses, and must not make us forget the table's.
        if !flags.is_empty() {
            self.codings.resize(flags.len(), Coding::Unknown);
        }
        self.positions.clear();
        self.strays.clear();
        for (coding, &flag) in self.codings.iter_mut().zip(flags) {
            if *coding == Coding::Unknown && flag.is_some() {
                *coding = Coding::Plain;
            }
            self.positions.push(match (*coding, flag) {
                (Coding::Double, Some(true)) => Some(false),
                (Coding::Double, _) => None,
                _ => flag,
            });
        }
    }

    /// Takes one of the frame's flawed cells. If it is a status of 2, says whose and what it means.
    pub(crate) fn take_two(&mut self, problem: &Problem) -> Option<(usize, Two)> {
        let switch = problem.flag_of_two?;
        let meaning = match self.codings.get(switch)? {
            Coding::Unknown => Two::FirstValue,
            Coding::Double => Two::Closed,
            Coding::Plain => Two::Stray,
        };
        if meaning == Two::Stray {
            self.strays.push(switch);
        } else {
            self.codings[switch] = Coding::Double;
            self.positions[switch] = Some(true);
        }
        Some((switch, meaning))
    }

    /// Whether each switch is closed in the latest frame, or `None` if it keeps its position.
    pub(crate) fn positions(&self) -> &[Option<bool>] {
        &self.positions
    }

    pub(crate) fn positions_mut(&mut self) -> &mut [Option<bool>] {
        &mut self.positions
    }

    /// The switches that read 2 in the latest frame, though their columns began with 1 or 0.
    pub(crate) fn strays(&self) -> &[usize] {
        &self.strays
    }
}
