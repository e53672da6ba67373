//! The ways in which a rule can read an integer, and the text for each.

use std::ops::BitOr;

use num_bigint::BigInt;

use crate::il::{Int, Integers};

/// A set of ways in which an integer is used. With none, it is written as a signed number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::prove::witness) struct Reading(u8);

impl Reading {
    pub const NONE: Reading = Reading(0);
    pub const SIGNED: Reading = Reading(1);
    pub const UNSIGNED: Reading = Reading(2);
    /// A pattern of bits.
    pub const MASK: Reading = Reading(4);
    /// A count of bits or a truth value, which is a number whatever its sign.
    pub const COUNT: Reading = Reading(8);

    fn has(self, way: Reading) -> bool {
        self.0 & way.0 != 0
    }

    /// Whether, as far as it is a number, it is an unsigned one.
    pub fn is_only_unsigned(self) -> bool {
        self.has(Reading::UNSIGNED) && !self.has(Reading::SIGNED)
    }

    /// Itself, unless it is empty.
    pub fn or(self, other: Reading) -> Reading {
        if self == Reading::NONE { other } else { self }
    }

    /// One literal, which can stand in a term: `-2`, `254` or `0xfe`.
    pub fn literal(self, model: Integers, value: &Int) -> String {
        match model.bits(value.width()) {
            Some(bits) if self == Reading::MASK && bits > 1 => hexadecimal(value, bits),
            // So many decimal digits tell a reader nothing.
            Some(bits) if self.is_only_unsigned() && value.unsigned(bits).bits() > 128 => hexadecimal(value, bits),
            Some(bits) if self.is_only_unsigned() || bits == 1 && !self.has(Reading::SIGNED) => {
                value.unsigned(bits).to_string()
            }
            _ => value.to_string(),
        }
    }

    /// The literal, and then each other reading that differs from it, as in `-2 (unsigned 254, 0xfe)`.
    pub fn in_full(self, model: Integers, value: &Int) -> String {
        let literal = self.literal(model, value);
        let Some(bits) = model.bits(value.width()) else { return literal };
        let unsigned = value.unsigned(bits);
        let mut others = Vec::new();
        if self.has(Reading::UNSIGNED) && literal.starts_with('-') {
            others.push(format!("unsigned {unsigned}"));
        }
        let is_mask_too = self.has(Reading::MASK) && unsigned > BigInt::from(9);
        // Few readers know 18446744073709551614 for what it is.
        if !literal.starts_with("0x") && (is_mask_too || self.is_only_unsigned() && unsigned.bits() > 32) {
            others.push(hexadecimal(value, bits));
        }
        if others.is_empty() { literal } else { format!("{literal} ({})", others.join(", ")) }
    }
}

/// Narrow masks are padded, so that their bits line up. In wide ones the zeros would drown the digits.
fn hexadecimal(value: &Int, bits: u32) -> String {
    let digits = if bits <= 16 { bits.div_ceil(4) as usize } else { 1 };
    format!("0x{:0digits$x}", value.unsigned(bits))
}

impl BitOr for Reading {
    type Output = Reading;

    fn bitor(self, other: Reading) -> Reading {
        Reading(self.0 | other.0)
    }
}

impl FromIterator<Reading> for Reading {
    fn from_iter<I: IntoIterator<Item = Reading>>(readings: I) -> Reading {
        readings.into_iter().fold(Reading::NONE, BitOr::bitor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::il::Width;
    use crate::il::arbitrary::check_property;

    #[test]
    fn every_reading_that_is_shown_parses_back_to_the_value() {
        check_property(2000, |rng| {
            let (model, width) = (Integers::Mixed, Width::new(rng.u32(1..=130)).unwrap());
            let value = model.wrap(&Int::from(BigInt::from(rng.i128(..) >> rng.u32(..128))), width);
            let text = Reading(rng.u8(..16)).in_full(model, &value);
            for number in text.split([' ', '(', ')', ',']).filter(|word| !["", "unsigned"].contains(word)) {
                assert_eq!(model.literal_at(&Int::parse(number).unwrap(), width).as_ref(), Some(&value), "{text}");
            }
        });
    }
}
