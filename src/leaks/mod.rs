//! Information flow.
