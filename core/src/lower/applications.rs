//! The nonlinear atoms met so far, gathered so that a loop becomes one vectorised term.

use super::expression::Expr;
use crate::atoms::Kind;
use crate::atoms::catalogue;
use crate::function::Function;
use crate::graph::Shape;
use crate::site::{At, Site};
use fenchel_rules::Sign;
use std::collections::HashMap;
use std::{mem::Discriminant, sync::Arc};

/// Every application of one function that comes from one place in the text, at one depth of nesting.
pub(super) struct Group<'a> {
    pub function: Arc<dyn Function + 'a>,
    pub kind: Kind,
    pub site: At,
    pub width: usize,
    /// One more than the level of the deepest output that it reads.
    pub level: u32,
    /// The blocks, end to end.
    pub argument: Expr,
    /// The column of each block.
    pub outputs: Vec<usize>,
}

/// A column beyond the declared variables.
#[derive(Clone, Copy)]
pub(super) enum Added {
    /// The value of one block of a group.
    Output {
        group: usize,
        block: usize,
        sign: Sign,
        /// Whether the model depends on it, so that its domain holds even if its coefficient is zero.
        live: bool,
    },
    /// A free variable that a rewriting needs.
    Variable,
    /// The product of two rows of [`Applications::factors`]. Only linear operations ever read it.
    Product([usize; 2]),
}

pub(super) struct Applications<'a> {
    declared: usize,
    pub groups: Vec<Group<'a>>,
    pub added: Vec<Added>,
    /// The affine factors of all the products.
    pub factors: Expr,
    latest: HashMap<(*const Site, Discriminant<Kind>, usize, u32), usize>,
}

impl<'a> Applications<'a> {
    pub fn new(declared: usize) -> Self {
        let factors = Expr::zero(Shape::Vector(0));
        Self { declared, groups: Vec::new(), added: Vec::new(), factors, latest: HashMap::new() }
    }

    /// The number of columns of the declared variables.
    pub fn declared(&self) -> usize {
        self.declared
    }

    /// The number of columns so far.
    pub fn columns(&self) -> usize {
        self.declared + self.added.len()
    }

    /// The group, block and sign of a column, if it is an output.
    #[inline]
    pub fn output(&self, column: usize) -> Option<(usize, usize, Sign)> {
        match self.added[column.checked_sub(self.declared)?] {
            Added::Output { group, block, sign, .. } => Some((group, block, sign)),
            Added::Variable | Added::Product(_) => None,
        }
    }

    /// The two factors of a column, if it is a product.
    #[inline]
    pub fn product(&self, column: usize) -> Option<[usize; 2]> {
        if let Added::Product(rows) = self.added[column.checked_sub(self.declared)?] { Some(rows) } else { None }
    }

    /// Adds the products of these pairs of entries, and returns the first one's column.
    pub fn add_products(&mut self, left: &Expr, right: &Expr, pairs: impl Iterator<Item = (usize, usize)>) -> usize {
        let (first, start) = (self.columns(), self.factors.size());
        self.factors.append(left);
        self.factors.append(right);
        self.added.extend(pairs.map(|(i, j)| Added::Product([start + i, start + left.size() + j])));
        first
    }

    /// Adds free variables, and returns the first one's column.
    pub fn add_variables(&mut self, count: usize) -> usize {
        self.added.extend(std::iter::repeat_n(Added::Variable, count));
        self.columns() - count
    }

    /// Applies `function` to each run of `width` entries, and returns the outputs as an expression of this `shape`.
    pub fn apply(
        &mut self,
        function: Arc<dyn Function + 'a>,
        argument: Expr,
        shape: Shape,
        site: At,
        live: bool,
    ) -> Expr {
        let (kind, width) = (function.kind(), argument.size() / shape.size());
        let read = argument.sparse().indices.iter().filter_map(|&j| self.output(j as usize));
        let level = 1 + read.map(|(group, ..)| self.groups[group].level).max().unwrap_or(0);
        let key = (site as *const Site, std::mem::discriminant(&kind), width, level);
        let foreign = matches!(kind, Kind::Custom | Kind::Opaque);
        // Two of a user's atoms are known to be one function only if they have the same dual set.
        let is_same = |other: &Group<'_>| match foreign {
            true => function
                .abilities(width)
                .dual_set
                .is_some_and(|set| other.function.abilities(width).dual_set == Some(set)),
            false => other.kind == kind,
        };
        let group = match self.latest.get(&key) {
            Some(&group) if is_same(&self.groups[group]) => {
                self.groups[group].argument.append(&argument);
                group
            }
            _ => {
                self.latest.insert(key, self.groups.len());
                self.groups.push(Group { function, kind, site, width, level, argument, outputs: Vec::new() });
                self.groups.len() - 1
            }
        };
        let (columns, before) = (self.columns()..self.columns() + shape.size(), self.groups[group].outputs.len());
        let sign = catalogue::entry(&self.groups[group].kind).sign;
        self.added.extend((before..before + shape.size()).map(|block| Added::Output { group, block, sign, live }));
        self.groups[group].outputs.extend(columns.clone());
        Expr::columns(shape, columns)
    }

    /// If each entry of `e` is a positive multiple of the homogeneous function `kind`, all of one group and with no
    /// offset: the blocks that it applies to, with the multiples moved inside, and their width.
    pub fn inside(&self, e: &Expr, kind: &Kind) -> Option<(Expr, usize)> {
        let sparse = e.sparse();
        let plain = e.map.operator.is_selection() && sparse.values.len() == e.size();
        if !plain || e.map.offset.iter().any(|&b| b != 0.0) || sparse.values.iter().any(|&factor| factor <= 0.0) {
            return None;
        }
        let (first, ..) = self.output(*sparse.indices.first()? as usize)?;
        let Group { width, argument, .. } = Some(&self.groups[first]).filter(|group| group.kind == *kind)?;
        let mut rows = Vec::with_capacity(e.size() * width);
        for &column in &sparse.indices {
            let (_, block, _) = self.output(column as usize).filter(|output| output.0 == first)?;
            rows.extend(block * width..(block + 1) * width);
        }
        Some((argument.select(Shape::Vector(rows.len()), rows).scaled_by(|k| sparse.values[k / width]), *width))
    }
}
