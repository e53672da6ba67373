//! Languages that users describe.
