//! Benchmark: the size of each report of `analyze` and the time to write it, against ten times the program.
//!
//! Everything runs on one thread. The times leave out the analysis itself, which `analysis.rs` measures.

mod meter;
mod programs;
mod support;

use rhodite::{Analysis, AnalysisDetail, AnalysisFormat, AnalysisOptions, CheckedRules, Program};
use support::report;

const SMALL: usize = 500;
const LARGE: usize = 5000;

/// Counts bytes, and keeps none.
struct Counter(usize);

impl std::io::Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0 += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn megabytes(analysis: &Analysis<'_>, format: AnalysisFormat, detail: AnalysisDetail) -> f64 {
    let mut counter = Counter(0);
    analysis.write(format, detail, &mut counter).unwrap();
    counter.0 as f64 / 1e6
}

/// The megabytes of the default report, and the seconds that it takes.
fn measure(analysis: &Analysis<'_>, format: AnalysisFormat) -> (f64, f64) {
    let mut size = 0.0;
    let seconds = meter::seconds(2, || size = megabytes(analysis, format, AnalysisDetail::Relevant));
    (size, seconds)
}

/// Nested loops, branches and memory.
fn mixed(statements: usize) -> String {
    programs::text(&programs::generate(1, statements))
}

/// Every variable is set before the first is used, and each has facts that name `n`.
fn many_variables(statements: usize) -> String {
    let sets: String = (0..statements / 2).map(|at| format!("v{at} := n + {at};\n")).collect();
    let uses: String = (0..statements / 2).map(|at| format!("print v{at};\n")).collect();
    format!("proc main(n) {{\n{sets}{uses}}}")
}

fn analyze(program: &Program) -> Analysis<'_> {
    CheckedRules::library().unwrap().analyze(program, &AnalysisOptions::default()).unwrap()
}

fn growth(name: &str, text: fn(usize) -> String) {
    let programs = [SMALL, LARGE].map(|statements| Program::parse("generated.il", &text(statements)).unwrap());
    let analyses = programs.each_ref().map(analyze);
    let mut text_seconds = 0.0;
    for format in [AnalysisFormat::Text, AnalysisFormat::Dot, AnalysisFormat::Html] {
        let [small, large] = analyses.each_ref().map(|analysis| measure(analysis, format));
        report(&format!("{name}: {format:?} size, {LARGE} / {SMALL} statements"), "MB", large.0, small.0, Some(15.0));
        report(&format!("{name}: {format:?} time, {LARGE} / {SMALL} statements"), "s", large.1, small.1, None);
        match format {
            AnalysisFormat::Text => text_seconds = large.1,
            AnalysisFormat::Html => {
                report(&format!("{name}: Html / Text time"), "s", large.1, text_seconds, Some(10.0))
            }
            _ => {}
        }
    }
}

fn against_all_facts() {
    let program = Program::parse("generated.il", &mixed(LARGE)).unwrap();
    let analysis = analyze(&program);
    let [default, all] = [AnalysisDetail::Relevant, AnalysisDetail::EveryBlock]
        .map(|detail| megabytes(&analysis, AnalysisFormat::Text, detail));
    report("mixed: Text size, default / all facts", "MB", default, all, None);
    let (held, written) = meter::peak(|| megabytes(&analysis, AnalysisFormat::Json, AnalysisDetail::default()));
    report("mixed: Json, peak memory / size", "MB", held, written, Some(0.25));
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    growth("mixed", mixed);
    growth("many variables", many_variables);
    against_all_facts();
}
