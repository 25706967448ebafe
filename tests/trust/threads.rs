//! Solves share nothing, and repeat to the bit.

use crate::support::Random;
use fenchel::prelude::*;

#[test]
fn solves_in_different_threads_give_the_bits_of_a_lone_one() {
    fn is_shareable<T: Send + Sync + 'static>(_: &T) {}
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(600, 60), random.vector(600));
    let problem = model! { var x[60]; minimize norm1(a * x - b) + norm2(x); }.unwrap();
    let alone = problem.solve().unwrap();
    is_shareable(&problem);
    is_shareable(&alone);
    is_shareable(&(Options::new(), problem.plan(), "?".parse::<Method>()));
    std::thread::scope(|scope| {
        let solves: Vec<_> = (0..3).map(|_| scope.spawn(|| problem.solve().unwrap())).collect();
        solves.into_iter().for_each(|solve| assert_eq!(solve.join().unwrap().x, alone.x));
    });
    // This succeeds only while nothing has started or configured rayon's global pool.
    assert!(rayon::ThreadPoolBuilder::new().num_threads(1).build_global().is_ok());
}
