//! The flags that name a program, its language and its initial memory.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use itertools::Itertools;

use crate::frontend::language::{Described, Language, ProgramGraph, Setting};
use crate::il::Program;
use crate::source::{Diagnostic, SourceFile, files_under};

#[derive(clap::Args)]
pub(super) struct LanguageOptions {
    /// A language description, or one of while, gcl, gcl-deterministic and microc [default: by the extension]
    #[arg(long, value_name = "FILE")]
    pub language: Option<PathBuf>,
    /// The initial memory, in a described language: x=3 or A=[1,2,3]; to analyse, also x=1..9, A=[?,0] or A=[..0;10]
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<Setting>,
}

impl LanguageOptions {
    /// Whether the program at `path` is in a described language.
    pub fn describes(&self, path: &Path) -> bool {
        self.language.is_some() || Language::built_in_for(path).is_some()
    }

    fn language_of(&self, path: &Path) -> Result<Option<Language>, Diagnostic> {
        if !self.describes(path) && !self.settings.is_empty() {
            return Err(Diagnostic::error("`--set` is for programs in a described language")
                .help("name one with `--language`; `main` of an IL or Bril program takes arguments"));
        }
        self.language.as_deref().or(Language::built_in_for(path).map(Path::new)).map(Language::load).transpose()
    }

    pub fn described(&self, path: &Path) -> Result<Option<Described>, Diagnostic> {
        self.language_of(path)?.map(|language| language.read(&SourceFile::read(path)?, &self.settings)).transpose()
    }

    pub fn load(&self, path: &Path) -> Result<Program, Diagnostic> {
        self.described(path)?.map_or_else(|| Program::load(path), |described| Ok(described.program))
    }

    /// The program at `path`, or each program under it if it is a folder.
    pub fn load_all(&self, path: &Path) -> Result<Vec<Program>, Diagnostic> {
        // With `--language`, a folder's programs are the files that have the description's name as their extension.
        let own = self.language.as_deref().and_then(|language| language.file_stem()?.to_str());
        let extensions = match own {
            Some(name) => vec![name.trim_end_matches("-deterministic")],
            None => vec!["il", "bril", "json", "while", "gcl", "microc"],
        };
        let found = extensions.iter().map(|extension| files_under(path, &[extension]));
        let paths: BTreeSet<PathBuf> = found.flatten_ok().collect::<Result<_, _>>()?;
        if paths.is_empty() {
            return Err(Diagnostic::error(format!("`{}` holds no program", path.display()))
                .help(format!("looked for files that end in .{}", extensions.join(", ."))));
        }
        paths.iter().map(|path| self.load(path)).collect()
    }
}

#[derive(clap::Args)]
pub(super) struct ProgramOptions {
    /// The program, or `-` for standard input
    #[arg(value_name = "PROGRAM")]
    pub path: PathBuf,
    #[command(flatten)]
    pub language: LanguageOptions,
}

impl ProgramOptions {
    pub fn load(&self) -> Result<Program, Diagnostic> {
        self.language.load(&self.path)
    }

    /// The program, and the program graph of each procedure.
    pub fn load_with_graphs(&self) -> Result<(Program, Vec<ProgramGraph>), Diagnostic> {
        if let Some(Described { program, graphs, .. }) = self.language.described(&self.path)? {
            return Ok((program, graphs));
        }
        let program = Program::load(&self.path)?;
        let graphs = program.procedure_ids().map(|id| ProgramGraph::of_procedure(&program, id)).collect();
        Ok((program, graphs))
    }
}
