//! The root of a sum of squares is a norm, and the logarithm of a sum of exponentials is `log_sum_exp`.
//!
//! Both keep the composition rule: a norm asks of its entries what a square does, and `log_sum_exp` what `exp` does.

use super::inverse;
use crate::Error;
use crate::atoms::FormMatrix;
use crate::atoms::Kind;
use crate::graph::{Node, Shape};
use crate::lower::Lowering;
use crate::lower::expression::Expr;
use crate::lower::linear::Runs;
use crate::lower::semidefinite::SINGLE_ROUNDING;
use crate::operator::Csr;

/// One entry of the argument of a norm or of `log_sum_exp`.
enum Row {
    /// The argument of the next output in a list, times a factor and plus a constant.
    Argument(f64, f64),
    /// The next of some rows that were computed.
    Computed,
    Constant(f64),
}

/// A block of rows for each entry of a result.
struct Blocks {
    rows: Vec<Row>,
    starts: Vec<usize>,
    outputs: Vec<(usize, usize)>,
    computed: Expr,
}

impl Blocks {
    fn new() -> Self {
        Self { rows: Vec::new(), starts: vec![0], outputs: Vec::new(), computed: Expr::zero(Shape::Vector(0)) }
    }

    fn add_computed(&mut self, rows: &Expr) {
        self.computed.append(rows);
        self.rows.extend((0..rows.size()).map(|_| Row::Computed));
    }
}

impl Lowering<'_, '_> {
    /// √(Σ cₖ eₖ² + c) = ‖(√cₖ eₖ, √c)‖ for c ≥ 0, and likewise for any quadratic that is nowhere negative.
    pub(super) fn root(&mut self, node: Node) -> Result<Option<Expr>, Error> {
        let facts = self.facts[node.0];
        let Some(e) = (facts.convex_part || facts.has_products).then(|| self.peek(node)).flatten() else {
            return Ok(None);
        };
        self.check_finite(&e)?;
        let (coefficients, mut blocks) = (self.flattened(&e.map.operator)?, Blocks::new());
        for i in 0..e.size() {
            if !self.add_squares(coefficients.row(i).collect(), e.map.offset[i], self.rounding(node), &mut blocks)? {
                return self.refuse_unless_concave(node, "a sum of squares");
            }
            blocks.starts.push(blocks.rows.len());
        }
        let norm = |lowering: &mut Self, runs: Runs| match runs.width {
            1 => lowering.entrywise(Kind::Abs, runs.entries),
            _ => lowering.apply(Kind::Norm2, runs),
        };
        self.apply_to_blocks(blocks, e.shape, norm).map(Some)
    }

    /// Adds rows whose squares sum to one entry, if there are any such up to this `rounding` of its data.
    fn add_squares(
        &self,
        mut terms: Vec<(usize, f64)>,
        constant: f64,
        rounding: f64,
        blocks: &mut Blocks,
    ) -> Result<bool, Error> {
        let kind = |j: usize| self.applications.output(j).map(|(group, ..)| &self.applications.groups[group].kind);
        let is_square =
            |&(j, weight): &(usize, f64)| weight > 0.0 && matches!(kind(j), Some(Kind::Square | Kind::QuadForm(_)));
        let is_plain = constant >= 0.0 && terms.iter().all(is_square);
        for (j, weight) in terms.extract_if(.., |term| is_plain || is_square(term) && !self.is_quadratic(term.0)) {
            let Some((group, block, _)) = self.applications.output(j) else { continue };
            if let Some(Kind::QuadForm(FormMatrix { matrix, .. })) = kind(j) {
                // The form has passed its test already.
                let Some(rows) =
                    self.factored(&self.flattened(matrix)?, SINGLE_ROUNDING, &self.block_of(group, block))?
                else {
                    return Ok(false);
                };
                blocks.add_computed(&rows.scaled(weight.sqrt()));
            } else {
                blocks.outputs.push((group, block));
                blocks.rows.push(Row::Argument(weight.sqrt(), 0.0));
            }
        }
        if is_plain {
            blocks.rows.extend((constant > 0.0).then(|| Row::Constant(constant.sqrt())));
            return Ok(true);
        }
        let (quadratic, linear): (Vec<_>, Vec<_>) = terms.into_iter().partition(|term| self.is_quadratic(term.0));
        if linear.iter().any(|term| self.applications.output(term.0).is_some()) {
            return Ok(false);
        }
        let linear = Csr::from_triplets(1, 0, linear.into_iter().map(|(j, weight)| (0, j, weight)).collect());
        let mut pairs = self.pairs(&quadratic)?;
        pairs.add(&Expr::new(Shape::Scalar, linear, vec![constant]), &Expr::constant(Shape::Scalar, vec![1.0]), [1.0]);
        let form = self.homogeneous(&pairs)?;
        Ok(self
            .factored(&form.matrix, rounding.max(form.rounding), &form.basis)?
            .map(|rows| blocks.add_computed(&rows))
            .is_some())
    }

    /// ln(Σ cₖ exp(eₖ) + c) = log_sum_exp(eₖ + ln cₖ, ln c) for c ≥ 0, where c is the constant plus `shift`.
    pub(super) fn logarithm(&mut self, node: Node, shift: f64) -> Result<Option<Expr>, Error> {
        let Some(e) = self.facts[node.0].convex_part.then(|| self.peek(node)).flatten() else { return Ok(None) };
        self.check_finite(&e)?;
        let (coefficients, mut blocks) = (self.flattened(&e.map.operator)?, Blocks::new());
        for i in 0..e.size() {
            let (constant, count) = (e.map.offset[i] + shift, coefficients.span(i).len());
            let exponentials = coefficients.row(i).filter_map(|(j, weight)| {
                let (group, block, _) = self.applications.output(j)?;
                (weight > 0.0 && self.applications.groups[group].kind == Kind::Exp).then_some(((group, block), weight))
            });
            for (output, weight) in exponentials {
                blocks.outputs.push(output);
                blocks.rows.push(Row::Argument(1.0, weight.ln()));
            }
            if blocks.rows.len() != blocks.starts[i] + count || constant < 0.0 || constant == 0.0 && count == 0 {
                return self.refuse_unless_concave(node, "a sum of exponentials with no negative term");
            }
            blocks.rows.extend((constant > 0.0).then(|| Row::Constant(constant.ln())));
            blocks.starts.push(blocks.rows.len());
        }
        self.apply_to_blocks(blocks, e.shape, Self::log_sum_exp).map(Some)
    }

    /// One term is its own logarithm, and one term with a constant is the logistic loss.
    fn log_sum_exp(&mut self, runs: Runs) -> Result<Expr, Error> {
        let nth = |first: usize| runs.entries.select(runs.shape, (first..runs.entries.size()).step_by(2));
        match runs.width {
            1 => Ok(runs.entries),
            2 if nth(1).is_constant() => {
                let floor = nth(1).map.offset;
                Ok(self.entrywise(Kind::Logistic, nth(0).shifted_by(|k| -floor[k]))?.shifted_by(|k| floor[k]))
            }
            _ => self.apply(Kind::LogSumExp, runs),
        }
    }

    /// An argument that is not the `wanted` sum may still be concave, and then the usual rule applies.
    fn refuse_unless_concave(&mut self, node: Node, wanted: &str) -> Result<Option<Expr>, Error> {
        self.merge_quadratics(node)?;
        if !self.facts[node.0].convex_part {
            return Ok(None);
        }
        let mut data = self.quote_data(node, |entry| entry < 0.0);
        if data.is_empty() {
            data = self.quote_data(node, |_| true);
        }
        let text = self.site_of(node).text;
        Err(Error::not_convex(self.site, format!("needs `{text}` to be concave or {wanted}, and it is neither{data}")))
    }

    /// Applies a function to each block. Blocks of one width go together.
    fn apply_to_blocks(
        &mut self,
        blocks: Blocks,
        shape: Shape,
        function: fn(&mut Self, Runs) -> Result<Expr, Error>,
    ) -> Result<Expr, Error> {
        let mut sources = self.arguments_of(&blocks.outputs);
        let (mut next, mut next_computed) = (0..sources.size(), sources.size()..);
        sources.append(&blocks.computed);
        let place = |row: &Row| match *row {
            Row::Argument(factor, constant) => (next.next(), factor, constant),
            Row::Computed => (next_computed.next(), 1.0, 0.0),
            Row::Constant(constant) => (None, 0.0, constant),
        };
        let rows: Vec<(Option<usize>, f64, f64)> = blocks.rows.iter().map(place).collect();
        let span = |i: usize| blocks.starts[i]..blocks.starts[i + 1];
        let mut order: Vec<usize> = (0..shape.size()).collect();
        order.sort_by_key(|&i| span(i).len());
        let mut results = Expr::zero(Shape::Vector(0));
        for run in order.chunk_by(|&a, &b| span(a).len() == span(b).len()) {
            let (mut map, mut constants) = (Csr::zero(0, sources.size()), Vec::new());
            for &(source, factor, constant) in run.iter().flat_map(|&i| &rows[span(i)]) {
                source.into_iter().for_each(|source| map.push(source, factor));
                map.end_row();
                constants.push(constant);
            }
            let entries = sources.combine(Shape::Vector(map.rows()), &map).shifted_by(|k| constants[k]);
            results
                .append(&function(self, Runs { entries, shape: Shape::Vector(run.len()), width: span(run[0]).len() })?);
        }
        Ok(results.rearranged(shape, inverse(&order)))
    }
}
