//! Elementary functions without branches or calls, so that loops over them vectorise. Each is within a few units
//! in the last place, and gives the same bits on every machine.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// ln 2 with its last 21 bits cleared, so that its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x1f_ffff);
/// The rest of ln 2: what was cleared, and what `LN_2` itself lacks.
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// Adding 1.5 × 2⁵² rounds to an integer, which is left in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// 0 if the condition holds, and +∞ if not.
#[inline(always)]
pub(crate) fn indicator(holds: bool) -> f64 {
    if holds { 0.0 } else { f64::INFINITY }
}

#[inline(always)]
fn power_of_two(whole: f64) -> f64 {
    f64::from_bits((whole + (ROUNDER + 1023.0)).to_bits() << 52)
}

/// eˣ, as 2ᵏeʳ with |r| ≤ ln 2 / 2 and thirteen terms of Taylor's series.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = x.clamp(-800.0, 800.0);
    let k = (x * LOG2_E + ROUNDER) - ROUNDER;
    let r = (x - k * LN_2_HIGH) - k * LN_2_LOW;
    let (r2, r4) = (r * r, (r * r) * (r * r));
    let low = (1.0 / 2.0 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    let middle = (1.0 / 720.0 + r * (1.0 / 5040.0)) + r2 * (1.0 / 40320.0 + r * (1.0 / 362880.0));
    let high = (1.0 / 3628800.0 + r * (1.0 / 39916800.0)) + r2 * (1.0 / 479001600.0 + r * (1.0 / 6227020800.0));
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    // Two factors, so that overflow and gradual underflow come out of the multiplications.
    let half = (0.5 * k + ROUNDER) - ROUNDER;
    series * power_of_two(half) * power_of_two(k - half)
}

/// ln x, as k ln 2 + 2 artanh((m − 1)/(m + 1)) with x = 2ᵏm and m between 1/√2 and √2.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let (normal, bias) = if x < f64::MIN_POSITIVE { (x * (1u64 << 54) as f64, 1077.0) } else { (x, 1023.0) };
    let bits = normal.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let k = (f64::from_bits((bits >> 52) | ROUNDER.to_bits()) - ROUNDER) - bias;
    let f = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits())) - 1.0;
    let s = f / (2.0 + f);
    let w = s * s;
    let (w2, w4) = (w * w, (w * w) * (w * w));
    let low = (2.0 / 3.0 + w * (2.0 / 5.0)) + w2 * (2.0 / 7.0 + w * (2.0 / 9.0));
    let middle = (2.0 / 11.0 + w * (2.0 / 13.0)) + w2 * (2.0 / 15.0 + w * (2.0 / 17.0));
    let tail = w * (low + w4 * (middle + w4 * (2.0 / 19.0 + w * (2.0 / 21.0))));
    let ordinary = k * LN_2_HIGH + (f - (s * (f - tail) - k * LN_2_LOW));
    let unusual = if x == 0.0 { f64::NEG_INFINITY } else { x + if x < 0.0 { f64::NAN } else { 0.0 } };
    if (x > 0.0) & (x < f64::INFINITY) { ordinary } else { unusual }
}

/// ln(1 + x), for finite x > −1.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let rounded = 1.0 + x;
    ln(rounded) + (x - (rounded - 1.0)) / rounded
}

/// x ln x, which is 0 at 0 and +∞ to the left of it.
#[inline(always)]
pub fn x_ln_x(x: f64) -> f64 {
    let product = x * ln(x);
    if x > 0.0 { product } else { indicator(x == 0.0) }
}

/// The root of v + eᵛ = a, to within 0.25.
#[inline(always)]
pub(crate) fn ln_omega_guess(a: f64) -> f64 {
    let (large, ramp) = (ln(0.8 * a + 0.2), (0.25 * a + 0.75).max(0.0));
    if a > 1.0 { large } else { a - ramp * ramp }
}

/// The root of v + eᵛ = a, for finite a. Three steps of Halley's method take the guess to full precision.
#[inline(always)]
pub fn ln_omega(a: f64) -> f64 {
    #[inline(always)]
    fn halley(v: f64, a: f64) -> f64 {
        let e = exp(v);
        let inverse = 1.0 / (1.0 + e);
        let newton = ((v - a) + e) * inverse;
        v - newton / (1.0 - 0.5 * newton * (e * inverse))
    }
    halley(halley(halley(ln_omega_guess(a), a), a), a)
}

/// Wright's ω: the root of w + ln w = a, for finite a.
#[inline(always)]
pub fn omega(a: f64) -> f64 {
    let v = ln_omega(a);
    let small = exp(v);
    if a > 1.0 { a - v } else { small }
}
