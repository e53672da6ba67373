//! Writes cases as a rule file.
//!
//! Each case is one rule, `if equations && assumptions then holds(no failure)`. The fact `holds` means that its argument
//! is not 0, so proving the rule shows that no inputs which meet the assumptions lead to a failure.

use std::collections::BTreeSet;
use std::fmt::Write;

use itertools::Itertools;

use super::terms::{Assignment, Bits, PRELUDE, Printer, Terms, Truth, Word};
use super::{Case, ForeignRule, Format, Unsupported};
use crate::il::BinaryOp;
use crate::source::SourceFile;

/// One of the user's files, and the rule file that says the same.
#[derive(Debug)]
pub(crate) struct Lowering {
    pub format: Format,
    /// Their names differ.
    pub rules: Vec<ForeignRule>,
    /// It has a rule for each case, in their order.
    pub text: String,
}

impl Lowering {
    pub(super) fn new(format: Format, source: &SourceFile, mut rules: Vec<ForeignRule>) -> Lowering {
        let mut names = BTreeSet::new();
        for rule in &mut rules {
            assert!(!rule.cases.as_ref().is_ok_and(Vec::is_empty), "a rule has a case, or is unsupported");
            if rule.cases.iter().flatten().any(is_too_large) {
                let construct = format!("more than {MAX_NAMED_TERMS} inputs and intermediate values");
                rule.cases = Err(Unsupported { construct, span: rule.span });
            }
            if rule.cases.iter().flatten().any(Case::assumes_of_a_choice) {
                let construct = "a precondition about the value of a `freeze`".to_owned();
                rule.cases = Err(Unsupported { construct, span: rule.span });
            }
            rule.name = first_unused(&rule.name, "#", &mut names);
        }
        Lowering { format, text: rule_file(&[(source, &rules)]), rules }
    }
}

/// This keeps a rule within the rule language's limit on metavariables.
const MAX_NAMED_TERMS: usize = 1_500;

fn is_too_large(case: &Case) -> bool {
    let named_terms = || {
        let mut file = RuleText::default();
        file.add_case("", case, Truth::TRUE);
        file.metavariables.len()
    };
    (case.terms.size() > MAX_NAMED_TERMS || !case.choices.is_empty()) && named_terms() > MAX_NAMED_TERMS
}

/// A rule file with one rule for each case of these files' rules.
pub(crate) fn rule_file(files: &[(&SourceFile, &[ForeignRule])]) -> String {
    let (mut file, mut identifiers) = (RuleText::default(), BTreeSet::new());
    for (source, rule) in files.iter().flat_map(|(source, rules)| std::iter::repeat(source).zip(*rules)) {
        // Only the file's own name is given, so that the text is the same in every checkout. Debug quotes the user's
        // text, so that none of it can end the comment.
        let file_name = source.name().rsplit(['/', '\\']).next().unwrap_or_default();
        let _ = write!(file.rules, "\n// {:?}, at line {} of {file_name:?}", rule.name, source.line(rule.span));
        let _ = match &rule.cases {
            Ok(_) => writeln!(file.rules),
            Err(Unsupported { construct, .. }) => writeln!(file.rules, ", is left out. It uses {construct:?}."),
        };
        for case in rule.cases.iter().flatten() {
            let plain = format!("{} {}", rule.name, case.label).replace(|c: char| !c.is_ascii_alphanumeric(), " ");
            let words = plain.split_whitespace().join("_");
            let prefix = if words.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "rule_" };
            file.add_case(&first_unused(&format!("{prefix}{words}"), "_", &mut identifiers), case, Truth::TRUE);
        }
    }
    file.finish()
}

/// A rule file whose one rule is the case, for just the inputs where `preference` holds.
pub(crate) fn restricted(case: &Case, preference: Truth) -> String {
    let mut file = RuleText::default();
    file.add_case("restricted", case, preference);
    file.finish()
}

/// A rule file whose one rule is sound just if the case fails under `assignment` for all values of its choices, and not
/// only for their candidates. `None` if it has no choices.
pub(crate) fn confirmation(case: &Case, assignment: &Assignment) -> Option<String> {
    let chosen: Vec<Word> = case.choices.iter().map(|choice| choice.input).collect();
    (!chosen.is_empty()).then(|| {
        let (mut terms, mut file) = (case.terms.clone(), RuleText::default());
        let fails = case.fails(&mut terms);
        let (terms, fails) = terms.pin(fails, assignment, &chosen);
        file.add("fails", &terms, &[], fails);
        file.finish()
    })
}

fn fact_name(bits: Option<Bits>) -> String {
    bits.map_or("holds".to_owned(), |bits| format!("holds_{}", bits.name()))
}

fn first_unused(name: &str, separator: &str, used: &mut BTreeSet<String>) -> String {
    let numbered = (2..).map(|copy| format!("{name}{separator}{copy}"));
    std::iter::once(name.to_owned()).chain(numbered).find(|name| used.insert(name.clone())).unwrap_or_default()
}

#[derive(Default)]
struct RuleText {
    rules: String,
    metavariables: BTreeSet<String>,
    widths: BTreeSet<Bits>,
    /// The width that each fact takes. `None` stands for every variable width.
    facts: BTreeSet<Option<Bits>>,
    completed: BTreeSet<BinaryOp>,
}

impl RuleText {
    fn add_case(&mut self, name: &str, case: &Case, restriction: Truth) {
        let mut terms = case.terms.clone();
        let fails = case.fails_for_each_candidate(&mut terms);
        let holds = terms.not(fails);
        self.add(name, &terms, &[&case.assumptions[..], &[restriction]].concat(), holds);
    }

    fn add(&mut self, name: &str, terms: &Terms, assumptions: &[Truth], holds: Truth) {
        let assumptions: Vec<Truth> = assumptions.iter().copied().filter(|one| *one != Truth::TRUE).unique().collect();
        let mut printer = Printer::new(terms, &[&assumptions[..], &[holds]].concat());
        let mut premise = std::mem::take(&mut printer.equations);
        premise.extend(assumptions.into_iter().map(|assumption| printer.truth(assumption)));
        let premise = if premise.is_empty() { "true".to_owned() } else { premise.join("\n  && ") };
        let bits = Some(printer.bits_of(holds)).filter(|bits| bits.count().is_some());
        let _ =
            writeln!(self.rules, "rule {name}:\n  if {premise}\n  then {}({});", fact_name(bits), printer.truth(holds));
        self.facts.insert(bits);
        self.metavariables.extend(printer.metavariables);
        self.widths.extend(printer.widths);
        self.completed.extend(printer.completed);
    }

    fn finish(self) -> String {
        let mut text = "integers mixed;\n".to_owned();
        for bits in &self.widths {
            if let Bits::Variable { least, most, .. } = bits {
                let _ = writeln!(text, "width {} in {least}..={most};", bits.name());
            }
        }
        if self.facts.contains(&None) {
            text += "width N in 1..=64;\n";
        }
        for line in &self.metavariables.iter().chunks(10) {
            let _ = writeln!(text, "meta {}: Int;", line.format(", "));
        }
        text += "\n";
        for bits in &self.facts {
            let _ = writeln!(
                text,
                "fact {}(ok: Int<{}>) means ok;",
                fact_name(*bits),
                bits.map_or("N".to_owned(), Bits::name)
            );
        }
        for (_, name, body) in PRELUDE.iter().filter(|(op, ..)| self.completed.contains(op)) {
            let _ = writeln!(text, "operator {name}(a, b) = {body};");
        }
        text + &self.rules
    }
}
