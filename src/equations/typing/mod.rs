//! The static checks of items: scope, types, and where folds and recursion may occur.

mod expr;
mod operator;
mod types;

use std::cell::Cell;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{self, Def, Expr, Form, Item};
use super::atom_set::{Atom, AtomSet};
use super::system::*;
use super::value::{SetId, Type, Value};
use crate::source::{MAX_NESTING, Name, Problem, Span};

const BUILT_IN: &str = "top bot true false if join meet exists forall restrict complement dom rng base empty size \
    Bool Int Set Flat Map Dual";

pub(super) fn check(items: &[Item]) -> Result<System, Problem> {
    let mut checker = Checker::default();
    checker.system.literals.insert("\0".to_owned());
    checker.declared_anywhere = items.iter().flat_map(Item::names).map(|name| name.text).collect();
    for name in ["Atom", "Node"] {
        checker.add_set(Name { text: name, span: Span::default() })?;
    }
    items.iter().try_for_each(|item| checker.item(item))?;
    // Outputs may be named before they are defined.
    for item in items {
        if let Item::Output(names) = item {
            names.iter().try_for_each(|name| checker.output(*name))?;
        }
    }
    let mut system = System { type_parts: checker.type_parts.get(), ..checker.system };
    if system.outputs.is_empty() {
        system.outputs =
            (0..system.maps.len()).filter(|&map| system.maps[map].origin == Origin::Solved).map(MapId).collect();
    }
    if system.outputs.is_empty() {
        let problem = Problem::new(Span::default(), "this specification has nothing to solve");
        return Err(problem.help("add a `for` block, a `solve` block or an `analysis`"));
    }
    Ok(system)
}

#[derive(Clone)]
enum Binding {
    Set(SetId),
    Lattice(Type),
    Map(MapId),
    Function(usize),
}

#[derive(Default)]
struct Checker<'a> {
    system: System,
    names: IndexMap<&'a str, Binding>,
    declared_anywhere: FxHashSet<&'a str>,
    locals: Vec<(&'a str, Type)>,
    /// Where the checker is, if no fold may be there.
    no_folds_in: Option<&'static str>,
    /// The function whose body is being checked.
    defining: Option<&'a str>,
    /// The height of the tallest function that the current item calls.
    callee_height: usize,
    tabulated: FxHashMap<usize, MapId>,
    /// See [`System::type_parts`].
    type_parts: Cell<usize>,
}

impl<'a> Checker<'a> {
    fn item(&mut self, item: &Item<'a>) -> Result<(), Problem> {
        self.locals.clear();
        (self.no_folds_in, self.defining, self.callee_height) = (None, None, 0);
        match item {
            Item::Input { names, ty, optional } => {
                let (keys, ty, origin) = match ty {
                    None => (SetId::NODE, Type::set(SetId::NODE), Origin::Edge { optional: *optional }),
                    Some(ty) => (SetId::ATOM, self.resolve(ty)?, Origin::Attribute { optional: *optional }),
                };
                for name in names {
                    let map = self.declare_map(*name, Some(keys), ty.clone(), origin)?;
                    self.system.steps.push(Step::Input(map));
                }
                Ok(())
            }
            Item::Set { name, definition: None } => self.add_set(*name).map(drop),
            Item::Set { name, definition: Some(definition) } => self.defined_set(*name, definition),
            Item::Lattice { name, ty } => {
                let lattice = self.lattice(ty)?;
                self.declare(*name, Binding::Lattice(lattice))
            }
            Item::Def(def) if def.parameters.is_empty() && !def.recursive => self.constant(def),
            Item::Def(def) => self.function(def),
            Item::Block { domain, constraints } => self.block(domain.as_ref(), constraints),
            Item::Analysis(analysis) => self.analysis(analysis),
            Item::Output(_) => Ok(()),
        }
    }

    fn declare(&mut self, name: Name<'a>, binding: Binding) -> Result<(), Problem> {
        refuse_built_in(name)?;
        match self.names.insert(name.text, binding) {
            Some(_) => Err(Problem::new(name.span, format!("`{}` is already defined", name.text))),
            None => Ok(()),
        }
    }

    fn bind(&mut self, name: Name<'a>, ty: Type) -> Result<(), Problem> {
        refuse_built_in(name)?;
        if self.locals.len() == MAX_NESTING {
            return Err(Problem::new(name.span, format!("a function takes at most {MAX_NESTING} parameters")));
        }
        if name.text != "_" && self.locals.iter().any(|(local, _)| *local == name.text) {
            return Err(Problem::new(name.span, format!("`{}` is already a variable here", name.text)));
        }
        self.locals.push((name.text, ty));
        Ok(())
    }

    fn lookup(&self, name: Name) -> Result<Binding, Problem> {
        let Name { text, span } = name;
        self.names.get(text).cloned().ok_or_else(|| {
            if self.defining == Some(text) {
                let problem = Problem::new(span, format!("`{text}` is used in its own definition"));
                problem.help("recursion belongs in a block; `recursive def` can walk down a syntax tree")
            } else if self.declared_anywhere.contains(text) {
                let problem = Problem::new(span, format!("`{text}` is used before its definition"));
                problem.help("items are read in order; unknowns that depend on each other belong in one block")
            } else {
                let known = self.names.keys().copied().chain(self.locals.iter().map(|local| local.0));
                Problem::new(span, format!("unknown name `{text}`")).suggest(text, known.chain(BUILT_IN.split(' ')))
            }
        })
    }

    fn add_set(&mut self, name: Name<'a>) -> Result<SetId, Problem> {
        let id = SetId(self.system.sets.len());
        self.system.sets.push(NamedSet { name: name.text.to_owned(), supersets: Vec::new() });
        self.declare(name, Binding::Set(id)).map(|()| id)
    }

    fn add_map(&mut self, name: Name, keys: Option<SetId>, ty: Type, origin: Origin) -> MapId {
        self.system.maps.push(Map { name: name.text.to_owned(), span: name.span, keys, ty, origin, inverted: false });
        MapId(self.system.maps.len() - 1)
    }

    fn declare_map(&mut self, name: Name<'a>, keys: Option<SetId>, ty: Type, origin: Origin) -> Result<MapId, Problem> {
        let map = self.add_map(name, keys, ty, origin);
        self.declare(name, Binding::Map(map)).map(|()| map)
    }

    /// The new set is within the set that its type names, and holds each named set that it is a union of.
    fn defined_set(&mut self, name: Name<'a>, definition: &Expr<'a>) -> Result<(), Problem> {
        let (term, within) = self.set(definition, None)?;
        let id = self.add_set(name)?;
        self.system.sets[id.0].supersets.push(within);
        let mut parts = vec![&term];
        while let Some(part) = parts.pop() {
            match part {
                Term::Members(subset) => self.system.sets[subset.0].supersets.push(id),
                Term::Apply(Operation::Join(Type::Set { dual: false, .. }), operands) => parts.extend(operands),
                _ => {}
            }
        }
        self.system.steps.push(Step::Set(id, term));
        Ok(())
    }

    fn body(&mut self, def: &Def<'a>) -> Result<(Term, Type), Problem> {
        self.defining = Some(def.name.text);
        match &def.result {
            Some(result) => {
                let result = self.resolve(result)?;
                Ok((self.check(&def.body, &result)?, result))
            }
            None => self.infer(&def.body, None),
        }
    }

    fn constant(&mut self, def: &Def<'a>) -> Result<(), Problem> {
        self.locals.push(("", Type::Atom(SetId::ATOM)));
        let (term, ty) = self.body(def)?;
        let map = self.declare_map(def.name, None, ty, Origin::Defined)?;
        self.system.steps.push(Step::Define(map, term));
        Ok(())
    }

    fn function(&mut self, def: &Def<'a>) -> Result<(), Problem> {
        for (name, ty) in &def.parameters {
            self.bind(*name, self.resolve(ty)?)?;
        }
        let index = self.system.functions.len();
        self.system.functions.push(Function {
            name: def.name.text.to_owned(),
            span: def.name.span,
            parameters: self.locals.iter().map(|(_, ty)| ty.clone()).collect(),
            result: def.result.as_ref().map_or(Ok(Type::Int), |result| self.resolve(result))?,
            recursive: def.recursive,
            body: Term::Constant(Value::Bottom),
            height: 0,
        });
        if def.recursive {
            if !matches!(self.locals.first(), Some((_, Type::Atom(_)))) {
                return Err(Problem::new(def.name.span, "the first parameter of a recursive function must be an atom"));
            }
            self.declare(def.name, Binding::Function(index))?;
        }
        self.no_folds_in = Some("a function");
        let (body, result) = self.body(def)?;
        let height = def.body.height + self.callee_height;
        if height > 4 * MAX_NESTING {
            return Err(Problem::new(def.name.span, "this function calls others too deeply"));
        }
        let function = &mut self.system.functions[index];
        (function.body, function.result, function.height) = (body, result, height);
        if def.recursive { Ok(()) } else { self.declare(def.name, Binding::Function(index)) }
    }

    fn block(&mut self, domain: Option<&(Name<'a>, Expr<'a>)>, written: &[ast::Constraint<'a>]) -> Result<(), Problem> {
        let (variable, domain, keys) = match domain {
            Some((variable, domain)) => {
                let (term, within) = self.set(domain, None)?;
                self.bind(*variable, Type::Atom(within))?;
                (variable.text, term, Some(within))
            }
            None => {
                self.locals.push(("", Type::Atom(SetId::ATOM)));
                ("", Term::Constant(Value::Set(AtomSet::single(Atom::UNIT))), None)
            }
        };
        let first = self.system.maps.len();
        for constraint in written {
            self.declare_map(constraint.name, keys, self.lattice(&constraint.ty)?, Origin::Solved)?;
        }
        let unknowns = first..self.system.maps.len();
        let mut constraints = Vec::new();
        for (map, constraint) in unknowns.clone().zip(written) {
            let ty = self.system.maps[map].ty.clone();
            let right = self.check(&constraint.right, &ty)?;
            let rising = if constraint.greatest { ty.dual() } else { ty };
            constraints.push(Constraint { map: MapId(map), rising, right, span: constraint.right.span });
        }
        self.system.steps.push(Step::Block(Block { variable: variable.to_owned(), domain, unknowns, constraints }));
        Ok(())
    }

    fn analysis(&mut self, analysis: &ast::Analysis<'a>) -> Result<(), Problem> {
        let ty = self.lattice(&analysis.ty)?;
        let (mut initial, mut transfers) = (None, <[Option<Transfer>; 5]>::default());
        for (name, parameters, body) in &analysis.clauses {
            self.locals.clear();
            let repeated = match (Tag::NAMES.iter().position(|tag| *tag == name.text), &parameters[..]) {
                (None, []) if name.text == "initial" => initial.replace(self.check(body, &ty)?).is_some(),
                (Some(tag), [from, to @ .., value]) if to.len() <= 1 => {
                    let to = to.first().copied().unwrap_or(Name { text: "_", span: name.span });
                    self.bind(*from, Type::Atom(SetId::NODE))?;
                    self.bind(to, Type::Atom(SetId::NODE))?;
                    self.bind(*value, ty.clone())?;
                    let (body, span) = (self.check(body, &ty)?, body.span);
                    transfers[tag].replace(Transfer { value_name: value.text.to_owned(), body, span }).is_some()
                }
                (Some(_), _) => {
                    return Err(Problem::new(
                        name.span,
                        "a transfer function takes `(block, value)` or `(from, to, value)`",
                    ));
                }
                (None, _) => {
                    let expected = "expected `initial = ..`, `normal`, `call`, `return`, `bypass` or `resume`";
                    return Err(Problem::new(name.span, expected));
                }
            };
            if repeated {
                return Err(Problem::new(name.span, format!("`{}` is given twice", name.text)));
            }
        }
        let (Some(initial), Some(_)) = (initial, &transfers[Tag::Normal as usize]) else {
            return Err(Problem::new(
                analysis.name.span,
                "an analysis needs `initial = ..;` and `normal(block, value) = ..;`",
            ));
        };
        let map = self.declare_map(analysis.name, Some(SetId::NODE), ty, Origin::Solved)?;
        self.system.steps.push(Step::Analysis(Box::new(Analysis {
            map,
            backward: analysis.backward,
            initial,
            transfers,
        })));
        Ok(())
    }

    fn output(&mut self, name: Name<'a>) -> Result<(), Problem> {
        self.defining = None;
        let map = match self.lookup(name)? {
            Binding::Set(set) => {
                let map = self.add_map(name, None, Type::set(set), Origin::Defined);
                self.system.steps.push(Step::Define(map, Term::Members(set)));
                map
            }
            _ => self.as_map(name)?,
        };
        if !self.system.outputs.contains(&map) {
            self.system.outputs.push(map);
        }
        Ok(())
    }

    /// The map of that name. A function of one atom is tabulated, before the current item.
    fn as_map(&mut self, name: Name<'a>) -> Result<MapId, Problem> {
        let refusal = || Problem::new(name.span, format!("`{}` is not a finished map from one atom", name.text));
        let index = match self.lookup(name)? {
            Binding::Map(map) => return Ok(map),
            Binding::Function(index) if self.defining != Some(name.text) => index,
            _ => return Err(refusal()),
        };
        let function = &self.system.functions[index];
        let [Type::Atom(keys)] = function.parameters[..] else { return Err(refusal()) };
        if !self.tabulated.contains_key(&index) {
            let map = self.add_map(name, Some(keys), function.result.clone(), Origin::Defined);
            self.system.steps.push(Step::Define(map, Term::Call(index, vec![Term::Local(0)])));
            self.tabulated.insert(index, map);
        }
        Ok(self.tabulated[&index])
    }
}

fn refuse_built_in(name: Name) -> Result<(), Problem> {
    if BUILT_IN.split(' ').any(|word| word == name.text) {
        return Err(Problem::new(name.span, format!("`{}` is built in, and cannot be defined", name.text)));
    }
    Ok(())
}

/// Whether the expression has no type but the one that its place gives it.
fn needs_context(expr: &Expr) -> bool {
    match expr.form {
        Form::Name(name) => matches!(name, "top" | "bot"),
        Form::Set => expr.operands.is_empty(),
        Form::Tuple => expr.operands.iter().any(needs_context),
        Form::Update => needs_context(&expr.operands[0]),
        _ => false,
    }
}
