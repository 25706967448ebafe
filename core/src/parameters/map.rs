//! The affine map from the entries of the parameters to the numbers of the composite form.
//!
//! It is read off lowerings at chosen values. With every entry tiny, the numbers are the constants. With some entries
//! huge, they are those entries' coefficients, since the constants are lost in rounding. Where no number reads two entries
//! of one parameter, two such probes show which entry each reads; otherwise each entry takes a probe.

use super::slots::{Array, Guard, have_one_pattern};
use super::{Change, affinity};
use crate::composite::Composite;
use crate::graph::{Data, Datum, Graph, Node, Op, Shape};
use crate::lower::{Memo, lower_again};
use fenchel_linalg::vector::scattered;
use std::ops::Range;

/// The sizes of the probes.
const HUGE: f64 = (1u128 << 127) as f64 * (1u128 << 127) as f64;
const TINY: f64 = 1.0 / HUGE;
/// A map holds at most this many numbers. Lowering a larger parameter costs no more than a map would.
const MOST_NUMBERS: usize = 1 << 20;
/// Probing entry by entry may lower this many entries of operators in all.
const MOST_WORK: usize = 1 << 22;
/// The map must agree with a lowering to this share of the terms of each number.
const AGREEMENT: f64 = 1e-13;
/// Lowering may have subtracted before it scaled. That is more accurate where terms cancel to below this share.
const CANCELLED: f64 = 1e-7;

#[derive(Clone)]
struct Parameter {
    node: Node,
    entries: Range<usize>,
    /// The runs that it reaches.
    runs: Vec<usize>,
}

/// One number of the composite form.
#[derive(Clone)]
struct Slot {
    index: usize,
    constant: f64,
    terms: Range<usize>,
    guard: Guard,
    /// Whether no order of its operations would round differently.
    is_exact: bool,
}

#[derive(Clone)]
pub(super) struct Map<'a> {
    /// A composite form with the pattern that the map writes to.
    template: Composite<'a>,
    parameters: Vec<Parameter>,
    /// The entries of all the parameters, and the next ones.
    values: Vec<f64>,
    staged: Vec<f64>,
    /// Whether each entry is left out of the pattern, and so must stay as it is: a coefficient of zero, or an infinite bound.
    is_frozen: Vec<bool>,
    /// The slots of each array.
    runs: Vec<(Array, Range<usize>)>,
    slots: Vec<Slot>,
    /// Each (entry, coefficient).
    terms: Vec<(usize, f64)>,
    numbers: Vec<f64>,
}

/// Lowers a graph at chosen values of its parameters.
struct Prober<'m, 'a> {
    graph: Graph<'a>,
    parameters: &'m [Parameter],
    memo: Memo,
}

impl<'a> Prober<'_, 'a> {
    fn lower(&mut self, values: &[f64]) -> Option<Composite<'a>> {
        for Parameter { node, entries, .. } in self.parameters {
            self.memo.note(&self.graph, *node);
            if let Op::Data(data) = &mut self.graph.nodes[node.0].0 {
                *data = Data::dense(data.shape(), values[entries.clone()].to_vec());
            }
        }
        lower_again(&self.graph, self.parameters[0].node, &mut self.memo).ok()
    }
}

/// The entries of a parameter, unless it is sparse.
fn dense_entries<'g>(graph: &'g Graph<'_>, node: Node) -> Option<&'g [f64]> {
    if let Op::Data(data @ (Data::Scalar(_) | Data::Dense(..))) = &graph.nodes[node.0].0 {
        Some(data.stored())
    } else {
        None
    }
}

/// Each (array, index, entry, coefficient).
type Terms = Vec<(usize, usize, usize, f64)>;

impl<'a> Map<'a> {
    /// The map of these parameters, if there is one. The `memo` is that of the latest lowering.
    pub fn new(graph: &Graph<'a>, nodes: &[Node], memo: &Memo) -> Option<Self> {
        let (mut values, mut parameters) = (Vec::new(), Vec::new());
        for &node in nodes {
            let entries = dense_entries(graph, node).filter(|entries| values.len() + entries.len() <= MOST_NUMBERS)?;
            parameters.push(Parameter { node, entries: values.len()..values.len() + entries.len(), runs: Vec::new() });
            values.extend_from_slice(entries);
        }
        affinity::holds(graph, nodes, &[]).then_some(())?;
        let mut prober = Prober { graph: graph.clone(), parameters: &parameters, memo: memo.clone() };
        // A zero may be one that stays, as in a banded matrix. It is left out of the pattern only if the map fails with it.
        [false, true].into_iter().filter(|&keeps_zeros| !keeps_zeros || values.contains(&0.0)).find_map(|keeps_zeros| {
            let is_frozen = values.iter().map(|value| value.is_infinite() || (keeps_zeros && *value == 0.0)).collect();
            let mut map = Self::probe(&mut prober, &values, is_frozen)?;
            map.evaluate(&values, 0..map.runs.len()).then_some(map)
        })
    }

    fn probe(prober: &mut Prober<'_, 'a>, values: &[f64], is_frozen: Vec<bool>) -> Option<Self> {
        let sign = |k: usize| if values[k] < 0.0 { -1.0 } else { 1.0 };
        let at = |size: &dyn Fn(usize) -> f64| -> Vec<f64> {
            (0..values.len()).map(|k| if is_frozen[k] { values[k] } else { sign(k) * size(k) }).collect()
        };
        let uneven = |k: usize| 1.5 + 0.5 * scattered(k);
        let template = prober.lower(&at(&|k| TINY * uneven(k)))?;
        let nodes: Vec<Node> = prober.parameters.iter().map(|parameter| parameter.node).collect();
        (prober.memo.constant.is_empty() || affinity::holds(&prober.graph, &nodes, &prober.memo.constant))
            .then_some(())?;
        let (arrays, trial) =
            (Array::all(&template), at(&|k| uneven(k) * if values[k] == 0.0 { 1.0 } else { values[k].abs() }));
        let expected = prober.lower(&trial).filter(|own| have_one_pattern(own, &template))?;
        let parameters = prober.parameters;
        // The coefficients that show when these entries are huge, each times its factor.
        let mut respond = |entries: Range<usize>, factor: &dyn Fn(usize) -> f64| {
            let size = |k: usize| if entries.contains(&k) { HUGE * factor(k) } else { TINY * uneven(k) };
            let probe = prober.lower(&at(&size)).filter(|own| have_one_pattern(own, &template))?;
            let mut found = Vec::new();
            for (a, array) in
                arrays.iter().enumerate().filter(|(_, array)| !std::ptr::eq(array.of(&probe), array.of(&template)))
            {
                for (i, (new, old)) in
                    array.of(&probe).iter().zip(array.of(&template)).enumerate().filter(|(_, (new, old))| new != old)
                {
                    found.push((old.abs() <= f64::EPSILON.powi(2) * new.abs()).then_some((a, i, new / HUGE))?);
                }
            }
            (found.len() <= MOST_NUMBERS).then_some(found)
        };
        [false, true].into_iter().find_map(|is_by_entry| {
            let mut terms = Terms::new();
            for entries in parameters.iter().map(|parameter| parameter.entries.clone()) {
                if is_by_entry || entries.len() <= 2 {
                    (entries.len() <= 2 || values.len() * (template.stored() + template.columns()) <= MOST_WORK)
                        .then_some(())?;
                    for k in entries.filter(|&k| !is_frozen[k]) {
                        terms.extend(
                            respond(k..k + 1, &|_| 1.0)?.into_iter().map(|(a, i, factor)| (a, i, k, sign(k) * factor)),
                        );
                    }
                    continue;
                }
                let (plain, numbered) =
                    (respond(entries.clone(), &|_| 1.0)?, respond(entries.clone(), &|k| (k + 1) as f64)?);
                for ((a, i, factor), (_, _, multiple)) in plain.into_iter().zip(numbered) {
                    let k = ((multiple / factor).round() as usize).checked_sub(1).filter(|k| entries.contains(k))?;
                    terms.push((a, i, k, sign(k) * factor));
                }
            }
            let map = Self::assemble(template.clone(), &arrays, parameters.to_vec(), terms, (values, &is_frozen));
            map.agrees(&trial, &expected).then_some(map)
        })
    }

    fn assemble(
        template: Composite<'a>,
        arrays: &[Array],
        mut parameters: Vec<Parameter>,
        mut found: Terms,
        (values, is_frozen): (&[f64], &[bool]),
    ) -> Self {
        found.sort_by_key(|&(a, i, k, _)| (a, i, k));
        let (mut runs, mut slots, mut terms) = (Vec::new(), Vec::new(), Vec::new());
        for of_array in found.chunk_by(|p, q| p.0 == q.0) {
            let (array, first) = (arrays[of_array[0].0], slots.len());
            for own in of_array.chunk_by(|p, q| p.1 == q.1) {
                let index = own[0].1;
                let of_probe = 4.0 * TINY * own.iter().map(|term| term.3.abs()).sum::<f64>();
                let constant =
                    Some(array.of(&template)[index]).filter(|constant| constant.abs() > of_probe).unwrap_or(0.0);
                let is_exact =
                    own.len() + usize::from(constant != 0.0) <= 2 && own.iter().all(|term| term.3.abs() == 1.0);
                let guard = array.guard(&template, index);
                slots.push(Slot { index, constant, terms: terms.len()..terms.len() + own.len(), guard, is_exact });
                terms.extend(own.iter().map(|&(_, _, k, factor)| (k, factor)));
            }
            let reaches = |parameter: &&mut Parameter| of_array.iter().any(|term| parameter.entries.contains(&term.2));
            parameters.iter_mut().filter(reaches).for_each(|parameter| parameter.runs.push(runs.len()));
            runs.push((array, first..slots.len()));
        }
        let (numbers, values, staged, is_frozen) =
            (vec![0.0; slots.len()], values.to_vec(), values.to_vec(), is_frozen.to_vec());
        Self { template, parameters, values, staged, is_frozen, runs, slots, terms, numbers }
    }

    /// A slot's number, and the sum of the magnitudes of its terms.
    #[inline]
    fn number(&self, slot: &Slot, values: &[f64]) -> (f64, f64) {
        let terms = self.terms[slot.terms.clone()].iter().map(|&(k, factor)| factor * values[k]);
        terms.fold((slot.constant, slot.constant.abs()), |(sum, size), term| (sum + term, size + term.abs()))
    }

    /// Whether it gives the `expected` form at these values.
    fn agrees(&self, values: &[f64], expected: &Composite<'_>) -> bool {
        Array::all(expected).into_iter().all(|array| {
            let (base, expected) = (array.of(&self.template), array.of(expected));
            let run = self.runs.iter().find(|run| run.0 == array).map_or(0..0, |run| run.1.clone());
            let mut slots = self.slots[run].iter().peekable();
            (slots.len() == 0 && std::ptr::eq(base, expected))
                || (0..base.len()).all(|i| {
                    match slots.next_if(|slot| slot.index == i).map(|slot| self.number(slot, values)) {
                        Some((number, size)) => (number - expected[i]).abs() <= AGREEMENT * size,
                        None => base[i] == expected[i],
                    }
                })
        })
    }

    /// Finds the numbers of these runs, and returns whether the map can vouch for them.
    fn evaluate(&mut self, values: &[f64], mut runs: impl Iterator<Item = usize>) -> bool {
        runs.all(|run| {
            self.runs[run].1.clone().all(|s| {
                let (number, size) = self.number(&self.slots[s], values);
                self.numbers[s] = number;
                let slot = &self.slots[s];
                slot.guard.holds(number) && (slot.is_exact || number.abs() >= CANCELLED * size)
            })
        })
    }

    /// Whether it can write to this form.
    pub fn fits(&self, composite: &Composite<'_>) -> bool {
        have_one_pattern(&self.template, composite)
    }

    /// Takes the values that the graph now has, and returns whether it has a use for them.
    pub fn follow(&mut self, graph: &Graph<'_>) -> bool {
        (0..self.parameters.len()).all(|p| {
            let (node, entries) = (self.parameters[p].node, self.parameters[p].entries.clone());
            let new =
                dense_entries(graph, node).filter(|new| entries.clone().zip(*new).all(|(k, &new)| self.admits(k, new)));
            new.map(|new| self.values[entries].copy_from_slice(new)).is_some()
        })
    }

    /// Whether entry k may have this value. Beyond the probes, a coefficient that they missed might count.
    #[inline]
    fn admits(&self, k: usize, value: f64) -> bool {
        if self.is_frozen[k] { value == self.values[k] } else { value.abs() < HUGE.sqrt() }
    }

    /// Takes a new value of this `shape` and returns its entries, if it can vouch for the form that results. Unless the
    /// form `is_mapped` already, all of it is found.
    pub fn stage(&mut self, node: Node, shape: Shape, value: &dyn Datum, is_mapped: bool) -> Option<&[f64]> {
        let p = self.parameters.iter().position(|parameter| parameter.node == node)?;
        let (entries, mut staged) = (self.parameters[p].entries.clone(), std::mem::take(&mut self.staged));
        let runs = std::mem::take(&mut self.parameters[p].runs);
        staged.copy_from_slice(&self.values);
        let is_taken = value.write(shape, &mut staged[entries.clone()])
            && entries.clone().all(|k| self.admits(k, staged[k]))
            && if is_mapped {
                self.evaluate(&staged, runs.iter().copied())
            } else {
                self.evaluate(&staged, 0..self.runs.len())
            };
        if is_taken {
            std::mem::swap(&mut self.values, &mut staged);
        }
        (self.staged, self.parameters[p].runs) = (staged, runs);
        is_taken.then(|| &self.values[entries])
    }

    fn write(&self, run: usize, composite: &mut Composite<'_>) -> Change {
        let (array, slots) = self.runs[run].clone();
        let target = array.of_mut(composite);
        self.slots[slots.clone()]
            .iter()
            .zip(&self.numbers[slots])
            .for_each(|(slot, &number)| target[slot.index] = number);
        array.change()
    }

    /// Writes what was staged for this parameter.
    pub fn commit(&self, node: Node, composite: &mut Composite<'_>) -> Change {
        let runs =
            self.parameters.iter().filter(|parameter| parameter.node == node).flat_map(|parameter| &parameter.runs);
        runs.fold(Change::Vectors, |change, &run| change.max(self.write(run, composite)))
    }

    /// The whole form, after all of it was staged.
    pub fn rebuild(&self) -> Composite<'a> {
        let mut composite = self.template.clone();
        (0..self.runs.len()).for_each(|run| _ = self.write(run, &mut composite));
        composite
    }
}
