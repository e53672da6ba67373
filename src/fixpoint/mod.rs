//! Lattices, graph orders, worklists and call strings, shared by every solver.
