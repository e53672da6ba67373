//! Reads types, operands, and the attributes and metadata that stand beside them.

use num_bigint::BigInt;

use super::lexer::{Tokens, skip_group, unquoted};
use super::module::Module;
use super::syntax::{Operand, Promises, Shape, Source, Type, describe};
use crate::il::{Int, Width};
use crate::readers::llvm::instruction::Opcode;
use crate::readers::llvm::{Refusal, malformed, unmodelled, unmodelled_type, unsupported};
use crate::readers::terms::Bits;
use crate::source::{Name, Span, TokenKind};

pub(super) struct Parser<'m, 'a> {
    pub module: &'m Module<'a>,
    pub tokens: Tokens<'a>,
}

/// These attributes of values only say how they are passed.
const HARMLESS: [&str; 5] = ["zeroext", "signext", "noext", "inreg", "immarg"];

impl<'a> Parser<'_, 'a> {
    fn is_at_type(&self) -> bool {
        let word = self.tokens.peek();
        Width::is_name(word)
            || word == "void"
            || unmodelled_type(word).is_some()
            || word.starts_with(['%', '{', '[', '<'])
    }

    pub fn any_type(&mut self) -> Result<Type, Refusal> {
        if !self.is_at_type() {
            return Err(self.tokens.unexpected("a type").into());
        }
        self.tokens.descend()?;
        let (word, other) = (self.tokens.peek(), |construct: &str| Type::Other(construct.to_owned()));
        let mut ty = match word {
            "{" => self.structure()?,
            "<" => {
                self.tokens.advance()?;
                while !self.tokens.eat(">")? {
                    skip_group(&mut self.tokens)?;
                }
                other("vectors")
            }
            _ if word.starts_with(['%', '[']) => {
                skip_group(&mut self.tokens).map(|()| other("an array or a named type"))?
            }
            _ => match (self.tokens.advance()?, Width::named(word)) {
                (_, Some(width)) => Type::Modelled(vec![Bits::Fixed(width)]),
                (name, _) if word.trim_end_matches('0') == "i" => {
                    return malformed(name.span, "an integer has at least one bit");
                }
                _ if word == "void" => Type::Modelled(Vec::new()),
                _ if Width::is_name(word) => other(&format!("an integer of more than {} bits", Width::MAX_BITS)),
                _ => Type::Other(unmodelled_type(word).unwrap_or_default()),
            },
        };
        while self.tokens.at("*") || self.tokens.at("addrspace") {
            if self.tokens.advance()?.text == "addrspace" {
                skip_group(&mut self.tokens)?;
            }
            ty = other("pointers");
        }
        self.tokens.ascend();
        Ok(ty)
    }

    fn structure(&mut self) -> Result<Type, Refusal> {
        self.tokens.expect("{")?;
        let (mut fields, mut is_flat) = (Vec::new(), true);
        while !self.tokens.eat("}")? {
            match self.any_type()? {
                Type::Modelled(field) if field.len() == 1 => fields.extend(field),
                _ => is_flat = false,
            }
            if !self.tokens.at("}") {
                self.tokens.expect(",")?;
            }
        }
        let construct = "a structure that is not two or more integers".to_owned();
        Ok(if is_flat && fields.len() > 1 { Type::Modelled(fields) } else { Type::Other(construct) })
    }

    pub fn shape(&mut self) -> Result<Shape, Refusal> {
        let start = self.tokens.span();
        match self.any_type()? {
            Type::Modelled(shape) => Ok(shape),
            Type::Other(construct) => unsupported(self.tokens.since(start), construct),
        }
    }

    pub fn integer_type(&mut self) -> Result<Bits, Refusal> {
        let start = self.tokens.span();
        match &self.shape()?[..] {
            [bits] => Ok(*bits),
            shape => {
                malformed(self.tokens.since(start), format!("expected an integer type, found `{}`", describe(shape)))
            }
        }
    }

    pub fn typed_operand(&mut self) -> Result<Operand<'a>, Refusal> {
        let shape = self.shape()?;
        self.operand(shape)
    }

    /// A typed operand that must have this type.
    pub fn operand_of_type(&mut self, wanted: &[Bits]) -> Result<Operand<'a>, Refusal> {
        let (start, operand) = (self.tokens.span(), self.typed_operand()?);
        if operand.shape != wanted {
            let message = format!("expected `{}`, found `{}`", describe(wanted), describe(&operand.shape));
            return malformed(self.tokens.since(start), message);
        }
        Ok(operand)
    }

    pub fn operand(&mut self, shape: Shape) -> Result<Operand<'a>, Refusal> {
        let (span, word) = (self.tokens.span(), self.tokens.peek());
        let source = match word {
            _ if shape.is_empty() => return malformed(span, "a value cannot have the type `void`"),
            "undef" => return unsupported(span, "a literal `undef`"),
            "poison" | "zeroinitializer" => {
                self.tokens.advance()?;
                Source::Constant(vec![(word != "poison").then_some(BigInt::ZERO); shape.len()])
            }
            "{" if shape.len() > 1 => {
                let mut fields = Vec::new();
                for (index, bits) in shape.iter().enumerate() {
                    self.tokens.expect(if index == 0 { "{" } else { "," })?;
                    match self.operand_of_type(&[*bits])? {
                        Operand { source: Source::Constant(field), .. } => fields.extend(field),
                        Operand { span, .. } => return malformed(span, "expected a constant"),
                    }
                }
                self.tokens.expect("}")?;
                Source::Constant(fields)
            }
            _ if word.len() > 1 && word.starts_with('%') => Source::Local(unquoted(&self.tokens.advance()?.text[1..])),
            _ if Opcode::named(word).is_some()
                || unmodelled(word).is_some()
                || ["select", "bitcast"].contains(&word) =>
            {
                return unsupported(span, "a constant expression");
            }
            _ if shape.len() > 1 => return Err(self.tokens.unexpected("a structure").into()),
            _ => Source::Constant(vec![Some(self.literal(shape[0])?)]),
        };
        Ok(Operand { shape, span: self.tokens.since(span), source })
    }

    /// As in LLVM, only the low bits of a number count.
    pub fn literal(&mut self, bits: Bits) -> Result<BigInt, Refusal> {
        let word = self.tokens.peek();
        let value = match word {
            "true" | "false" if bits.count() == Some(1) => Some(u8::from(word == "true").into()),
            _ if word.starts_with("u0x") => Int::parse(&word[1..]).map(|value| value.big()),
            _ if word.starts_with("s0x") => return unsupported(self.tokens.span(), "a signed hexadecimal literal"),
            _ if word.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) => {
                Int::parse(word).map(|value| value.big())
            }
            _ => None,
        };
        let value = value.ok_or_else(|| self.tokens.unexpected(&format!("a value of the type `{}`", bits.name())))?;
        self.tokens.advance()?;
        Ok(value)
    }

    /// A local name, without its `%`.
    pub fn local(&mut self, what: &str) -> Result<Name<'a>, Refusal> {
        if self.tokens.kind() != TokenKind::Word || !self.tokens.peek().starts_with('%') {
            return Err(self.tokens.unexpected(what).into());
        }
        let name = self.tokens.advance()?;
        Ok(Name { text: unquoted(&name.text[1..]), ..name })
    }

    /// The attributes before a type, or between a type and a value. One that is not known could change the meaning, so
    /// it makes the rule unsupported. Also gives the width that each `range` has.
    pub fn attributes(&mut self) -> Result<(Promises, Vec<(Bits, Span)>), Refusal> {
        let (mut promises, mut widths) = (Promises::default(), Vec::new());
        loop {
            let (word, span) = (self.tokens.peek(), self.tokens.span());
            let is_value = ["true", "false", "poison", "undef", "zeroinitializer", "null"].contains(&word)
                || word.starts_with("u0x")
                || word.starts_with("s0x")
                || Opcode::named(word).is_some()
                || unmodelled(word).is_some();
            if !word.starts_with(|c: char| c.is_ascii_alphabetic()) || is_value || self.is_at_type() {
                return Ok((promises, widths));
            }
            self.tokens.advance()?;
            match word {
                "noundef" => promises.noundef = true,
                "returned" => promises.returned = true,
                "range" => {
                    self.tokens.expect("(")?;
                    let bits = self.integer_type()?;
                    let low = self.literal(bits)?;
                    self.tokens.expect(",")?;
                    let ends = [low, self.literal(bits)?];
                    self.tokens.expect(")")?;
                    if ends != [BigInt::ZERO; 2] {
                        require_two_ends(&ends, bits, self.tokens.since(span))?;
                    }
                    promises.ranges.push(vec![ends]);
                    widths.push((bits, self.tokens.since(span)));
                }
                _ if HARMLESS.contains(&word) => {}
                _ => return unsupported(span, format!("the attribute `{word}`")),
            }
        }
    }

    /// Reads `, !name !node` for as long as that goes on. `!range` and `!noundef` add to `promises`.
    pub fn metadata(&mut self, shape: &[Bits], promises: &mut Promises) -> Result<(), Refusal> {
        while self.tokens.at(",") && self.tokens.peek_second().1.starts_with('!') {
            self.tokens.advance()?;
            let (kind, node) = (self.tokens.advance()?, self.tokens.clone());
            self.tokens.eat("distinct")?;
            if !self.tokens.peek().starts_with('!') {
                return Err(self.tokens.unexpected("a node of metadata").into());
            }
            self.tokens.advance()?;
            if self.tokens.at("{") || self.tokens.at("(") {
                skip_group(&mut self.tokens)?;
            }
            match kind.text {
                "!noundef" => promises.noundef = true,
                "!range" => promises.ranges.push(self.ranges(node, shape)?),
                _ => {}
            }
        }
        Ok(())
    }

    /// The pairs of a `!range`, whose node or its name is next in `node`.
    fn ranges(&self, node: Tokens<'a>, shape: &[Bits]) -> Result<Vec<[BigInt; 2]>, Refusal> {
        let [bits] = *shape else {
            return malformed(node.span(), "only a call that gives an integer can have a range");
        };
        let tokens = match self.module.metadata.get(node.peek()) {
            Some(defined) => defined.clone(),
            None if node.at("!") => node,
            None => return malformed(node.span(), format!("`{}` is not defined", node.peek())),
        };
        let (start, mut parser) = (tokens.span(), Parser { module: self.module, tokens });
        parser.tokens.eat("distinct")?;
        parser.tokens.expect("!")?;
        let mut ranges = Vec::new();
        while ranges.is_empty() || !parser.tokens.at("}") {
            let mut end = |separator: &str| -> Result<BigInt, Refusal> {
                parser.tokens.expect(separator)?;
                parser.tokens.expect(&bits.name())?;
                parser.literal(bits)
            };
            let ends = [end(if ranges.is_empty() { "{" } else { "," })?, end(",")?];
            require_two_ends(&ends, bits, parser.tokens.since(start))?;
            ranges.push(ends);
        }
        Ok(ranges)
    }
}

/// Equal ends would make a range empty, where its author most likely meant it to be full.
fn require_two_ends([low, high]: &[BigInt; 2], bits: Bits, span: Span) -> Result<(), Refusal> {
    match bits.count().is_some_and(|bits| (high - low) % (BigInt::from(1) << bits) == BigInt::ZERO) {
        true => malformed(span, "a range cannot be empty or full, so its ends must differ"),
        false => Ok(()),
    }
}

/// Each `range` must have the type of the value that it is about.
pub(super) fn require_range_widths(widths: &[(Bits, Span)], shape: &[Bits]) -> Result<(), Refusal> {
    match widths.iter().find(|(bits, _)| [*bits] != shape) {
        Some((_, span)) => malformed(*span, format!("this range is for a value of the type `{}`", describe(shape))),
        None => Ok(()),
    }
}
