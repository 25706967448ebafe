//! Where a piece of a model stands in the user's source.

use std::fmt;

/// A piece of the user's text, with its place. The macro makes one for each subexpression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Site {
    /// The text as written.
    pub text: &'static str,
    /// The source file.
    pub file: &'static str,
    /// The line, from 1.
    pub line: u32,
}

/// A reference to a [`Site`], which lives in the program's constant data.
pub type At = &'static Site;

impl Site {
    /// The site of something that the library made for its own use.
    pub const INTERNAL: At = &Site { text: "an internal subproblem", file: "", line: 0 };
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => f.write_str(self.text),
            line => write!(f, "`{}` ({}:{line})", self.text, self.file),
        }
    }
}
