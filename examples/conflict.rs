//! A production plan has dozens of constraints, and no solution. Which of them are to blame?
//!
//! `Error::Infeasible` names a few constraints that cannot all hold, by label, loop index and line. Each of them is
//! needed for the contradiction, so they are the places to look for a mistake or a concession.

use fenchel::prelude::*;

const MONTHS: usize = 12;

/// The least cost of meeting this demand.
fn cheapest(demand: &[f64; MONTHS], warehouse: f64) -> Result<f64, Error> {
    let problem = model! {
        var made[MONTHS] >= 0, stock[MONTHS + 1] >= 0;
        minimize sum(10 * made + 0.02 * square(made)) + sum(stock);
        subject to {
            opening: stock[0] == 20;
            for month in 0..MONTHS {
                balance: stock[month + 1] == stock[month] + made[month] - demand[month];
                capacity: made[month] <= 100;
                storage: stock[month + 1] <= warehouse;
            }
        }
    }?;
    // Where there is no solution, the methods find a proof of that. It is checked on the data, and then shrunk by
    // solving again with constraints left out.
    Ok(problem.solve()?.value())
}

fn main() -> Result<(), Error> {
    // Over the year the factory can make far more than this.
    let demand = [60.0, 60.0, 70.0, 70.0, 80.0, 70.0, 130.0, 140.0, 70.0, 70.0, 60.0, 60.0];
    let error = cheapest(&demand, 50.0).expect_err("the summer's demand cannot be met");
    println!("{error}\n");

    // The same list is there for a program to read.
    let Error::Infeasible { conflict, .. } = error else { return Err(error) };
    let months_of = |label: &str| -> Vec<i64> {
        let labelled = conflict.iter().filter(|condition| condition.label == Some(label));
        labelled.map(|condition| condition.indices[0].1).collect()
    };
    let (busy, full) = (months_of("capacity"), months_of("storage"));
    let shortfall: f64 = busy.iter().map(|&month| demand[month as usize] - 100.0).sum();
    println!("Months {busy:?} need {shortfall} more than they can make, and month {} can store only 50.", full[0]);
    assert_eq!((busy, full), (vec![6, 7], vec![5]));

    // So the warehouse must hold the shortfall, and no less will do.
    assert!(matches!(cheapest(&demand, shortfall - 0.1), Err(Error::Infeasible { .. })));
    println!("With room for {shortfall}, the year costs {:.0}.", cheapest(&demand, shortfall)?);
    Ok(())
}
