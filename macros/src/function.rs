//! The functions from `convex_fn!` that a model uses.

use crate::source::{Token, stream_of};
use proc_macro2::TokenStream;

pub struct Signature {
    pub in_rust: Vec<bool>,
}

pub struct Function {
    pub path: TokenStream,
    pub signature: Option<Signature>,
}

#[derive(Default)]
pub struct Library {
    pub functions: Vec<Function>,
}

impl Library {
    pub fn find(&mut self, path: &[Token]) -> Option<usize> {
        self.functions.push(Function { path: stream_of(path), signature: Some(Signature { in_rust: vec![] }) });
        Some(self.functions.len() - 1)
    }
}
