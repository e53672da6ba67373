//! Checks expressions. A hint is the type that the place expects; it gives `top`, `bot` and folds their lattice.

use super::types::limited;
use super::{Binding, Checker};
use crate::equations::ast::{Expr, Form};
use crate::equations::atom_set::{Atom, AtomSet};
use crate::equations::system::{Fold, MapId, Operation, Origin, Term};
use crate::equations::value::{SetId, Type, Value};
use crate::source::{Name, Problem, Span};

pub(super) type Typed = Result<(Term, Type), Problem>;

impl<'a> Checker<'a> {
    pub(super) fn check(&mut self, expr: &Expr<'a>, wanted: &Type) -> Result<Term, Problem> {
        let (term, found) = self.infer(expr, Some(wanted))?;
        if self.fits(&found, wanted) { Ok(term) } else { Err(self.mismatch(expr.span, &found, wanted)) }
    }

    /// A set, and the named set that holds its members.
    pub(super) fn set(&mut self, expr: &Expr<'a>, hint: Option<&Type>) -> Result<(Term, SetId), Problem> {
        match self.infer(expr, hint)? {
            (term, Type::Set { of, .. }) => Ok((term, of)),
            (_, found) => Err(self.mismatch(expr.span, &found, &Type::set(SetId::ATOM))),
        }
    }

    pub(super) fn atom(&mut self, expr: &Expr<'a>) -> Result<Term, Problem> {
        self.check(expr, &Type::Atom(SetId::ATOM))
    }

    pub(super) fn bottom(&mut self, ty: &Type) -> Term {
        Term::Bottom(self.system.bottoms.insert_full(ty.clone()).0)
    }

    pub(super) fn infer(&mut self, expr: &Expr<'a>, hint: Option<&Type>) -> Typed {
        let (term, ty) = self.infer_by_form(expr, hint)?;
        self.count_parts(&ty, expr.span).map(|()| (term, ty))
    }

    fn infer_by_form(&mut self, expr: &Expr<'a>, hint: Option<&Type>) -> Typed {
        let (operands, span) = (&expr.operands[..], expr.span);
        match &expr.form {
            Form::Name(text) => self.name(Name { text, span }, hint),
            Form::Int(number) => Ok((Term::Constant(Value::Int(*number)), Type::Int)),
            Form::Atom(text) => Ok(self.literal(text, span, hint)),
            Form::Call(name) => self.call(*name, operands, span),
            Form::Inverse(name) => self.inverse(*name, operands, span),
            Form::Cast { ty, complement } => self.cast(&operands[0], self.resolve(ty)?, *complement, ty.span),
            Form::Set => self.set_literal(operands, hint),
            Form::Tuple => self.tuple(operands, hint, span),
            Form::Field(index) => self.field(&operands[0], *index, span),
            Form::Lookup | Form::Update => self.entry(operands, hint),
            Form::Prefix(operator) => self.prefix(operator, &operands[0], hint),
            Form::Infix(operator) => self.infix(operator, expr, hint),
            Form::If => {
                let condition = self.check(&operands[0], &Type::BOOL)?;
                let ([then, otherwise], ty) = self.alike(&operands[1], &operands[2], hint)?;
                Ok((Term::If(Box::new([condition, then, otherwise])), ty))
            }
            Form::Fold { word, variable } => self.fold(word, *variable, expr, hint),
        }
    }

    fn name(&mut self, name: Name<'a>, hint: Option<&Type>) -> Typed {
        if let Some(slot) = self.locals.iter().position(|(local, _)| *local == name.text && name.text != "_") {
            return Ok((Term::Local(slot), self.locals[slot].1.clone()));
        }
        match (name.text, hint) {
            ("true" | "false", _) => Ok((Term::Constant(Value::Bool(name.text == "true")), Type::BOOL)),
            ("bot", Some(ty @ Type::Atom(_))) => Ok((Term::Constant(Value::Bottom), ty.clone())),
            ("top" | "bot", Some(ty)) => {
                let ty = if *ty == Type::Int { &Type::FLAT_INT } else { ty };
                self.require_lattice(ty, name.span)?;
                Ok((self.bottom(&if name.text == "top" { ty.dual() } else { ty.clone() }), ty.clone()))
            }
            ("top" | "bot", None) => {
                let problem =
                    Problem::new(name.span, format!("nothing here says which lattice's `{}` this is", name.text));
                Err(problem.help(format!("give it a type: `def extreme: L = {};`", name.text)))
            }
            _ => match self.lookup(name)? {
                Binding::Set(set) => Ok((Term::Members(set), Type::set(set))),
                _ => self.call(name, &[], name.span),
            },
        }
    }

    /// A literal is taken to be in the set that its place expects, and that is checked once the set is known.
    fn literal(&mut self, text: &str, span: Span, hint: Option<&Type>) -> (Term, Type) {
        let atom = Atom(self.system.literals.insert_full(text.to_owned()).0 as u32);
        let set = match hint {
            Some(Type::Atom(set) | Type::Flat { of: Some(set), .. }) => *set,
            _ => SetId::ATOM,
        };
        self.system.claims.push((atom, set, span));
        (Term::Constant(Value::Atom(atom)), Type::Atom(set))
    }

    fn call(&mut self, name: Name<'a>, arguments: &[Expr<'a>], span: Span) -> Typed {
        if let "dom" | "rng" | "base" | "empty" | "size" = name.text {
            require_arity(name, 1, arguments, span)?;
            return self.built_in(name.text, &arguments[0]);
        }
        match self.lookup(name)? {
            Binding::Map(map) => {
                require_arity(name, usize::from(self.system.maps[map.0].keys.is_some()), arguments, span)?;
                let (key, key_span) = match arguments.first() {
                    Some(key) => (self.atom(key)?, key.span),
                    None => (Term::Constant(Value::Atom(Atom::UNIT)), span),
                };
                let read = Term::Read { map, inverse: false, key: Box::new(key), key_span };
                Ok((read, self.system.maps[map.0].ty.clone()))
            }
            Binding::Function(index) => {
                let function = &self.system.functions[index];
                let (parameters, result) = (function.parameters.clone(), function.result.clone());
                self.callee_height = self.callee_height.max(function.height);
                require_arity(name, parameters.len(), arguments, span)?;
                let terms = arguments.iter().zip(&parameters).map(|(argument, ty)| self.check(argument, ty));
                let terms: Vec<Term> = terms.collect::<Result<_, _>>()?;
                if self.defining == Some(name.text) && !self.is_child(&terms[0]) {
                    let message = "a recursive call must be on an attribute of the first parameter, such as `left(e)`";
                    return Err(Problem::new(arguments[0].span, message));
                }
                Ok((Term::Call(index, terms), result))
            }
            Binding::Set(_) => Err(Problem::new(name.span, format!("`{}` is a set, and takes no argument", name.text))),
            Binding::Lattice(_) => Err(Problem::new(name.span, format!("`{}` is a lattice, not a value", name.text))),
        }
    }

    fn is_child(&self, term: &Term) -> bool {
        let Term::Read { map, key, .. } = term else { return false };
        matches!(self.system.maps[map.0].origin, Origin::Attribute { .. })
            && (matches!(**key, Term::Local(0)) || self.is_child(key))
    }

    fn built_in(&mut self, function: &str, argument: &Expr<'a>) -> Typed {
        if let "empty" | "size" = function {
            let (set, _) = self.set(argument, None)?;
            return Ok(match function {
                "size" => (Term::Apply(Operation::Size, vec![set]), Type::Int),
                _ => (Term::Apply(Operation::Below, vec![set, Term::Constant(Value::Set(AtomSet::Empty))]), Type::BOOL),
            });
        }
        let Form::Name(text) = argument.form else {
            return Err(Problem::new(argument.span, format!("`{function}` takes the name of a relation")));
        };
        let (map, keys, values) = self.relation(Name { text, span: argument.span }, function == "dom")?;
        Ok(match function {
            "dom" => (Term::Domain(map), Type::set(keys)),
            "rng" => (Term::Range(map), Type::set(values)),
            _ => {
                let ty = self.common(&Type::set(keys), &Type::set(values), None).unwrap_or(Type::set(SetId::ATOM));
                (Term::Apply(Operation::Join(ty.clone()), vec![Term::Domain(map), Term::Range(map)]), ty)
            }
        })
    }

    /// A map from atoms to atoms or sets, with the sets that hold its keys and its values.
    fn relation(&mut self, name: Name<'a>, keys_only: bool) -> Result<(MapId, SetId, SetId), Problem> {
        let id = self.as_map(name)?;
        let map = &self.system.maps[id.0];
        let refusal = |why: &str| Problem::new(name.span, format!("`{}` is not a relation: {why}", name.text));
        let Some(keys) = map.keys else { return Err(refusal("it takes no argument")) };
        match &map.ty {
            Type::Atom(values) | Type::Set { of: values, dual: false } => Ok((id, keys, *values)),
            ty if ty.leaves().contains(&Some(true)) => {
                Err(refusal("its lattice is a dual, in which a missing key would be related to everything")
                    .help("declare it over the lattice itself, with `<=` for the greatest solution"))
            }
            _ if keys_only => Ok((id, keys, keys)),
            ty => Err(refusal(&format!("it gives `{}`, not atoms", self.system.show_type(ty)))),
        }
    }

    fn inverse(&mut self, name: Name<'a>, arguments: &[Expr<'a>], span: Span) -> Typed {
        let (map, keys, _) = self.relation(name, false)?;
        require_arity(name, 1, arguments, span)?;
        self.system.maps[map.0].inverted = true;
        let key = Box::new(self.atom(&arguments[0])?);
        Ok((Term::Read { map, inverse: true, key, key_span: arguments[0].span }, Type::set(keys)))
    }

    fn cast(&mut self, operand: &Expr<'a>, ty: Type, complement: bool, span: Span) -> Typed {
        let term = match ty {
            Type::Set { of, .. } => {
                let operation = if complement { Operation::Difference } else { Operation::Join(Type::set(of).dual()) };
                Term::Apply(operation, vec![Term::Members(of), self.set(operand, None)?.0])
            }
            Type::Atom(of) if !complement => {
                Term::Apply(Operation::Within, vec![self.atom(operand)?, Term::Members(of)])
            }
            _ => return Err(Problem::new(span, "expected a powerset lattice, such as `Set(Node)`")),
        };
        Ok((term, ty))
    }

    fn set_literal(&mut self, members: &[Expr<'a>], hint: Option<&Type>) -> Typed {
        let hint = if let Some(Type::Set { of, .. }) = hint { Some(Type::Atom(*of)) } else { None };
        let (mut terms, mut common) = (Vec::new(), None);
        for member in members {
            let (term, ty) = self.infer(member, hint.as_ref())?;
            if !matches!(ty, Type::Atom(_)) {
                return Err(self
                    .mismatch(member.span, &ty, &Type::Atom(SetId::ATOM))
                    .help("an atom is written in quotes"));
            }
            common = self.common(common.as_ref().unwrap_or(&ty), &ty, hint.as_ref());
            terms.push(term);
        }
        let of = if let Some(Type::Atom(of)) = common.or(hint) { of } else { SetId::ATOM };
        Ok((Term::Apply(Operation::Set, terms), Type::set(of)))
    }

    fn tuple(&mut self, parts: &[Expr<'a>], hint: Option<&Type>, span: Span) -> Typed {
        if parts.is_empty() {
            return Err(Problem::new(span, "expected an expression in the parentheses"));
        }
        let hints: &[Type] = if let Some(Type::Tuple(hints)) = hint { hints } else { &[] };
        let typed = parts.iter().enumerate().map(|(index, part)| self.infer(part, hints.get(index)));
        let (terms, types): (Vec<Term>, Vec<Type>) = typed.collect::<Result<_, _>>()?;
        Ok((Term::Apply(Operation::Tuple, terms), limited(Type::Tuple(types.into()), span)?))
    }

    fn field(&mut self, tuple: &Expr<'a>, index: usize, span: Span) -> Typed {
        let (term, ty) = self.infer(tuple, None)?;
        match &ty {
            Type::Tuple(parts) if index < parts.len() => {
                Ok((Term::Apply(Operation::Field(index), vec![term]), parts[index].clone()))
            }
            _ => Err(Problem::new(span, format!("`{}` has no field {index}", self.system.show_type(&ty)))
                .help("the fields of a tuple count from 0")),
        }
    }

    /// `map[key]` or `map[key := value]`.
    fn entry(&mut self, operands: &[Expr<'a>], hint: Option<&Type>) -> Typed {
        let (map, ty) = self.infer(&operands[0], hint.filter(|_| operands.len() == 3))?;
        let Type::Map(keys, entry) = &ty else {
            let message = format!("expected a `Map`, found `{}`", self.system.show_type(&ty));
            return Err(Problem::new(operands[0].span, message));
        };
        let entry = Type::clone(entry);
        let Some(value) = operands.get(2) else {
            return Ok((Term::Apply(Operation::Lookup(entry.clone()), vec![map, self.atom(&operands[1])?]), entry));
        };
        let key = match operands[1].form {
            Form::Atom(_) => self.check(&operands[1], &Type::Atom(*keys))?,
            Form::Set => self.check(&operands[1], &Type::set(*keys))?,
            _ => {
                let (key, found) = self.infer(&operands[1], None)?;
                let wanted = if matches!(found, Type::Set { .. }) { Type::set(*keys) } else { Type::Atom(*keys) };
                if !self.fits(&found, &wanted) {
                    return Err(self.mismatch(operands[1].span, &found, &wanted));
                }
                key
            }
        };
        let value = self.check(value, &entry)?;
        Ok((Term::Apply(Operation::Update, vec![map, key, value]), ty))
    }

    fn fold(&mut self, word: &str, variable: Name<'a>, expr: &Expr<'a>, hint: Option<&Type>) -> Typed {
        if let Some(place) = self.no_folds_in {
            let problem = Problem::new(expr.span, format!("a fold cannot be inside {place}"));
            return Err(problem.help("make it an unknown of its own, or move it into the index set"));
        }
        let (index, body) = (&expr.operands[0], &expr.operands[1]);
        let (index_term, members) = self.set(index, None)?;
        self.bind(variable, Type::Atom(members))?;
        self.no_folds_in = Some("the body of another fold");
        let (body_term, ty) = match word {
            "exists" | "forall" => (self.check(body, &Type::BOOL)?, Type::BOOL),
            _ => {
                let (term, found) = self.infer(body, hint)?;
                (term, hint.filter(|hint| self.fits(&found, hint)).cloned().unwrap_or(found))
            }
        };
        self.no_folds_in = None;
        self.locals.pop();
        self.require_lattice(&ty, body.span)?;
        let lattice = if matches!(word, "join" | "exists") { ty.clone() } else { ty.dual() };
        let fold =
            Fold { empty: self.bottom(&lattice), lattice, index: index_term, index_span: index.span, body: body_term };
        Ok((Term::Fold(Box::new(fold)), ty))
    }
}

fn require_arity(name: Name, arity: usize, arguments: &[Expr], span: Span) -> Result<(), Problem> {
    if arguments.len() == arity {
        return Ok(());
    }
    let plural = if arity == 1 { "" } else { "s" };
    Err(Problem::new(span, format!("`{}` takes {arity} argument{plural}, not {}", name.text, arguments.len())))
}
