//! Benchmark: interpreter.

fn main() {}
