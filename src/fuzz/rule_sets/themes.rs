//! Facts with random meanings, each with rules that have a good chance of being sound.

use itertools::Itertools;

use super::grammar::{Context, Family, GhostSignature, metavariables};
use super::writer::{Action, Rule, Writer};
use crate::rules::{Direction, Type};

type Parameters = Vec<(String, Type)>;

const AT_A_STATEMENT: Context = Context { family: None, has_statement: true };

/// A distinct metavariable for each type, from the prelude where it has one.
fn parameters(types: &[Type]) -> Parameters {
    let name = |(position, ty): (usize, &Type)| {
        let earlier = types[..position].iter().filter(|other| *other == ty).count();
        (metavariables(*ty).get(earlier).map_or_else(|| format!("K{position}"), |name| name.to_string()), *ty)
    };
    types.iter().enumerate().map(name).collect()
}

fn declared(parameters: &[(String, Type)]) -> String {
    parameters.iter().map(|(name, ty)| format!("{name}: {}", ty.name())).join(", ")
}

fn applied(name: &str, parameters: &[(String, Type)]) -> String {
    format!("{name}({})", parameters.iter().map(|(name, _)| name).join(", "))
}

impl Writer {
    /// Adds one of the `counts` of themes, each of which declares a fact.
    pub fn add_themes(&mut self, counts: &[usize]) {
        let mut themes: [fn(&mut Writer); 9] = [
            Writer::bounds,
            Writer::relations,
            Writer::blocks,
            Writer::whole_states,
            Writer::random_meaning,
            Writer::tracked_ghost,
            Writer::random_ghost,
            Writer::unobserved_cells,
            Writer::arithmetic,
        ];
        self.grammar.rng.shuffle(&mut themes);
        let count = self.grammar.pick(counts);
        themes[..count].iter().for_each(|theme| theme(self));
    }

    /// Declares a fact without values, and gives it applied to its parameters.
    fn fact(&mut self, name: &str, parameters: &Parameters, family: Family, may: bool, meaning: &str) -> String {
        let (backward, kind) =
            (if family == Family::Forward { "" } else { "backward " }, if may { "may " } else { "" });
        let text = format!("{backward}{kind}fact {name}({}) means {meaning};\n", declared(parameters));
        self.draft.push(may.then_some(name), text);
        let types = parameters.iter().map(|(_, ty)| *ty).collect();
        self.grammar.declare_fact(name, types, false, family);
        applied(name, parameters)
    }

    /// Declares a forward must-fact without values.
    pub fn state_fact(&mut self, name: &str, parameters: &[(&str, Type)], meaning: &str) {
        let parameters = parameters.iter().map(|(name, ty)| (name.to_string(), *ty)).collect();
        self.fact(name, &parameters, Family::Forward, false, meaning);
    }

    /// A rule that carries `instance` across the statements that `condition` allows.
    fn keep(&mut self, family: Family, instance: &str, condition: &str) {
        let [from, to] = family.edges();
        self.rule(family, format!("{instance}{from} && ({condition})"), format!("{instance}{to}"));
    }

    /// A rule that draws `instance` from `premise`, and for a may-fact one that draws it wherever it may have changed.
    pub fn make_and_keep(&mut self, instance: &str, may: bool, premise: &str, kept_if: &str) {
        let premise = if may { format!("({premise}) || !({kept_if}) && !stmt[entry]") } else { premise.to_owned() };
        self.rule(Family::Forward, premise, format!("{instance}@out"));
        self.keep(Family::Forward, instance, kept_if);
    }

    /// Some of `choices`, in their order.
    fn some_of<'c>(&mut self, choices: &[&'c str], percent: u8) -> Vec<&'c str> {
        choices.iter().copied().filter(|_| self.grammar.chance(percent)).collect()
    }

    pub fn change(&mut self, family: Family, premise: &str, action: Action) {
        self.rules.push(Rule { premise: premise.to_owned(), action, family });
    }

    /// A fact with a value, and any of `join`, `meet` and `widen`. Several rules conclude it for one key.
    fn bounds(&mut self) {
        let (order, looser, tighter) = self.grammar.pick(&[("<=", "max", "min"), (">=", "min", "max")]);
        let (key, subject, ty) = self.grammar.pick(&[("X", "X", Type::Var), ("E", "[X]", Type::Expr)]);
        self.draft.push(None, format!("fact bound({key}; C) means {key} {order} C"));
        for (kind, result) in [("join", looser), ("meet", tighter), ("widen", looser)] {
            if self.grammar.rng.bool() {
                self.draft.push(Some(&format!("bound.{kind}")), format!(" {kind} ({result}(C, C'))"));
            }
        }
        self.draft.push(None, ";\n");
        self.grammar.declare_fact("bound", vec![ty, Type::Int], true, Family::Forward);
        let limit = self.grammar.pick(&["0", "2"]);
        let mut rules = [
            ("stmt[X := C]".to_owned(), "C", "@out"),
            (format!("stmt[X := C] && C {order} {limit}"), limit, "@out"),
            (format!("stmt[X := C] && C {order} D"), "D", "@out"),
            (format!("stmt[if X {order} C]"), "C", "@out[true]"),
            (format!("stmt[X := Y] && bound({}; C)@in", subject.replace('X', "Y")), "C", "@out"),
        ];
        self.grammar.rng.shuffle(&mut rules);
        for (premise, value, edge) in rules.into_iter().take(4) {
            self.rule(Family::Forward, premise, format!("bound({subject}; {value}){edge}"));
        }
        self.keep(Family::Forward, &format!("bound({key}; C)"), if key == "X" { "!mayDef(X)" } else { "unchanged(E)" });
        let premise = format!("bound({subject}; C) && C {order} D");
        self.change(Family::Forward, &premise, Action::Rewrite(format!("X {order} D => 1")));
    }

    /// What a variable holds, with one-point rules and the changes that it allows.
    fn relations(&mut self) {
        let meaning = self.grammar.pick(&["X == E", "X == E", "!(X != E)", "defined(E) => X == E"]);
        let holds = self.fact("holds", &parameters(&[Type::Var, Type::Expr]), Family::Forward, false, meaning);
        let made_if = "stmt[X := E] && !mentions(E, X) && (readsMemory(E) => !addressTaken(X))";
        self.make_and_keep(&holds, false, made_if, "!mayDef(X) && unchanged(E)");
        self.fact("never", &Vec::new(), Family::Forward, false, "false");
        for rule in self.some_of(
            &[
                "holds(X, [Y]) -> holds(Y, [X])",
                "holds(X, [Y]) && holds(Y, E) -> holds(X, E)",
                "holds(X, [C]) && holds(X, [D]) && C != D -> never()",
                "stmt[if X] && holds(X, [0])@in -> never()@out[true]",
                "stmt[assume X == E] -> holds(X, E)@out",
            ],
            40,
        ) {
            let (premise, conclusion) = rule.split_once(" -> ").unwrap_or_default();
            self.rule(Family::Forward, premise, conclusion);
        }
        let action = self.grammar.pick(&["E => X", "X => E"]).to_owned();
        self.change(Family::Forward, &holds, Action::Rewrite(action));
        self.change(Family::Forward, "stmt[X := E] && holds(X, E)", Action::Transform("skip".to_owned()));
    }

    /// What a pointer leads to, said with quantifiers over cells, blocks and variables.
    fn blocks(&mut self) {
        let place = self.grammar.pick(&[
            "exists V: Cell . V == X",
            "exists V: Cell . V == X",
            "exists V: Block . V == X",
            "isPointer(X)",
        ]);
        let owner = self.grammar.pick(&[
            "forall V: Var . !sameBlock(&V, X)",
            "forall V: Var . !sameBlock(&V, X)",
            "exists V: Var . &V == X",
            "true",
        ]);
        let scope = [("V".to_owned(), Type::Cell), ("X".to_owned(), Type::Var)];
        let random = self.grammar.within(&scope, |grammar| grammar.meaning(None, 0));
        let cells = self.grammar.pick(&["V == X", "V == X || V == &X[1]", "!defined(*V)", "V != &X[2]", &random]);
        let meaning = format!("({place}) && ({owner}) && forall V: Cell . sameBlock(V, X) => {cells}");
        let may = self.grammar.chance(20);
        let shape = self.fact("shape", &parameters(&[Type::Var]), Family::Forward, may, &meaning);
        let made_if = self.grammar.pick(&["stmt[X := new 1]", "stmt[X := new 1]", "stmt[X := new _]", "stmt[X := &Y]"]);
        let made_if = if may { "stmt[entry]" } else { made_if };
        self.make_and_keep(&shape, may, made_if, "!mayDef(X) && keepsMemory()");
        let equation = self.equation();
        self.change(Family::Forward, &shape, Action::Rewrite(equation));
    }

    /// A fact without arguments, about all of a procedure's variables, cells or blocks.
    fn whole_states(&mut self) {
        let (ty, usual) = self.grammar.pick(&[
            (Type::Var, "defined(V)"),
            (Type::Var, "!defined(V)"),
            (Type::Var, "!isPointer(V)"),
            (Type::Var, "true"),
            (Type::Cell, "defined(*V)"),
            (Type::Cell, "!defined(*V)"),
            (Type::Block, "!defined(*V)"),
        ]);
        let random = self.grammar.within(&[("V".to_owned(), ty)], |grammar| grammar.meaning(None, 1));
        let body = self.grammar.pick(&[usual, usual, &random]);
        let meaning = format!("{} V: {} . {body}", self.grammar.pick(&["exists", "forall"]), ty.name());
        let may = self.grammar.chance(40);
        let whole = self.fact("whole", &Vec::new(), Family::Forward, may, &meaning);
        let condition = self.grammar.pick(&[
            "!isParameter(X)",
            "isParameter(X)",
            "X == Y",
            "forall V: Var . isParameter(V)",
            "forall V: Var . !isParameter(V)",
            "exists V: Var . !isParameter(V)",
        ]);
        self.make_and_keep(&whole, may, &format!("stmt[entry] && ({condition})"), "isQuiet()");
    }

    /// Up to two parameters of any type, and any meaning.
    fn random_meaning(&mut self) {
        let may = self.grammar.chance(30);
        let finite = [Type::Var, Type::Var, Type::Var, Type::Node, Type::Proc];
        let types = [&finite[..], if may { &[] } else { &[Type::Int, Type::Expr, Type::Expr, Type::Op] }].concat();
        let first = self.grammar.pick(&types);
        let parameters = parameters(&[Type::Var, first][self.grammar.rng.usize(..2)..]);
        let meaning = self.grammar.within(&parameters, |grammar| grammar.meaning(None, 2));
        let instance = self.fact("random", &parameters, Family::Forward, may, &meaning);
        let kept_if = self.grammar.pick(&["isQuiet()", "isQuiet()", "!mayDef(X) && keepsMemory()"]);
        for _ in 0..if may { 0 } else { 3 } {
            let premise = format!("stmt[{}]", self.grammar.statement(true));
            self.rule(Family::Forward, premise, format!("{instance}@out"));
        }
        self.make_and_keep(&instance, may, "stmt[entry]", kept_if);
    }

    /// Declares a ghost variable, and gives it applied to its keys. `define` is given the same, and may read it.
    fn ghost(&mut self, signature: GhostSignature, define: impl FnOnce(&mut Writer, &str) -> String) -> String {
        let (keys, ty) = (parameters(&signature.keys), if signature.holds_node { "Node" } else { "Bool" });
        let keyword = if signature.direction == Direction::Forward { "history" } else { "future" };
        let (head, read) = (format!("{}({})", signature.name, declared(&keys)), applied(&signature.name, &keys));
        self.grammar.ghosts.push(signature);
        let definition = define(self, &read);
        self.draft.push(None, format!("{keyword} {head}: {ty} = {definition};\n"));
        read
    }

    /// A ghost variable that random conditions set and keep, and a fact whose rules follow the same conditions.
    fn tracked_ghost(&mut self) {
        let (family, may) = (self.grammar.pick(&[Family::Forward, Family::Future]), self.grammar.rng.bool());
        let keys: &[Type] =
            self.grammar.pick(&[&[Type::Var][..], &[Type::Var], &[Type::Var, Type::Node], &[], &[Type::Expr]]);
        let mut named = parameters(keys);
        let [sets, keeps] = ["sets", "keeps"].map(|name| {
            let body = self.grammar.within(&named, |grammar| grammar.premise(AT_A_STATEMENT, 1));
            self.draft.push(None, format!("def {name}({}) = {body};\n", declared(&named)));
            applied(name, &named)
        });
        let holds_node = !keys.contains(&Type::Node) && self.grammar.chance(30);
        let (name, direction) = ("tracker".to_owned(), family.direction());
        let read = self.ghost(GhostSignature { name, keys: keys.to_vec(), holds_node, direction }, |_, read| {
            if holds_node { format!("if {sets} then here else {read}") } else { format!("{sets} || {read} && {keeps}") }
        });
        let edge = family.edges()[1];
        if holds_node {
            named.push(("N".to_owned(), Type::Node));
            let tracked = self.fact("tracked", &named, family, may, &format!("{read} == N"));
            let starts = if direction == Direction::Forward {
                "stmt[entry] && N == here"
            } else {
                "stmt[return] || stmt[return _]"
            };
            self.rule(family, format!("{sets} && N == here || {starts}"), format!("{tracked}{edge}"));
            return self.keep(family, &tracked, &format!("!{sets}"));
        }
        let tracked = self.fact("tracked", &named, family, may, &read);
        self.rule(family, sets, format!("{tracked}{edge}"));
        self.keep(family, &tracked, &keeps);
    }

    /// A ghost variable with any keys and any definition, and a fact that speaks of it.
    fn random_ghost(&mut self) {
        let (family, may) = (self.grammar.pick(&[Family::Forward, Family::Future]), self.grammar.rng.bool());
        let key = self.grammar.pick(&[Type::Var, Type::Var, Type::Cell, Type::Block, Type::Node]);
        let (holds_node, direction) = (self.grammar.rng.bool(), family.direction());
        self.ghost(
            GhostSignature { name: "ghost".to_owned(), keys: vec![key], holds_node, direction },
            |writer, read| {
                let test = writer.grammar.within(&parameters(&[key]), |grammar| grammar.ghost_condition(family, 2));
                let result = if holds_node { "here" } else { writer.grammar.pick(&["true", "true", "false"]) };
                format!("if !isQuiet() && ({test}) then {result} else {read}")
            },
        );
        let named = parameters(&[Type::Var, Type::Node]);
        let meaning = self.grammar.within(&named, |grammar| {
            let (read, more) =
                (grammar.ghost_atom(family).unwrap_or_else(|| "true".to_owned()), grammar.meaning(Some(family), 1));
            if grammar.rng.bool() { read } else { format!("{read} {} {more}", grammar.pick(&["&&", "||"])) }
        });
        let instance = self.fact("ghostly", &named, family, may, &meaning);
        let made_if = if may { "!isQuiet()".to_owned() } else { self.grammar.premise(AT_A_STATEMENT, 1) };
        self.rule(family, made_if, format!("{instance}{}", family.edges()[1]));
        self.keep(family, &instance, "isQuiet()");
    }

    /// Dead variables and dead cells. The first are kept as bits, and the second as tuples.
    fn unobserved_cells(&mut self) {
        let family = Family::Unobserved;
        let dead = self.fact("dead", &parameters(&[Type::Var]), family, false, "unobserved(&X)");
        let gone = self.fact("gone", &parameters(&[Type::Expr]), family, false, "unobserved(E)");
        for rule in self.some_of(
            &[
                "assigns(X) && !mayUse(X) -> dead(X)@in",
                "(stmt[return] || stmt[return _]) && !mayUse(X) -> dead(X)@in",
                "assigns(X) && !mayUse(X) -> gone([&X])@in",
                "stmt[*E := _] && readsNoCell() -> gone(E)@in",
                "dead(X) -> gone([&X])",
                "gone([&X]) -> dead(X)",
            ],
            75,
        ) {
            let (premise, conclusion) = rule.split_once(" -> ").unwrap_or_default();
            self.rule(family, premise, conclusion);
        }
        for (instance, condition) in [(&*dead, "!mayUse(X)"), ("gone([&X])", "!mayUse(X)"), (&gone, "stmt[skip]")] {
            if self.grammar.chance(80) {
                self.keep(family, instance, condition);
            }
        }
        self.change(family, "stmt[X := _] && dead(X)@out", Action::Transform("skip".to_owned()));
    }

    /// Constants, and nonlinear rewrites under conditions on them.
    fn arithmetic(&mut self) {
        let constant = self.fact("constant", &parameters(&[Type::Var, Type::Int]), Family::Forward, false, "X == C");
        self.make_and_keep(&constant, false, "stmt[X := C]", "!mayDef(X)");
        let term = self.grammar.operation(&mut |grammar| grammar.pick(&["X", "C", "D"]).to_owned());
        let premise = format!("stmt[Y := {}] && constant(X, C)@in", term.replace('C', "D"));
        self.rule(Family::Forward, premise, format!("constant(Y, {})@out", term.replace('C', "D").replace('X', "C")));
        let bounded = format!("C {} {}", self.grammar.comparison(), self.grammar.literal());
        let condition =
            self.grammar.pick(&["true", "C > 0 && D > 0", "C % D == 0", "C % 2 != 0", "C + D == 0", &bounded]);
        let equation = self.equation();
        self.change(Family::Forward, condition, Action::Rewrite(equation));
    }
}
