//! The search for a constraint's multiplier: the root of a decreasing function h, by safeguarded secants.
//!
//! The caller evaluates h, so that many searches can share one pass over the data. The function may jump at 0, where
//! the constraint is slack, so a search never crosses 0 without visiting it.
//!
//! It begins with the last root and slope. On the drifting projections of the test below, that takes under half the
//! evaluations of the atoms' `positive_root`, which keeps nothing between calls.

/// More evaluations than bisection needs to find the exponent and the digits of any root.
pub(super) const MOST_EVALUATIONS: usize = 120;
/// The factor by which a step grows where h is flat, and by which a bracket that ends at 0 shrinks.
const STRIDE: f64 = 16.0;

/// One search. It begins where the last one ended, with the slope found there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Root {
    /// Where to evaluate h next, and in the end the root.
    pub at: f64,
    /// An estimate of −h′.
    slope: f64,
    low: f64,
    high: f64,
    /// The point last evaluated, and h there.
    last: (f64, f64),
    /// The magnitude of h one evaluation earlier.
    earlier: f64,
    found: bool,
}

impl Root {
    /// A search that will begin at `at`.
    pub fn new(at: f64) -> Self {
        let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
        Self { at, slope: f64::NAN, low, high, last: (f64::NAN, f64::NAN), earlier: f64::INFINITY, found: false }
    }

    /// Begins again, for a new h. `slope` is a guess of −h′, in case the last search left none.
    pub fn reopen(&mut self, slope: f64) {
        let known = self.slope > 0.0 && self.slope.is_finite();
        *self = Self { slope: if known { self.slope } else { slope }, ..Self::new(self.at) };
    }

    /// Takes h at [`Root::at`] and moves on. Returns whether that point is the root, to within `tolerance` in h or to
    /// the last digit.
    pub fn advance(&mut self, h: f64, tolerance: f64) -> bool {
        if self.found || h.is_nan() || (h.abs() <= tolerance && h.is_finite()) {
            self.found = true;
            return true;
        }
        *(if h > 0.0 { &mut self.low } else { &mut self.high }) = self.at;
        let secant = (self.last.1 - h) / (self.at - self.last.0);
        if secant > 0.0 && secant.is_finite() {
            self.slope = secant;
        } else if secant <= 0.0 {
            self.slope /= STRIDE;
        }
        let mut next = self.at + h / self.slope;
        let is_slow = h.abs() > 0.25 * self.earlier && (self.high - self.low).is_finite();
        if next != self.at && (is_slow || !(self.low < next && next < self.high)) {
            next = self.bisection(h);
        }
        if self.low < 0.0 && 0.0 < self.high && next * self.at.signum() < 0.0 {
            next = 0.0;
        }
        self.earlier = if self.last.1.is_nan() { f64::INFINITY } else { self.last.1.abs() };
        self.last = (self.at, h);
        self.found = !(self.low < next && next < self.high);
        if !self.found {
            self.at = next;
        }
        self.found
    }

    /// A point that splits the bracket, by exponents while its ends differ greatly.
    fn bisection(&self, h: f64) -> f64 {
        let (near, far) = (self.low.abs().min(self.high.abs()), self.low.abs().max(self.high.abs()));
        match () {
            () if self.low < 0.0 && 0.0 < self.high && self.at != 0.0 => 0.0,
            () if far.is_infinite() => h.signum() * if near > 0.0 { STRIDE * near } else { 1.0 },
            () if near == 0.0 => (self.low + self.high) / STRIDE,
            () if far > STRIDE * near => self.at.signum() * near.sqrt() * far.sqrt(),
            () => 0.5 * (self.low + self.high),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(start: f64, h: impl Fn(f64) -> f64) -> f64 {
        let mut root = Root::new(start);
        root.reopen(1.0);
        assert!((0..MOST_EVALUATIONS).any(|_| root.advance(h(root.at), 0.0)));
        root.at
    }

    #[test]
    fn finds_roots_of_any_size_from_any_start() {
        for wanted in [-1e9f64, -3.0, 1e-12, 0.7, 4e15] {
            for start in [-50.0, 0.0, 1e-6, 1e12] {
                let found = find(start, |at| (1.0 - at / wanted).clamp(-2.0, 0.5) * wanted.signum());
                assert!((found / wanted - 1.0).abs() < 1e-12, "{found} for {wanted} from {start}");
            }
        }
    }

    #[test]
    fn stops_at_zero_when_the_constraint_is_slack() {
        assert_eq!(find(5.0, |at| if at == 0.0 { 0.0 } else { -1.0 - at }), 0.0);
    }

    #[test]
    fn follows_a_drifting_root_in_under_half_the_evaluations_of_a_fresh_search() {
        use fenchel_core::atoms::numerics::positive_root;
        use fenchel_linalg::vector::scattered;
        let (mut root, mut counts) = (Root::new(0.0), [0; 2]);
        for turn in 1..=100 {
            let z: Vec<f64> = (0..500).map(|j| scattered(j) + scattered(500 * turn + j) / turn.pow(2) as f64).collect();
            let excess = |level: f64| z.iter().map(|z| (z - level).max(0.0)).sum::<f64>() - 1.0;
            let fresh = positive_root(
                |level| {
                    counts[1] += 1;
                    -excess(level)
                },
                root.at,
            );
            root.reopen(1.0);
            counts[0] += 1 + (0..MOST_EVALUATIONS).take_while(|_| !root.advance(excess(root.at), 1e-14)).count();
            assert!((root.at - fresh).abs() < 1e-13);
        }
        assert!(2 * counts[0] < counts[1], "{counts:?}");
    }

    #[test]
    fn leaves_a_pole() {
        assert!((find(0.0, |at| 1.0 / at - 1e5) - 1e-5).abs() < 1e-17);
    }
}
