//! The simplex, and its lifting to the matrices.

use super::*;

/// Entries far below the largest are passed over this many at a time.
const SKIPPED: usize = 32;

/// The level above which the f(zᵢ) sum to `volume`, as the largest of them and the depth below it. Kept apart, they
/// stay accurate for a volume far smaller than the entries.
///
/// The sum is convex and piecewise linear in the depth, so Newton's method from above ends in a few passes. They read
/// only the entries within `volume` of the largest, which in a long vector are often few.
pub(in crate::atoms) fn water_level(z: &[f64], volume: f64, f: impl Fn(f64) -> f64) -> (f64, f64) {
    vector::vectorised(
        #[inline(always)]
        || {
            let (top, mut depth) = (largest_of(z, &f), volume);
            let count = sum(z, |z| if top - f(z) <= depth { 1.0 } else { 0.0 }) as usize;
            scratch(
                count + 1,
                #[inline(always)]
                |gaps| {
                    let mut kept = 0;
                    for chunk in z.chunks(SKIPPED) {
                        if chunk.iter().fold(false, |any, &z| any | (top - f(z) <= depth)) {
                            for gap in chunk.iter().map(|&z| top - f(z)) {
                                gaps[kept] = gap;
                                kept += usize::from(gap <= depth);
                            }
                        }
                    }
                    loop {
                        let count = sum(&gaps[..kept], |gap| if gap <= depth { 1.0 } else { 0.0 });
                        let next = (volume + sum(&gaps[..kept], |gap| if gap <= depth { gap } else { 0.0 })) / count;
                        if !(next < depth) {
                            return (top, depth);
                        }
                        depth = next;
                    }
                },
            )
        },
    )
}

/// The vectors with no negative entry and a given sum.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    total: f64,
}

impl Simplex {
    /// The simplex with this sum, which must be finite and not negative.
    pub const fn new(total: f64) -> Self {
        Self { total }
    }
}

impl Set for Simplex {
    fn project(&self, z: &mut [f64]) {
        let (top, depth) = water_level(z, self.total, |z| z);
        map(z, |z| (depth - (top - z)).max(0.0));
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        self.total * largest(u)
    }

    fn accepts(&self, _width: usize) -> bool {
        is_size(self.total)
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| {
            e.zero(arguments(width).sum::<Form>() - self.total);
            arguments(width).for_each(|z| e.nonnegative(z));
        })
    }
}

/// The square matrices, by columns, whose symmetric part is positive semidefinite and has trace 1.
#[derive(Clone, Copy, Debug)]
pub struct Spectraplex;

impl Set for Spectraplex {
    fn project(&self, z: &mut [f64]) {
        Spectrum::Eigenvalues.adjust(z, |values| Simplex::new(1.0).project(values));
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        symmetrise(u);
        Spectrum::Eigenvalues.read(u, |values| largest(values))
    }

    fn accepts(&self, width: usize) -> bool {
        SemidefiniteCone.accepts(width)
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        let (n, mut constraints) = (width.isqrt(), SemidefiniteCone.constraints(width)?);
        constraints.zero((0..n).map(|i| Slot::Argument(i + i * n)).sum::<Form>() - 1.0);
        Some(constraints)
    }
}
