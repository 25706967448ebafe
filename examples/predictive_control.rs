//! How does a cart reach a wall quickly, with a weak motor, a speed limit and a gusty wind, and not hit it?
//!
//! Model predictive control plans the next few seconds, applies only the first action, measures, and plans again.
//! The model is built once and kept in the controller, so it needs a name; the measured state is its parameter.

mod support;

use fenchel::nalgebra::{Matrix2, Vector2};
use fenchel::prelude::*;
use support::{Chart, Outcome, Random};

const TICK: f64 = 0.1;
const SPEED_LIMIT: f64 = 2.0;

model! {
    /// The forces over a horizon that bring the position and the speed to zero, from the state `now`.
    struct Trajectory(a: &Matrix2<f64>, b: &Vector2<f64>, horizon: usize) {
        param now = Vector2::<f64>::zeros();
        var state[2, horizon + 1], force[horizon] in [-1, 1];
        // A gust can push the cart past a limit. As constraints, the limits would then leave no plan at all.
        let excess = sum(pos(abs(state[1, ..]) - SPEED_LIMIT)) + sum(pos(state[0, ..]));
        minimize sum_squares(state[0, ..]) + 0.1 * sum_squares(force) + 1000 * excess;
        subject to {
            state[.., 0] == now;
            for t in 0..horizon {
                state[.., t + 1] == a * state[.., t] + b * force[t];
            }
        }
    }
}

struct Controller {
    trajectory: Trajectory,
}

impl Controller {
    fn act(&mut self, measured: &Vector2<f64>) -> Result<f64, Error> {
        self.trajectory.set_now(measured)?;
        Ok(self.trajectory.solve()?.force[0])
    }
}

fn main() -> Outcome {
    let (a, b) = (Matrix2::new(1.0, TICK, 0.0, 1.0), Vector2::new(TICK * TICK / 2.0, TICK));
    let mut controller = Controller { trajectory: Trajectory::new(&a, &b, 30)? };
    // This is the plan for a single solve. Once `now` has been set, the active-set method factors the dynamics once
    // and goes on from the limits that bound in the last.
    println!("{}\n", controller.trajectory.plan());

    let (mut state, mut wind, mut log) = (Vector2::new(-10.0, 0.0), Random::new(11), Vec::new());
    let started = std::time::Instant::now();
    for tick in 0..100 {
        let force = controller.act(&state)?;
        log.push((f64::from(tick) * TICK, [state[0], state[1], force]));
        state = a * state + b * (force + 0.03 * wind.normal());
    }
    println!("{:.1?} for each decision; the cart ends {:.3} m from the wall", started.elapsed() / 100, state[0].abs());
    assert!(state.norm() < 0.05);
    for (_, [position, speed, force]) in &log {
        assert!(*position < 0.05 && speed.abs() < SPEED_LIMIT + 0.02 && force.abs() <= 1.0);
    }

    let curve = |k: usize| log.iter().map(move |(time, values)| (*time, values[k]));
    Chart::new("A cart under predictive control", "seconds", "")
        .line("position (m)", curve(0))
        .line("speed (m/s)", curve(1))
        .line("force (N/kg)", curve(2))
        .save("predictive_control")
}
