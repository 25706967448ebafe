//! What the macros expand to. Nothing here is stable.
