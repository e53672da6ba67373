//! Transforms, composition and equality saturation.
