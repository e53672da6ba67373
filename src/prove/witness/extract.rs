//! Reads a scenario from a model of a small universe.

use indexmap::IndexSet;
use itertools::Itertools;

use super::callee::{Callee, CalleeAction};
use super::scenario::{Local, Scenario};
use crate::il::{Expr, Int, Integers, NodeId, Operator, ProcId, Stmt, VarId, Width};
use crate::interp::{self, BlockId, BlockKind, Memory, Pointer};
use crate::prove::encode::{Encoder, Shape, Sym, Syntax, Top, Value};
use crate::prove::obligation::Obligation;
use crate::prove::smt::{Model, Sort, Term};
use crate::rules::{Arg, FactInstance, Form, GhostValue, Meta, Type};

/// The interpreter has to allocate every block.
const LARGEST_BLOCK: i64 = 100_000;

struct BlockTerms {
    name: Term,
    local: Term,
    taken: Term,
    parameter: Term,
    typed: Term,
    width: Term,
    heap: Term,
    size: Term,
    /// Before the step, and after it.
    exists: [Term; 2],
    live: [Term; 2],
}

struct CellTerms {
    pointer: Value,
    /// Before the step, and as a callee leaves it.
    contents: [Value; 2],
}

/// The terms whose values make up a scenario.
pub(super) struct Readout<'o> {
    obligation: &'o Obligation<'o>,
    model: Integers,
    blocks: Vec<BlockTerms>,
    cells: Vec<CellTerms>,
    result: Value,
    input: Value,
    /// Keeps the model to what a made-up program can stage.
    pub realisable: Term,
}

impl<'o> Readout<'o> {
    pub fn new(encoder: &mut Encoder<'_>, obligation: &'o Obligation<'o>) -> Readout<'o> {
        let model = encoder.instance.model;
        let before = &obligation.state;
        let is_call = obligation.step.as_ref().is_some_and(|step| step.statement.form.is_call());
        let after = if is_call { before.after_call() } else { before.clone() };
        let describe = |name: Term| BlockTerms {
            name,
            local: encoder.is_local(name),
            taken: encoder.is_taken(name),
            parameter: encoder.is_parameter(name),
            typed: encoder.is_typed(name),
            width: encoder.variable_width(name),
            heap: encoder.is_heap(name),
            size: encoder.size(name),
            exists: [before.has(name), after.has(name)],
            live: [before.is_live(name), after.is_live(name)],
        };
        let blocks: Vec<BlockTerms> = Encoder::members(encoder.block_sort()).into_iter().map(describe).collect();
        let variables = blocks.iter().map(|block| encoder.address_of(block.name).only_if(block.local));
        let others = encoder.touched.iter().map(|(block, offset)| encoder.pointer(*block, *offset));
        let pointers: Vec<Value> = variables.chain(others).collect();
        let cells = pointers
            .into_iter()
            .map(|pointer| CellTerms {
                pointer,
                contents: [encoder.load(before, pointer), encoder.load(&after, pointer)],
            })
            .collect();

        let mut limits: Vec<Term> =
            blocks.iter().map(|block| (block.exists[1] & !block.exists[0]).implies(block.heap)).collect();
        if model.literal(&LARGEST_BLOCK.into()).is_some() {
            let largest = encoder.arithmetic.literal(&LARGEST_BLOCK.into());
            limits.extend(blocks.iter().map(|block| encoder.arithmetic.less(block.size, largest)));
        }
        if let Some((cell, _)) = obligation.change.filter(|_| is_call) {
            // The callee will print the cell.
            limits.push(encoder.is_shared(cell).implies(encoder.load(before, cell).is_int));
        }
        let read = obligation.step.as_ref().map_or(encoder.default_width(), |step| step.statement.target_width);
        Readout {
            obligation,
            model,
            blocks,
            cells,
            result: encoder.result(before, None),
            input: encoder.input(read),
            realisable: Term::all(limits),
        }
    }

    fn values(&self) -> impl Iterator<Item = Value> {
        let cells = self.cells.iter().flat_map(|cell| [cell.pointer, cell.contents[0], cell.contents[1]]);
        let is_call = self.obligation.step.as_ref().is_some_and(|step| step.statement.form.is_call());
        cells
            .chain(is_call.then_some(self.result))
            .chain([self.input])
            .chain(self.obligation.change.into_iter().flat_map(<[Value; 2]>::from))
    }

    /// The metavariables, and the parts of the statement.
    fn arguments(&self) -> Vec<Sym> {
        let mut arguments: Vec<Sym> = self.obligation.env.values.iter().flatten().cloned().collect();
        if let Some(step) = &self.obligation.step {
            arguments.extend(step.statement.target.map(Sym::Plain));
            arguments.extend(step.statement.operands.iter().cloned().map(Sym::Expr));
        }
        arguments
    }

    pub fn probes(&self, encoder: &Encoder<'_>) -> Vec<Term> {
        let mut terms = IndexSet::from([encoder.callee(), encoder.fresh_block()]);
        self.arguments().iter().for_each(|argument| collect(argument, &mut terms));
        for BlockTerms { local, taken, parameter, typed, width, heap, size, exists, live, .. } in &self.blocks {
            terms.extend([
                *local, *taken, *parameter, *typed, *width, *heap, *size, exists[0], exists[1], live[0], live[1],
            ]);
        }
        self.values().for_each(|value| collect(&Sym::Pointer(value), &mut terms));
        let facts = encoder.memberships.iter().map(|membership| (membership.listed, &membership.arguments));
        for (term, arguments) in
            facts.chain(encoder.ghost_readings.iter().map(|reading| (reading.value, &reading.keys)))
        {
            terms.insert(term);
            arguments.iter().for_each(|argument| collect(argument, &mut terms));
        }
        terms
            .into_iter()
            .filter(|term| term.as_numeral().is_none() && ![Term::TRUE, Term::FALSE].contains(term))
            .collect()
    }

    /// Simple shapes, then small numbers, then integers before pointers.
    pub fn preferences(&self, encoder: &Encoder<'_>) -> Vec<Term> {
        let mut numbers = IndexSet::new();
        self.arguments().iter().for_each(|argument| collect_numbers(argument, &mut numbers));
        numbers.extend(self.values().map(|value| value.number).chain(self.blocks.iter().map(|block| block.size)));
        let arithmetic_of = |number: &Term| match number.sort() {
            _ if number.as_numeral().is_some() => None,
            Sort::BitVec(bits) if self.model.is_mixed() => {
                Some(encoder.arithmetic_at(Width::new(bits).filter(|_| bits >= 8)?))
            }
            _ => Some(encoder.arithmetic),
        };
        let mut preferences = encoder.preferences.clone();
        for (low, high) in [(-100, 100), (-9, 9), (-2, 3), (0, 1)] {
            let numbers = numbers.iter().filter_map(|number| Some((*number, arithmetic_of(number)?)));
            preferences.extend(
                numbers.map(|(number, arithmetic)| {
                    arithmetic.within(number, arithmetic.small(low), arithmetic.small(high))
                }),
            );
        }
        preferences.extend(self.obligation.change.map(|(_, changed)| changed.is_int));
        // A story is easier to follow when two metavariables are two variables.
        let env = &self.obligation.env;
        let variables = env.values.iter().filter_map(|sym| match sym {
            Some(Sym::Var { name, .. }) => Some(*name),
            _ => None,
        });
        preferences.extend(variables.array_combinations().map(|[first, second]| !first.equals(second)));
        preferences.push(Term::all(self.blocks.iter().map(|block| block.heap)));
        preferences.extend(self.values().map(|value| !value.is_pointer));
        preferences.retain(|preference| ![Term::TRUE, Term::FALSE].contains(preference));
        preferences.into_iter().collect::<IndexSet<_>>().into_iter().collect()
    }

    pub fn scenario(&self, encoder: &Encoder<'_>, values: &Model) -> Option<Scenario> {
        let step = self.obligation.step.as_ref();
        let is_call = step.is_some_and(|step| step.statement.form.is_call());
        let mut reader =
            Reader { model: self.model, encoder, values, blocks: vec![None; self.blocks.len()], widths: Vec::new() };
        let (variables, arity, memory) = self.lay_out(&mut reader, is_call)?;
        let fresh = reader.index(encoder.fresh_block());
        reader.blocks[fresh].get_or_insert(BlockId(memory.blocks().len() as u32));

        let metas = self.obligation.env.metas.iter().zip(&self.obligation.env.values);
        let bindings = metas.map(|(meta, sym)| reader.argument(meta.ty, sym.as_ref()?)).collect();
        let rules = encoder.rules;
        let mut listed = Vec::new();
        for membership in encoder.memberships.iter().filter(|membership| values.is_true(membership.listed)) {
            let arguments = reader.arguments(&rules.fact(membership.fact).metas, &membership.arguments);
            listed.extend(
                arguments.map(|arguments| (membership.side, FactInstance { fact: membership.fact, arguments })),
            );
        }
        listed.sort();
        listed.dedup();
        let mut ghosts = Vec::new();
        for reading in encoder.ghost_readings.iter().filter(|reading| values.is_true(reading.value)) {
            let ghost = rules.ghost(reading.ghost);
            let value = match ghost.default_value() {
                GhostValue::Bool(_) => GhostValue::Bool(true),
                GhostValue::Node(_) => GhostValue::Node(NodeId(reader.index(reading.value) as u32)),
            };
            let entry = reader.arguments(&ghost.metas, &reading.keys).map(|keys| (reading.ghost, keys, value));
            ghosts.extend(entry.filter(|entry| !ghosts.contains(entry)));
        }
        Some(Scenario {
            model: self.model,
            variables,
            arity,
            stmt: self.statement(encoder, &reader)?,
            callee: if is_call { self.callee(&reader, &memory)? } else { Callee::default() },
            memory,
            input: reader.int(self.input.number, self.input.width),
            bindings,
            listed,
            ghosts,
            changed: self.obligation.change.and_then(|(_, changed)| reader.value(changed)),
        })
    }

    /// Numbers the blocks: parameters, other variables, a variable to pass each block to a callee, then the blocks.
    fn lay_out(&self, reader: &mut Reader<'_>, is_call: bool) -> Option<(Vec<Local>, usize, Memory)> {
        let holds = |term: Term| reader.values.is_true(term);
        let (mut locals, others): (Vec<_>, Vec<_>) =
            self.blocks.iter().enumerate().partition(|(_, block)| holds(block.local));
        locals.sort_by_key(|(_, block)| !holds(block.parameter));
        let arity = locals.iter().filter(|(_, block)| holds(block.parameter)).count();
        let (existing, made): (Vec<_>, Vec<_>) = others
            .into_iter()
            .filter(|(_, block)| holds(block.exists[1]))
            .partition(|(_, block)| holds(block.exists[0]));
        let holders = if is_call { existing.len() } else { 0 };
        let local = |block: &BlockTerms| Local {
            name: String::new(),
            taken: holds(block.taken),
            width: reader.width(block.width),
            is_typed: holds(block.typed),
        };
        let holder = Local { name: String::new(), taken: false, width: Width::DEFAULT, is_typed: false };
        let variables: Vec<Local> =
            locals.iter().map(|(_, block)| local(block)).chain(std::iter::repeat_n(holder, holders)).collect();
        let mut memory = Memory::default();
        memory.allocate_variables(variables.iter().map(|local| local.width));
        let mut ids: Vec<(usize, BlockId)> =
            locals.iter().zip(0..).map(|((index, _), id)| (*index, BlockId(id))).collect();
        for (position, (index, block)) in existing.iter().enumerate() {
            let size = if holds(block.live[0]) { reader.index(block.size) } else { 0 };
            let id = match holds(block.heap) {
                true => memory.allocate(BlockKind::Heap, size),
                false => memory.allocate_variables([reader.width(block.width)]),
            };
            if size == 0 {
                memory.kill(id);
            }
            ids.push((*index, id));
            if is_call {
                let holder = Pointer::start_of(BlockId((locals.len() + position) as u32));
                *memory.cell_mut(&holder).ok()? = Some(interp::Value::Pointer(Pointer::start_of(id)));
            }
        }
        ids.extend(made.iter().zip(memory.blocks().len() as u32..).map(|((index, _), id)| (*index, BlockId(id))));
        reader.widths = variables.iter().map(|local| crate::il::Variable::with_width("", local.width)).collect();
        ids.into_iter().for_each(|(index, id)| reader.blocks[index] = Some(id));
        for cell in &self.cells {
            if let Some(contents) = reader.value(cell.contents[0]) {
                *memory.cell_mut(&reader.pointer(cell.pointer)?).ok()? = Some(contents);
            }
        }
        Some((variables, arity, memory))
    }

    fn statement(&self, encoder: &Encoder<'_>, reader: &Reader<'_>) -> Option<Stmt> {
        let Some(step) = &self.obligation.step else { return Some(Stmt::Skip) };
        let target = step.statement.target.and_then(|target| reader.variable(target));
        let operands =
            step.statement.operands.iter().map(|operand| reader.expr(operand)).collect::<Option<Vec<_>>>()?;
        match step.statement.form {
            Form::Call | Form::CallResult => {
                Some(Stmt::Call { target, callee: ProcId(reader.index(encoder.callee()) as u32), arguments: operands })
            }
            form => form.statement(target, &operands),
        }
    }

    fn callee(&self, reader: &Reader<'_>, memory: &Memory) -> Option<Callee> {
        let holds = |term: Term| reader.values.is_true(term);
        let others = || {
            self.blocks
                .iter()
                .zip(&reader.blocks)
                .filter(|(block, _)| !holds(block.local) && holds(block.exists[1]))
                .filter_map(|(block, id)| Some((block, (*id)?)))
        };
        let mut actions = vec![CalleeAction::Announce];
        let changed = self.obligation.change.and_then(|(cell, _)| reader.pointer(cell));
        let is_shared = |cell: &Pointer| {
            self.blocks
                .iter()
                .zip(&reader.blocks)
                .any(|(block, id)| *id == Some(cell.block) && (!holds(block.local) || holds(block.taken)))
        };
        actions.extend(changed.filter(is_shared).map(CalleeAction::Print));
        actions.extend(
            others()
                .filter(|(block, _)| !holds(block.exists[0]))
                .map(|(block, id)| CalleeAction::Make(id, reader.int_of(block.size, Width::DEFAULT))),
        );
        for cell in &self.cells {
            if let Some(contents) = reader.value(cell.contents[1]) {
                let pointer = reader.pointer(cell.pointer)?;
                let is_news = memory.load(&pointer).ok().as_ref() != Some(&contents);
                let write = CalleeAction::Write(pointer, contents);
                actions.extend((is_news && !actions.contains(&write)).then_some(write));
            }
        }
        let freed = |block: &BlockTerms| !holds(block.live[1]) && (holds(block.live[0]) || !holds(block.exists[0]));
        actions.extend(others().filter(|(block, _)| freed(block)).map(|(_, id)| CalleeAction::Free(id)));
        actions.extend(reader.value(self.result).map(CalleeAction::Return));
        Some(Callee { actions, by_address: false })
    }
}

fn collect(sym: &Sym, terms: &mut IndexSet<Term>) {
    match sym {
        Sym::Plain(term) | Sym::Width(term) | Sym::Var { name: term, .. } => terms.extend([*term]),
        Sym::Int { number, width } => terms.extend([*number, *width]),
        Sym::Pointer(value) => terms.extend([value.is_int, value.is_pointer, value.number, value.width, value.block]),
        Sym::Expr(Syntax::Node { top, children, .. }) => {
            terms.extend([top.label, top.width]);
            children.iter().for_each(|child| collect(&Sym::Expr(child.clone()), terms));
        }
        Sym::Expr(Syntax::Either(test, cases)) => {
            terms.insert(*test);
            cases.iter().for_each(|case| collect(&Sym::Expr(case.clone()), terms));
        }
        Sym::Expr(Syntax::Unknown { .. }) => {}
    }
}

fn collect_numbers(sym: &Sym, numbers: &mut IndexSet<Term>) {
    match sym {
        Sym::Int { number, .. } | Sym::Expr(Syntax::Node { top: Top { shape: Shape::Int, label: number, .. }, .. }) => {
            numbers.insert(*number);
        }
        Sym::Expr(Syntax::Node { children, .. }) => {
            children.iter().for_each(|child| collect_numbers(&Sym::Expr(child.clone()), numbers))
        }
        Sym::Expr(Syntax::Either(_, cases)) => {
            cases.iter().for_each(|case| collect_numbers(&Sym::Expr(case.clone()), numbers))
        }
        _ => {}
    }
}

struct Reader<'m> {
    model: Integers,
    encoder: &'m Encoder<'m>,
    values: &'m Model,
    /// The interpreter's block for each of the model's.
    blocks: Vec<Option<BlockId>>,
    /// The scenario's variables, of which only the widths matter.
    widths: Vec<crate::il::Variable>,
}

impl Reader<'_> {
    fn index(&self, term: Term) -> usize {
        self.values.value(term).try_into().unwrap_or_default()
    }

    fn width(&self, term: Term) -> Width {
        Width::new(self.index(term) as u32).filter(|_| self.model.is_mixed()).unwrap_or(Width::DEFAULT)
    }

    fn int_of(&self, number: Term, width: Width) -> Int {
        self.model.wrap(&Int::from(self.values.value(number)), width)
    }

    fn int(&self, number: Term, width: Term) -> Int {
        self.int_of(number, self.width(width))
    }

    fn variable(&self, term: Term) -> Option<VarId> {
        self.blocks[self.index(term)].map(|block| VarId(block.0))
    }

    fn operator(&self, term: Term) -> Option<Operator> {
        Operator::all().nth(self.index(term))
    }

    fn pointer(&self, value: Value) -> Option<Pointer> {
        let block = self.blocks[self.index(value.block)].filter(|_| self.values.is_true(value.is_pointer))?;
        Some(Pointer { block, offset: self.int_of(value.number, Width::DEFAULT) })
    }

    fn value(&self, value: Value) -> Option<interp::Value> {
        if self.values.is_true(value.is_int) {
            Some(interp::Value::Int(self.int(value.number, value.width)))
        } else {
            self.pointer(value).map(interp::Value::Pointer)
        }
    }

    fn expr(&self, syntax: &Syntax) -> Option<Expr> {
        let (Top { shape, label, width }, children) = match syntax {
            Syntax::Node { top, children, .. } => (*top, children),
            Syntax::Either(test, cases) => return self.expr(&cases[usize::from(!self.values.is_true(*test))]),
            Syntax::Unknown { .. } => return None,
        };
        let child = |index: usize| self.expr(children.get(index)?);
        Some(match shape {
            Shape::Int => Expr::Int(self.int(label, width)),
            Shape::Var => Expr::Var(self.variable(label)?),
            Shape::AddressOf => Expr::AddressOf(self.variable(label)?),
            Shape::Load => Expr::load_at(child(0)?, self.width(width)),
            Shape::Cast(cast) => Expr::cast(cast, self.width(width), child(0)?),
            Shape::Defined { index, arity } => {
                let operands: Vec<Expr> = (0..arity).map(child).collect::<Option<_>>()?;
                let widths: Vec<Width> = operands.iter().map(|operand| operand.width(&self.widths)).collect();
                Expr::defined(
                    self.encoder.defined_operator(index).definition(self.model, &widths, self.width(width))?,
                    operands,
                )
            }
            Shape::Offset => Expr::offset(child(0)?, child(1)?),
            Shape::Unary | Shape::Binary => match self.operator(label)? {
                Operator::Unary(op) => Expr::unary(op, child(0)?),
                Operator::Binary(op) => Expr::binary(op, child(0)?, child(1)?),
            },
            Shape::Conditional => Expr::conditional(child(0)?, child(1)?, child(2)?),
        })
    }

    fn argument(&self, ty: Type, sym: &Sym) -> Option<Arg> {
        match (sym, ty) {
            (Sym::Expr(syntax), _) => self.expr(syntax).map(Arg::Expr),
            (Sym::Pointer(pointer), _) => self.pointer(*pointer).map(Arg::Pointer),
            (Sym::Var { name, .. }, _) => self.variable(*name).map(Arg::Var),
            (Sym::Int { number, width }, _) => Some(Arg::Int(self.int(*number, *width))),
            (Sym::Width(width), _) => Some(Arg::Width(self.width(*width))),
            (Sym::Plain(term), Type::Node) => Some(Arg::Node(NodeId(self.index(*term) as u32))),
            (Sym::Plain(term), Type::Proc) => Some(Arg::Proc(ProcId(self.index(*term) as u32))),
            (Sym::Plain(term), _) => self.operator(*term).map(Arg::Op),
        }
    }

    fn arguments(&self, parameters: &[Meta], syms: &[Sym]) -> Option<Vec<Arg>> {
        parameters.iter().zip(syms).map(|(parameter, sym)| self.argument(parameter.ty, sym)).collect()
    }
}
