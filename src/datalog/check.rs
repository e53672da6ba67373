//! Resolves names, checks arities and types, and makes sure that every variable gets its values from somewhere.

use indexmap::IndexMap;

use super::ast::{self, Comparison, Declarations, Expr, Folders, Form, Literal, Parser, Relation, Sort};
use super::cells::{Cell, Cells};
use super::lexer::unsupported;
use super::rule::{Atom, Register, Rule, Term, Test};
use crate::source::{Name, Problem, Span};

/// The most atoms and tests in one rule. Evaluation recurses once for each.
const MAX_BODY: usize = 250;

/// A program whose clauses are rules, or tuples if they need no evaluation.
#[derive(Debug)]
pub(super) struct Checked {
    pub relations: Vec<Relation>,
    /// The cells in a tuple of each relation. Past the declared relations come those that only evaluation knows.
    pub widths: Vec<usize>,
    pub rules: Vec<Rule>,
    /// By relation: the cells of its inline facts.
    pub facts: Vec<Vec<Cell>>,
    pub cells: Cells,
    /// The relation of all constants, in the textbook's notation.
    pub universe: Option<usize>,
    pub folders: Folders,
}

impl Checked {
    /// About how much memory it takes, with its strata.
    pub fn bytes(&self) -> usize {
        let facts: usize = self.facts.iter().map(|cells| cells.capacity() * size_of::<Cell>()).sum();
        let rules: usize = self.rules.iter().map(Rule::bytes).sum();
        facts + rules + self.cells.bytes() + self.widths.len() * 4 * size_of::<Relation>()
    }
}

pub(super) fn undeclared<'a>(name: Name, known: impl Iterator<Item = &'a str>) -> Problem {
    Problem::new(name.span, format!("the relation `{}` is not declared", name.text)).suggest(name.text, known)
}

/// Reads the text twice, since a relation may be declared after its clauses.
pub(super) fn check(text: &str, parse: Parser) -> Result<Checked, Problem> {
    let Declarations { mut relations, folders, textbook } = parse(text, &mut |_| Ok(()))?;
    let universe = textbook.then_some(relations.len());
    if textbook {
        let name = Name { text: "", span: Span::default() };
        relations.push(Relation::new(name, [(String::new(), Sort::Symbol)].into(), Some(0)));
    }
    let mut places = IndexMap::new();
    for relation in &relations {
        if places.insert(relation.name.as_str(), relation).is_some() {
            return Err(Problem::new(relation.span, format!("`{}` is declared twice", relation.name)));
        }
    }
    let (mut rules, mut facts, mut cells) = (Vec::new(), vec![Vec::new(); relations.len()], Cells::default());
    parse(text, &mut |clause| {
        let (variables, registers, tests) = Default::default();
        let lowering = Lowering { relations: &places, cells: &mut cells, variables, registers, tests };
        let rule = lowering.rule(&clause, universe)?;
        if rule.positive.is_empty() && rule.negative.is_empty() && rule.tests.is_empty() {
            facts[rule.head.relation].extend(rule.head.arguments.iter().filter_map(|at| rule.registers[(*at)?]));
        } else {
            rules.push(rule);
        }
        Ok(())
    })?;
    let widths = relations.iter().map(Relation::width).collect();
    Ok(Checked { relations, widths, rules, facts, cells, universe, folders })
}

struct Variable {
    register: Register,
    sort: Sort,
    span: Span,
}

struct Lowering<'a> {
    relations: &'a IndexMap<&'a str, &'a Relation>,
    cells: &'a mut Cells,
    variables: IndexMap<&'a str, Variable>,
    registers: Vec<Option<Cell>>,
    tests: Vec<Test>,
}

impl<'a> Lowering<'a> {
    fn rule(mut self, clause: &'a ast::Clause<'a>, universe: Option<usize>) -> Result<Rule, Problem> {
        let too_long = || Problem::new(clause.head.span, format!("this rule has more than {MAX_BODY} atoms and tests"));
        if clause.body.len() > MAX_BODY {
            return Err(too_long());
        }
        let (mut positive, mut negative, mut comparisons) = (Vec::new(), Vec::new(), Vec::new());
        for literal in &clause.body {
            match literal {
                Literal::Atom { atom, negated: false } => positive.push(self.atom(atom, true)?),
                Literal::Atom { atom, negated: true } => negative.push(self.atom(atom, false)?),
                Literal::Compare(comparison, sides) => comparisons.push((*comparison, sides)),
            }
        }
        let head = self.atom(&clause.head, false)?;
        if let Some(blank) = head.arguments.iter().position(Option::is_none) {
            return Err(Problem::new(clause.head.arguments[blank].span, "`_` cannot be in the head of a rule"));
        }
        // A variable that occurs in no atom takes its type from what it is compared with.
        while !comparisons.is_empty() {
            let typed = comparisons
                .iter()
                .enumerate()
                .find_map(|(at, (_, sides))| Some((at, sides.iter().find_map(|side| self.sort_of(side))?)));
            let (at, sort) = typed.unwrap_or((0, Sort::Symbol));
            let (comparison, [left, right]) = comparisons.remove(at);
            let sides = [self.term(left, sort)?, self.term(right, sort)?];
            self.tests.push(Test { comparison, sort, sides });
        }
        let mut rule = Rule { head, positive, negative, tests: self.tests, registers: self.registers.into() };
        if rule.tests.len() + self.variables.len() > 4 * MAX_BODY {
            return Err(too_long());
        }
        let mut grounded = rule.grounded();
        for (name, Variable { register, span, .. }) in self.variables {
            match universe {
                _ if grounded[register] => {}
                Some(relation) => {
                    rule.positive.push(Atom { relation, arguments: vec![Some(register)], span });
                    grounded = rule.grounded();
                }
                None => {
                    let help = match clause.body[..] {
                        [] => format!("a symbol is written in quotes: \"{name}\""),
                        _ => "it must be an argument of a positive atom, or equal to something grounded".to_owned(),
                    };
                    return Err(Problem::new(span, format!("the variable `{name}` is ungrounded")).help(help));
                }
            }
        }
        if rule.positive.len() + rule.negative.len() + rule.tests.len() > MAX_BODY { Err(too_long()) } else { Ok(rule) }
    }

    fn register(&mut self, constant: Option<Cell>) -> Register {
        self.registers.push(constant);
        self.registers.len() - 1
    }

    fn atom(&mut self, atom: &'a ast::Atom<'a>, is_positive: bool) -> Result<Atom, Problem> {
        let Some((index, _, relation)) = self.relations.get_full(atom.name.text) else {
            if matches!(atom.name.text, "match" | "contains") {
                return Err(unsupported(atom.name.span, &format!("the constraint `{}`", atom.name.text)));
            }
            return Err(undeclared(atom.name, self.relations.keys().copied()));
        };
        if relation.columns.len() != atom.arguments.len() {
            let (arity, given) = (relation.columns.len(), atom.arguments.len());
            return Err(Problem::new(atom.span, format!("`{}` has arity {arity}, not {given}", relation.name)));
        }
        let mut arguments = Vec::new();
        for (argument, &(_, sort)) in atom.arguments.iter().zip(relation.columns.iter()) {
            if matches!(argument.form, Form::Wildcard) {
                arguments.push(None);
                continue;
            }
            let register = match self.term(argument, sort)? {
                Term::Register(register) if !(is_positive && arguments.contains(&Some(register))) => register,
                term => {
                    let register = self.register(None);
                    self.tests.push(Test {
                        comparison: Comparison::Equal,
                        sort,
                        sides: [Term::Register(register), term],
                    });
                    register
                }
            };
            arguments.push(Some(register));
        }
        if arguments.is_empty() {
            arguments.push(Some(self.register(Some(0))));
        }
        Ok(Atom { relation: index, arguments, span: atom.span })
    }

    fn sort_of(&self, expr: &Expr) -> Option<Sort> {
        match &expr.form {
            Form::Variable(name) => Some(self.variables.get(name)?.sort),
            Form::Wildcard => None,
            Form::Symbol(_) => Some(Sort::Symbol),
            Form::Number(_) | Form::Arithmetic(..) => Some(Sort::Number),
        }
    }

    fn term(&mut self, expr: &'a Expr<'a>, sort: Sort) -> Result<Term, Problem> {
        if let Some(found) = self.sort_of(expr).filter(|found| *found != sort) {
            let subject = if let Form::Variable(name) = expr.form { format!("`{name}`") } else { "this".to_owned() };
            return Err(Problem::new(
                expr.span,
                format!("expected a {}, but {subject} is a {}", sort.name(), found.name()),
            ));
        }
        let constant = match &expr.form {
            Form::Wildcard => return Err(Problem::new(expr.span, "`_` can only be an argument of an atom")),
            Form::Variable(name) => {
                if !self.variables.contains_key(name) {
                    let register = self.register(None);
                    self.variables.insert(name, Variable { register, sort, span: expr.span });
                }
                return Ok(Term::Register(self.variables[name].register));
            }
            Form::Symbol(symbol) => self.cells.of_symbol(symbol),
            Form::Number(number) => self.cells.of_number(*number),
            Form::Arithmetic(operator, operands) => {
                let operands = [self.term(&operands[0], sort)?, self.term(&operands[1], sort)?];
                let known = |term: &Term| match term {
                    Term::Register(register) => self.registers[*register].map(|cell| self.cells.number(cell)),
                    Term::Arithmetic(..) => None,
                };
                match known(&operands[0]).zip(known(&operands[1])).and_then(|(left, right)| operator.apply(left, right))
                {
                    Some(folded) => self.cells.of_number(folded),
                    None => return Ok(Term::Arithmetic(*operator, Box::new(operands), expr.span)),
                }
            }
        };
        Ok(Term::Register(self.register(Some(constant))))
    }
}
