//! Random programs in the three built-in languages, most of whose runs end.

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    While,
    Gcl,
    MicroC,
}

impl Dialect {
    pub const ALL: [Dialect; 3] = [Dialect::While, Dialect::Gcl, Dialect::MicroC];

    /// The language's name, which is also its extension.
    pub fn name(self) -> &'static str {
        match self {
            Dialect::While => "while",
            Dialect::Gcl => "gcl",
            Dialect::MicroC => "microc",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub dialect: Dialect,
    pub depth: u32,
    pub has_loops: bool,
    pub has_channels: bool,
    pub has_sanitisers: bool,
}

impl Shape {
    pub fn of(dialect: Dialect) -> Shape {
        Shape { dialect, depth: 3, has_loops: true, has_channels: true, has_sanitisers: false }
    }

    /// It uses the variables x, y and z, and outside While the arrays A and B, which need two entries or more.
    pub fn program(self, rng: &mut Rng) -> String {
        let mut writer = Writer { shape: self, rng, may_call: false, in_loop: false, in_try: false };
        match self.dialect {
            Dialect::Gcl => writer.commands(self.depth),
            Dialect::While => {
                let body = writer.commands(1);
                writer.may_call = true;
                let main = writer.commands(self.depth);
                format!(
                    "proc f(val x, res y) is y := x; {body}; if x > 0 and x < 3 then y := call f(x - 1) end\n{main}"
                )
            }
            Dialect::MicroC => {
                let declarations = "int x; int y; int z; int[2] A; int[3] B; {int f; int g} R;";
                format!("{{ {declarations}\nread x; read y;\n{} }}", writer.commands(self.depth))
            }
        }
    }
}

struct Writer<'r> {
    shape: Shape,
    rng: &'r mut Rng,
    may_call: bool,
    in_loop: bool,
    in_try: bool,
}

impl Writer<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn variable(&mut self) -> &'static str {
        self.pick(&["x", "y", "z"])
    }

    fn place(&mut self) -> String {
        match (self.shape.dialect, self.rng.u8(..10)) {
            (Dialect::MicroC, 0) => self.pick(&["R.f", "R.g"]).to_owned(),
            (Dialect::Gcl | Dialect::MicroC, 1 | 2) => format!("{}[{}]", self.pick(&["A", "B"]), self.rng.u8(..2)),
            (Dialect::Gcl | Dialect::MicroC, 3) => format!("A[{0} * {0} % 2]", self.variable()),
            _ => self.variable().to_owned(),
        }
    }

    fn expression(&mut self, depth: u32) -> String {
        match self.rng.u8(..if depth == 0 { 5 } else { 12 }) {
            0 | 1 => self.rng.i8(-2..=3).to_string(),
            2..=5 => self.place(),
            6 if self.shape.has_sanitisers => format!("san ({})", self.expression(depth - 1)),
            6 => format!("-({})", self.expression(depth - 1)),
            _ => {
                let op = self.pick(&["+", "+", "+", "-", "-", "-", "*", "*", "/", "%"]);
                format!("({} {op} {})", self.expression(depth - 1), self.expression(depth - 1))
            }
        }
    }

    fn test(&mut self, depth: u32) -> String {
        let is_while = self.shape.dialect == Dialect::While;
        match self.rng.u8(..if depth == 0 { 5 } else { 8 }) {
            0..=4 => {
                let (left, op) = (self.rng.u32(..4) / 3, self.pick(&["<", "<=", ">", ">=", "=", "!="]));
                format!("{} {op} {}", self.expression(left), self.expression(0))
            }
            5 => format!("{} ({})", if is_while { "not" } else { "!" }, self.test(depth - 1)),
            _ => {
                let op = self.pick(if is_while { &["and", "or"] } else { &["&", "|", "&&", "||"] });
                format!("({} {op} {})", self.test(depth - 1), self.test(depth - 1))
            }
        }
    }

    fn commands(&mut self, depth: u32) -> String {
        let commands: Vec<String> = (0..self.rng.u32(1..=depth + 1)).map(|_| self.command(depth)).collect();
        commands.join(if self.shape.dialect == Dialect::MicroC { "\n" } else { ";\n" })
    }

    fn command(&mut self, depth: u32) -> String {
        match self.rng.u8(..if depth == 0 { 5 } else { 10 }) {
            0..=4 => self.basic() + if self.shape.dialect == Dialect::MicroC { ";" } else { "" },
            5 | 6 if self.shape.has_loops => self.repetition(depth - 1),
            7 if self.shape.dialect == Dialect::MicroC => {
                let outer = std::mem::replace(&mut self.in_try, true);
                let body = self.commands(depth - 1);
                self.in_try = outer;
                format!("try {{ int z; {body} }} catch (e) {{ {} }}", self.commands(0))
            }
            _ => self.selection(depth - 1),
        }
    }

    fn basic(&mut self) -> String {
        let is_gcl = self.shape.dialect == Dialect::Gcl;
        match self.rng.u8(..12) {
            0 if self.shape.has_channels => format!("{}{}", if is_gcl { "in?" } else { "read " }, self.place()),
            1 if self.shape.has_channels => format!("{}{}", if is_gcl { "out!" } else { "write " }, self.expression(1)),
            2 if self.may_call => format!("{} := call f({})", self.variable(), self.expression(1)),
            2 if self.shape.dialect == Dialect::MicroC => format!("R := ({}, R.f)", self.expression(1)),
            3 if self.in_loop && self.shape.dialect == Dialect::MicroC => self.pick(&["break", "continue"]).to_owned(),
            4 if self.in_try => "throw e".to_owned(),
            5 => "skip".to_owned(),
            _ => format!("{} := {}", self.place(), self.expression(2)),
        }
    }

    fn selection(&mut self, depth: u32) -> String {
        let (test, yes, no) = (self.test(2), self.commands(depth), self.commands(depth));
        match self.shape.dialect {
            Dialect::While => format!("if {test} then ({yes}) else ({no})"),
            Dialect::MicroC => format!("if ({test}) {{ {yes} }} else {{ {no} }}"),
            Dialect::Gcl if self.rng.bool() => format!("if {test} -> {yes} [] !({test}) -> {no} fi"),
            Dialect::Gcl => format!("if {test} -> {yes} [] {} -> {no} [] true -> skip fi", self.test(1)),
        }
    }

    fn repetition(&mut self, depth: u32) -> String {
        let outer = std::mem::replace(&mut self.in_loop, true);
        let (counter, bound, body) = (self.variable(), self.rng.u8(..4), self.commands(depth));
        self.in_loop = outer;
        let (test, advance) = (format!("{counter} < {bound} "), format!("{counter} := {counter} + 1"));
        match self.shape.dialect {
            Dialect::While => format!("while {test} do ({body}; {advance})"),
            Dialect::MicroC if self.rng.bool() => format!("for (skip; {test}; {advance};) {{ {body} }}"),
            Dialect::MicroC => format!("do {{ {advance}; {body} }} while ({test})"),
            Dialect::Gcl if self.rng.bool() => format!("do {test} -> {body}; {advance} od"),
            Dialect::Gcl => format!("do {test} -> {body}; {advance} [] {counter} > 4 -> {counter} := 3 od"),
        }
    }
}
