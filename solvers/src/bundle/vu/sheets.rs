//! The smooth functions, or *sheets*, of which a piece is locally the maximum.
//!
//! Two tangents belong to one sheet if each is equally far below the other's value, as on any quadratic. Their
//! difference is then a true secant of that sheet. With its Hessian, a sheet's old tangent can be carried to the
//! centre, so that the kinks are known there without a call for each sheet.

use crate::bundle::layout::Source;
use crate::bundle::master::{Id, Master, Slope};
use crate::bundle::model::Model;
use crate::bundle::oracle::Sample;
use crate::bundle::secants::{Bfgs, Reading, Secant};
use fenchel_linalg::vector::{self, dot};

/// On one sheet, the two linearisation errors differ by less than this share of their sum.
const ASYMMETRY: f64 = 0.02;
/// The least cosine of a secant on one sheet.
const LEAST_COSINE: f64 = 0.3;
/// The secants that a sheet keeps.
const MEMORY: usize = 20;
/// The latest of them, which set its curvature in the other directions.
const LATEST: usize = 3;
/// A carried tangent rises by only this share of what its Hessian predicts. One that rose too far would be a false
/// kink, which no trial point would ever cross to disprove.
const CONFIDENCE: f64 = 0.7;
/// A sheet is not carried if the centre's value leaves room for less than this share of its predicted rise.
const CONTRADICTED: f64 = 0.77;
/// A sheet is forgotten after this many calls without a tangent, and two more for each sheet that is in use.
const LIFETIME: usize = 8;
/// With more curved pieces than this, a model is a sum of simple parts, and their own cuts serve better.
const MOST_PIECES: usize = 50;

/// One sheet of one piece.
struct Sheet {
    piece: usize,
    /// Its latest tangent, in the variables.
    tangent: Reading,
    value: f64,
    secants: Vec<Secant>,
    hessian: Option<Bfgs>,
    /// Its multiplier in the latest step.
    weight: f64,
    age: usize,
}

impl Sheet {
    /// How far its tangent is below `value` at x.
    fn error(&self, x: &[f64], value: f64) -> f64 {
        let (point, gradient) = (&self.tangent.point, &self.tangent.gradient);
        value - self.value - (0..x.len()).map(|j| gradient[j] * (x[j] - point[j])).sum::<f64>()
    }
}

/// The sheets of all the pieces.
pub struct Sheets {
    sheets: Vec<Sheet>,
    /// The pieces that are not polyhedral.
    curved: Vec<usize>,
}

impl Sheets {
    pub fn new(model: &Model<'_>) -> Self {
        let is_curved = |&p: &usize| !model.problem.terms[model.layout.pieces[p].term].properties().polyhedral;
        Self { sheets: Vec::new(), curved: (0..model.layout.pieces.len()).filter(is_curved).collect() }
    }

    /// Gives each tangent of a sample to its sheet, or to a new one.
    pub fn observe(&mut self, model: &Model<'_>, sample: &Sample) {
        let lifetime = LIFETIME + 2 * self.sheets.iter().filter(|sheet| sheet.weight > 0.0).count();
        self.sheets.iter_mut().for_each(|sheet| sheet.age += 1);
        self.sheets.retain(|sheet| sheet.age < lifetime);
        if self.curved.len() > MOST_PIECES || !sample.is_finite {
            return;
        }
        for piece in self.curved.clone() {
            let Some((_, cut)) = sample.cuts.iter().find(|(source, _)| *source == Source::Piece(piece)) else {
                continue;
            };
            let operator = &model.problem.terms[model.layout.pieces[piece].term].argument.operator;
            let (slope, mut gradient) =
                (model.layout.pull_back(operator, cut.start, &cut.slope), vec![0.0; sample.x.len()]);
            // An outer function is smooth in its argument, but has the kinks of the inner ones in the variables.
            if slope.sparse.iter().all(|&(j, _)| j < gradient.len()) {
                slope.add_to(&mut gradient, 1.0);
                let (tangent, value) = (Reading { point: sample.x.clone(), gradient }, sample.heights[piece]);
                let sheet = Sheet { piece, tangent, value, secants: Vec::new(), hessian: None, weight: 0.0, age: 0 };
                self.join(sheet, model.units.sizes());
            }
        }
    }

    fn join(&mut self, mut new: Sheet, units: &[f64]) {
        if let Some(old) =
            self.sheets.iter_mut().find(|old| old.piece == new.piece && old.tangent.gradient == new.tangent.gradient)
        {
            *old = Sheet { weight: old.weight, hessian: Some(Bfgs::zero(units.len())), ..new };
            return;
        }
        let fits = self.sheets.iter().enumerate().filter(|(_, old)| old.piece == new.piece).filter_map(|(i, old)| {
            let secant = new.tangent.since(&old.tangent, units, LEAST_COSINE)?;
            let asymmetry = (2.0 * old.error(&new.tangent.point, new.value) / secant.rise - 1.0).abs();
            (asymmetry < ASYMMETRY).then_some((asymmetry, i, secant))
        });
        if let Some((_, i, secant)) = fits.min_by(|a, b| a.0.total_cmp(&b.0)) {
            let old = self.sheets.remove(i);
            (new.secants, new.weight) = (old.secants, old.weight);
            new.secants.push(secant);
            new.secants.drain(..new.secants.len().saturating_sub(MEMORY));
            new.hessian = Some(Bfgs::new(&new.secants, LATEST, units));
        }
        self.sheets.push(new);
    }

    /// The sum of the multipliers of the curved pieces.
    pub fn total_weight(&self, model: &Model<'_>) -> f64 {
        let multipliers = model.bundle.multipliers(&model.master);
        self.curved.iter().map(|&piece| multipliers[piece]).sum()
    }

    /// The Hessian of the Lagrangian, as a full matrix. `common` stands in for each sheet that has none of its own.
    ///
    /// A cut that stays in use after its sheet is forgotten has never needed renewing, so it is taken to be flat.
    pub fn hessian(&self, common: &Bfgs, total: f64, n: usize) -> Vec<f64> {
        let (mut matrix, mut known, mut unknown) = (vec![0.0; n * n], 0.0, 0.0);
        for sheet in self.sheets.iter().filter(|sheet| sheet.weight > 0.0) {
            if let Some(hessian) = &sheet.hessian {
                hessian.add_to(&mut matrix, sheet.weight);
                known += sheet.weight * hessian.level;
            } else {
                unknown += sheet.weight;
            }
        }
        common.add_to(&mut matrix, if known > 0.0 && total > 0.0 { unknown / total } else { 1.0 });
        matrix
    }

    /// Adds each sheet's tangent at the centre, as far as its Hessian predicts it, to a copy of the master problem.
    pub fn carry(&self, model: &Model<'_>, common: &Bfgs, share: f64, master: &mut Master) -> Vec<Option<Id>> {
        let x = &model.centre.x;
        let carry = |sheet: &Sheet| {
            let step: Vec<f64> = x.iter().zip(&sheet.tangent.point).map(|(x, point)| x - point).collect();
            let mut slope = sheet.hessian.as_ref().unwrap_or(common).times(&step);
            vector::scale(&mut slope, if sheet.hessian.is_some() { 1.0 } else { share });
            let (height, rise) = (model.centre.heights[sheet.piece], 0.5 * dot(&slope, &step));
            let error = sheet.error(x, height);
            vector::axpy(&mut slope, 1.0, &sheet.tangent.gradient);
            let limit = dot(&slope, x) - (height - error + CONFIDENCE * rise);
            (error >= CONTRADICTED * rise)
                .then(|| master.add(Slope { dense: slope, sparse: Vec::new() }, limit, Some(sheet.piece)))
        };
        self.sheets.iter().map(carry).collect()
    }

    /// Takes the multipliers of the carried `planes`, and of the cuts that the sheets' tangents are themselves.
    pub fn weigh(&mut self, model: &Model<'_>, master: &Master, planes: &[Option<Id>]) {
        for (sheet, plane) in self.sheets.iter_mut().zip(planes) {
            let own = model.bundle.made_at(sheet.piece, &sheet.tangent.point);
            sheet.weight = own.chain(*plane).map(|id| master.multiplier(id)).sum();
        }
    }
}
