//! Random terms and formulas of the rule language, as text. They need not be true. They are well typed, except
//! that under `mixed` their widths may not fit together.

use fastrand::Rng;
use itertools::Itertools;

use crate::il::{BinaryOp, Integers, Models, Operator};
use crate::rules::{Direction, Type};

/// What every generated file starts with. Premises use these metavariables, and quantifiers other names.
pub(super) const PRELUDE: &str = "\
meta X, Y: Var, C, D: Int, E, A: Expr, N: Node, F: Proc, op: Op;
def writesMemory() = stmt[*_ := _] || stmt[free _] || stmt[call];
def mayDef(X) = assigns(X) || addressTaken(X) && writesMemory();
def mayUse(X) = uses(X) || addressTaken(X) && (loads() || stmt[call]);
def keepsMemory() = !writesMemory() && forall V: Var . assigns(V) => !addressTaken(V);
def unchanged(E) = (forall V: Var . mentions(E, V) => !mayDef(V)) && (readsMemory(E) => keepsMemory());
def isQuiet() = stmt[skip] || stmt[print _] || stmt[if _] || stmt[assume _];
def readsNoCell() = !loads() && !stmt[call] && forall V: Var . uses(V) => !addressTaken(V);
";

/// One rule reads and concludes facts of one family.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    Forward,
    Unobserved,
    Future,
}

impl Family {
    pub fn direction(self) -> Direction {
        if self == Family::Forward { Direction::Forward } else { Direction::Backward }
    }

    /// The edge on which a keep rule reads a fact, and the one on which it concludes it.
    pub fn edges(self) -> [&'static str; 2] {
        if self == Family::Forward { ["@in", "@out"] } else { ["@out", "@in"] }
    }
}

#[derive(Clone)]
pub(super) struct FactSignature {
    pub name: String,
    pub types: Vec<Type>,
    pub has_values: bool,
    pub family: Family,
}

#[derive(Clone)]
pub(super) struct GhostSignature {
    pub name: String,
    pub keys: Vec<Type>,
    pub holds_node: bool,
    pub direction: Direction,
}

/// What a formula may speak of.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The facts that a premise may read, or the direction of the ghost variables that a meaning may.
    pub family: Option<Family>,
    /// False in a one-point rule, where there is neither a statement nor an edge.
    pub has_statement: bool,
}

pub(super) struct Grammar {
    pub rng: Rng,
    pub models: Models,
    pub facts: Vec<FactSignature>,
    pub ghosts: Vec<GhostSignature>,
    /// The names of the file's own operators. Each takes two operands.
    pub operators: Vec<String>,
    /// The names that can be used here.
    scope: Vec<(String, Type)>,
}

/// The metavariables of the prelude that have this type. The first is the likeliest to be chosen.
pub(super) fn metavariables(ty: Type) -> &'static [&'static str] {
    match ty {
        Type::Var => &["X", "Y"],
        Type::Int => &["C", "D"],
        Type::Expr => &["E", "A"],
        Type::Node => &["N"],
        Type::Proc => &["F"],
        Type::Op => &["op"],
        Type::Cell | Type::Block | Type::Width => &[],
    }
}

pub(super) fn spelled(op: BinaryOp, left: &str, right: &str) -> String {
    match op.precedence() {
        Some(_) => format!("({left} {} {right})", op.spelling()),
        None => format!("{}({left}, {right})", op.spelling()),
    }
}

impl Grammar {
    pub fn new(rng: Rng, models: Models) -> Grammar {
        let typed =
            Type::WRITTEN.into_iter().flat_map(|ty| metavariables(ty).iter().map(move |name| (name.to_string(), ty)));
        Grammar { rng, models, facts: Vec::new(), ghosts: Vec::new(), operators: Vec::new(), scope: typed.collect() }
    }

    pub fn is_mixed(&self) -> bool {
        self.models.contains(Integers::Mixed)
    }

    /// Adds to the metavariables of the prelude.
    pub fn declare<'n>(&mut self, names: impl IntoIterator<Item = (&'n str, Type)>) {
        self.scope.extend(names.into_iter().map(|(name, ty)| (name.to_owned(), ty)));
    }

    pub fn declare_fact(&mut self, name: &str, types: Vec<Type>, has_values: bool, family: Family) {
        self.facts.push(FactSignature { name: name.to_owned(), types, has_values, family });
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    /// `items` is not empty.
    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    /// Writes something in which just `names` can be used, as in a meaning or a def.
    pub fn within<T>(&mut self, names: &[(String, Type)], write: impl FnOnce(&mut Grammar) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope, names.to_vec());
        let written = write(self);
        self.scope = outer;
        written
    }

    fn has(&self, ty: Type) -> bool {
        self.scope.iter().any(|(_, own)| *own == ty)
    }

    /// A name of one of these types. Atoms share names often, because the earliest of two tries is taken.
    fn name(&mut self, types: &[Type]) -> Option<String> {
        let available = types.iter().filter(|ty| self.has(**ty)).collect_vec();
        let ty = self.rng.choice(available)?;
        let names = self.scope.iter().filter(|(_, own)| own == ty).map(|(name, _)| name).collect_vec();
        Some(names[self.rng.usize(..names.len()).min(self.rng.usize(..names.len()))].clone())
    }

    fn name_or_wildcard(&mut self, ty: Type) -> String {
        self.name(&[ty]).filter(|_| self.chance(85)).unwrap_or_else(|| "_".to_owned())
    }

    pub fn literal(&mut self) -> String {
        let has_limits = self.models.iter().all(|model| model.width().is_some());
        match self.rng.u8(..12) {
            0 if has_limits => self.pick(&["MIN", "MAX", "WIDTH", "255"]).to_owned(),
            1 => self.rng.i8(..).to_string(),
            _ => self.rng.i8(-1..=4).to_string(),
        }
    }

    pub fn comparison(&mut self) -> &'static str {
        self.pick(&["==", "==", "!=", "<", "<=", ">", ">="])
    }

    /// An operator of two operands that every claimed model has, and that the prover knows the meaning of.
    pub fn binary(&mut self) -> BinaryOp {
        let is_usable = |op: Operator| !op.is_opaque() && self.models.iter().all(|model| op.exists_in(model));
        let all = BinaryOp::ALL.iter().copied().filter(|op| is_usable(Operator::Binary(*op))).collect_vec();
        self.pick(&all)
    }

    /// Mostly the width variable `usual`, where that can be used, and otherwise one of `fixed`.
    fn width(&mut self, usual: &'static str, fixed: &[&'static str]) -> &'static str {
        if self.chance(if self.has(Type::Width) { 65 } else { 5 }) { usual } else { self.pick(fixed) }
    }

    /// A cast, or two that may undo each other.
    fn cast(&mut self, operand: &str) -> String {
        let (narrow, wide) = (self.width("U", &["i8", "i8", "i32", "i1"]), self.width("W", &["i64", "i64", "i16"]));
        let extension = self.pick(&["zext", "sext"]);
        match self.rng.u8(..4) {
            0 => format!("trunc<{narrow}>({operand})"),
            1 => format!("{extension}<{wide}>({operand})"),
            2 => format!("trunc<{narrow}>({extension}<{wide}>({operand}))"),
            _ => format!("{extension}<{wide}>(trunc<{narrow}>({operand}))"),
        }
    }

    /// `term`, and under `mixed` sometimes with a width stated for it.
    fn annotated(&mut self, term: String, percent: u8) -> String {
        if !self.is_mixed() || !self.chance(percent) {
            return term;
        }
        format!("{}({term})", self.width("U", &["i8", "i32", "i64"]))
    }

    /// A cast, one of the file's own operators, any operator that every claimed model has, or an `Op`, applied to what `operand` writes.
    pub fn operation(&mut self, operand: &mut dyn FnMut(&mut Grammar) -> String) -> String {
        let exists = |op: &Operator| self.models.iter().all(|model| op.exists_in(model));
        let (all, first) = (Operator::all().filter(exists).collect_vec(), operand(self));
        let op = match self.rng.u8(..20) {
            _ if self.is_mixed() && self.chance(20) => return self.cast(&first),
            _ if !self.operators.is_empty() && self.chance(20) => {
                return format!("{}({first}, {})", self.pick(&self.operators.clone()), operand(self));
            }
            0 => return format!("({first} ? {} : {})", operand(self), operand(self)),
            1..=2 if self.has(Type::Op) => return format!("op({first}, {})", operand(self)),
            // Addition, subtraction, and the nonlinear operators, which `Operator::all` lists first.
            3..=12 => self.pick(&all[..5]),
            _ => self.pick(&all),
        };
        match op {
            Operator::Unary(op) => format!("{}({first})", op.spelling()),
            Operator::Binary(op) => spelled(op, &first, &operand(self)),
        }
    }

    /// An expression whose leaves are literals and names of these types.
    pub fn term(&mut self, leaves: &[Type], depth: u32) -> String {
        let has_memory = leaves != [Type::Int];
        match self.rng.u8(..if depth == 0 { 7 } else { 14 }) {
            0 => {
                let literal = self.literal();
                self.annotated(literal, 25)
            }
            1 if has_memory && self.has(Type::Var) => format!("(&{})", self.name(&[Type::Var]).unwrap_or_default()),
            7 | 8 if has_memory => {
                let load = format!("(*{})", self.term(leaves, depth - 1));
                self.annotated(load, 35)
            }
            9 if has_memory => format!("(&({})[{}])", self.term(leaves, 0), self.term(leaves, 0)),
            7.. => self.operation(&mut |grammar| grammar.term(leaves, depth - 1)),
            _ => self.name(leaves).unwrap_or_else(|| self.literal()),
        }
    }

    pub fn syntax(&mut self, depth: u32) -> String {
        self.term(&[Type::Var, Type::Expr, Type::Int], depth)
    }

    fn value(&mut self, depth: u32) -> String {
        self.term(&[Type::Var, Type::Var, Type::Expr, Type::Int, Type::Cell, Type::Cell, Type::Block], depth)
    }

    /// What a fact or a ghost variable takes for a parameter of this type.
    fn argument(&mut self, ty: Type, has_statement: bool) -> Option<String> {
        Some(match ty {
            Type::Int if self.chance(35) => self.term(&[Type::Int], 1),
            Type::Expr if self.chance(40) => format!("[{}]", self.syntax(1)),
            Type::Node if has_statement && self.chance(40) => "here".to_owned(),
            Type::Cell | Type::Block => self.value(1),
            _ => self.name(&[ty])?,
        })
    }

    /// A fact with its arguments, and no edge.
    pub fn instance(&mut self, fact: &FactSignature, has_statement: bool) -> String {
        let argument = |ty: &Type| self.argument(*ty, has_statement).unwrap_or_else(|| "_".to_owned());
        format!("{}({})", fact.name, fact.types.iter().map(argument).join(", "))
    }

    pub fn fact_of(&mut self, family: Family) -> Option<FactSignature> {
        self.rng.choice(self.facts.iter().filter(|fact| fact.family == family).cloned().collect_vec())
    }

    /// An edge on which a premise may read a fact of this family.
    pub fn edge_to_read(&mut self, family: Family, has_statement: bool) -> &'static str {
        match family {
            _ if !has_statement => "",
            Family::Forward => "@in",
            Family::Unobserved | Family::Future => self.pick(&["@out", "@out", "@out[true]", "@out[false]"]),
        }
    }

    /// `is_pattern` allows what only a premise may have: wildcards, `entry`, and a callee.
    pub fn statement(&mut self, is_pattern: bool) -> String {
        let mut operand = || if is_pattern && self.chance(25) { "_".to_owned() } else { self.syntax(1) };
        let (first, second) = (operand(), operand());
        let target = if is_pattern { Some(self.name_or_wildcard(Type::Var)) } else { self.name(&[Type::Var]) };
        let target = target.unwrap_or_default();
        match self.rng.u8(..20) {
            0..=4 => format!("{target} := {first}"),
            5 | 6 => format!("if {first}"),
            7 | 8 => format!("*{first} := {second}"),
            9 => format!("{target} := new {first}"),
            10 => format!("{target} := read"),
            11 => format!("{target} := call"),
            12..=15 => format!("{} {first}", self.pick(&["print", "assume", "free", "return"])),
            16 if is_pattern => "entry".to_owned(),
            17 if is_pattern => format!("call {}", self.name(&[Type::Proc]).unwrap_or_default()),
            _ => self.pick(&["skip", "skip", "return", "call"]).to_owned(),
        }
    }

    pub fn premise(&mut self, context: Context, depth: u32) -> String {
        self.formula(&[Type::Var, Type::Var, Type::Node], depth, &|grammar| grammar.premise_atom(context))
    }

    pub fn meaning(&mut self, family: Option<Family>, depth: u32) -> String {
        let sorts = [Type::Var, Type::Node, Type::Cell, Type::Block];
        self.formula(&sorts, depth, &|grammar| grammar.meaning_atom(family))
    }

    /// A condition in the definition of a ghost variable.
    pub fn ghost_condition(&mut self, family: Family, depth: u32) -> String {
        let atom = |grammar: &mut Grammar| match grammar.rng.u8(..8) {
            0 | 1 => format!("before({})", grammar.meaning(None, 1)),
            2 => format!("writes({})", grammar.value(1)),
            3 => format!("allocates({})", grammar.value(0)),
            4 => grammar.ghost_atom(family).unwrap_or_else(|| "true".to_owned()),
            _ => grammar.premise_atom(Context { family: None, has_statement: true }),
        };
        self.formula(&[Type::Var, Type::Node, Type::Cell, Type::Block], depth, &atom)
    }

    /// Atoms under connectives, and under quantifiers over `sorts`.
    fn formula(&mut self, sorts: &[Type], depth: u32, atom: &dyn Fn(&mut Grammar) -> String) -> String {
        match if depth == 0 { 0 } else { self.rng.u8(..10) } {
            0..=2 if self.chance(30) => format!("!({})", atom(self)),
            0..=2 => atom(self),
            3..=6 => {
                let connective = self.pick(&["&&", "&&", "||", "=>"]);
                let [left, right] = [(); 2].map(|()| self.formula(sorts, depth - 1, atom));
                format!("({left} {connective} {right})")
            }
            _ => {
                let (name, ty) = (format!("V{}", self.scope.len()), self.pick(sorts));
                self.scope.insert(0, (name.clone(), ty));
                let body = self.formula(sorts, depth - 1, atom);
                self.scope.remove(0);
                format!("({} {name}: {} . {body})", self.pick(&["exists", "forall"]), ty.name())
            }
        }
    }

    fn premise_atom(&mut self, context: Context) -> String {
        let Context { family, has_statement } = context;
        let (variable, expr) = (self.name_or_wildcard(Type::Var), self.name_or_wildcard(Type::Expr));
        if let Some(fact) = family.and_then(|family| self.fact_of(family)).filter(|_| self.chance(35)) {
            return self.instance(&fact, has_statement) + self.edge_to_read(fact.family, has_statement);
        }
        match self.rng.u8(6..if has_statement { 20 } else { 12 }) {
            6 => format!("{} {} {}", self.term(&[Type::Int], 1), self.comparison(), self.term(&[Type::Int], 0)),
            7 if expr != "_" => format!("{expr} == [{}]", self.syntax(1)),
            8 if expr != "_" && self.rng.bool() => format!("mentions({expr}, {variable})"),
            8 if expr != "_" => format!("readsMemory({expr})"),
            9 if variable != "_" => format!("{variable} == {}", self.name(&[Type::Var]).unwrap_or_default()),
            12..=15 => format!("stmt[{}]", self.statement(true)),
            16 | 17 => format!("{}({variable})", self.pick(&["assigns", "uses", "mayDef", "mayUse"])),
            18 => format!("occurs([{}])", self.syntax(1)),
            19 => self.pick(&["loads()", "isQuiet()", "writesMemory()"]).to_owned(),
            10 if self.is_mixed() => format!("isIntegerParameter({variable})"),
            _ => format!("{}({variable})", self.pick(&["addressTaken", "isParameter"])),
        }
    }

    fn meaning_atom(&mut self, family: Option<Family>) -> String {
        if let Some(read) = family.filter(|_| self.chance(35)).and_then(|family| self.ghost_atom(family)) {
            return read;
        }
        match self.rng.u8(4..12) {
            4 | 5 => format!("sameBlock({}, {})", self.value(1), self.value(0)),
            6..=8 => format!("{}({})", self.pick(&["defined", "defined", "isInt", "isPointer"]), self.value(1)),
            _ => format!("{} {} {}", self.value(1), self.comparison(), self.value(0)),
        }
    }

    /// A `Bool` ghost variable, or a comparison of one that holds a node.
    pub fn ghost_atom(&mut self, family: Family) -> Option<String> {
        let can_be_read = |ghost: &GhostSignature| ghost.keys.iter().all(|key| key.is_dynamic() || self.has(*key));
        let ghosts = self.ghosts.iter().filter(|ghost| ghost.direction == family.direction() && can_be_read(ghost));
        let ghost = self.rng.choice(ghosts.cloned().collect_vec())?;
        let read = |grammar: &mut Grammar| {
            let key = |ty: &Type| match ty {
                Type::Var | Type::Node if ghost.holds_node => Some(grammar.name_or_wildcard(*ty)),
                _ => grammar.argument(*ty, false),
            };
            Some(format!("{}({})", ghost.name, ghost.keys.iter().map(key).collect::<Option<Vec<_>>>()?.join(", ")))
        };
        let first = read(self)?;
        if !ghost.holds_node {
            return Some(first);
        }
        let second = self.name(&[Type::Node]).or_else(|| read(self))?;
        Some(format!("{first} {} {second}", self.pick(&["==", "==", "!="])))
    }
}
