//! Identities that every explicit cone satisfies.

use super::nonsymmetric::Shape;
use super::*;
use fenchel_linalg::vector::dot;

fn every_cone() -> Vec<(usize, Box<dyn Cone>)> {
    vec![
        (3, Box::new(SecondOrder::new(3))),
        (9, Box::new(SecondOrder::new(9))),
        (3, Box::new(Nonsymmetric::new(Exponential))),
        (3, Box::new(Nonsymmetric::new(Power::new(0.5)))),
        (3, Box::new(Nonsymmetric::new(Power::new(0.03)))),
    ]
}

fn wave(dimension: usize, frequency: f64) -> Vec<f64> {
    (1..=dimension).map(|i| (frequency * i as f64).sin()).collect()
}

fn moved(v: &[f64], step: f64, d: &[f64]) -> Vec<f64> {
    v.iter().zip(d).map(|(v, d)| v + step * d).collect()
}

/// The pair that lies this share of the way from the unit to the boundary.
fn pair(cone: &mut dyn Cone, dimension: usize, share: f64) -> (Vec<f64>, Vec<f64>) {
    let (mut e, ds, dz) = (vec![0.0; dimension], wave(dimension, 4.1), wave(dimension, 2.3));
    cone.unit(&mut e);
    let step = share * cone.step(Pair { s: &e, z: &e }, Pair { s: &ds, z: &dz }, 10.0);
    (moved(&e, step, &ds), moved(&e, step, &dz))
}

fn scaled(cone: &mut dyn Cone, v: &[f64]) -> Vec<f64> {
    let (mut product, Block::Explicit(block)) = (vec![0.0; v.len()], cone.block()) else { panic!("not explicit") };
    block.subtract(&mut product, v);
    product.iter().map(|entry| -entry).collect()
}

#[track_caller]
fn assert_near(a: &[f64], b: &[f64], tolerance: f64) {
    assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs())), "{a:?} and {b:?}");
}

#[test]
fn the_scaling_maps_z_to_s() {
    for (dimension, mut cone) in every_cone() {
        for share in [0.0, 1e-4, 0.5, 0.999] {
            let (s, z) = pair(&mut *cone, dimension, share);
            cone.scale(&s, &z).unwrap();
            assert_near(&scaled(&mut *cone, &z), &s, 1e-9);
        }
    }
}

#[test]
fn the_written_block_is_the_scaling() {
    for (dimension, mut cone) in every_cone() {
        let ((s, z), v) = (pair(&mut *cone, dimension, 0.9), wave(dimension, 1.7));
        cone.scale(&s, &z).unwrap();
        let Block::Explicit(block) = cone.block() else { panic!("not explicit") };
        let (mut pivots, mut places) = (vec![Pivot::Negative; dimension], Vec::new());
        let (mut diagonal, mut extra, mut entries) = (vec![0.0; dimension], Vec::new(), Vec::new());
        block.declare(0, &mut pivots, &mut places);
        block.write(&mut diagonal, &mut extra, &mut entries);
        let mut whole = [v.clone(), vec![0.0; extra.len()]].concat();
        let entries = || places.iter().zip(&entries).map(|(&(i, j), value)| (i as usize, j as usize, value));
        for (i, j, value) in entries().filter(|entry| entry.1 >= dimension) {
            whole[j] -= value * v[i] / extra[j - dimension];
        }
        let mut product: Vec<f64> = (0..whole.len()).map(|i| -diagonal.get(i).unwrap_or(&0.0) * whole[i]).collect();
        for (i, j, value) in entries() {
            product[i] -= value * whole[j];
            product[j] -= value * whole[i];
        }
        assert_near(&product[..dimension], &scaled(&mut *cone, &v), 1e-10);
    }
}

/// ⟨z, d⟩ = ⟨s, z⟩ − ν·target + ⟨Δs, Δz⟩, by the homogeneity of the barrier.
#[test]
fn the_corrector_cancels_the_curvature_of_the_gap() {
    for (dimension, mut cone) in every_cone() {
        let ((s, z), ds, dz) = (pair(&mut *cone, dimension, 0.8), wave(dimension, 0.9), wave(dimension, 5.2));
        let mut d = vec![0.0; dimension];
        cone.scale(&s, &z).unwrap();
        cone.corrector(&mut d, Pair { s: &s, z: &z }, Pair { s: &ds, z: &dz }, 0.3);
        assert_near(&[dot(&z, &d)], &[dot(&s, &z) - 0.3 * cone.degree() as f64 + dot(&ds, &dz)], 1e-10);
    }
}

#[test]
fn shadows_invert_the_gradient_and_derivatives_match_differences() {
    let shapes: [&dyn Shape; 3] = [&Exponential, &Power::new(0.3), &Power::new(0.98)];
    for shape in shapes {
        assert_near(&shape.shadow(shape.unit()), &shape.unit(), 1e-12);
        for s in [[0.2, 1.0, 1.3], [2.0, 3.0, 1.9], [1.0, 1.0, 1e-30], [-30.0, 0.1, 2.0]] {
            if shape.is_primal_interior(s) {
                let (z, weights) = (shape.shadow(s), shape.weights());
                let jet = shape.jet(z);
                let own = |i: usize| if weights[i] == 0.0 { 0.0 } else { weights[i] / z[i] };
                assert_near(&[0, 1, 2].map(|i| jet.gradient[i] / jet.value + own(i)), &s, 1e-10);
            }
        }
        let (z, a, b, h) = (shape.unit(), [0.3, -0.2, 0.5], [-0.1, 0.4, 0.2], 1e-5);
        let bend = |step: f64| shape.jet([0, 1, 2].map(|i| z[i] + step * a[i])).hessian.map(|row| dot(&row, &b));
        assert_near(
            &shape.third(z, &shape.jet(z), a, b),
            &[0, 1, 2].map(|i| (bend(h)[i] - bend(-h)[i]) / (2.0 * h)),
            1e-7,
        );
    }
}
