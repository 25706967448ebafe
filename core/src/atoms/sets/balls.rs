//! The balls of the ℓ₁, ℓ₂ and ℓ∞ norms around the origin. The support function of each is the dual norm.

use super::*;

macro_rules! ball {
    ($name:ident, $norm:literal) => {
        #[doc = concat!("The vectors whose ", $norm, " norm is at most a given radius.")]
        #[derive(Clone, Copy, Debug)]
        pub struct $name {
            radius: f64,
        }

        impl $name {
            /// The ball with this radius, which must be finite and not negative.
            pub const fn new(radius: f64) -> Self {
                Self { radius }
            }
        }
    };
}

ball!(L1Ball, "ℓ₁");
ball!(L2Ball, "ℓ₂");
ball!(LInfBall, "ℓ∞");

impl Set for L1Ball {
    fn project(&self, z: &mut [f64]) {
        if vector::norm1(z) > self.radius {
            let (top, depth) = water_level(z, self.radius, f64::abs);
            map(z, |z| (depth - (top - z.abs())).max(0.0).copysign(z));
        }
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        self.radius * vector::norm_inf(u)
    }

    fn accepts(&self, _width: usize) -> bool {
        is_size(self.radius)
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| {
            let magnitude = |z| {
                let t = e.auxiliary();
                e.nonnegative(t - z);
                e.nonnegative(t + z);
                t
            };
            let total: Form = arguments(width).map(magnitude).sum();
            e.nonnegative(-total + self.radius);
        })
    }
}

impl Set for L2Ball {
    fn project(&self, z: &mut [f64]) {
        let length = vector::norm2(z);
        if length > self.radius {
            vector::scale(z, self.radius / length);
        }
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        self.radius * vector::norm2(u)
    }

    fn accepts(&self, _width: usize) -> bool {
        is_size(self.radius)
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| e.second_order(self.radius, arguments(width)))
    }
}

impl Set for LInfBall {
    fn project(&self, z: &mut [f64]) {
        map(z, |z| z.max(-self.radius).min(self.radius));
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        self.radius * vector::norm1(u)
    }

    fn accepts(&self, _width: usize) -> bool {
        is_size(self.radius)
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| {
            arguments(width).for_each(|z| e.nonnegative(-z + self.radius));
            arguments(width).for_each(|z| e.nonnegative(z + self.radius));
        })
    }
}
