//! Chooses and orders the unknowns of the dense border.

use crate::system::{Coupling, Pivot, Structure};

/// An unknown with fewer sparse entries than this never ties enough of the interior together to matter.
const HUB_DEGREE: u32 = 24;
/// Eliminating the rows is the stabler way, since a column may have no pivot of its own. So another way must bring
/// the flops down to this share.
const WORTH_TURNING: f64 = 0.8;
/// Unknowns without a pivot may always add this many to the border, and otherwise may double it.
const SPARE_ROOM: usize = 64;

pub(super) struct Border {
    /// For each coupling, whether its columns lie in the border. Otherwise its rows do.
    pub tall: Vec<bool>,
    /// The unknowns of the interior.
    pub inside: Vec<u32>,
    /// The unknowns of the border, in their order of elimination, and the signs of their pivots.
    pub outside: Vec<u32>,
    pub signs: Vec<i8>,
    places: Vec<(bool, u32)>,
}

/// The unknowns that the dense parts put in the border when the couplings are turned this way, and the flops.
fn required(structure: &Structure, is_tall: impl Fn(&Coupling) -> bool) -> (Vec<bool>, Vec<bool>, f64) {
    let (mut member, mut flops) = (vec![false; structure.pivots.len()], 0.0);
    structure.cliques.iter().flatten().for_each(|&k| member[k as usize] = true);
    let tall: Vec<bool> = structure.couplings.iter().map(is_tall).collect();
    for (coupling, &tall) in structure.couplings.iter().zip(&tall) {
        let (links, side) =
            if tall { (&coupling.columns, coupling.width()) } else { (&coupling.rows, coupling.height) };
        links.iter().for_each(|link| member[link.unknown as usize] = true);
        flops += coupling.entries.len() as f64 * side as f64;
    }
    let order = member.iter().filter(|&&member| member).count() as f64;
    (tall, member, flops + order.powi(3) / 3.0)
}

/// Adds the unknowns with many sparse entries, for as long as each has more than half as many as there are of them.
fn add_hubs(structure: &Structure, member: &mut [bool]) {
    let mut degrees = vec![0u32; member.len()];
    for &(i, j) in &structure.entries {
        degrees[i as usize] += 1;
        degrees[j as usize] += 1;
    }
    let mut hubs: Vec<usize> = (0..member.len()).filter(|&k| !member[k] && degrees[k] >= HUB_DEGREE).collect();
    hubs.sort_by_key(|&k| std::cmp::Reverse(degrees[k]));
    (0..).zip(hubs).take_while(|&(count, k)| degrees[k] > count / 2).for_each(|(_, k)| member[k] = true);
}

/// Adds the unknowns that have no pivot and no neighbour in the interior to get one from, if they are few.
fn add_stranded(structure: &Structure, member: &mut [bool]) {
    let mut stranded: Vec<bool> =
        structure.pivots.iter().zip(&*member).map(|(p, &member)| p.is_weak() && !member).collect();
    for &(i, j) in structure.entries.iter().filter(|&&(i, j)| !member[i as usize] && !member[j as usize]) {
        (stranded[i as usize], stranded[j as usize]) = (false, false);
    }
    let count = |flags: &[bool]| flags.iter().filter(|&&flag| flag).count();
    if count(&stranded) <= count(member).max(SPARE_ROOM) {
        member.iter_mut().zip(stranded).for_each(|(member, stranded)| *member |= stranded);
    }
}

impl Border {
    pub fn choose(structure: &Structure) -> Self {
        let mut best = required(structure, |_| true);
        if structure.couplings.iter().any(|coupling| coupling.height < coupling.width()) {
            for rival in [required(structure, |c| c.rows.len() >= c.columns.len()), required(structure, |_| false)] {
                if rival.2 < WORTH_TURNING * best.2 {
                    best = rival;
                }
            }
        }
        let (tall, dense, _) = best;
        let mut member = dense.clone();
        add_hubs(structure, &mut member);
        add_stranded(structure, &mut member);
        let (mut outside, inside): (Vec<u32>, Vec<u32>) = (0..member.len() as u32).partition(|&k| member[k as usize]);
        // An unknown without a pivot of its own gets one from the dense data, or else from those before it.
        outside.sort_by_key(|&k| match (structure.pivots[k as usize], dense[k as usize]) {
            (Pivot::Negative, _) => 0,
            (Pivot::Positive, _) | (Pivot::Free, true) => 1,
            (Pivot::Equation, true) => 2,
            (Pivot::Free, false) => 3,
            (Pivot::Equation, false) => 4,
        });
        let mut places = vec![(false, 0); member.len()];
        (0..).zip(&inside).for_each(|(own, &k)| places[k as usize] = (false, own));
        (0..).zip(&outside).for_each(|(own, &k)| places[k as usize] = (true, own));
        let signs = outside.iter().map(|&k| structure.pivots[k as usize].sign()).collect();
        Self { tall, inside, outside, signs, places }
    }

    pub fn order(&self) -> usize {
        self.outside.len()
    }

    /// Whether an unknown is in the border, and its number there or in the interior.
    pub fn place(&self, unknown: u32) -> (bool, u32) {
        self.places[unknown as usize]
    }
}
