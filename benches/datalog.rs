//! Benchmark: datalog.

fn main() {}
