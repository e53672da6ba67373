//! A description's productions, checked and run by pest.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use pest::error::{Error, ErrorVariant, InputLocation};
use pest::iterators::{Pair, Pairs};
use pest_meta::ast::{Expr, Rule, RuleType};
use pest_meta::{optimizer, parser, validator};

use super::grammar_limits;
use super::machine::{MAX_PHRASES, Machine, Refusal, SKIPPED};
use super::pattern::ProductionId;
use crate::source::{MAX_NESTING, Problem, Span, foreign_sign_at, unexpected_character};

/// The built-in production that matches any of the grammar's words.
const KEYWORD: &str = "KEYWORD";
const WHOLE_PROGRAM: &str = "a program";

/// A phrase of a program.
#[derive(Debug)]
pub(crate) struct Tree {
    pub production: Arc<str>,
    pub span: Span,
    pub children: Vec<Tree>,
}

/// The productions in the order written. The first is the whole program.
#[derive(Clone, Default)]
pub(super) struct Productions(IndexMap<String, Rule>);

impl Productions {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn is_silent(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|rule| rule.ty == RuleType::Silent)
    }

    /// Adds the productions of `text`, which may use and replace those already here.
    pub fn extend(&mut self, text: &str) -> Result<(), Problem> {
        let text = &*defused(text)?;
        let grammar_problem = |error| grammar_problem(text, error);
        let first = |errors: Vec<Error<parser::Rule>>| {
            let error = errors.into_iter().min_by_key(|error| span_of(&error.location).start);
            error.map_or_else(|| Problem::new(Span::default(), "the grammar is invalid"), grammar_problem)
        };
        let own = parser::parse(parser::Rule::grammar_rules, text).map_err(grammar_problem)?;
        // One at a time, pest cannot follow a production into others before the limits are checked.
        let mut places = IndexMap::new();
        for pair in own.clone() {
            let start = pair.as_span().start();
            for rule in parser::consume_rules(Pairs::single(pair)).map_err(first)? {
                // Only one of two definitions would be held to the limits.
                let place = Span::new(start, start + rule.name.len());
                if places.insert(rule.name.clone(), place).is_some() {
                    return Err(Problem::new(place, format!("in the grammar: rule {} already defined", rule.name)));
                }
                self.0.insert(rule.name.clone(), rule);
            }
        }
        grammar_limits::check(&self.0).map_err(|(name, message)| {
            let place = places.get(name).or(places.values().next());
            Problem::new(place.copied().unwrap_or_default(), format!("in the grammar: {message}"))
        })?;
        parser::consume_rules(own).map_err(first)?;
        // Stand-ins make the inherited names known to pest's check for undefined ones.
        let inherited = self.names().chain([KEYWORD]).filter(|name| !places.contains_key(*name));
        let completed = inherited.fold(text.to_owned(), |text, name| text + "\n" + name + " = { \"x\" }");
        let pairs = parser::parse(parser::Rule::grammar_rules, &completed).map_err(grammar_problem)?;
        if let Some(pair) = pairs.clone().flatten().find(|pair| matches!(pair.as_str(), "POP" | "PEEK")) {
            let span = Span::new(pair.as_span().start(), pair.as_span().end());
            return Err(Problem::new(span, format!("`{}` is not supported", pair.as_str()))
                .help("write `PEEK[-1..]` to match the top of the stack, then `DROP` to remove it"));
        }
        validator::validate_pairs(pairs).map(drop).map_err(first)
    }

    /// The productions that match characters and not tokens: the atomic ones, and all that they use.
    fn lexical(&self) -> IndexSet<String> {
        let is_root = |rule: &&Rule| {
            matches!(rule.ty, RuleType::Atomic | RuleType::CompoundAtomic) || SKIPPED.contains(&&*rule.name)
        };
        let mut found: IndexSet<String> = self.0.values().filter(is_root).map(|rule| rule.name.clone()).collect();
        let mut next = 0;
        while let Some(name) = found.get_index(next) {
            if let Some(rule) = self.0.get(name).filter(|rule| rule.ty != RuleType::NonAtomic) {
                found.extend(rule.expr.iter_top_down().filter_map(|part| match part {
                    Expr::Ident(used) => Some(used),
                    _ => None,
                }));
            }
            next += 1;
        }
        found
    }

    /// Each literal becomes a production of its own, so that errors can name it and a word ends where a name would.
    pub fn compile(&self) -> Grammar {
        let (lexical, mut literals) = (self.lexical(), IndexSet::new());
        let mut rules: Vec<Rule> = self.0.values().cloned().collect();
        for rule in rules.iter_mut().filter(|rule| rule.ty == RuleType::NonAtomic || !lexical.contains(&rule.name)) {
            rule.expr = rule.expr.clone().map_top_down(|part| match part {
                Expr::Str(text) if !text.is_empty() => {
                    literals.insert(text.clone());
                    Expr::Ident(format!("`{text}`"))
                }
                other => other,
            });
        }
        let name = |name: &str| Expr::Ident(name.to_owned());
        let then = |first, second| Expr::Seq(Box::new(first), Box::new(second));
        let is_word = |text: &&String| text.chars().all(|c| c.is_alphabetic() || c == '_');
        for text in &literals {
            let mut expr = Expr::Str(text.clone());
            if is_word(&text) {
                expr = then(expr, Expr::NegPred(Box::new(name("XID_CONTINUE"))));
            }
            rules.push(Rule { name: format!("`{text}`"), ty: RuleType::Atomic, expr });
        }
        if !self.0.contains_key(KEYWORD) {
            let words = literals.iter().filter(is_word).map(|text| name(&format!("`{text}`")));
            let any = words.tree_reduce(|first, second| Expr::Choice(Box::new(first), Box::new(second)));
            let expr = any.unwrap_or_else(|| Expr::NegPred(Box::new(Expr::Str(String::new()))));
            rules.push(Rule { name: KEYWORD.to_owned(), ty: RuleType::Silent, expr });
        }
        let start = self.names().find(|name| !SKIPPED.contains(name)).unwrap_or("EOI");
        let expr = then(name("SOI"), then(name(start), name("EOI")));
        rules.push(Rule { name: WHOLE_PROGRAM.to_owned(), ty: RuleType::Normal, expr });
        let names = rules.iter().map(|rule| Arc::from(&*rule.name)).collect();
        Grammar { machine: Machine::new(&optimizer::optimize(rules)), names, lexical }
    }
}

/// `text`, at the same offsets, without what pest's notation allows but its reader panics on.
fn defused(text: &str) -> Result<String, Problem> {
    use parser::Rule::{character, choice_operator, expression, grammar_rules, integer, string};
    let mut plain = text.to_owned();
    for pair in parser::parse(grammar_rules, text).map_err(|error| grammar_problem(text, error))?.flatten() {
        let span = Span::new(pair.as_span().start(), pair.as_span().end());
        match pair.as_rule() {
            // As in `( | a | b)`.
            expression if pair.clone().into_inner().next().is_some_and(|first| first.as_rule() == choice_operator) => {
                plain.replace_range(span.range().start..=span.range().start, " ");
            }
            integer if pair.as_str().parse::<i32>().is_err() => {
                return Err(Problem::new(span, "in the grammar: this index is too large"));
            }
            string | character if !escapes_are_characters(pair.as_str()) => {
                return Err(Problem::new(span, "in the grammar: a `\\u{..}` here is no Unicode character"));
            }
            _ => {}
        }
    }
    Ok(plain)
}

fn escapes_are_characters(literal: &str) -> bool {
    let is_character = |digits: &str| u32::from_str_radix(digits, 16).ok().and_then(char::from_u32).is_some();
    let mut escapes = literal.split("\\\\").flat_map(|part| part.split("\\u{").skip(1));
    escapes.all(|rest| rest.split('}').next().is_some_and(is_character))
}

fn span_of(location: &InputLocation) -> Span {
    match *location {
        InputLocation::Pos(at) => Span::new(at, at),
        InputLocation::Span((start, end)) => Span::new(start, end),
    }
}

fn grammar_problem(text: &str, error: Error<parser::Rule>) -> Problem {
    let (span, error) = (span_of(&error.location), error.renamed_rules(parser::rename_meta_rule));
    foreign_sign_at(text, span.start as usize)
        .unwrap_or_else(|| Problem::new(span, format!("in the grammar: {}", error.variant.message())))
}

pub(super) struct Grammar {
    machine: Machine,
    names: IndexSet<Arc<str>>,
    lexical: IndexSet<String>,
}

impl Grammar {
    /// A phrase with one child is replaced by that child unless `is_kept` wants its production.
    pub fn parse(&self, text: &str, is_kept: &dyn Fn(&str) -> bool) -> Result<Tree, Problem> {
        let whole = self.machine.parse(text).map_err(|refusal| refusal_problem(&self.machine, text, refusal))?.next();
        self.tree(whole.ok_or_else(|| Problem::new(Span::default(), "expected a program"))?, is_kept)
    }

    /// Builds from the leaves up without recursion, since chains of single children do not count towards the limit.
    fn tree(&self, whole: Pair<'_, ProductionId>, is_kept: &dyn Fn(&str) -> bool) -> Result<Tree, Problem> {
        // Each phrase, if it is one, with its height and the end of its last token.
        let mut built: Vec<(Option<Tree>, usize, Option<usize>)> = Vec::new();
        for pair in whole.clone().into_inner().flatten().rev().chain([whole]) {
            let (name, start) = (self.machine.name(pair.as_rule()), pair.as_span().start());
            let parts = built.split_off(built.len() - pair.clone().into_inner().len());
            if name == "EOI" || SKIPPED.contains(&name) {
                built.push((None, 0, None));
                continue;
            }
            // pest's spans take in the blanks and comments after a phrase.
            let end = parts.iter().find_map(|part| part.2).unwrap_or(start + pair.as_str().trim_end().len());
            let has_characters = self.lexical.contains(name)
                || pair.as_str()[end.saturating_sub(start)..].starts_with(char::is_alphanumeric);
            let end = if has_characters { start + pair.as_str().trim_end().len() } else { end };
            let (span, height) = (Span::new(start, end), parts.iter().map(|part| part.1).max().unwrap_or(0));
            let mut children: Vec<Tree> = parts.into_iter().rev().filter_map(|part| part.0).collect();
            children.shrink_to_fit();
            let last = (end > start).then_some(end);
            built.push(match self.names.get(name).filter(|name| !name.starts_with('`')) {
                None => (None, 0, last),
                Some(_) if children.len() == 1 && !is_kept(name) => (children.pop(), height, last),
                Some(_) if height >= MAX_NESTING => {
                    let message = format!("this is nested more deeply than the limit of {MAX_NESTING} levels");
                    return Err(Problem::new(Span::new(start, start), message));
                }
                Some(name) => (Some(Tree { production: name.clone(), span, children }), height + 1, last),
            });
        }
        built.pop().and_then(|whole| whole.0).ok_or_else(|| Problem::new(Span::default(), "expected a program"))
    }
}

fn refusal_problem(machine: &Machine, text: &str, refusal: Refusal) -> Problem {
    match refusal {
        Refusal::Unmatched(error) => syntax_problem(machine, text, &error),
        Refusal::TooManySteps(at) => gave_up(at),
        Refusal::TooManyPhrases(at) => {
            let message = format!("this program has more than the limit of {MAX_PHRASES} phrases and tokens");
            Problem::new(Span::new(at, at), message)
        }
    }
}

fn gave_up(at: usize) -> Problem {
    Problem::new(Span::new(at, at), "the parser gave up here")
        .help("the program is nested too deeply, or the grammar backtracks too much")
}

fn syntax_problem(machine: &Machine, text: &str, error: &Error<ProductionId>) -> Problem {
    let at = span_of(&error.location).start as usize;
    let ErrorVariant::ParsingError { positives, .. } = &error.variant else { return gave_up(at) };
    let positives = &positives.iter().map(|id| machine.name(*id)).sorted().collect::<Vec<_>>();
    if text.trim().is_empty() {
        return Problem::new(Span::default(), "this program is empty").help(expected(positives));
    }
    let rest = &text[at..];
    let Some(first) = rest.chars().next() else {
        let end = text.trim_end().len();
        return Problem::new(Span::new(end, end), format!("{}, found the end of the file", expected(positives)));
    };
    let length = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()).max(first.len_utf8());
    if first.is_control() || !first.is_ascii() && !first.is_alphanumeric() {
        return unexpected_character(first, Span::new(at, at + length));
    }
    Problem::new(Span::new(at, at + length), format!("{}, found `{:.80}`", expected(positives), &rest[..length]))
}

fn expected(productions: &[&str]) -> String {
    let shown = productions.iter().filter(|name| !SKIPPED.contains(name)).map(|name| match *name {
        "EOI" => "the end of the file".to_owned(),
        literal if literal.starts_with('`') => literal.to_owned(),
        name => name.replace('_', " "),
    });
    let shown: Vec<String> = shown.sorted_by_key(|name| !name.starts_with('`')).collect();
    match shown.split_last() {
        None => "expected something else".to_owned(),
        Some((only, [])) => format!("expected {only}"),
        Some((last, others)) => format!("expected {} or {last}", others.join(", ")),
    }
}
