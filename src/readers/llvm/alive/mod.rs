//! Alive's notation for LLVM's peephole optimisations: an optional `Name:` and `Pre:`, a source, `=>`, and a target.

mod constants;
mod lexer;
mod lower;
mod parser;
mod syntax;
mod typing;

use itertools::Itertools;

use super::instruction::PREDICATES;
use super::{Refusal, cases_or_error, unsupported};
use crate::readers::{Case, ForeignRule};
use crate::source::{Problem, Span};
use syntax::{Operation, Predicate, Rule};

/// A larger rule could not be proved anyway.
const MAX_INSTRUCTIONS: usize = 1_000;

/// Each predicate that is left open makes ten times as many cases.
const MAX_OPEN_PREDICATES: usize = 2;

/// The lines of one rule.
#[derive(Default)]
struct Draft {
    name: Option<Span>,
    precondition: Option<Span>,
    source: Vec<Span>,
    arrow: Option<Span>,
    target: Vec<Span>,
}

impl Draft {
    fn start(&self) -> Option<Span> {
        self.name.or(self.precondition).or(self.source.first().copied()).or(self.arrow)
    }
}

/// Splits a file into rules. One ends at the next `Name:` or `Pre:`, or at the last blank line before the next `=>`.
fn drafts(text: &str) -> Result<Vec<Draft>, Problem> {
    let (mut drafts, mut draft) = (Vec::new(), Draft::default());
    let (mut offset, mut lines_before_blank) = (0, 0);
    for whole in text.split_inclusive('\n') {
        let code = whole.split(';').next().unwrap_or_default();
        let (line, start) = (code.trim(), offset + code.len() - code.trim_start().len());
        let span = Span::new(start, start + line.len());
        offset += whole.len();
        let is_heading = line.starts_with("Name:") || line.starts_with("Pre:");
        if is_heading && draft.arrow.is_some() {
            drafts.push(std::mem::take(&mut draft));
        }
        match line {
            "" if whole.trim().is_empty() => lines_before_blank = draft.target.len(),
            "" => {}
            _ if line.starts_with("Name:") && draft.start().is_none() => draft.name = Some(span),
            _ if line.starts_with("Pre:") && draft.precondition.is_none() && draft.source.is_empty() => {
                draft.precondition = Some(span);
            }
            _ if is_heading => return Err(Problem::new(span, "the rule before this line has no `=>`")),
            "=>" if draft.arrow.is_none() => (draft.arrow, lines_before_blank) = (Some(span), 0),
            "=>" if lines_before_blank == 0 => {
                return Err(
                    Problem::new(span, "this rule has a second `=>`").help("start each rule with a `Name:` line")
                );
            }
            "=>" => {
                let source = draft.target.split_off(std::mem::take(&mut lines_before_blank));
                drafts.push(std::mem::replace(&mut draft, Draft { source, arrow: Some(span), ..Draft::default() }));
            }
            _ if draft.arrow.is_none() => draft.source.push(span),
            _ => draft.target.push(span),
        }
    }
    drafts.extend(draft.start().is_some().then_some(draft));
    Ok(drafts)
}

/// A rule that has no name goes by its line, as in `line 7`.
pub(in crate::readers) fn read(text: &str) -> Result<Vec<ForeignRule>, Problem> {
    let (mut rules, mut line, mut counted) = (Vec::new(), 1, 0);
    for draft in drafts(text)? {
        let span = draft.start().unwrap_or_default();
        line += text[counted..span.start as usize].matches('\n').count();
        counted = span.start as usize;
        let Some(arrow) = draft.arrow else { return Err(Problem::new(span, "this rule has no `=>`")) };
        if draft.source.is_empty() || draft.target.is_empty() {
            return Err(Problem::new(arrow, "`=>` needs instructions on both sides"));
        }
        let written = draft.name.map(|name| text[name.range()]["Name:".len()..].trim()).filter(|name| !name.is_empty());
        let name = written.map_or_else(|| format!("line {line}"), str::to_owned);
        rules.push(ForeignRule {
            name,
            span,
            cases: cases_or_error(parser::parse(text, &draft).and_then(|rule| cases(&rule)))?,
        });
    }
    Ok(rules)
}

/// One case for each choice of the predicates that the rule leaves open.
fn cases(rule: &Rule<'_>) -> Result<Vec<Case>, Refusal> {
    if rule.source.len() + rule.target.len() > MAX_INSTRUCTIONS {
        return unsupported(rule.source[0].span, format!("more than {MAX_INSTRUCTIONS} instructions"));
    }
    let widths = typing::infer(rule)?;
    let open = rule.source.iter().chain(&rule.target).filter_map(|instruction| match instruction.operation {
        Operation::Compare(Predicate::Open(name), ..) => Some(name),
        _ => None,
    });
    let open: Vec<&str> = open.unique().collect();
    if open.len() > MAX_OPEN_PREDICATES {
        return unsupported(
            rule.source[0].span,
            format!("more than {MAX_OPEN_PREDICATES} comparisons of any predicate"),
        );
    }
    let mut cases = Vec::new();
    for chosen in open.iter().map(|_| PREDICATES).multi_cartesian_product() {
        let label = chosen.iter().map(|(name, _)| name).join(", ");
        let predicates = open.iter().zip(chosen).map(|(open, (_, op))| (*open, op)).collect();
        cases.extend(lower::lower(rule, &widths, &predicates, label)?);
    }
    Ok(cases)
}
