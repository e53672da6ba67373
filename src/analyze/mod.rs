//! Checked rules, compiled to transfer functions and solved.
