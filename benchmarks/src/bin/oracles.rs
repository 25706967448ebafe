//! The time for each entry of a prox and of a smoothed gradient, beside a plain copy of the same vector.
//!
//! A prox works in place, so its time includes one copy. The program fails if any of them allocates.

use fenchel::oracle::{Oracle, ProxFunction};
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of};
use std::hint::black_box;

/// One vector that fits the cache, and one that does not.
const LENGTHS: [usize; 2] = [10_000, 1_000_000];
/// Each job is repeated for about this many entries in all, and the fastest run counts.
const ENTRIES: usize = 4_000_000;

type Job<'a> = Box<dyn Fn(&[f64], &mut [f64]) + 'a>;

fn prox(f: Oracle<'_>) -> Job<'_> {
    Box::new(move |v, out| {
        out.copy_from_slice(v);
        f.prox_in_place(out, 0.7).expect("the point is finite");
    })
}

fn gradient(f: Oracle<'_>, prox_function: ProxFunction) -> Result<Job<'_>, Error> {
    let g = f.smoothed_with(0.1, prox_function)?;
    Ok(Box::new(move |v, out| {
        black_box(g.value_and_gradient(v, out).expect("the point is finite"));
    }))
}

fn jobs(n: usize) -> Result<Vec<(&'static str, Job<'static>)>, Error> {
    use ProxFunction::*;
    let (c, w) = (Random::new(1).vector(n), Random::new(2).between(n, 0.5, 2.0));
    Ok(vec![
        ("copy", Box::new(|v, out| out.copy_from_slice(v))),
        ("prox of norm1(x)", prox(oracle! { var x[n]; norm1(x) }?)),
        ("prox of dot(w, abs(x))", prox(oracle! { var x[n]; dot(w, abs(x)) }?)),
        ("prox of norm1(x - c)", prox(oracle! { var x[n]; norm1(x - c) }?)),
        ("prox of the elastic net", prox(oracle! { var x[n]; norm1(x) + sum_squares(x - c) }?)),
        ("prox of huber", prox(oracle! { var x[n]; sum(huber(x)) }?)),
        ("prox of -log", prox(oracle! { var x[n]; -sum(log(x)) }?)),
        ("prox of exp", prox(oracle! { var x[n]; sum(exp(x)) }?)),
        ("prox of -entr", prox(oracle! { var x[n]; -sum(entr(x)) }?)),
        ("prox of logistic", prox(oracle! { var x[n]; sum(logistic(x)) }?)),
        ("prox of inv_pos", prox(oracle! { var x[n]; sum(inv_pos(x)) }?)),
        ("prox of power 1.5", prox(oracle! { var x[n]; sum(power(x, 1.5)) }?)),
        ("prox of norm2", prox(oracle! { var x[n]; norm2(x) }?)),
        ("prox of norm2 on pairs", prox(oracle! { var x[2, n / 2]; sum(norm2(x, axis = 0)) }?)),
        ("prox of norm2 on tens", prox(oracle! { var x[10, n / 10]; sum(norm2(x, axis = 0)) }?)),
        ("prox of max", prox(oracle! { var x[n]; max(x) }?)),
        ("prox of log_sum_exp", prox(oracle! { var x[n]; log_sum_exp(x) }?)),
        ("gradient of norm1, Huber", gradient(oracle! { var x[n]; norm1(x) }?, Euclidean)?),
        ("gradient of norm1, circle", gradient(oracle! { var x[n]; norm1(x) }?, Circle)?),
        ("gradient of norm1, entropy", gradient(oracle! { var x[n]; norm1(x) }?, Entropy)?),
        ("gradient of max, entropy", gradient(oracle! { var x[n]; max(x) }?, Entropy)?),
        ("gradient of max, Euclidean", gradient(oracle! { var x[n]; max(x) }?, Euclidean)?),
    ])
}

fn main() -> Result<(), Error> {
    for n in LENGTHS {
        let (v, mut out, mut copy) = (Random::new(0).vector(n), vec![0.0; n], None);
        println!("{:<28} {:>10} {:>8}", format!("{n} entries"), "ns/entry", "copies");
        for (name, job) in jobs(n)? {
            (0..2).for_each(|_| job(v.as_slice(), &mut out));
            let run = best_of(ENTRIES / n, || job(black_box(v.as_slice()), black_box(&mut out)));
            assert_eq!(run.allocations, 0, "{name} allocates");
            let ratio = run.seconds / *copy.get_or_insert(run.seconds);
            println!("{name:<28} {:>10.2} {ratio:>8.1}", 1e9 * run.seconds / n as f64);
        }
        println!();
    }
    Ok(())
}
