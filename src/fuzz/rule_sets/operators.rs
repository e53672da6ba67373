//! The themes of a file that defines operators and has the type `Value`, in any model.

use super::grammar::spelled;
use super::writer::Writer;
use crate::il::Integers;
use crate::rules::Type;

/// An operator of two operands. In its text, they are `$a` and `$b`.
struct Definition {
    name: String,
    body: String,
    requires: Option<String>,
}

fn with_operands(text: &str, [left, right]: [&str; 2]) -> String {
    text.replace("$a", left).replace("$b", right)
}

impl Writer {
    /// Defines a few operators, which the grammar then uses too, and states laws about them.
    pub fn add_operators(&mut self) {
        let definitions: Vec<Definition> = (0..self.grammar.rng.u8(1..=2)).map(|number| self.define(number)).collect();
        self.state_fact("computes", &[("E", Type::Expr)], "isInt(E)");
        self.make_and_keep("computes([X])", false, "stmt[X := read] || stmt[X := _ + _]", "!mayDef(X)");
        for Definition { name, body, requires } in &definitions {
            let operands @ [left, right] = self.grammar.pick(&[["S", "R"], ["S", "R"], ["S", "I"], ["E", "A"]]);
            let (used, body) = (format!("{name}({left}, {right})"), with_operands(body, operands));
            let condition = requires.as_deref().unwrap_or("$a == $a");
            let other = &definitions[self.grammar.rng.usize(..definitions.len())].name;
            let mut laws = [
                format!("{used} => {body}"),
                format!("{body} => {used}"),
                format!("{used} => {other}({right}, {left})"),
                format!("{used} => ({}) ? {used} : 0", with_operands(condition, operands)),
                format!("{left} + {right} => {left} + {right} + {used} * 0"),
                format!("{name}(I, J) => D if D == {name}(I, J)"),
                format!("I + J => I + J + {name}(I, J) * 0 if {}", with_operands(condition, ["I", "J"])),
            ];
            self.add_laws(&mut laws, 3);
            let mut rules = [
                format!("computes({left}) && computes([{right}]) -> computes([{used}])"),
                format!("computes([{used}]) -> computes([{}])", self.grammar.pick(&[left, right, &body])),
                format!("stmt[print {used}] -> computes([{other}({left}, {right})])@out"),
            ];
            self.add_forward_rules(&mut rules, 1);
        }
        self.values_and_built_ins();
    }

    fn define(&mut self, number: u8) -> Definition {
        let name = format!("own{number}");
        let grammar = &mut self.grammar;
        let operands = [("$a".to_owned(), Type::Int), ("$b".to_owned(), Type::Int)];
        let plain = spelled(grammar.binary(), "$a", "$b");
        let (mut header, order) = ("(a, b)", grammar.comparison());
        let body = match grammar.rng.u8(..8) {
            0 | 1 => spelled(grammar.binary(), &plain, &grammar.within(&operands, |inner| inner.term(&[Type::Int], 1))),
            2 => format!("($b != 0 ? {plain} : $a)"),
            // Within an operator, even a program can compute at any width.
            3 | 4 if grammar.is_mixed() => {
                let (ext, wide) = (grammar.pick(&["zext", "sext"]), grammar.pick(&["i9", "i16", "i65"]));
                header = "(a: i8, b: i8)";
                let exact = spelled(grammar.binary(), &format!("{ext}<{wide}>($a)"), &format!("{ext}<{wide}>($b)"));
                format!("trunc<i8>({exact} >> {})", grammar.pick(&[0, 1, 8]))
            }
            _ => plain,
        };
        let overflow = grammar.pick(&["sadd", "uadd", "ssub", "usub", "smul", "umul"]);
        let requires = match grammar.rng.u8(..7) {
            0 => None,
            1 | 2 if !grammar.models.contains(Integers::Unbounded) => Some(format!("!{overflow}Overflows($a, $b)")),
            // A test that is stuck is false, so its negation holds.
            3 => Some(format!("!($a / $b {order} 1)")),
            4 => Some(format!("($a {order} 0 || $b != -1) && $b {} $a", grammar.comparison())),
            _ => Some(format!("$a {order} $b")),
        };
        let condition = requires.as_ref().map_or(String::new(), |test| format!(" requires {test}"));
        self.draft.push(None, with_operands(&format!("operator {name}{header} = {body}{condition};\n"), ["a", "b"]));
        self.grammar.operators.push(name.clone());
        Definition { name, body, requires }
    }

    /// Laws that need an operand to be a `Value`, and laws of the overflow tests and their kin with one choice open.
    fn values_and_built_ins(&mut self) {
        let grammar = &mut self.grammar;
        let mut laws = vec![
            "S == R => S - R == 0".to_owned(),
            "(S != 0 ? R != 0 : 0) => (S != 0) * (R != 0)".to_owned(),
            "(I ? S : R) => S + R * 0 if I != 0".to_owned(),
            format!("abs(S) {} 0 => 1", grammar.comparison()),
            format!("gcd(S, {}) => {}", grammar.pick(&["0", "S", "-S"]), grammar.pick(&["S", "abs(S)"])),
        ];
        if !grammar.models.contains(Integers::Unbounded) {
            let [sign, other] = [(); 2].map(|()| grammar.pick(&["s", "u"]));
            laws.extend([
                format!("{sign}addOverflows(S, R) => {}", grammar.pick(&["ult(S + R, S)", "(S + R < S) != (R < 0)"])),
                format!("{sign}subOverflows(S, R) => {}", grammar.pick(&["ult(S, R)", "saddOverflows(S, -R)"])),
                format!("{sign}mulOverflows(S, R) => {other}mulhi(S, R) != 0"),
                format!("{sign}mulOverflows(S, -1) => {}", grammar.pick(&["S == MIN", "ugt(S, 1)", "0"])),
                format!("{sign}mulhi(S, 2) => {}", grammar.pick(&["S < 0", "-(S < 0)"])),
                format!("ctz({}(S)) => clz(S)", grammar.pick(&["bitrev", "bswap"])),
            ]);
        }
        self.add_laws(&mut laws, 2);
    }
}
