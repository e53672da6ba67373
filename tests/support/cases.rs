//! Test cases for programs, as data: files of small cases, and Bril's benchmarks.

use std::path::{Path, PathBuf};

use super::{ROOT, files_under, shared_data};

/// `=== name`, a program, and then parts. A part is `--- key`, with its value on that line or on those below.
pub struct Case {
    pub name: String,
    pub program: String,
    parts: Vec<(String, String)>,
}

impl Case {
    pub fn all_in(path: &str) -> Vec<Case> {
        let text = std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap();
        let parse = |case: &str| {
            let mut pieces = case.trim_end().split("\n--- ");
            let head = pieces.next().unwrap();
            let (name, program) = head.split_once('\n').unwrap_or((head, ""));
            let parts = pieces.map(|part| part.split_once([' ', '\n']).unwrap_or((part, "")));
            let parts = parts.map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
            Case { name: name.to_owned(), program: program.to_owned(), parts }
        };
        format!("\n{text}").split("\n=== ").skip(1).map(parse).collect()
    }

    pub fn parts<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.parts.iter().filter(move |part| part.0 == key).map(|part| &*part.1)
    }

    pub fn part<'a>(&'a self, key: &'a str) -> Option<&'a str> {
        self.parts(key).next()
    }
}

pub struct Benchmark {
    pub path: PathBuf,
    pub arguments: Vec<String>,
    pub output: String,
    pub instructions: u64,
}

/// None where the data is missing.
pub fn bril_benchmarks() -> Vec<Benchmark> {
    let read = |path: PathBuf| {
        let beside = |extension: &str| std::fs::read_to_string(path.with_extension(extension)).unwrap();
        let text = beside("bril");
        let arguments = text.lines().find_map(|line| Some(line.split_once("ARGS:")?.1)).unwrap_or("");
        Benchmark {
            arguments: arguments.split_whitespace().map(str::to_owned).collect(),
            output: beside("out"),
            instructions: beside("prof").split_whitespace().last().unwrap().parse().unwrap(),
            path,
        }
    };
    shared_data("bril").into_iter().flat_map(|folder| files_under(folder, "bril")).map(read).collect()
}
