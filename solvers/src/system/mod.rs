//! The Newton systems that the barrier and Newton methods share.
