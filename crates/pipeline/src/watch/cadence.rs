//! Keeping an interval that was saved or learned only while the stamps bear it out.

/// Steps within this factor of the interval roughly agree with it. That is wider than stamps
/// jitter, and narrower than a doubled rate.
const AGREEMENT: f64 = 1.5;
/// This many steps running, all too short or all too long, are a new rate. Gaps and bursts end sooner.
const STEPS_TO_CHANGE: usize = 16;
/// A saved interval that no step of this stream has borne out yet needs only this many.
const STEPS_TO_REFUTE: usize = 4;

pub(super) struct Cadence {
    interval: f64,
    is_borne_out: bool,
    /// The latest steps, while they all disagree on the same side.
    streak: Vec<f64>,
    /// Those since the stamps last moved. Coarse stamps stand still for several.
    frames: u32,
}

impl Cadence {
    /// For an interval that this stream has shown.
    pub(super) fn learned(interval: f64) -> Self {
        Self {
            interval,
            is_borne_out: true,
            streak: Vec::new(),
            frames: 0,
        }
    }

    /// For a checkpoint's interval, with its [`Cadence::note`] if it has one.
    pub(super) fn saved(interval: f64, note: &str) -> Self {
        let mut words = note.split(' ');
        let frames = words.next().and_then(|word| word.parse().ok());
        let steps = words.filter_map(|word| word.parse::<f64>().ok());
        let steps = steps.filter(|step| *step > 0.0 && step.is_finite());
        Self {
            interval,
            is_borne_out: false,
            streak: steps.take(STEPS_TO_CHANGE).collect(),
            frames: frames.unwrap_or(0),
        }
    }

    pub(super) fn interval(&self) -> f64 {
        self.interval
    }

    /// The doubts so far, since each run may bring only a frame or two.
    pub(super) fn note(&self) -> String {
        let mut note = self.frames.to_string();
        for step in &self.streak {
            note += &format!(" {step}");
        }
        note
    }

    /// Takes the seconds by which a frame's stamp has moved, if that is known. Gives the interval
    /// if it has changed.
    pub(super) fn follow(&mut self, moved: Option<f64>) -> Option<f64> {
        self.frames = self.frames.saturating_add(1);
        let moved = moved.filter(|&moved| moved != 0.0)?;
        let step = moved / f64::from(std::mem::take(&mut self.frames));
        if step < 0.0 {
            return None;
        }
        let interval = self.interval;
        if (interval / AGREEMENT..=interval * AGREEMENT).contains(&step) {
            self.is_borne_out = true;
            self.streak.clear();
            return None;
        }
        self.streak
            .retain(|&earlier| (earlier < interval) == (step < interval));
        self.streak.push(step);
        let needed = if self.is_borne_out {
            STEPS_TO_CHANGE
        } else {
            STEPS_TO_REFUTE
        };
        if self.streak.len() < needed {
            return None;
        }
        self.streak.sort_by(f64::total_cmp);
        self.interval = self.streak[(self.streak.len() - 1) / 2];
        self.is_borne_out = true;
        self.streak.clear();
        Some(self.interval)
    }
}
