//! Recovers the steps of a noisy signal, in a browser. `index.html` calls [`Smoother::solve`] as its slider moves.

use fenchel::prelude::*;
use std::time::Duration;
use wasm_bindgen::prelude::*;

model! {
    struct Steps(noisy: &[f64]) {
        param weight = 1.0;
        var level[noisy.len()];
        minimize sum_squares(level - noisy) + weight * tv(level);
    }
}

/// The model, which is built once and kept between solves.
#[wasm_bindgen]
pub struct Smoother(Steps);

/// A solution, as the page shows it.
#[wasm_bindgen(getter_with_clone)]
pub struct Fit {
    /// The smoothed signal.
    pub level: Vec<f64>,
    /// The method that found it.
    pub method: String,
}

#[wasm_bindgen]
impl Smoother {
    /// The model of this signal.
    #[wasm_bindgen(constructor)]
    pub fn new(noisy: &[f64]) -> Result<Self, JsError> {
        Ok(Self(Steps::new(noisy)?))
    }

    /// Solves it at this weight, by the method of this name and within this time.
    pub fn solve(&mut self, weight: f64, method: &str, milliseconds: u32) -> Result<Fit, JsError> {
        self.0.set_weight(weight)?;
        let options = Options::new().method(method.parse()?).time_limit(Duration::from_millis(milliseconds.into()));
        let found = self.0.solve_with(options)?;
        Ok(Fit { level: found.level.as_slice().to_vec(), method: found.method().to_string() })
    }
}
