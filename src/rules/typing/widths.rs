//! The widths that the text of an item states: in types, in casts, and as in `i32(1)`.

use super::{Reading, Typing};
use crate::il::Width;
use crate::rules::ast::{Parameter, Tree};
use crate::rules::{Formula, Meta, MetaId, Term, Type, WidthRange, WidthTerm, WidthTest};
use crate::source::{Name, Problem, Span};

impl<'a> Typing<'_, 'a> {
    pub(super) fn is_width(&self, name: &str) -> bool {
        Width::is_name(name) || self.names.widths.contains_key(name)
    }

    /// Resolves `i32` or the name of a width variable.
    pub fn width(&mut self, name: Name<'a>) -> Result<WidthTerm, Problem> {
        let Some(range) = self.names.width_range(name)? else {
            return Ok(Width::named(name.text).map_or(WidthTerm::Default, WidthTerm::Bits));
        };
        if let Some(parameter) = self.parameter_widths.get(name.text) {
            return Ok(WidthTerm::Of(*parameter));
        }
        if !self.implicit.contains_key(name.text) {
            let meta = self.fresh(Meta { range: range.clone(), ..Meta::new(name.text, Type::Width) }, name.span)?;
            self.implicit.insert(name.text, meta);
        }
        self.note(&Term::Meta(self.implicit[name.text]), name.span);
        Ok(WidthTerm::Variable(self.implicit[name.text]))
    }

    /// Notes that `meta` has the width of this name, for [`Typing::take_types`].
    pub(super) fn give_width(&mut self, meta: MetaId, name: Option<Name<'a>>) -> Result<(), Problem> {
        if let Some(name) = name {
            let width = self.width(name)?;
            self.stated.push((meta, width));
        }
        Ok(())
    }

    /// Reads the widths in the types of an item's own parameters, which are its first metavariables. A width variable
    /// becomes a name for the width of the first parameter that has it. Gives the tests that this leaves.
    pub fn size_parameters(&mut self, parameters: &[Parameter<'a>]) -> Result<Vec<WidthTest>, Problem> {
        let mut tests = Vec::new();
        for (parameter, meta) in parameters.iter().zip((0..).map(MetaId)) {
            let Some(name) = self.names.type_of_parameter(parameter)?.width else { continue };
            tests.extend(self.size_parameter(meta, name)?);
        }
        Ok(tests)
    }

    pub fn size_parameter(&mut self, meta: MetaId, name: Name<'a>) -> Result<Option<WidthTest>, Problem> {
        match self.names.width_range(name)? {
            Some(range) if !self.parameter_widths.contains_key(name.text) => {
                self.parameter_widths.insert(name.text, meta);
                Ok((*range != WidthRange::OfPrograms).then(|| WidthTest::Among(WidthTerm::Of(meta), range.clone())))
            }
            _ => Ok(Some(WidthTest::Same([WidthTerm::Of(meta), self.width(name)?]))),
        }
    }

    /// The widths that have been stated of `metas`.
    pub fn take_types(&mut self, metas: &[MetaId]) -> Vec<WidthTest> {
        let taken = self.stated.extract_if(.., |(meta, _)| metas.contains(meta));
        taken.map(|(meta, width)| WidthTest::Same([WidthTerm::Of(meta), width])).collect()
    }

    /// Quantifies `metas`, each at the width that has been stated of it.
    pub(super) fn exists(&mut self, metas: Vec<MetaId>, mut body: Formula) -> Formula {
        body.require(self.take_types(&metas).into_iter().map(Formula::Width));
        Formula::exists(metas, body)
    }

    /// Reads `tree`, which is said to have the width `name`. That converts nothing.
    pub fn with_width(&mut self, name: Name<'a>, tree: &Tree<'a>, reading: Reading) -> Result<Term, Problem> {
        let (width, mut term) = (self.width(name)?, self.term(tree, reading)?);
        let source = term.width_source();
        match (source.own_width_mut(), width.constant()) {
            (Some(own), _) if *own == WidthTerm::Default || *own == width => *own = width,
            (None, constant) => match source {
                Term::Meta(meta) if self.metas[meta.index()].ty.has_width() => self.stated.push((*meta, width)),
                _ if constant == Some(Width::DEFAULT) => {}
                _ => return Err(disagreement(tree.span, name, "this is a pointer, which is i64")),
            },
            (Some(_), _) => return Err(disagreement(tree.span, name, "this states another width")),
        }
        Ok(term)
    }
}

fn disagreement(span: Span, name: Name<'_>, label: &str) -> Problem {
    Problem::new(span, format!("expected a term of the width `{}`", name.text))
        .label(label.to_owned())
        .also_at(name.span, "this gives a width, and converts nothing".to_owned())
        .help("change a width with `trunc`, `zext` or `sext`")
}
