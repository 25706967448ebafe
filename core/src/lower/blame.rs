//! Finds the datum that broke convexity, for the error's message.

use super::constant::describe_entry;
use super::{Lowering, operands};
use crate::Error;
use crate::graph::{Node, Op};
use fenchel_rules::{Atom, Curvature};

impl Lowering<'_, '_> {
    /// The error for a `node` that should have the `wanted` curvature, and has a part like `offence` (±1) times a
    /// convex function. It follows that part down to its atom, and blames a factor met on the way.
    pub(super) fn blame_curvature(&self, node: Node, wanted: Curvature, mut offence: f64) -> Error {
        let wanted = match wanted {
            Curvature::Affine => "affine",
            Curvature::Convex => "convex",
            Curvature::Concave => "concave",
        };
        let at_top = offence;
        let (mut here, mut suspect) = (node, None::<(Node, f64, Node)>);
        while let Some((next, sign, factor)) = self.source_of_part(here, offence) {
            if let Some(factor) = factor.filter(|&factor| !self.is_literal(factor) && suspect.is_none_or(|s| s.1 > 0.0))
            {
                suspect = Some((factor, sign, next));
            }
            (here, offence) = (next, offence * sign);
        }
        let text = self.site_of(node).text;
        match suspect.and_then(|(factor, sign, weighted)| Some((factor, self.constant(factor)?, sign, weighted))) {
            Some((factor, data, sign, weighted)) => Error::not_convex(
                self.site_of(factor),
                format!(
                    "{}, but as a factor of `{}` it must be {} for `{text}` to be {wanted}",
                    describe_entry(data, |entry| entry * sign > 0.0),
                    self.site_of(weighted).text,
                    match sign {
                        _ if wanted == "affine" => "0",
                        ..0.0 => "at least 0",
                        _ => "at most 0",
                    },
                ),
            ),
            None => {
                let (part, found) = (self.site_of(here).text, if offence > 0.0 { "convex" } else { "concave" });
                let settings = self.quote_data(here, |_| true);
                let negated = if offence == at_top { "" } else { " and has a negative weight" };
                Error::not_convex(
                    self.site,
                    format!("needs `{text}` to be {wanted}, but `{part}` is {found}{negated}{settings}"),
                )
            }
        }
    }

    /// The operand that brings a part of this curvature into `node`, the sign it is taken with, and its factor.
    fn source_of_part(&self, node: Node, offence: f64) -> Option<(Node, f64, Option<Node>)> {
        let has = |node: Node, sign: f64| self.facts[node.0].has_part(offence * sign);
        let weighted = |a: Node, b: Node| {
            let (factor, e) = if self.constant(a).is_some() { (a, b) } else { (b, a) };
            let entries = self.constant(factor)?.stored();
            let sign =
                [-1.0, 1.0].into_iter().find(|&sign| has(e, sign) && entries.iter().any(|entry| entry * sign > 0.0))?;
            Some((e, sign, Some(factor)))
        };
        let op = &self.graph.nodes[node.0].0;
        match op {
            Op::Negate(a) => Some((*a, -1.0, None)),
            Op::Subtract(a, b) => Some(if has(*a, 1.0) { (*a, 1.0, None) } else { (*b, -1.0, None) }),
            Op::Multiply(a, b) | Op::MultiplyEntries(a, b) => weighted(*a, *b),
            Op::Divide(a, b) | Op::DivideEntries(a, b) if self.constant(*b).is_some() => weighted(*a, *b),
            Op::Call(Atom::Dot | Atom::Kron | Atom::Convolve, arguments, _) => weighted(arguments[0], arguments[1]),
            Op::Call(atom, ..) | Op::Fold(atom, _) if atom.signature().curvature != Curvature::Affine => None,
            Op::Add(..)
            | Op::Transpose(_)
            | Op::Index(..)
            | Op::Guard(..)
            | Op::Join(_)
            | Op::Block(_)
            | Op::Fold(..)
            | Op::Call(..) => {
                let mut found = None;
                operands(op, |operand| found = found.or(has(operand, 1.0).then_some((operand, 1.0, None))));
                found
            }
            _ => None,
        }
    }

    /// The error for a `node` that must have the sign of `side`, and may not.
    pub(super) fn blame_sign(&self, node: Node, side: f64, why: &str) -> Error {
        let mut data = self.quote_data(node, |entry| entry * side < 0.0);
        if data.is_empty() {
            data = self.quote_data(node, |entry| entry != 0.0);
        }
        let (text, sign) = (self.site_of(node).text, if side > 0.0 { "at least" } else { "at most" });
        Error::not_convex(self.site, format!("needs `{text}` to be {sign} 0 ({why}), but it may not be{data}"))
    }

    /// ", where `offset` is -1", for the first few named data under `node` that have a `suspect` entry.
    pub(super) fn quote_data(&self, node: Node, suspect: impl Fn(f64) -> bool) -> String {
        /// Enough to show the cause, in a message that can still be read.
        const QUOTED: usize = 3;
        let (mut quotes, mut waiting, mut seen) =
            (Vec::new(), std::collections::VecDeque::from([node]), vec![false; node.0 + 1]);
        while let Some(here) = waiting.pop_front().filter(|_| quotes.len() < QUOTED) {
            match self.constant(here) {
                _ if std::mem::replace(&mut seen[here.0], true) => {}
                Some(data) if !self.is_literal(here) && data.stored().iter().any(|&entry| suspect(entry)) => {
                    quotes.push(format!("`{}` {}", self.site_of(here).text, describe_entry(data, &suspect)));
                }
                Some(_) => {}
                None => operands(&self.graph.nodes[here.0].0, |operand| waiting.push_back(operand)),
            }
        }
        if quotes.is_empty() { String::new() } else { format!(", where {}", quotes.join(" and ")) }
    }

    fn is_literal(&self, node: Node) -> bool {
        let words = self.site_of(node).text.split(|c: char| !c.is_alphanumeric() && c != '_');
        !words.filter_map(|word| word.chars().next()).any(|first| !first.is_ascii_digit())
    }
}
