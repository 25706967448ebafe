//! Which power stations should run in each hour of tomorrow, and how far from the cheapest is a given schedule?
//!
//! A station is on or off, so the problem is not convex. But only the demand ties the stations together. Put a price on
//! power in each hour, and each station can plan its own day for the most profit. The value of the demand at those
//! prices, less the profits, is a lower bound on the cost of every schedule. The best such bound is a convex problem.

use fenchel::bundle::Answer;
use fenchel::prelude::*;

const HOURS: usize = 24;
/// In megawatts.
const DEMAND: [f64; HOURS] = [
    700., 660., 640., 650., 720., 880., 1100., 1270., 1330., 1310., 1280., 1250., //
    1210., 1180., 1190., 1260., 1420., 1560., 1530., 1400., 1230., 1050., 880., 760.,
];

/// Its least and greatest output, and its costs: of a megawatt-hour, of an hour of running, and of a start.
struct Station {
    least: f64,
    most: f64,
    fuel: f64,
    running: f64,
    start: f64,
}

impl Station {
    /// Its greatest profit at these prices, by dynamic programming over on and off.
    ///
    /// Profit is a maximum of functions that are linear in the prices. So it is convex, and the best plan's output is a
    /// subgradient.
    fn profit(&self, prices: &[f64], output: &mut [f64]) -> Answer {
        let best_output = |hour: usize| if prices[hour] > self.fuel { self.most } else { self.least };
        // The best plans so far that end off and that end on, each with its profit.
        let (mut off, mut on) = ((0.0, Vec::new()), (f64::NEG_INFINITY, Vec::new()));
        for hour in 0..HOURS {
            let resting = if on.0 > off.0 { on.clone() } else { off.clone() };
            if off.0 - self.start > on.0 {
                on = (off.0 - self.start, off.1);
            }
            off = resting;
            on.0 += (prices[hour] - self.fuel) * best_output(hour) - self.running;
            on.1.push(1.0);
            off.1.push(0.0);
        }
        let (profit, plan) = if on.0 > off.0 { on } else { off };
        (0..HOURS).for_each(|hour| output[hour] = plan[hour] * best_output(hour));
        Answer::new(profit).primal(plan)
    }
}

/// The least cost when each station's state in each hour is held between `low` and `high`. A surplus is spilled.
fn dispatch(stations: &[Station], low: &[Vec<f64>], high: &[Vec<f64>]) -> Result<f64, Error> {
    let problem = model! {
        var on[stations.len(), HOURS], output[stations.len(), HOURS];
        minimize sum(
            s.fuel * sum(output[k, ..]) + s.running * sum(on[k, ..]) + s.start * sum(pos(diff([0, on[k, ..]])))
            for (k, s) in stations.iter().enumerate()
        );
        subject to {
            sum(output, axis = 0) >= DEMAND;
            for (k, s) in stations.iter().enumerate() {
                low[k] <= on[k, ..] <= high[k];
                s.least * on[k, ..] <= output[k, ..] <= s.most * on[k, ..];
            }
        }
    }?;
    Ok(problem.solve()?.value())
}

fn main() -> Result<(), Error> {
    let stations = [
        (150.0, 450.0, 16.0, 1000.0, 9000.0),
        (150.0, 400.0, 18.0, 950.0, 7000.0),
        (60.0, 220.0, 22.0, 700.0, 1800.0),
        (50.0, 180.0, 24.0, 600.0, 1200.0),
        (30.0, 150.0, 27.0, 450.0, 900.0),
        (20.0, 100.0, 33.0, 350.0, 300.0),
        (10.0, 80.0, 41.0, 250.0, 100.0),
        (10.0, 60.0, 48.0, 200.0, 60.0),
    ]
    .map(|(least, most, fuel, running, start)| Station { least, most, fuel, running, start });

    // A dynamic program is no formula, so it enters as a black box, and the plan chooses the bundle method. With a
    // black box for each station, it models each by its own cuts and calls them in parallel.
    let profits =
        stations.each_ref().map(|station| |prices: &[f64], output: &mut [f64]| station.profit(prices, output));
    let relaxation = model! {
        var prices[HOURS] >= 0;
        maximize dot(DEMAND, prices) - sum(black_box(profit, prices) for profit in &profits);
    }?;
    println!("{}\n", relaxation.plan());
    let dual = relaxation.solve()?;
    println!("No schedule costs less than {:.0}, as {} rounds of calls show.", dual.value(), dual.oracle_calls());
    println!("The price runs from {:.1} at night to {:.1} at the peak.\n", dual.prices.min(), dual.prices.max());

    // No single answer of the stations meets the demand. The mixture of their plans on which the method stopped does,
    // and it is nearly whole: # is on, a dot is off, and a digit gives the tenths in between.
    let mixed: Vec<Vec<f64>> = (0..stations.len()).filter_map(|k| dual.recovered(k).map(Vec::from)).collect();
    for (station, plan) in stations.iter().zip(&mixed) {
        let mark = |&on: &f64| b".123456789#"[(10.0 * on).round() as usize] as char;
        println!("{:>4} MW  {}", station.most, plan.iter().map(mark).collect::<String>());
    }

    // Running each station wherever the mixture uses it gives a real schedule.
    let whole: Vec<Vec<f64>> = mixed.iter().map(|plan| plan.iter().map(|&on| f64::from(on > 1e-6)).collect()).collect();
    let cost = dispatch(&stations, &whole, &whole)?;
    println!(
        "\nRounded up, it costs {cost:.0}, which is within {:.1}% of the best.",
        100.0 * (cost / dual.value() - 1.0)
    );
    assert!(dual.value() <= cost && cost <= 1.03 * dual.value());

    // These stations are simple enough that letting them be partly on gives the same bound, and the mixture attains it.
    let every = |state: f64| vec![vec![state; HOURS]; stations.len()];
    let above: Vec<Vec<f64>> = mixed.iter().map(|plan| plan.iter().map(|on| on + 1e-6).collect()).collect();
    for cost in [dispatch(&stations, &every(0.0), &every(1.0))?, dispatch(&stations, &mixed, &above)?] {
        assert!((cost / dual.value() - 1.0).abs() < 1e-5);
    }
    Ok(())
}
