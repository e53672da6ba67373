//! Resolves a program's names: scopes, renaming apart, and variables that procedures share.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::description::Undeclared;
use super::size::Size;
use super::sketch::{MAIN, Role, Routine, Slot};
use crate::il::VarId;
use crate::source::{Name, Problem, Span};

/// The most arguments that calls may gain in all, one for each shared variable that the callee needs.
const MAX_SHARED_ARGUMENTS: usize = 500_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Scalar,
    Array(Option<usize>),
    Record(Vec<String>),
}

impl Kind {
    fn noun(&self) -> &'static str {
        match self {
            Kind::Scalar => "a variable",
            Kind::Array(_) => "an array",
            Kind::Record(_) => "a record",
        }
    }
}

/// A name's storage: one variable, an array and its length, or each field of a record.
#[derive(Clone, Debug)]
pub(super) struct Symbol {
    pub kind: Kind,
    pub variables: Vec<VarId>,
    owner: usize,
}

pub(super) struct Names {
    pub routines: Vec<Routine>,
    /// The procedure that is being drawn.
    pub current: usize,
    /// How much has been drawn, variables included.
    pub size: Size,
    undeclared: Undeclared,
    scopes: Vec<FxHashMap<String, Symbol>>,
    implicit: FxHashMap<(usize, String), Symbol>,
    /// How many variables of each procedure have asked for each name.
    taken: FxHashMap<(usize, String), usize>,
    imported: FxHashMap<(usize, VarId), VarId>,
    procedures: IndexMap<String, usize>,
    first_undeclared: Option<Problem>,
    has_declarations: bool,
}

impl Names {
    pub fn new(undeclared: Undeclared) -> Names {
        Names {
            routines: vec![Routine::new("main")],
            current: MAIN,
            size: Size::default(),
            undeclared,
            scopes: vec![FxHashMap::default()],
            implicit: FxHashMap::default(),
            taken: FxHashMap::default(),
            imported: FxHashMap::default(),
            procedures: IndexMap::new(),
            first_undeclared: None,
            has_declarations: false,
        }
    }

    pub fn routine(&mut self) -> &mut Routine {
        &mut self.routines[self.current]
    }

    pub fn open_scope(&mut self) {
        self.scopes.push(FxHashMap::default());
    }

    pub fn close_scope(&mut self) {
        self.scopes.pop();
    }

    /// The procedure of this name, which may be defined later.
    pub fn procedure(&mut self, name: &str) -> usize {
        *self.procedures.entry(name.to_owned()).or_insert_with(|| {
            self.size.add_procedure();
            self.routines.push(Routine::new(if name == "main" { "main'" } else { name }));
            self.routines.len() - 1
        })
    }

    /// `name`, with a mark for each earlier variable of `owner` that had it.
    fn unique(&mut self, owner: usize, name: &str) -> String {
        let count = self.taken.entry((owner, name.to_owned())).or_default();
        *count += 1;
        if *count <= 3 { format!("{name}{}", "'".repeat(*count - 1)) } else { format!("{name}'{count}") }
    }

    fn add_slot(&mut self, owner: usize, slot: Slot) -> VarId {
        self.size.add_variable(&slot.name);
        self.routines[owner].slots.push(slot);
        VarId(self.routines[owner].slots.len() as u32 - 1)
    }

    pub fn temporary(&mut self, name: &str) -> VarId {
        let name = self.unique(self.current, &format!("%{name}"));
        self.add_slot(self.current, Slot::new(name, Role::Temporary))
    }

    fn allocate(&mut self, owner: usize, name: &str, kind: Kind, is_input: bool) -> Symbol {
        let name = self.unique(owner, name);
        let (parts, length) = match &kind {
            Kind::Scalar => (vec![(name, Role::Scalar)], None),
            Kind::Array(length) => (vec![(name.clone(), Role::Array), (format!("{name}#"), Role::Length)], *length),
            Kind::Record(fields) => (fields.iter().map(|f| (format!("{name}.{f}"), Role::Scalar)).collect(), None),
        };
        let slots = parts.into_iter().map(|(name, role)| Slot { name, role, is_input, length, shared: None });
        Symbol { variables: slots.map(|slot| self.add_slot(owner, slot)).collect(), kind, owner }
    }

    pub fn declare(&mut self, name: &str, kind: Kind) -> Symbol {
        self.has_declarations = true;
        let symbol = self.allocate(self.current, name, kind, false);
        self.scopes.last_mut().and_then(|scope| scope.insert(name.to_owned(), symbol.clone()));
        symbol
    }

    /// The storage of `name` in the current procedure. A name that is new gets the kind `wanted`.
    pub fn any_kind(&mut self, name: Name<'_>, wanted: &Kind) -> Result<Symbol, Problem> {
        let declared = self.scopes.iter().rev().find_map(|scope| scope.get(name.text)).cloned();
        let mut symbol = declared.map_or_else(|| self.implicit(name, wanted), Ok)?;
        if symbol.owner != self.current {
            if symbol.owner != MAIN {
                return Err(Problem::new(name.span, format!("`{}` belongs to an enclosing procedure", name.text)));
            }
            symbol.variables = symbol.variables.iter().map(|var| self.import(*var)).collect();
        }
        Ok(symbol)
    }

    pub fn resolve(&mut self, name: Name<'_>, wanted: &Kind) -> Result<Symbol, Problem> {
        let symbol = self.any_kind(name, wanted)?;
        if symbol.kind.noun() == wanted.noun() {
            return Ok(symbol);
        }
        let message = format!("`{}` is {}, but is used here as {}", name.text, symbol.kind.noun(), wanted.noun());
        Err(Problem::new(name.span, message))
    }

    fn implicit(&mut self, name: Name<'_>, wanted: &Kind) -> Result<Symbol, Problem> {
        let owner = if self.undeclared == Undeclared::Local { self.current } else { MAIN };
        let key = (owner, name.text.to_owned());
        if let Some(symbol) = self.implicit.get(&key) {
            return Ok(symbol.clone());
        }
        let is_refused = self.undeclared == Undeclared::Refused;
        let needs_declaration = matches!(wanted, Kind::Record(_)) || owner != MAIN && *wanted != Kind::Scalar;
        if needs_declaration || is_refused && self.first_undeclared.is_none() {
            let known = self.scopes.iter().flat_map(|scope| scope.keys().map(String::as_str));
            let problem = Problem::new(name.span, format!("`{}` is not declared", name.text)).suggest(name.text, known);
            if needs_declaration || self.has_declarations {
                return Err(problem);
            }
            self.first_undeclared = Some(problem);
        }
        let symbol = self.allocate(owner, name.text, wanted.clone(), owner == MAIN);
        self.implicit.insert(key, symbol.clone());
        Ok(symbol)
    }

    /// The current procedure's name for a variable of the main program.
    pub fn import(&mut self, global: VarId) -> VarId {
        if let Some(var) = self.imported.get(&(self.current, global)) {
            return *var;
        }
        let original = self.routines[MAIN].slots[global.index()].clone();
        let name = self.unique(self.current, &original.name);
        let var = self.add_slot(self.current, Slot { name, is_input: false, shared: Some(global), ..original });
        self.imported.insert((self.current, global), var);
        var
    }

    /// Checks each call, and gives each procedure the shared variables that its callees need.
    pub fn finish(mut self, calls: &[Call]) -> Result<Vec<Routine>, Problem> {
        if let Some(problem) = self.first_undeclared.take().filter(|_| self.has_declarations) {
            return Err(problem);
        }
        let mut sites = vec![Vec::new(); self.routines.len()];
        for call in calls {
            self.check_call(call)?;
            sites[call.callee].push(call);
        }
        let mut pending: Vec<(usize, VarId)> = self.imported.keys().copied().collect();
        pending.sort();
        let mut arguments = 0;
        while let Some((callee, global)) = pending.pop() {
            for Call { caller, span, .. } in &sites[callee] {
                arguments += 1;
                if arguments > MAX_SHARED_ARGUMENTS {
                    let message =
                        format!("calls pass on global variables more than {MAX_SHARED_ARGUMENTS} times in all");
                    return Err(
                        Problem::new(*span, message).help("each call passes on every global that its callee reaches")
                    );
                }
                if *caller != MAIN && !self.imported.contains_key(&(*caller, global)) {
                    self.current = *caller;
                    self.import(global);
                    pending.push((*caller, global));
                }
            }
        }
        Ok(self.routines)
    }

    fn check_call(&self, call: &Call) -> Result<(), Problem> {
        let Routine { name, span, arity, result, links, .. } = &self.routines[call.callee];
        let mut actions = links.iter().flat_map(|link| &link.actions);
        let message = match call.arguments {
            _ if span.is_none() => {
                let known = self.routines.iter().filter(|known| known.span.is_some()).map(|known| &*known.name);
                return Err(Problem::new(call.span, format!("there is no procedure `{name}`")).suggest(name, known));
            }
            Some(given) if given != *arity => format!("`{name}` takes {arity} argument(s), but this call has {given}"),
            _ if call.needs_result
                && result.is_none()
                && !actions.any(|action| matches!(action.stmt, crate::il::Stmt::Return(Some(_)))) =>
            {
                format!("`{name}` has no result")
            }
            _ => return Ok(()),
        };
        Err(Problem::new(call.span, message))
    }
}

/// A call site, to be checked once every procedure is known.
pub(super) struct Call {
    pub caller: usize,
    pub callee: usize,
    pub span: Span,
    pub arguments: Option<usize>,
    pub needs_result: bool,
}
