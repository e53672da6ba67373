//! Reads one function.

use super::attributes::{Attributes, group_number};
use super::lexer::{skip_group, unquoted};
use super::module::{Definition, Module};
use super::operands::{Parser, require_range_widths};
use super::syntax::{Block, Call, Exit, Function, Instruction, Operand, Operation, Parameter, Promises, Source, Type};
use crate::il::Width;
use crate::readers::llvm::instruction::{Flag, Opcode, PREDICATES, boolean, predicate};
use crate::readers::llvm::intrinsic::Intrinsic;
use crate::readers::llvm::{Refusal, malformed, unmodelled, unsupported};
use crate::readers::terms::Bits;
use crate::source::{Name, Problem, Span, TokenKind};

const OTHER_OPCODES: [&str; 11] =
    ["select", "freeze", "phi", "bitcast", "extractvalue", "insertvalue", "call", "ret", "br", "switch", "unreachable"];
const FAST_MATH: [&str; 8] = ["nnan", "ninf", "nsz", "arcp", "contract", "afn", "reassoc", "fast"];

/// How a function is linked and seen, which changes nothing about what it does.
const LINKAGES: [&str; 14] = [
    "private",
    "internal",
    "external",
    "available_externally",
    "linkonce",
    "linkonce_odr",
    "weak",
    "weak_odr",
    "dso_local",
    "dso_preemptable",
    "default",
    "hidden",
    "protected",
    "dllexport",
];

fn is_calling_convention(word: &str) -> bool {
    word.ends_with("cc") || word == "spir_func"
}

/// Gives numbers to the values and blocks that have no name.
#[derive(Default)]
struct Numbering(u64);

impl Numbering {
    fn name(&mut self, written: Option<&str>) -> String {
        let name = written.map_or_else(|| self.0.to_string(), str::to_owned);
        self.0 = name.parse::<u32>().map_or(self.0, |number| u64::from(number) + 1);
        name
    }
}

pub(super) fn parse<'a>(module: &Module<'a>, definition: &Definition<'a>) -> Result<Function<'a>, Refusal> {
    let mut parser = Parser { module, tokens: definition.start.clone() };
    let mut numbering = Numbering::default();
    while LINKAGES.contains(&parser.tokens.peek()) || is_calling_convention(parser.tokens.peek()) {
        parser.tokens.advance()?;
    }
    let (result_promises, range_widths) = parser.attributes()?;
    let result = parser.shape()?;
    require_range_widths(&range_widths, &result)?;
    if parser.tokens.span() != definition.name {
        return Err(parser.tokens.unexpected("the name of the function").into());
    }
    parser.tokens.advance()?;
    let parameters = parser.list(|parser| parser.parameter(&mut numbering))?;
    let mut attributes = Attributes::default();
    while !parser.tokens.eat("{")? {
        parser.function_attribute(&mut attributes)?;
    }
    let (never_returns, promise) = (attributes.never_returns, attributes.always_defined.or(attributes.makes_no_poison));
    let mut blocks = Vec::new();
    while blocks.is_empty() || !parser.tokens.at("}") {
        blocks.push(parser.block(&result, &mut numbering)?);
    }
    Ok(Function { name: definition.name, parameters, result, result_promises, never_returns, promise, blocks })
}

impl<'a> Parser<'_, 'a> {
    /// Items in parentheses, with commas between them.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T, Refusal>) -> Result<Vec<T>, Refusal> {
        self.tokens.expect("(")?;
        let mut items = Vec::new();
        while !self.tokens.eat(")")? {
            if !items.is_empty() {
                self.tokens.expect(",")?;
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn function_attribute(&mut self, attributes: &mut Attributes<'a>) -> Result<(), Refusal> {
        let group = group_number(self.tokens.peek()).and_then(|number| self.module.groups.get(&number));
        attributes.add(group.copied().unwrap_or_default());
        attributes.read(&mut self.tokens)?;
        attributes.unknown.map_or(Ok(()), |name| unsupported(name.span, format!("the attribute `{}`", name.text)))
    }

    fn parameter(&mut self, numbering: &mut Numbering) -> Result<Parameter, Refusal> {
        let start = self.tokens.span();
        if self.tokens.at("...") {
            return unsupported(start, "a variable number of arguments");
        }
        let ty = self.any_type()?;
        let (promises, range_widths) = match (&ty, self.attributes()) {
            // An attribute of such a parameter may make a call undefined, even if nothing reads it.
            (Type::Other(construct), Err(Refusal::Unsupported(_))) => return unsupported(start, construct),
            (Type::Other(construct), Ok((promises, _))) if promises.noundef || promises.returned => {
                return unsupported(start, construct);
            }
            (_, attributes) => attributes?,
        };
        if let Type::Modelled(shape) = &ty {
            require_range_widths(&range_widths, shape)?;
        }
        let written = self.tokens.peek().starts_with('%').then(|| self.local("a name")).transpose()?;
        let name = numbering.name(written.map(|name| name.text));
        Ok(Parameter { name, span: self.tokens.since(start), ty, promises })
    }

    fn block(&mut self, result: &[Bits], numbering: &mut Numbering) -> Result<Block<'a>, Refusal> {
        let span = self.tokens.span();
        let written = self.tokens.peek().strip_suffix(':').filter(|_| self.tokens.kind() == TokenKind::Word);
        if written.is_some() {
            self.tokens.advance()?;
        }
        let (label, mut instructions) = (numbering.name(written.map(unquoted)), Vec::new());
        loop {
            let start = self.tokens.span();
            if self.tokens.peek().starts_with("#dbg_") {
                self.tokens.advance()?;
                skip_group(&mut self.tokens)?;
            } else if let Some(exit) = self.exit(result)? {
                let exit_span = self.tokens.since(start);
                self.metadata(&[], &mut Promises::default())?;
                return Ok(Block { label, span, instructions, exit, exit_span });
            } else {
                instructions.extend(self.instruction(numbering)?);
            }
        }
    }

    fn label(&mut self) -> Result<Name<'a>, Refusal> {
        self.tokens.expect("label")?;
        self.local("the name of a block")
    }

    fn comma_then<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Refusal>) -> Result<T, Refusal> {
        self.tokens.expect(",")?;
        read(self)
    }

    /// `None` unless an instruction that ends a block is next.
    fn exit(&mut self, result: &[Bits]) -> Result<Option<Exit<'a>>, Refusal> {
        if !["ret", "br", "switch", "unreachable"].contains(&self.tokens.peek()) {
            return Ok(None);
        }
        Ok(Some(match self.tokens.advance()?.text {
            "ret" if result.is_empty() => self.tokens.expect("void").map(|()| Exit::Return(None))?,
            "ret" => Exit::Return(Some(self.operand_of_type(result)?)),
            "br" if self.tokens.at("label") => Exit::Jump(self.label()?),
            "br" => {
                let on = self.operand_of_type(&[boolean()])?;
                let cases = vec![(1.into(), self.comma_then(Self::label)?)];
                Exit::Switch { on, cases, otherwise: self.comma_then(Self::label)? }
            }
            "switch" => {
                let bits = self.integer_type()?;
                let (on, otherwise, mut cases) = (self.operand(vec![bits])?, self.comma_then(Self::label)?, Vec::new());
                self.tokens.expect("[")?;
                while !self.tokens.eat("]")? {
                    self.tokens.expect(&bits.name())?;
                    cases.push((self.literal(bits)?, self.comma_then(Self::label)?));
                }
                Exit::Switch { on, cases, otherwise }
            }
            _ => Exit::Unreachable,
        }))
    }

    /// `None` for a call that does nothing.
    fn instruction(&mut self, numbering: &mut Numbering) -> Result<Option<Instruction<'a>>, Refusal> {
        let start = self.tokens.span();
        let written = self.tokens.peek().starts_with('%').then(|| self.local("a name")).transpose()?;
        if written.is_some() {
            self.tokens.expect("=")?;
        }
        if ["tail", "musttail", "notail"].contains(&self.tokens.peek()) {
            self.tokens.advance()?;
        }
        if self.tokens.at("}") || self.tokens.peek().ends_with(':') {
            return Err(self
                .tokens
                .unexpected("an instruction")
                .help("a block ends in `ret`, `br`, `switch` or `unreachable`")
                .into());
        }
        let opcode = self.tokens.name("an instruction")?;
        if FAST_MATH.contains(&self.tokens.peek()) && unmodelled(opcode.text).is_none() {
            return unsupported(self.tokens.span(), "floats");
        }
        let mut operation =
            if opcode.text == "call" { self.call()?.map(Operation::Call) } else { Some(self.operation(opcode)?) };
        let span = self.tokens.since(start);
        match &mut operation {
            Some(Operation::Call(call)) => self.metadata(&call.result, &mut call.promises)?,
            _ => self.metadata(&[], &mut Promises::default())?,
        }
        let gives_value =
            operation.as_ref().is_some_and(|one| !matches!(one, Operation::Call(call) if call.result.is_empty()));
        if let Some(name) = written.filter(|_| !gives_value) {
            return malformed(name.span, "this call gives no value to name");
        }
        let name = gives_value.then(|| numbering.name(written.map(|name| name.text)));
        Ok(operation.map(|operation| Instruction { name, opcode: opcode.text, span, operation }))
    }

    fn operation(&mut self, opcode: Name<'a>) -> Result<Operation<'a>, Refusal> {
        if let Some((known, allowed)) = Opcode::named(opcode.text) {
            return self.arithmetic(opcode, known, allowed);
        }
        Ok(match opcode.text {
            "select" => {
                let (test, then) = (self.operand_of_type(&[boolean()])?, self.comma_then(Self::typed_operand)?);
                let otherwise = self.comma_then(|parser| parser.operand_of_type(&then.shape))?;
                Operation::Select([test, then, otherwise])
            }
            "freeze" => Operation::Freeze(self.typed_operand()?),
            "bitcast" => {
                let operand = self.typed_operand()?;
                self.tokens.expect("to")?;
                if self.shape()? != operand.shape {
                    return malformed(
                        self.tokens.since(opcode.span),
                        "`bitcast` cannot change the width of an integer",
                    );
                }
                Operation::Copy(operand)
            }
            "phi" => {
                let (shape, mut incoming) = (self.shape()?, Vec::new());
                while incoming.is_empty() || self.tokens.peek_second().1 == "[" && self.tokens.eat(",")? {
                    self.tokens.expect("[")?;
                    incoming.push((
                        self.operand(shape.clone())?,
                        self.comma_then(|parser| parser.local("the name of a block"))?,
                    ));
                    self.tokens.expect("]")?;
                }
                Operation::Phi(incoming)
            }
            "extractvalue" => {
                let whole = self.typed_operand()?;
                let index = self.field(&whole, None)?;
                Operation::Extract(whole, index)
            }
            "insertvalue" => {
                let (whole, part) = (self.typed_operand()?, self.comma_then(Self::typed_operand)?);
                let index = self.field(&whole, Some(&part))?;
                Operation::Insert([whole, part], index)
            }
            other => {
                let unknown = Problem::new(opcode.span, format!("unknown instruction `{other}`"));
                return match unmodelled(other) {
                    Some(construct) => unsupported(opcode.span, construct),
                    None => Err(unknown.suggest(other, Opcode::names().chain(OTHER_OPCODES)).into()),
                };
            }
        })
    }

    /// The index of a field of `whole`, which must have the type of `part`.
    fn field(&mut self, whole: &Operand<'a>, part: Option<&Operand<'a>>) -> Result<usize, Refusal> {
        self.tokens.expect(",")?;
        let written = self.tokens.advance()?;
        let fits = |index: &usize| {
            whole.shape.len() > 1
                && whole.shape.get(*index).is_some_and(|bits| part.is_none_or(|part| part.shape == [*bits]))
        };
        written
            .text
            .parse()
            .ok()
            .filter(fits)
            .map_or_else(|| malformed(written.span, "the structure has no such field"), Ok)
    }

    fn arithmetic(&mut self, name: Name<'a>, opcode: Opcode, allowed: &[Flag]) -> Result<Operation<'a>, Refusal> {
        let mut flags = Vec::new();
        while let Some(flag) = Flag::named(self.tokens.peek()) {
            let written = self.tokens.advance()?;
            if !allowed.contains(&flag) {
                return malformed(written.span, format!("`{}` cannot be `{}`", name.text, written.text));
            }
            flags.push(flag);
        }
        let two_operands = |parser: &mut Self| -> Result<[Operand<'a>; 2], Refusal> {
            let shape = vec![parser.integer_type()?];
            Ok([parser.operand(shape.clone())?, parser.comma_then(|parser| parser.operand(shape))?])
        };
        Ok(match opcode {
            Opcode::Binary(op) => Operation::Binary(op, flags, two_operands(self)?),
            Opcode::Compare => {
                let (word, names) = (self.tokens.peek(), PREDICATES.map(|(name, _)| name));
                let op = predicate(word)
                    .ok_or_else(|| self.tokens.unexpected("a predicate such as `ult`").suggest(word, names))?;
                self.tokens.advance()?;
                Operation::Compare(op, flags, two_operands(self)?)
            }
            Opcode::Convert(cast) => {
                let from = self.integer_type()?;
                let operand = self.operand(vec![from])?;
                self.tokens.expect("to")?;
                let to = self.integer_type()?;
                let (narrower, wider) = cast.ordered(from, to);
                if narrower.count() >= wider.count() {
                    let message = format!("`{}` cannot go from `{}` to `{}`", name.text, from.name(), to.name());
                    return malformed(self.tokens.since(name.span), message);
                }
                Operation::Convert(cast, flags, operand, to)
            }
        })
    }

    /// `None` for one that only carries information for a debugger.
    fn call(&mut self) -> Result<Option<Call<'a>>, Refusal> {
        if is_calling_convention(self.tokens.peek()) {
            return unsupported(self.tokens.span(), "a call with a calling convention");
        }
        let (promises, range_widths) = self.attributes()?;
        let result = self.shape()?;
        require_range_widths(&range_widths, &result)?;
        if self.tokens.at("(") {
            skip_group(&mut self.tokens)?;
        }
        let callee = self.tokens.name("the name of a function")?;
        let name = callee.text.strip_prefix('@').map(unquoted).and_then(|name| name.strip_prefix("llvm."));
        let stem =
            name.map(|name| name.split('.').take_while(|part| !Width::is_name(part)).collect::<Vec<_>>().join("."));
        let intrinsic = match stem.as_deref() {
            Some("dbg.value" | "dbg.declare" | "dbg.label" | "dbg.assign" | "donothing") => {
                skip_group(&mut self.tokens)?;
                return if self.call_attributes()? {
                    unsupported(callee.span, "`noreturn` on this call")
                } else {
                    Ok(None)
                };
            }
            Some("assume") => None,
            stem => Some(
                stem.and_then(Intrinsic::named)
                    .map_or_else(|| unsupported(callee.span, format!("a call to `{}`", callee.text)), Ok)?,
            ),
        };
        let arguments = self.list(|parser| {
            let shape = parser.shape()?;
            let (promises, range_widths) = parser.attributes()?;
            require_range_widths(&range_widths, &shape)?;
            if promises.returned {
                return unsupported(callee.span, "the attribute `returned` at a call");
            }
            Ok((parser.operand(shape)?, promises))
        })?;
        let call = Call { callee: intrinsic, arguments, result, promises, never_returns: self.call_attributes()? };
        require_signature(&call, self.tokens.since(callee.span)).map(|()| Some(call))
    }

    /// Reads what follows the arguments on their line, and tells whether that has `noreturn`.
    fn call_attributes(&mut self) -> Result<bool, Refusal> {
        let mut attributes = Attributes::default();
        loop {
            let word = self.tokens.peek();
            let is_next_instruction = Opcode::named(word).is_some()
                || OTHER_OPCODES.contains(&word)
                || unmodelled(word).is_some()
                || ["tail", "musttail", "notail", ",", "}"].contains(&word)
                || word.starts_with('%')
                || word.starts_with("#dbg_");
            if word == "[" {
                return unsupported(self.tokens.span(), "an operand bundle");
            }
            let is_group = group_number(word).is_some();
            if is_next_instruction || self.tokens.end_of_previous_line().is_some() && !is_group {
                return match attributes.makes_no_poison {
                    Some(name) => unsupported(name.span, format!("the attribute `{}` on a call", name.text)),
                    None => Ok(attributes.never_returns),
                };
            }
            self.function_attribute(&mut attributes)?;
        }
    }
}

fn require_signature(call: &Call<'_>, span: Span) -> Result<(), Refusal> {
    let given: Vec<&[Bits]> = call.arguments.iter().map(|(operand, _)| &operand.shape[..]).collect();
    let signature = match (call.callee, given.first(), call.result.first()) {
        (None, ..) => Some((vec![boolean()], Vec::new())),
        (Some(intrinsic), Some([operand]), Some(result)) => intrinsic.signature(*operand, *result),
        _ => None,
    };
    if !signature.is_some_and(|(operands, result)| operands.chunks(1).eq(given) && result == call.result) {
        return malformed(span, "this intrinsic does not exist for these types");
    }
    match (call.callee, call.arguments.last()) {
        (Some(Intrinsic::UnaryWithCorner(_)), Some((Operand { source, span, .. }, _))) if !matches!(source, Source::Constant(value) if value[0].is_some()) => {
            malformed(*span, "this operand must be `true` or `false`")
        }
        _ => Ok(()),
    }
}
