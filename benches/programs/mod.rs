//! Generates programs with the shape of ordinary code: counted loops up to three deep, branches, arrays, pointers to
//! locals and calls. New variables keep appearing, so a procedure ten times as long has ten times as many.
#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::fmt::{self, Display, Write};

use fastrand::Rng;

pub type Var = u32;

pub enum Expr {
    Int(i64),
    Var(Var),
    AddressOf(Var),
    Load(Box<Expr>),
    Offset(Box<[Expr; 2]>),
    Binary(&'static str, Box<[Expr; 2]>),
}

/// A jump names the index of a statement.
pub enum Stmt {
    Assign(Var, Expr),
    Store([Expr; 2]),
    New(Var, Expr),
    Call(Var, usize, [Expr; 2]),
    Read(Var),
    Print(Expr),
    If(Expr, usize, usize),
    Goto(usize),
    Return(Expr),
}

/// Its first two variables are parameters.
pub struct Procedure {
    pub variables: usize,
    pub statements: Vec<Stmt>,
}

impl Expr {
    fn binary(op: &'static str, left: Expr, right: Expr) -> Expr {
        Expr::Binary(op, Box::new([left, right]))
    }

    pub fn children(&self) -> &[Expr] {
        match self {
            Expr::Int(_) | Expr::Var(_) | Expr::AddressOf(_) => &[],
            Expr::Load(address) => std::slice::from_ref(address),
            Expr::Offset(parts) | Expr::Binary(_, parts) => &parts[..],
        }
    }
}

impl Stmt {
    pub fn target(&self) -> Option<Var> {
        match self {
            Stmt::Assign(target, _) | Stmt::New(target, _) | Stmt::Call(target, ..) | Stmt::Read(target) => {
                Some(*target)
            }
            _ => None,
        }
    }

    pub fn operands(&self) -> &[Expr] {
        match self {
            Stmt::Assign(_, e) | Stmt::New(_, e) | Stmt::Print(e) | Stmt::If(e, ..) | Stmt::Return(e) => {
                std::slice::from_ref(e)
            }
            Stmt::Store(operands) | Stmt::Call(_, _, operands) => operands,
            Stmt::Read(_) | Stmt::Goto(_) => &[],
        }
    }

    /// Where control goes from the statement at `index`.
    pub fn successors(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let targets = match self {
            Stmt::If(_, then, otherwise) => [Some(*then), Some(*otherwise)],
            Stmt::Goto(target) => [Some(*target), None],
            Stmt::Return(_) => [None, None],
            _ => [Some(index + 1), None],
        };
        targets.into_iter().flatten()
    }
}

impl Procedure {
    /// Whether each statement is jumped to.
    pub fn labelled(&self) -> Vec<bool> {
        let mut labelled = vec![false; self.statements.len()];
        for stmt in self.statements.iter().filter(|stmt| matches!(stmt, Stmt::If(..) | Stmt::Goto(_))) {
            stmt.successors(0).for_each(|target| labelled[target] = true);
        }
        labelled
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Expr::Int(value) => write!(f, "{value}"),
            Expr::Var(var) => write!(f, "v{var}"),
            Expr::AddressOf(var) => write!(f, "&v{var}"),
            Expr::Load(address) => write!(f, "*({address})"),
            Expr::Offset(parts) => write!(f, "&{}[{}]", parts[0], parts[1]),
            Expr::Binary(op, parts) => write!(f, "({} {op} {})", parts[0], parts[1]),
        }
    }
}

pub fn name(procedure: usize) -> String {
    if procedure == 0 { "main".to_owned() } else { format!("f{procedure}") }
}

/// As `.il`, with one line for each statement, and one before and one after each procedure.
pub fn text(procedures: &[Procedure]) -> String {
    let mut text = String::new();
    for (number, procedure) in procedures.iter().enumerate() {
        writeln!(text, "proc {}(v0, v1) {{", name(number)).unwrap();
        for (index, (stmt, labelled)) in procedure.statements.iter().zip(procedure.labelled()).enumerate() {
            text += &if labelled { format!("l{index}: ") } else { String::new() };
            match stmt {
                Stmt::Assign(target, value) => writeln!(text, "v{target} := {value};"),
                Stmt::Store([address, value]) => writeln!(text, "*({address}) := {value};"),
                Stmt::New(target, size) => writeln!(text, "v{target} := new {size};"),
                Stmt::Call(target, callee, [first, second]) => {
                    writeln!(text, "v{target} := call {}({first}, {second});", name(*callee))
                }
                Stmt::Read(target) => writeln!(text, "v{target} := read;"),
                Stmt::Print(value) => writeln!(text, "print {value};"),
                Stmt::If(test, then, otherwise) => writeln!(text, "if {test} goto l{then} else l{otherwise};"),
                Stmt::Goto(target) => writeln!(text, "goto l{target};"),
                Stmt::Return(value) => writeln!(text, "return {value};"),
            }
            .unwrap();
        }
        text += "}\n";
    }
    text
}

/// The variables that the next statement may use.
#[derive(Clone)]
struct Scope {
    integers: Vec<Var>,
    counters: Vec<Var>,
    arrays: Vec<Var>,
    pointers: Vec<Var>,
}

struct Builder<'a> {
    rng: &'a mut Rng,
    procedure: Procedure,
    callees: std::ops::Range<usize>,
}

/// `count` procedures of about `length` statements. Each is called, and calls only later ones.
pub fn generate(count: usize, length: usize) -> Vec<Procedure> {
    let mut rng = Rng::with_seed(7);
    let procedure = |number: usize| {
        let procedure = Procedure { variables: 2, statements: Vec::new() };
        let callees = if count == 1 { 0..1 } else { 2 * number + 1..count };
        let mut builder = Builder { rng: &mut rng, procedure, callees };
        let mut scope = Scope { integers: vec![0, 1], counters: Vec::new(), arrays: Vec::new(), pointers: Vec::new() };
        (2 * number + 1..count).take(2).for_each(|callee| builder.call(callee, &mut scope));
        builder.block(&mut scope, length - 1, 0);
        let result = builder.value(&scope);
        builder.push(Stmt::Return(result));
        builder.procedure
    };
    (0..count).map(procedure).collect()
}

impl Builder<'_> {
    fn push(&mut self, stmt: Stmt) -> usize {
        self.procedure.statements.push(stmt);
        self.here() - 1
    }

    fn here(&self) -> usize {
        self.procedure.statements.len()
    }

    fn one_of(&mut self, variables: &[Var]) -> Var {
        variables[self.rng.usize(..variables.len())]
    }

    /// A new variable, which takes the place of an old one once there are `limit`.
    fn fresh(&mut self, among: &mut Vec<Var>, limit: usize) -> Var {
        let var = self.procedure.variables as Var;
        self.procedure.variables += 1;
        if among.len() >= limit {
            among.swap_remove(self.rng.usize(..among.len()));
        }
        among.push(var);
        var
    }

    fn target(&mut self, scope: &mut Scope) -> Var {
        if self.rng.u8(..4) == 0 { self.fresh(&mut scope.integers, 10) } else { self.one_of(&scope.integers) }
    }

    fn atom(&mut self, scope: &Scope) -> Expr {
        match self.rng.u8(..8) {
            0 | 1 => Expr::Int(self.rng.i64(1..20)),
            2 | 3 if !scope.counters.is_empty() => Expr::Var(self.one_of(&scope.counters)),
            _ => Expr::Var(self.one_of(&scope.integers)),
        }
    }

    fn address(&mut self, scope: &Scope) -> Option<Expr> {
        if !scope.pointers.is_empty() && self.rng.u8(..4) == 0 {
            return Some(Expr::Var(self.one_of(&scope.pointers)));
        }
        (!scope.arrays.is_empty())
            .then(|| Expr::Offset(Box::new([Expr::Var(self.one_of(&scope.arrays)), self.atom(scope)])))
    }

    fn value(&mut self, scope: &Scope) -> Expr {
        let op = ["+", "+", "+", "-", "*", "&"][self.rng.usize(..6)];
        match self.rng.u8(..10) {
            0 | 1 => self.atom(scope),
            2 => self.address(scope).map_or(Expr::Int(0), |address| Expr::Load(Box::new(address))),
            3 | 4 => Expr::binary(op, self.value(scope), self.atom(scope)),
            _ => Expr::binary(op, self.atom(scope), self.atom(scope)),
        }
    }

    fn call(&mut self, callee: usize, scope: &mut Scope) {
        let arguments = [self.atom(scope), self.atom(scope)];
        let target = self.target(scope);
        self.push(Stmt::Call(target, callee, arguments));
    }

    /// Adds statements until there are `end`.
    fn block(&mut self, scope: &mut Scope, end: usize, depth: usize) {
        while self.here() < end {
            let room = end - self.here();
            let inner_end = self.here() + self.rng.usize(4..=60 >> depth.min(3)).min(room.saturating_sub(2));
            match self.rng.u8(..100) {
                0..=7 if depth < 3 && room > 8 => self.counted_loop(scope, inner_end, depth),
                8..=15 if depth < 4 && room > 8 => self.branch(scope, inner_end.min(self.here() + 12), depth),
                16..=18 if !self.callees.is_empty() => {
                    let callee = self.rng.usize(self.callees.clone());
                    self.call(callee, scope);
                }
                _ => {
                    let stmt = self.simple(scope);
                    self.push(stmt);
                }
            }
        }
    }

    fn simple(&mut self, scope: &mut Scope) -> Stmt {
        let value = self.value(scope);
        match (self.rng.u8(..100), self.address(scope)) {
            (0, _) | (1..=10, None) => Stmt::New(self.fresh(&mut scope.arrays, 3), Expr::Int(100)),
            (1..=10, Some(address)) => Stmt::Store([address, value]),
            (11, _) => {
                let pointee = Expr::AddressOf(self.one_of(&scope.integers));
                let reused = !scope.pointers.is_empty() && self.rng.bool();
                Stmt::Assign(
                    if reused { self.one_of(&scope.pointers) } else { self.fresh(&mut scope.pointers, 3) },
                    pointee,
                )
            }
            (12, _) if scope.pointers.len() > 1 => {
                Stmt::Assign(self.one_of(&scope.pointers), Expr::Var(self.one_of(&scope.pointers)))
            }
            (13..=17, _) => Stmt::Read(self.target(scope)),
            (18..=21, _) => Stmt::Print(value),
            _ => Stmt::Assign(self.target(scope), value),
        }
    }

    fn counted_loop(&mut self, scope: &Scope, end: usize, depth: usize) {
        let (mut inner, bound) =
            (scope.clone(), if self.rng.bool() { Expr::Int(100) } else { Expr::Var(self.one_of(&scope.integers)) });
        let counter = self.fresh(&mut inner.counters, usize::MAX);
        self.push(Stmt::Assign(counter, Expr::Int(0)));
        let head = self.push(Stmt::Goto(0));
        self.block(&mut inner, end, depth + 1);
        self.push(Stmt::Assign(counter, Expr::binary("+", Expr::Var(counter), Expr::Int(1))));
        self.push(Stmt::Goto(head));
        self.procedure.statements[head] = Stmt::If(Expr::binary("<", Expr::Var(counter), bound), head + 1, self.here());
    }

    fn branch(&mut self, scope: &Scope, end: usize, depth: usize) {
        let op = ["<", "==", ">="][self.rng.usize(..3)];
        let test = Expr::binary(op, Expr::Var(self.one_of(&scope.integers)), self.atom(scope));
        let start = self.push(Stmt::Goto(0));
        self.block(&mut scope.clone(), start.midpoint(end) + 1, depth + 1);
        let jump = self.push(Stmt::Goto(0));
        self.block(&mut scope.clone(), end, depth + 1);
        self.procedure.statements[start] = Stmt::If(test, start + 1, jump + 1);
        self.procedure.statements[jump] = Stmt::Goto(self.here());
    }
}
