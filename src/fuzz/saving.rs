//! Violations as `.il` files. Comments after the program hold its input, and all that it takes to replay it.

use std::fmt::Write;
use std::iter::repeat;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::case::{Case, GIVEN_LIMITS, Input};
use super::finding::Hints;
use super::{Check, Defect, Violation};
use crate::il::{Int, Program, Width};
use crate::source::{Diagnostic, SourceFile, Span, write_atomically};

const ODD_WIDTHS: &str = "the rule is wrong at widths that programs lack, so this cannot be run";

/// Where a violation was saved, and the shell commands that use the file.
pub(crate) struct SavedAs {
    pub path: PathBuf,
    /// `None` if the program has widths that `rhodite run` refuses.
    pub run: Option<String>,
    pub replay: String,
}

/// Writes each violation into `folder`. `arguments` are those that make `rhodite fuzz` take the same rules again.
pub(crate) fn save(violations: &[Violation], folder: &Path, arguments: &[String]) -> Result<Vec<SavedAs>, Diagnostic> {
    let mut taken = FxHashSet::default();
    let save_one = |violation: &Violation| {
        let stem = file_stem(violation);
        let mut names = (1..).map(|copy| if copy == 1 { stem.clone() } else { format!("{stem}-{copy}") });
        // Some file systems do not tell capitals apart.
        let path = folder.join(names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default() + ".il");
        let file = quoted(&path.to_string_lossy());
        let replay = format!("rhodite fuzz {} --replay {file}", arguments.iter().map(|word| quoted(word)).join(" "));
        let run = (!violation.program().has_every_width).then(|| run_command(violation, &file));
        let saved = SavedAs { run, replay, path };
        write_atomically(&saved.path, text(violation, &saved).as_bytes()).map(|()| saved)
    };
    violations.iter().map(save_one).collect()
}

/// Writes the rules of `defect`, and its violation if it has one, into a folder of its own under `folder`.
pub(crate) fn save_defect(defect: &Defect, folder: &Path) -> Result<(PathBuf, Option<SavedAs>), Diagnostic> {
    let folder = folder.join(format!("set-{}", defect.number));
    let path = folder.join(super::rule_sets::FILE_NAME);
    write_atomically(&path, defect.rules.as_bytes())?;
    let mut arguments = vec![path.to_string_lossy().into_owned(), "--unchecked".to_owned()];
    arguments.extend(defect.context.map(|mode| format!("--context={mode}")));
    Ok((path, save(defect.violation.as_slice(), &folder, &arguments)?.pop()))
}

fn file_stem(violation: &Violation) -> String {
    const LONGEST: usize = 60;
    let file = violation.place.as_ref().and_then(|(source, _)| Path::new(source.name()).file_stem()?.to_str());
    let name = file.into_iter().chain([violation.rule()]).join("-");
    name.replace('.', "-").chars().filter(|c| c.is_alphanumeric() || "_-".contains(*c)).take(LONGEST).collect()
}

/// One word of a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "_-+=:,./@".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

fn run_command(violation: &Violation, file: &str) -> String {
    let around = |before: &str, words: String, after: &str| {
        if words.is_empty() { words } else { format!("{before}{words}{after}") }
    };
    let input = around("echo ", violation.reads().join(" "), " | ");
    let choices = around(" --choices ", violation.choices().iter().join(","), "");
    format!("{input}rhodite run {file}{choices}{}", around(" -- ", violation.arguments().join(" "), ""))
}

/// The comments come last, so that the program's lines keep their numbers.
fn text(violation: &Violation, saved: &SavedAs) -> String {
    let hints = violation.fault.hints.0.iter().map(|(name, value)| format!("{name} = {value}")).join("; ");
    let fields = [
        ("rule", violation.rule().to_owned()),
        ("check", violation.check().name().to_owned()),
        ("found", violation.message().to_owned()),
        ("with", hints),
        ("arguments", violation.arguments().join(" ")),
        ("input", violation.reads().join(" ")),
        ("choices", violation.choices().iter().join(" ")),
        ("widths", if saved.run.is_none() { ODD_WIDTHS.to_owned() } else { String::new() }),
        ("run", saved.run.clone().unwrap_or_default()),
        ("replay", saved.replay.clone()),
    ];
    let mut text = format!("{}\n", violation.program());
    for (key, value) in fields.iter().filter(|(_, value)| !value.is_empty()) {
        let _ = writeln!(text, "// {key}: {}", value.replace(char::is_control, " "));
    }
    text
}

/// A violation as it is read back.
pub(super) struct Saved {
    /// `None` for a violation at widths that programs lack.
    pub case: Option<Case>,
    pub rule: String,
    pub check: Check,
    pub hints: Hints,
}

impl Saved {
    pub fn load(path: &Path) -> Result<Saved, Diagnostic> {
        let source = SourceFile::read(path)?;
        let field = |key: &str| {
            source
                .text()
                .lines()
                .find_map(|line| line.strip_prefix("// ")?.strip_prefix(key)?.strip_prefix(':'))
                .map(str::trim)
        };
        if let (Some(rule), Some(_)) = (field("rule"), field("widths")) {
            return Ok(Saved { rule: rule.to_owned(), check: Check::Step, hints: Hints::default(), case: None });
        }
        let program = Program::from_il(source.clone())?;
        let misread = |word: &str, wanted: &str| {
            let start = word.as_ptr() as usize - source.text().as_ptr() as usize;
            Diagnostic::error(format!("expected {wanted}")).at(&source, Span::new(start, start + word.len()))
        };
        let words = |key: &str| field(key).unwrap_or_default().split_whitespace();
        let integer = |(word, width): (&str, Width)| {
            Int::parse(word)
                .and_then(|value| program.model.literal_at(&value, width))
                .ok_or_else(|| misread(word, &format!("an {} integer", program.model.name_at(width))))
        };
        let (Some(rule), Some(check)) = (field("rule"), field("check")) else {
            return Err(Diagnostic::error(format!(
                "`{}` is not a saved violation: it lacks `// rule:` or `// check:`",
                source.name()
            ))
            .help("to fuzz a program of your own, give it with `--corpus`"));
        };
        let check = check.parse().map_err(|_| misread(check, "`step`, `analysis` or `optimization`"))?;
        let main = super::main_of(&program)?;
        let widths = main.variables[..main.arity].iter().map(|parameter| parameter.width);
        let mut input = Input {
            arguments: words("arguments").zip(widths.chain(repeat(Width::DEFAULT))).map(integer).try_collect()?,
            reads: words("input").zip(repeat(Width::DEFAULT)).map(integer).try_collect()?,
            choices: words("choices")
                .map(|word| word.parse().map_err(|_| misread(word, "the index of a target")))
                .try_collect()?,
        };
        // As in a generated case, a changed run may read where this one does not.
        input.reads.push(Int::ONE);
        let arity = main.arity;
        if arity != input.arguments.len() {
            let message = format!(
                "`main` of `{}` takes {arity} argument(s), but `// arguments:` gives {}",
                source.name(),
                input.arguments.len()
            );
            return Err(Diagnostic::error(message));
        }
        let pairs = field("with").unwrap_or_default().split(';').filter_map(|pair| pair.split_once(" = "));
        let hints = Hints(pairs.map(|(name, value)| (name.trim().to_owned(), value.trim().to_owned())).collect());
        Ok(Saved { rule: rule.to_owned(), check, hints, case: Some(Case { program, input, limits: GIVEN_LIMITS }) })
    }
}
