//! The themes of a `mixed` file: casts, narrow memory, and what holds only at some widths.
//!
//! A fault in the prover shows only on a false claim that the fault makes true. So most claims here are one random
//! choice away from a sound one: the other extension, another operator, or a width that may be the same as another.

use super::grammar::{Family, spelled};
use super::writer::{Action, Writer};
use crate::il::Integers;
use crate::rules::Type;

/// The ranges of the width variables U and W. Short ones are quick to prove.
const RANGES: [[&str; 2]; 14] = [
    ["", ""],
    ["", ""],
    [" in 8", " in 16"],
    [" in 8", " in 64"],
    [" in 8, 32", " in 8, 32"],
    [" in 8, 16", " in 16, 64"],
    [" in 8, 64", " in 16, 64"],
    [" in 1, 8", " in 8, 16"],
    [" in 1", " in 2, 64"],
    [" in 1..=3", " in 4, 8"],
    [" in 5, 8", " in 7, 16"],
    [" in 7..=9", " in 24"],
    [" in 32", " in 64, 65"],
    [" in 8, 64", " in 128"],
];

impl Writer {
    /// Declares U and W, with metavariables of each width.
    pub fn declare_widths(&mut self, operand: &str) {
        // An instance of `mixed` can be taken to follow from the `i8` model only where U has 8 bits.
        let suits_i8 = self.grammar.models.contains(Integers::I8) && self.grammar.chance(60);
        let ranges = RANGES.into_iter().filter(|[narrow, _]| !suits_i8 || *narrow == " in 8");
        let [narrow, wide] = self.grammar.pick(&ranges.collect::<Vec<_>>());
        let metas = format!("S, R: {operand}<U>, T, Q: {operand}<W>, I, J: Int<U>, L: Int<W>, Z: Var<U>, B: Var<W>");
        self.draft.push(None, format!("width U{narrow};\nwidth W{wide};\nmeta {metas};\n"));
        let names = [("S", Type::Expr), ("T", Type::Expr), ("I", Type::Int), ("Z", Type::Var)];
        self.grammar.declare(names.into_iter().chain([("U", Type::Width), ("W", Type::Width)]));
    }

    pub fn add_width_themes(&mut self) {
        let mut themes: [fn(&mut Writer); 4] =
            [Writer::corners, Writer::narrow_memory, Writer::bounds_through_casts, Writer::statements];
        self.grammar.rng.shuffle(&mut themes);
        self.casts();
        let count = self.grammar.pick(&[1, 1, 2]);
        themes[..count].iter().for_each(|theme| theme(self));
    }

    fn extension(&mut self) -> &'static str {
        self.grammar.pick(&["zext", "sext"])
    }

    /// Adds `count` of the `laws` as rewrites. A law may end in `if` and a condition.
    pub fn add_laws(&mut self, laws: &mut [String], count: usize) {
        self.grammar.rng.shuffle(laws);
        for law in laws.iter().take(count) {
            let (sides, condition) = law.split_once(" if ").unwrap_or((law, "true"));
            self.change(Family::Forward, condition, Action::Rewrite(sides.to_owned()));
        }
    }

    /// Adds `count` of the `rules`, each written as `premise -> conclusion` or `premise -> [statement]`.
    pub fn add_forward_rules(&mut self, rules: &mut [String], count: usize) {
        self.grammar.rng.shuffle(rules);
        for (premise, result) in rules.iter().take(count).filter_map(|rule| rule.split_once(" -> ")) {
            match result.strip_prefix('[').and_then(|result| result.strip_suffix(']')) {
                Some(statement) => self.change(Family::Forward, premise, Action::Transform(statement.to_owned())),
                None => self.rule(Family::Forward, premise, result),
            }
        }
    }

    /// Moves operators and comparisons through casts.
    fn casts(&mut self) {
        let [ext, other] = [self.extension(), self.extension()];
        let (op, order, literal) = (self.grammar.binary(), self.grammar.comparison(), self.grammar.rng.i8(-1..=1));
        let up = |operand: &str| format!("{ext}<W>({operand})");
        let (narrow, wide) = (spelled(op, "S", "R"), spelled(op, &up("S"), &up("R")));
        let mut laws = [
            format!("trunc<U>({}) => S", up("S")),
            format!("zext<W>(S) => sext<W>(S) if {}", self.grammar.pick(&["true", "true", "S == [I] && I >= 0"])),
            format!("{} {order} {literal} => {other}<W>(S {order} {literal})", up("S")),
            format!("{} < 0 => {}", up("S"), self.grammar.pick(&["0", "zext<W>(S < 0)"])),
            format!("{wide} => {other}<W>({narrow})"),
            format!("{other}<W>({narrow}) => {wide}"),
            format!("trunc<U>({wide}) => {narrow}"),
            format!("trunc<U>({}) => {}", spelled(op, "T", "Q"), spelled(op, "trunc<U>(T)", "trunc<U>(Q)")),
            format!("{} => T", up("trunc<U>(T)")),
            format!("{} => T & {other}<W>(I) if I == -1", up("trunc<U>(T)")),
            format!("{} => L if L == {other}<W>(I)", up("I")),
            format!("{} == L => zext<W>(S == trunc<U>(L)) if {other}<W>(trunc<U>(L)) == L", up("S")),
            format!("{ext}<i64>({other}<W>(S)) => {other}<i64>(S)"),
            format!("{ext}<i64>(trunc<U>(E)) => E"),
            format!("(trunc<U>(T) ? E : A) => ({} ? E : A)", self.grammar.pick(&["T", "zext<W>(trunc<U>(T))"])),
        ];
        self.add_laws(&mut laws, 3);
    }

    /// Laws that fail only at one bit, at a width that is no power of two, or at the width of pointers.
    fn corners(&mut self) {
        let mut laws = [
            "(S == S) > 0 => 1",
            "S + S => S << 1",
            "S & 1 => lshr(S << (WIDTH - 1), WIDTH - 1)",
            "max(S, 1) > 0 => 1",
            "rotl(S, R) => rotr(S, -R)",
            "rotl(S, R) => rotl(S, R & (WIDTH - 1))",
            "S ^ 0 => bswap(bswap(S))",
            "bswap(S) => S",
            "bitrev(bitrev(S)) => S",
            "clz(S) >= 0 => 1",
            "popcnt(~S) => WIDTH - popcnt(S)",
            "S >> (WIDTH - 1) => -(S < 0)",
            "zext(S, I) => S if I == WIDTH",
            "S * 16 * 16 => 0",
            "E => E + 0",
            "E == A => (E ^ A) == 0",
            "S == R => (S ^ R) == 0",
        ]
        .map(str::to_owned);
        self.add_laws(&mut laws, 3);
    }

    /// Which stores a fact about a narrow variable or cell survives, and at which width a cell can be loaded.
    fn narrow_memory(&mut self) {
        self.state_fact("known", &[("X", Type::Var), ("C", Type::Int)], "X == C");
        self.state_fact("safe", &[("E", Type::Expr)], "defined(E)");
        self.make_and_keep("known(X, C)", false, "stmt[X := C]", "!mayDef(X)");
        let widths = ["U", "W", "i32", "i8"];
        let ([own, loaded, stored], ext) = ([(); 3].map(|()| self.grammar.pick(&widths)), self.extension());
        let mut rules = [
            format!("known(X, {own}(C))@in && stmt[*_ := {stored}(A)] -> known(X, C)@out"),
            "known(Z, I)@in && stmt[*_ := S] -> known(Z, I)@out".to_owned(),
            "known(Z, I)@in && stmt[*_ := T] -> known(Z, I)@out".to_owned(),
            format!("known(Z, I)@in && stmt[*_ := {ext}<W>(S)] -> known(Z, I)@out"),
            "known(Z, I)@in && stmt[*_ := &_] -> known(Z, I)@out".to_owned(),
            "known(Z, I)@in && stmt[B := read] -> known(Z, I)@out".to_owned(),
            format!("known(Z, I)@in && stmt[B := {ext}<W>(Z)] -> known(B, {}<W>(I))@out", self.extension()),
            format!("stmt[*&X := {stored}(A)] -> safe([{loaded}(*&X)])@out"),
            format!("stmt[*X := {stored}(A)] && !addressTaken(X) -> safe([{loaded}(*X)])@out"),
            format!("stmt[print {stored}(*E)] -> safe([{loaded}(*E)])@out"),
            format!(
                "safe([{loaded}(*X)])@in && !addressTaken(X) && stmt[*_ := {stored}(A)] -> safe([{loaded}(*X)])@out"
            ),
            format!("safe([Z]) && addressTaken(Z) -> safe([{loaded}(*&Z)])"),
            "stmt[entry] && isParameter(Z) -> safe([Z + 0])@out".to_owned(),
            "stmt[entry] && isIntegerParameter(X) -> safe([X + 0])@out".to_owned(),
            "stmt[Z := call] -> safe([Z + 0])@out".to_owned(),
        ];
        self.add_forward_rules(&mut rules, 5);
        self.change(Family::Forward, "known(X, C)", Action::Rewrite("X => C".to_owned()));
        if self.grammar.chance(30) {
            self.values_of_any_width();
        }
    }

    /// A fact whose key does not determine the width of its value, so that two values of different widths can meet.
    fn values_of_any_width(&mut self) {
        let joined = self.grammar.pick(&["MAX", "max(C, C')"]);
        self.draft.push(None, "fact pointee(X; C) means *X <= C");
        self.draft.push(Some("pointee.join"), format!(" join ({joined})"));
        self.draft.push(None, ";\n");
        self.grammar.declare_fact("pointee", vec![Type::Var, Type::Int], true, Family::Forward);
        self.make_and_keep("pointee(X; C)", false, "stmt[*X := C] && !addressTaken(X)", "!mayDef(X) && keepsMemory()");
    }

    /// A fact with a value that serves every width, and passes through casts.
    fn bounds_through_casts(&mut self) {
        let (order, looser) = self.grammar.pick(&[("E <= C", "max"), ("ule(E, C)", "umax"), ("E >= C", "min")]);
        self.draft.push(None, format!("fact limit(E; C) means defined(E) => {order}"));
        self.draft.push(Some("limit.join"), format!(" join ({looser}(C, C'))"));
        self.draft.push(None, ";\n");
        self.grammar.declare_fact("limit", vec![Type::Expr, Type::Int], true, Family::Forward);
        self.make_and_keep("limit([X]; C)", false, "stmt[X := C]", "!mayDef(X)");
        let ([ext, other], edge) =
            ([self.extension(), self.extension()], self.grammar.pick(&["MAX", "MIN", "-1", "0"]));
        let mut rules = [
            format!("limit(S; I) -> limit([{ext}<W>(S)]; {ext}<W>(I))"),
            format!("limit(S; I) -> limit([{ext}<W>(S)]; {other}<W>(I))"),
            format!("I == {edge} -> limit([{ext}<W>(S)]; {other}<W>(I))"),
            "limit(T; L) -> limit([trunc<U>(T)]; trunc<U>(L))".to_owned(),
            format!("limit(T; L) && {ext}<W>(trunc<U>(L)) == L -> limit([trunc<U>(T)]; trunc<U>(L))"),
            format!("stmt[Z := read] -> limit([Z]; {edge})@out"),
            "stmt[X := E] && limit(E; C)@in -> limit([X]; C)@out".to_owned(),
        ];
        self.add_forward_rules(&mut rules, 4);
        let test = order.replace('C', "D");
        self.change(Family::Forward, "limit(E; C) && C == D", Action::Rewrite(format!("{test} => 1")));
    }

    /// Changes the width of what a statement prints, tests, stores, returns or reads.
    fn statements(&mut self) {
        let ext = self.extension();
        let keyword = self.grammar.pick(&["print", "print", "if", "assume", "return"]);
        let mut rules = [
            format!("stmt[{keyword} S] -> [{keyword} {ext}<W>(S)]"),
            format!("stmt[{keyword} {ext}<W>(S)] -> [{keyword} S]"),
            format!("stmt[{keyword} T] -> [{keyword} trunc<U>(T)]"),
            format!("stmt[*E := S] -> [*E := {ext}<W>(S)]"),
            format!("stmt[*E := {ext}<W>(S)] -> [*E := S]"),
            "stmt[*&Z := S] -> [Z := S]".to_owned(),
            "stmt[Z := S] && addressTaken(Z) -> [*&Z := S]".to_owned(),
            "stmt[print U(*E)] -> [print W(*E)]".to_owned(),
            "stmt[print U(*E)] -> [print trunc<U>(W(*E))]".to_owned(),
            format!("stmt[X := new {ext}<i64>(S)] -> [X := new zext<i64>(S)]"),
            format!("stmt[Z := trunc<U>({ext}<W>(Z))] -> [skip]"),
        ];
        self.add_forward_rules(&mut rules, 4);
    }
}
