//! Benchmark: contexts.

fn main() {}
