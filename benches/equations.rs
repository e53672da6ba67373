//! Benchmark: equations.

fn main() {}
