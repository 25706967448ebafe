//! The prox of total variation and of monotonicity along a chain, by dynamic programming (Johnson).
//!
//! It minimises Σ wₖ(xₖ − vₖ)²/2 + Σ max(lowₖ dₖ, highₖ dₖ), where dₖ = xₖ₊₁ − xₖ and a slope may be infinite. The least
//! cost of the chain up to xₖ has a piecewise linear derivative, and a link clips that to its two slopes. Each link adds
//! at most two knots, so the whole takes linear time.

/// Where the derivative ax + b changes, and by how much.
#[derive(Clone, Copy, Default)]
struct Knot {
    at: f64,
    a: f64,
    b: f64,
}

/// Room for the knots, and for where each link's derivative was clipped.
#[derive(Default)]
pub struct Chain {
    knots: std::collections::VecDeque<Knot>,
    clips: Vec<[f64; 2]>,
}

impl Chain {
    /// Removes the knots at which the derivative is below `level`, from its first piece on, and returns the piece reached.
    #[inline(always)]
    fn rise_to(&mut self, level: f64, (mut a, mut b): (f64, f64)) -> (f64, f64) {
        while let Some(knot) = self.knots.front().filter(|knot| a * knot.at + b < level) {
            (a, b) = (a + knot.a, b + knot.b);
            self.knots.pop_front();
        }
        (a, b)
    }

    /// Replaces v by the minimiser, given each weight, and the slopes (low, high) of each link.
    pub fn prox(&mut self, v: &mut [f64], weight: impl Fn(usize) -> f64, slopes: impl Fn(usize) -> (f64, f64)) {
        let Some(last) = v.len().checked_sub(1) else { return };
        self.knots.clear();
        self.clips.clear();
        // Measuring from the first entry spares the digits of a chain that is far from the origin.
        let (origin, mut left, mut right) = (v[0], (0.0, 0.0), (0.0, 0.0));
        for k in 0..last {
            let ((low, high), w, mut clip) = (slopes(k), weight(k), [f64::NEG_INFINITY, f64::INFINITY]);
            [left, right] = [left, right].map(|(a, b)| (a + w, b - w * (v[k] - origin)));
            if low.is_finite() {
                let (a, b) = self.rise_to(low, left);
                (clip[0], left) = ((low - b) / a, (0.0, low));
                self.knots.push_front(Knot { at: clip[0], a, b: b - low });
            }
            if high.is_finite() {
                let ((mut a, mut b), kept) = (right, usize::from(low.is_finite()));
                while let Some(knot) =
                    self.knots.back().filter(|knot| a * knot.at + b > high && self.knots.len() > kept)
                {
                    (a, b) = (a - knot.a, b - knot.b);
                    self.knots.pop_back();
                }
                (clip[1], right) = ((high - b) / a, (0.0, high));
                self.knots.push_back(Knot { at: clip[1], a: -a, b: high - b });
            }
            self.clips.push(clip);
        }
        let (a, b) = self.rise_to(0.0, (left.0 + weight(last), left.1 - weight(last) * (v[last] - origin)));
        let mut x = -b / a;
        v[last] = origin + x;
        for (v, [low, high]) in v.iter_mut().zip(&self.clips).rev() {
            x = x.max(*low).min(*high);
            *v = origin + x;
        }
    }
}

#[test]
fn the_running_sums_of_the_residuals_are_subgradients() {
    use fenchel_linalg::vector::scattered;
    let (n, mut chain) = (300, Chain::default());
    for turn in 0..40 {
        let draw = |which: usize, k: usize| scattered((4 * turn + which) * n + k);
        let slope = |which: usize, k: usize| {
            if draw(3, k) * [1.0, -1.0][which] > 0.8 { f64::INFINITY } else { draw(2, k + which).abs() }
        };
        let (weight, slopes) = (|k| 1.01 + draw(1, k), |k| (-slope(0, k), slope(1, k)));
        let given: Vec<f64> = (0..n).map(|k| turn as f64 * 0.1 * draw(0, k)).collect();
        let (mut x, mut sum) = (given.clone(), 0.0);
        chain.prox(&mut x, weight, slopes);
        for k in 0..n {
            sum += weight(k) * (x[k] - given[k]);
            let ((low, high), change) = if k + 1 < n { (slopes(k), x[k + 1] - x[k]) } else { ((0.0, 0.0), 0.0) };
            let (least, most) = (if change > 0.0 { high } else { low }, if change < 0.0 { low } else { high });
            assert!(least - 1e-10 <= sum && sum <= most + 1e-10, "{turn} {k}");
        }
    }
}
