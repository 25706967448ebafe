//! One variable's bounds and kink.
//!
//! The kink splits the range in two, and the variable lives in one half at a time. There the kink is a bound like any
//! other, except that the variable crosses it when its multiplier reaches the jump of the slope.

/// One variable's range, and its part in the working set.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Range {
    pub lower: f64,
    pub upper: f64,
    pub kink: f64,
    /// How much steeper the cost is above the kink; 0 if there is none.
    pub jump: f64,
    /// Whether the variable is in the half above the kink.
    is_above: bool,
    /// 1 or −1 if it is held at the top or the bottom of its half, and otherwise 0.
    pub side: f64,
    pub multiplier: f64,
    /// How often it has been held in this solve.
    pub entries: u8,
}

impl Range {
    pub fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper, ..Self::default() }
    }

    /// Whether this end of the present half is the kink.
    pub fn is_kink(&self, side: f64) -> bool {
        self.jump > 0.0 && side == if self.is_above { -1.0 } else { 1.0 }
    }

    /// The top (1) or the bottom (−1) of the present half.
    pub fn bound(&self, side: f64) -> f64 {
        match side {
            _ if self.is_kink(side) => self.kink,
            1.0 => self.upper,
            _ => self.lower,
        }
    }

    /// What the kink adds to the slope in the present half.
    pub fn added_slope(&self) -> f64 {
        if self.is_above { self.jump } else { 0.0 }
    }

    /// Moves to the other half, and returns the change of slope.
    pub fn cross(&mut self) -> f64 {
        self.is_above = !self.is_above;
        if self.is_above { self.jump } else { -self.jump }
    }

    /// How far the cost at x is above the line of the present half.
    pub fn overcharge(&self, x: f64) -> f64 {
        self.jump * if self.is_above { self.kink - x } else { x - self.kink }.max(0.0)
    }
}
