//! Times each family at the size of its race and at ten times that, from the start of `model!` to the solution.
//!
//! `families [NAME…]` prints a table. `families --export NAME FOLDER` writes one race's data for the peers, and
//! prints the tolerance, the seconds, the optimal value and the method.

use fenchel::Options;
use fenchel_benchmarks::data::Data;
use fenchel_benchmarks::families::{FAMILIES, Family, Run, family};
use fenchel_benchmarks::{Measured, Random, best_of};
use std::error::Error;

fn time(family: &Family, data: &Data, runs: usize) -> Result<Measured<Run>, fenchel::Error> {
    let options = Options::new().tolerance(family.tolerance);
    let Measured { result, seconds, peak_bytes, allocations } =
        best_of(runs, || ((family.build)(data)?.solve)(options.clone()));
    Ok(Measured { result: result?, seconds, peak_bytes, allocations })
}

fn main() -> Result<(), Box<dyn Error>> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let named = |name: &String| family(name).ok_or(format!("there is no family `{name}`"));
    if let [flag, name, folder] = &words[..]
        && flag == "--export"
    {
        let family = named(name)?;
        let data = (family.data)(family.sizes[0], &mut Random::new(1));
        data.save(folder.as_ref())?;
        let Measured { result, seconds, .. } = time(family, &data, 3)?;
        println!("{} {seconds} {} {}", family.tolerance, result.value, result.method);
        return Ok(());
    }
    let chosen = if words.is_empty() { Ok(FAMILIES.iter().collect()) } else { words.iter().map(named).collect() };
    let chosen: Vec<&Family> = chosen?;
    println!("| Family | Size | Method | Seconds | Data, MB | Peak, MB | Iterations | Each, ms | Bare operation, ms |");
    println!("| --- | --- | --- | --: | --: | --: | --: | --: | --- |");
    for family in chosen {
        for (size, runs) in family.sizes.into_iter().zip([3, 1]) {
            let data = (family.data)(size, &mut Random::new(1));
            let Measured { result: Run { method, iterations, .. }, seconds, peak_bytes, .. } =
                time(family, &data, runs)?;
            let (own, peak) = (data.bytes() as f64 / 1e6, peak_bytes as f64 / 1e6);
            let (each, bare) = (1e3 * seconds / iterations as f64, 1e3 * family.bare.seconds(size));
            println!(
                "| {} | {size} | {method} | {seconds:.3} | {own:.1} | {peak:.1} | {iterations} | {each:.3} | {bare:.3} {:?} |",
                family.name, family.bare
            );
        }
    }
    Ok(())
}
