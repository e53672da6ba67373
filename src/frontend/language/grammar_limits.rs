//! Refuses the grammars on which pest's own checks and optimiser would run out of stack, memory or time.

use indexmap::IndexMap;
use itertools::Itertools;
use pest_meta::ast::{Expr, Rule};

use crate::source::MAX_NESTING;

/// The most parts of a grammar, once pest has written out each `+` and `{n}`.
const MAX_PARTS: usize = 20_000;
/// pest follows every path to a production's first token, at each use, and remembers none.
const MAX_STEPS: usize = 1_000_000;

/// The name of a production, and what is wrong there.
type Refusal<'a> = (&'a str, String);

pub(super) fn check(rules: &IndexMap<String, Rule>) -> Result<(), Refusal<'_>> {
    let mut total: usize = 0;
    for (name, rule) in rules {
        total = total.saturating_add(parts(&rule.expr));
        if total > MAX_PARTS {
            return Err((name, format!("there are more than {MAX_PARTS} parts, with the repetitions written out")));
        }
    }
    let (mut search, mut steps) = (Search { rules, starts: IndexMap::new(), depth: 0 }, 0);
    for (name, rule) in rules {
        let used =
            rule.expr.iter_top_down().filter_map(|part| if let Expr::Ident(used) = part { Some(used) } else { None });
        for used in used.chain([name.clone()]) {
            steps += search.production(&used)?.steps;
        }
        if steps > MAX_STEPS {
            return Err((name, "too many alternatives start alike; move what they share in front of them".to_owned()));
        }
    }
    Ok(())
}

fn parts(expr: &Expr) -> usize {
    let (inner, copies) = match expr {
        Expr::Seq(left, right) | Expr::Choice(left, right) => return parts(left).saturating_add(parts(right)),
        Expr::PosPred(inner) | Expr::NegPred(inner) | Expr::Opt(inner) | Expr::Rep(inner) | Expr::Push(inner) => {
            (inner, 1)
        }
        Expr::RepOnce(inner) => (inner, 2),
        Expr::RepMin(inner, count) => (inner, (*count as usize).saturating_add(1)),
        Expr::RepExact(inner, count) | Expr::RepMax(inner, count) | Expr::RepMinMax(inner, _, count) => {
            (inner, *count as usize)
        }
        _ => return 1,
    };
    // The copies make a chain, which is as deep as it is long.
    if copies > MAX_NESTING { usize::MAX } else { parts(inner).saturating_mul(copies).saturating_add(1) }
}

/// What lies between the start of an expression and its first tokens.
#[derive(Clone, Copy)]
struct Start {
    steps: usize,
    may_be_empty: bool,
}

struct Search<'a> {
    rules: &'a IndexMap<String, Rule>,
    /// `None` for the productions that the search is in, which so stand in the order of its path.
    starts: IndexMap<&'a str, Option<Start>>,
    depth: usize,
}

impl<'a> Search<'a> {
    fn production(&mut self, name: &str) -> Result<Start, Refusal<'a>> {
        let Some((name, rule)) = self.rules.get_key_value(name) else {
            return Ok(Start { steps: 0, may_be_empty: matches!(name, "SOI" | "EOI") });
        };
        match self.starts.get_full(name.as_str()) {
            Some((_, _, Some(start))) => Ok(*start),
            Some((first, ..)) => {
                let cycle = self.starts[first..].iter().filter(|(_, start)| start.is_none()).map(|(name, _)| name);
                Err((name, format!("`{name}` is left-recursive ({} -> {name})", { cycle }.join(" -> "))))
            }
            None if self.depth > 2 * MAX_NESTING => {
                Err((name, format!("`{name}` is at the end of too long a chain of productions")))
            }
            None => {
                self.starts.insert(name, None);
                let start = self.expression(&rule.expr)?;
                self.starts.insert(name, Some(start));
                Ok(start)
            }
        }
    }

    fn expression(&mut self, expr: &Expr) -> Result<Start, Refusal<'a>> {
        self.depth += 1;
        let Start { steps, may_be_empty } = match expr {
            Expr::Ident(name) => self.production(name)?,
            Expr::Seq(left, right) => match self.expression(left)? {
                left @ Start { may_be_empty: false, .. } => left,
                left => self.expression(right).map(|right| Start { steps: left.steps + right.steps, ..right })?,
            },
            Expr::Choice(left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                Start { steps: left.steps + right.steps, may_be_empty: left.may_be_empty || right.may_be_empty }
            }
            Expr::PosPred(inner)
            | Expr::NegPred(inner)
            | Expr::Opt(inner)
            | Expr::Rep(inner)
            | Expr::RepMax(inner, _)
            | Expr::RepMin(inner, 0)
            | Expr::RepMinMax(inner, 0, _) => Start { may_be_empty: true, ..self.expression(inner)? },
            Expr::RepOnce(inner)
            | Expr::Push(inner)
            | Expr::RepExact(inner, _)
            | Expr::RepMin(inner, _)
            | Expr::RepMinMax(inner, ..) => self.expression(inner)?,
            Expr::Str(text) | Expr::Insens(text) => Start { steps: 0, may_be_empty: text.is_empty() },
            _ => Start { steps: 0, may_be_empty: false },
        };
        self.depth -= 1;
        Ok(Start { steps: steps.min(MAX_STEPS) + 1, may_be_empty })
    }
}
