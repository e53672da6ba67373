//! Benchmark: prover.

fn main() {}
