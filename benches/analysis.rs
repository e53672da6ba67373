//! Benchmark: analysis.

fn main() {}
