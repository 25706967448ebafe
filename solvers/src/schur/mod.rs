//! The Schur complement of a matrix inequality: the numbers ⟨Aᵢ, L Aⱼ R⟩, for symmetric Aᵢ, L and R.
//!
//! With L = R = S⁻¹ they are the Hessian of −ln det S at S = C + Σ xᵢAᵢ. A primal-dual method has other L and R.
//!
//! The coefficients are sorted from the sparsest to the densest, and each is paired only with those before it. So
//! L Aⱼ R is needed only where one of those has an entry. It is found from a short sum Aⱼ = Σ uₜvₜᵀ as Σ (Luₜ)(Rvₜ)ᵀ:
//!
//! | Coefficient | Its terms | Paired with its own kind by |
//! | --- | --- | --- |
//! | Sparse | One for each row that it touches, or two for each line of a cover of its entries | Sparse inner products |
//! | Dense | Its columns | A matrix product |
//! | Dense and of low rank | Its eigenvectors | The entrywise product of two Gram matrices |

mod assemble;
mod coefficients;
mod terms;

pub use coefficients::{Coefficients, Entry, for_each_lower_entry};

#[cfg(test)]
mod tests;
