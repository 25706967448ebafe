//! Roots of increasing functions of one variable, to full precision.

/// A search for a positive root gives up beyond this number and below its inverse.
const FARTHEST: f64 = 1e300;
/// Interpolation is tried once the ends of a positive bracket are within this ratio.
const NARROW: f64 = 4.0;
/// Far more than the bisections that narrow a bracket to its rounding.
const MOST_STEPS: usize = 200;

/// The least number between `low` and `high` at which `reached` holds, or `high`. It must hold from some point on.
/// Bisecting the bit patterns takes at most 64 steps, whatever the magnitudes.
pub fn bisect(mut reached: impl FnMut(f64) -> bool, low: f64, high: f64) -> f64 {
    let ordered = |bits: i64| if bits < 0 { i64::MIN - bits } else { bits };
    let number = |rank: i64| f64::from_bits(ordered(rank) as u64);
    let (mut low, mut high) = (ordered(low.to_bits() as i64), ordered(high.to_bits() as i64));
    while low < high {
        let middle = (low >> 1) + (high >> 1) + (low & high & 1);
        if reached(number(middle)) { high = middle } else { low = middle + 1 }
    }
    number(high)
}

/// The root of the increasing f between `low` and `high`, or the end that is nearer to it.
pub fn root(mut f: impl FnMut(f64) -> f64, low: f64, high: f64) -> f64 {
    match (f(low), f(high)) {
        (at_low, _) if !(at_low < 0.0) => low,
        (_, at_high) if !(at_high > 0.0) => high,
        (at_low, at_high) => narrow(&mut f, (low, at_low), (high, at_high)),
    }
}

/// The positive root of the increasing f, to full relative precision, searching outwards from `guess`.
/// It is 0 if f is positive throughout.
pub fn positive_root(mut f: impl FnMut(f64) -> f64, guess: f64) -> f64 {
    search(&mut f, if guess > 0.0 { guess.min(FARTHEST) } else { 1.0 })
}

fn search(f: &mut dyn FnMut(f64) -> f64, guess: f64) -> f64 {
    let (mut near, mut factor) = ((guess, f(guess)), 2.0);
    let rising = near.1 < 0.0;
    let far = loop {
        if near.1 == 0.0 || (rising && near.0 >= FARTHEST) {
            return near.0;
        } else if !rising && near.0 <= 1.0 / FARTHEST {
            return 0.0;
        }
        let x = if rising { near.0 * factor } else { near.0 / factor }.clamp(1.0 / FARTHEST, FARTHEST);
        let next = (x, f(x));
        if (next.1 < 0.0) != rising {
            break next;
        }
        (near, factor) = (next, factor * factor);
    };
    let (mut low, mut high) = if rising { (near, far) } else { (far, near) };
    while high.0 > NARROW * low.0 {
        let x = low.0.sqrt() * high.0.sqrt();
        let middle = (x, f(x));
        if middle.1 < 0.0 { low = middle } else { high = middle }
    }
    narrow(f, low, high)
}

/// Chandrupatla's method: inverse quadratic interpolation where the last three points allow it, bisection otherwise.
fn narrow(f: &mut dyn FnMut(f64) -> f64, mut a: (f64, f64), mut b: (f64, f64)) -> f64 {
    let floor = f64::EPSILON * (b.0 - a.0).abs() / 16.0;
    let mut share = 0.5;
    for _ in 0..MOST_STEPS {
        let x = a.0 + share * (b.0 - a.0);
        let next = (x, f(x));
        let c = if (next.1 < 0.0) == (a.1 < 0.0) { a } else { std::mem::replace(&mut b, a) };
        a = next;
        let best = if b.1.abs() < a.1.abs() { b } else { a };
        let least = (f64::EPSILON * best.0.abs() + floor) / (b.0 - a.0).abs();
        if best.1 == 0.0 || !(least < 0.5) {
            return best.0;
        }
        let (xi, phi) = ((a.0 - b.0) / (c.0 - b.0), (a.1 - b.1) / (c.1 - b.1));
        let interpolated = a.1 / (b.1 - a.1) * (c.1 / (b.1 - c.1))
            + (c.0 - a.0) / (b.0 - a.0) * (a.1 / (c.1 - a.1)) * (b.1 / (c.1 - b.1));
        let trusted = phi * phi < xi && (1.0 - phi) * (1.0 - phi) < 1.0 - xi && interpolated.is_finite();
        share = if trusted { interpolated.clamp(least, 1.0 - least) } else { 0.5 };
    }
    a.0
}
