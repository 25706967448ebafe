//! x exp(cx + d) for x ≥ 0 and c ≥ 0. With g(z) = z exp(rz) it is g(cx/r) exp(d) r/c, and where c = 0 it is x exp(d).

use crate::atoms::Kind;
use crate::graph::{Node, Shape};
use crate::lower::Lowering;
use crate::lower::constant::describe_entry;
use crate::lower::expression::Expr;
use crate::lower::linear::Runs;
use crate::operator::Csr;
use crate::{Error, atoms};
use fenchel_rules::Atom;

/// A smaller rate counts as 0. Its square would underflow, and exp(cx) is exactly 1 for every x up to 1e130.
const LEAST_RATE: f64 = 1e-150;
/// From this rate on r = 1, so that g is `xexp`. Below it r is near c, since a tiny argument with a huge weight would
/// hide the size of x from the methods.
const SLOW_RATE: f64 = 1e-4;

impl Lowering<'_, '_> {
    /// The value of the form, for the `nodes` x, c and d.
    pub(super) fn times_exponential(&mut self, nodes: &[Node]) -> Result<Expr, Error> {
        let shape = self.common_shape(nodes)?;
        let (rates, shifts) = (self.filled(nodes[1], shape)?.map.offset, self.filled(nodes[2], shape)?.map.offset);
        let is_lost = |shift: f64| !shift.exp().is_normal();
        if let Some(data) = self.constant(nodes[2]).filter(|_| shifts.iter().copied().any(is_lost)) {
            let entry = describe_entry(data, is_lost);
            return self.invalid(format!("has an exponent whose constant {entry}, and exp of that is out of range"));
        }
        let x = self.argument(Atom::Xexp, nodes, 0)?;
        let x = self.fill(x, shape)?;
        let mut curved: Vec<usize> = (0..shape.size()).filter(|&k| rates[k] >= LEAST_RATE).collect();
        curved.sort_by(|&k, &l| own_rate(rates[k]).total_cmp(&own_rate(rates[l])));
        let mut parts = vec![x.clone().scaled_by(|k| if rates[k] >= LEAST_RATE { 0.0 } else { shifts[k].exp() })];
        for run in curved.chunk_by(|&k, &l| own_rate(rates[k]) == own_rate(rates[l])) {
            let (r, line) = (own_rate(rates[run[0]]), Shape::Vector(run.len()));
            let entries = x.clone().rearranged(line, run.to_vec()).scaled_by(|i| rates[run[i]] / r);
            let values = if r == 1.0 {
                self.entrywise(Kind::Xexp, entries)?
            } else {
                self.check_finite(&entries)?;
                self.record_application(atoms::xexp_at_rate(r), Runs { entries, shape: line, width: 1 })?
            };
            let weights = run.iter().enumerate().map(|(i, &k)| (k, i, shifts[k].exp() * (r / rates[k]))).collect();
            parts.push(values.combine(shape, &Csr::from_triplets(shape.size(), run.len(), weights)));
        }
        Ok(Expr::total(shape, parts))
    }
}

/// r for the rate c.
fn own_rate(rate: f64) -> f64 {
    if rate >= SLOW_RATE { 1.0 } else { 10f64.powf(rate.log10().floor()) }
}
