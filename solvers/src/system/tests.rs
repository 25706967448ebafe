//! Both strategies solve K x = b, on every shape of structure.

use super::*;
use std::sync::Arc;

struct Case {
    structure: Structure,
    state: u64,
}

impl Case {
    fn new(positive: usize, negative: usize) -> Self {
        let pivots = [vec![Pivot::Positive; positive], vec![Pivot::Negative; negative]].concat();
        Self { structure: Structure { pivots, ..Structure::default() }, state: 1 }
    }

    fn random(&mut self) -> f64 {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 11) as f64 / (1u64 << 53) as f64 - 0.5
    }

    /// A dense matrix whose rows are each taken `copies` times, by the unknowns from `first_row` on.
    fn couple(mut self, first_row: u32, height: u32, copies: u32, first_column: u32, width: u32) -> Self {
        let entries = Arc::new((0..height * width).map(|_| self.random()).collect());
        let mut link = |unknown, line| Link { unknown, line, factor: 1.0 + self.random() };
        let rows = (0..height * copies).map(|k| link(first_row + k, k / copies)).collect();
        let columns = (0..width).map(|k| link(first_column + k, k)).collect();
        self.structure.couplings.push(Coupling { entries, height: height as usize, rows, columns });
        self
    }

    fn join(mut self, places: impl Iterator<Item = (u32, u32)>) -> Self {
        self.structure.entries.extend(places);
        self
    }

    fn check(mut self) {
        let structure = self.structure.clone();
        let order = structure.pivots.len();
        let bordered = Strategy::Bordered(Box::new(Bordered::new(&structure, Threads::ONE).unwrap()));
        let expanded = Strategy::Expanded(Box::new(Expanded::new(&structure, Threads::ONE).unwrap()));
        for strategy in [bordered, expanded] {
            let cliques = vec![Vec::new(); structure.cliques.len()];
            let mut system = System { structure: structure.clone(), strategy, cliques };
            for _ in 0..2 {
                let diagonal: Vec<f64> =
                    structure.pivots.iter().map(|p| f64::from(p.sign()) * (4.0 + self.random())).collect();
                let entries: Vec<f64> = structure.entries.iter().map(|_| self.random()).collect();
                let x: Vec<f64> = (0..order).map(|_| self.random()).collect();
                let mut b: Vec<f64> = diagonal.iter().zip(&x).map(|(d, x)| d * x).collect();
                let mut add = |i: u32, j: u32, value: f64| {
                    b[i as usize] += value * x[j as usize];
                    b[j as usize] += if i == j { 0.0 } else { value * x[i as usize] };
                };
                structure.entries.iter().zip(&entries).for_each(|(&(i, j), &value)| add(i, j, value));
                structure.couplings.iter().for_each(|coupling| coupling.for_each_entry(&mut add));
                for (k, clique) in structure.cliques.iter().enumerate() {
                    for (i, j) in (0..clique.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                        let value = 0.2 * self.random();
                        system.clique_mut(k)[(i, j)] = value;
                        add(clique[i], clique[j], value);
                    }
                }
                system.factor(&diagonal, &entries, PivotGuard::default()).unwrap();
                system.solve(&mut b);
                let error = b.iter().zip(&x).fold(0.0, |sum: f64, (b, x)| sum + (b - x).abs());
                assert!(error < 1e-9, "{}: off by {error}", system.approach());
            }
        }
    }
}

#[test]
fn nothing_to_solve() {
    Case::new(0, 0).check();
    Case::new(3, 2).check();
}

#[test]
fn tall_data_whose_rows_are_shared() {
    let sides = (0..600).map(|k| (311 + k, 10 + k / 2));
    Case::new(311, 600).couple(311, 300, 2, 0, 10).join(sides).join((311..911).map(|k| (k, 310))).check();
}

#[test]
fn wide_data_with_a_long_row_and_small_groups() {
    let groups = (0..300).map(|k| (k, 341 + k / 3));
    Case::new(300, 141).couple(300, 40, 1, 0, 300).join((0..300).map(|k| (k, 340))).join(groups).check();
}

#[test]
fn tall_data_whose_rows_are_tied_in_pairs() {
    Case::new(40, 300).couple(40, 300, 1, 0, 40).join((0..150).map(|k| (40 + 2 * k, 41 + 2 * k))).check();
}

#[test]
fn an_interior_in_one_piece() {
    Case::new(200, 40).couple(200, 40, 1, 0, 200).join((1..200).map(|k| (k, k - 1))).check();
    Case::new(40, 200).couple(40, 200, 1, 0, 40).join((41..240).map(|k| (k, k - 1))).check();
}

#[test]
fn blocks_side_by_side_and_of_both_shapes() {
    Case::new(30, 105).couple(30, 100, 1, 0, 10).couple(30, 100, 1, 10, 20).couple(130, 5, 1, 0, 30).check();
    Case::new(210, 110)
        .couple(210, 100, 1, 0, 10)
        .couple(310, 10, 1, 10, 200)
        .join((0..100).map(|k| (210 + k, 10 + k)))
        .check();
}

#[test]
fn overlapping_cliques_and_repeated_entries() {
    let mut case = Case::new(20, 10).join((0..40).map(|k| (k % 20, 20 + k % 10)));
    case.structure.cliques = vec![(0..12).collect(), (8..18).collect(), (22..26).collect()];
    case.check();
}

#[test]
fn a_factor_dense_enough_for_supernodes() {
    Case::new(150, 150).couple(150, 150, 1, 0, 150).check();
}

#[test]
fn supernodes_of_every_width_in_a_random_pattern() {
    for (order, count) in [(200, 900), (700, 3500)] {
        let mut case = Case::new(order / 2, order / 2);
        let mut pick = || ((case.random() + 0.5) * order as f64) as u32;
        let places: Vec<(u32, u32)> = (0..count).map(|_| (pick(), pick())).filter(|(i, j)| i != j).collect();
        case.join(places.into_iter()).check();
    }
}

#[test]
fn a_panel_factored_in_steps_multiplies_back() {
    let (height, width, mut case) = (29, 23, Case::new(0, 0));
    let signs: Vec<i8> = (0..width).map(|j| if j % 3 == 0 { -1 } else { 1 }).collect();
    let mut given: Vec<f64> = (0..height * width).map(|_| case.random()).collect();
    (0..width).for_each(|j| given[j + j * height] = 9.0 * f64::from(signs[j]));
    let mut panel = given.clone();
    fenchel_linalg::panel::factor_in_steps(
        view_mut(&mut panel, height, width),
        &signs,
        PivotGuard::default(),
        Threads::ONE,
        5,
    )
    .unwrap();
    let l = |i: usize, k: usize| if i == k { 1.0 } else { panel[i + k * height] };
    for (i, j) in (0..width).flat_map(|j| (j..height).map(move |i| (i, j))) {
        let entry: f64 = (0..=j).map(|k| l(i, k) * panel[k + k * height] * l(j, k)).sum();
        assert!((entry - given[i + j * height]).abs() < 1e-13, "[{i}, {j}]");
    }
}
