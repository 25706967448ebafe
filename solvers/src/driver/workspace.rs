//! What a method keeps from one solve of a model to the next.

use std::any::Any;

/// At most one value of each type: an analysed pattern, a factorisation's memory, an active set.
///
/// The data may have changed since a value was stored, and with them the pattern of zeros, so its owner must check
/// that it still applies.
#[derive(Default)]
pub struct Workspace(Vec<Box<dyn Any + Send>>);

impl Workspace {
    /// Removes and returns the value of this type.
    pub fn take<T: Any>(&mut self) -> Option<Box<T>> {
        let position = self.0.iter().position(|value| value.is::<T>())?;
        self.0.swap_remove(position).downcast().ok()
    }

    /// Stores a value, in place of any other of its type.
    pub fn keep<T: Any + Send>(&mut self, value: Box<T>) {
        self.take::<T>();
        self.0.push(value);
    }
}
