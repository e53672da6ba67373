//! Finds rule files and follows their imports.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ast::{Import, Item};
use super::library::{LIBRARY, import_name};
use super::lower::{claimed_models, lower};
use super::names::{Declaration, Exports, WrittenType};
use super::{FileId, RuleFile, RuleSet, parser};
use crate::readers::{Format, Readers};
use crate::source::{Diagnostic, Problem, SourceFile, Span, files_under, warn};

/// The part of the library that tells which expressions are `Value`s, and its fact. A file with that type imports it.
const VALUES: &str = "types";
const VALUE_FACT: &str = "isValue";

const MAX_IMPORT_DEPTH: usize = 100;
/// All the user's files of one set together. With the limit on what defs add, the set then fits in a gigabyte.
const MAX_TOTAL_BYTES: usize = 4 << 20;

impl RuleSet {
    /// Loads rule files, and every one under folders. They may be Rhodite's (`.rules`), LLVM's (`.ll`), Alive's (`.opt`) or
    /// Cranelift's (`.isle`). A path that holds nothing to prove is an error.
    pub fn load(paths: &[impl AsRef<Path>]) -> Result<RuleSet, Diagnostic> {
        let mut loader = Loader::default();
        let mut found = Vec::new();
        for path in paths {
            found.push(loader.request_all(origins(path.as_ref())?)?);
        }
        let set = loader.set;
        let with_claims: rustc_hash::FxHashSet<FileId> =
            set.subjects().iter().map(|subject| set.place_of(*subject).0).collect();
        // A file of shared defs takes part in the proofs of the files that import it.
        let matters = |file: &FileId| {
            with_claims.contains(file)
                || set.file(*file).imports.iter().any(|import| with_claims.contains(import))
                || with_claims.iter().any(|other| set.file(*other).imports.contains(file))
        };
        match paths.iter().zip(found).find(|(_, files)| !files.iter().any(matters)) {
            Some((path, _)) => Err(Diagnostic::error(format!("`{}` holds no rules", path.as_ref().display()))),
            None if paths.is_empty() => Err(Diagnostic::error("no rule file is named")),
            None => Ok(set),
        }
    }

    /// Loads one rule file from its text. Messages call it `name`, whose ending gives its format. Its imports are relative
    /// to that path.
    pub fn parse(name: &str, text: &str) -> Result<RuleSet, Diagnostic> {
        let mut loader = Loader::default();
        let file = loader.add(&Origin::Disk(name.into()), SourceFile::new(name, text))?;
        loader.set.files[file.index()].requested = true;
        Ok(loader.set)
    }

    /// What `use std.NAME;` imports, for each of `names`. The empty name is `use std;`.
    pub(crate) fn library(names: &[&str]) -> Result<RuleSet, Diagnostic> {
        let mut loader = Loader::default();
        for name in names {
            library_part(name)?.into_iter().try_for_each(|origin| loader.request(origin).map(drop))?;
        }
        Ok(loader.set)
    }
}

/// The files that a path on the command line names. `std` and `std.NAME` are the library, unless such a file exists.
fn origins(path: &Path) -> Result<Vec<Origin>, Diagnostic> {
    let in_library = path.to_str().and_then(|path| if path == "std" { Some("") } else { path.strip_prefix("std.") });
    match in_library.filter(|_| !path.exists()) {
        Some(name) => library_part(name),
        None => {
            let endings: Vec<&str> = ["rules"].into_iter().chain(Format::ALL.map(Format::ending)).collect();
            Ok(files_under(path, &endings)?.into_iter().map(Origin::Disk).collect())
        }
    }
}

fn library_part(name: &str) -> Result<Vec<Origin>, Diagnostic> {
    let files = library_files(&name.replace('.', "/"));
    if files.is_empty() {
        let known = LIBRARY.iter().map(|(path, _)| import_name(path));
        return Err(Diagnostic::error(format!("the standard library has no `{name}`"))
            .help(format!("it has {}", known.collect::<Vec<_>>().join(", "))));
    }
    Ok(files)
}

/// The library's file of this name, or the files directly inside its folder of this name.
fn library_files(name: &str) -> Vec<Origin> {
    let named = |path: &str| {
        path.strip_suffix(".rules") == Some(name) || path.rsplit_once('/').map_or("", |(folder, _)| folder) == name
    };
    (0..LIBRARY.len()).filter(|index| named(LIBRARY[*index].0)).map(Origin::Library).collect()
}

/// A file in the rule language may have any name, even one that ends like another compiler's.
fn is_in_rule_language(source: &SourceFile) -> bool {
    parser::parse(source.text()).is_ok_and(|items| !items.is_empty())
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Origin {
    Disk(PathBuf),
    Library(usize),
}

impl Origin {
    /// Equal for two paths to one file.
    fn identity(&self) -> Origin {
        match self {
            Origin::Disk(path) => Origin::Disk(path.canonicalize().unwrap_or_else(|_| path.clone())),
            Origin::Library(_) => self.clone(),
        }
    }

    /// `None` for a file in the rule language.
    fn foreign(&self) -> Option<(Format, &Path)> {
        let Origin::Disk(path) = self else { return None };
        Some((Format::of(path)?, path))
    }

    fn folder(&self) -> Option<Origin> {
        let Origin::Disk(path) = self else { return None };
        Some(Origin::Disk(Path::new(".").join(path.parent()?)).identity())
    }

    fn read(&self) -> Result<Arc<SourceFile>, Diagnostic> {
        match self {
            Origin::Disk(path) => SourceFile::read_specification(path),
            Origin::Library(index) => Ok(SourceFile::new(&format!("std/{}", LIBRARY[*index].0), LIBRARY[*index].1)),
        }
    }

    fn resolve(&self, import: &Import<'_>, span: Span) -> Result<Vec<Origin>, Problem> {
        let name = match (self, import) {
            (Origin::Disk(from), Import::Path(path)) => {
                return Ok(vec![Origin::Disk(from.parent().unwrap_or(Path::new("")).join(path))]);
            }
            (Origin::Library(from), Import::Path(path)) => {
                let mut parts: Vec<&str> = LIBRARY[*from].0.split('/').collect();
                parts.pop();
                for part in path.trim_end_matches(".rules").split('/') {
                    if part == ".." { parts.truncate(parts.len().saturating_sub(1)) } else { parts.push(part) }
                }
                parts.join("/")
            }
            (_, Import::Library(parts)) => parts.join("/"),
        };
        let files = library_files(&name);
        let known = LIBRARY.iter().map(|(path, _)| path.trim_end_matches(".rules"));
        if files.is_empty() {
            Err(Problem::new(span, format!("the standard library has no `{name}`")).suggest(&name, known))
        } else {
            Ok(files)
        }
    }
}

#[derive(Default)]
struct Loader {
    set: RuleSet,
    /// One for each file of the set.
    exports: Vec<Exports>,
    /// By identity, and by the folder in which its imports start.
    loaded: FxHashMap<(Origin, Option<Origin>), FileId>,
    /// By identity and imports. Links to one file in two folders may import different files, and each then needs its
    /// own proof.
    lowered: FxHashMap<(Origin, Vec<FileId>), FileId>,
    /// The files whose imports are being loaded.
    open: Vec<Origin>,
    total_bytes: usize,
    /// The number of nodes that defs have added, in every item so far.
    inlined: Cell<usize>,
    readers: Readers,
}

impl Loader {
    fn find(&self, origin: &Origin) -> Option<FileId> {
        self.loaded.get(&(origin.identity(), origin.folder())).copied()
    }

    /// A folder of Rhodite's rules may hold other things that end in `.ll` or `.opt`, which must not stop its check.
    fn request_all(&mut self, origins: Vec<Origin>) -> Result<Vec<FileId>, Diagnostic> {
        let has_own_rules = origins.iter().any(|origin| origin.foreign().is_none());
        let is_wanted = |origin: &Origin| {
            let Some((format, path)) = origin.foreign().filter(|_| has_own_rules) else { return true };
            // In UTF-16, every other byte of those signs is 0.
            let text = std::fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).replace('\0', ""));
            let is_other = text.is_ok_and(|text| !format.may_have_rules(&text));
            if is_other {
                warn(&Diagnostic::warning(format!("`{}` is skipped: it holds no rules", path.display())));
            }
            !is_other
        };
        origins.into_iter().filter(is_wanted).map(|origin| self.request(origin)).collect()
    }

    fn request(&mut self, origin: Origin) -> Result<FileId, Diagnostic> {
        let file = match self.find(&origin) {
            Some(file) => file,
            None => self.add(&origin, origin.read()?)?,
        };
        self.set.files[file.index()].requested = true;
        Ok(file)
    }

    fn import(&mut self, origin: &Origin, importer: &Arc<SourceFile>, span: Span) -> Result<FileId, Diagnostic> {
        if let Some(file) = self.find(origin) {
            return Ok(file);
        }
        if self.open.contains(&origin.identity()) {
            return Err(Diagnostic::error("these imports form a cycle").at(importer, span));
        }
        if self.open.len() > MAX_IMPORT_DEPTH {
            return Err(Diagnostic::error(format!(
                "imports are nested more deeply than the limit of {MAX_IMPORT_DEPTH} files"
            ))
            .at(importer, span));
        }
        self.add_rules(origin, origin.read().map_err(|error| error.at(importer, span))?)
    }

    fn add(&mut self, origin: &Origin, source: Arc<SourceFile>) -> Result<FileId, Diagnostic> {
        let Some((format, path)) = origin.foreign().filter(|_| !is_in_rule_language(&source)) else {
            return self.add_rules(origin, source);
        };
        self.count_bytes(&source)?;
        let lowering = self.readers.read(format, path, &source)?;
        let text = SourceFile::new(&format!("the lowering of {}", source.name()), &lowering.text);
        let file = self.add_text(origin, text)?;
        self.set.files[file.index()].source = source;
        self.set.adopt(file, lowering);
        Ok(file)
    }

    fn count_bytes(&mut self, source: &SourceFile) -> Result<(), Diagnostic> {
        self.total_bytes += source.text().len();
        if self.total_bytes > MAX_TOTAL_BYTES {
            let (name, limit) = (source.name(), MAX_TOTAL_BYTES >> 20);
            let message = format!("with `{name}`, the rule files together are larger than the limit of {limit} MiB");
            return Err(Diagnostic::error(message).about(name));
        }
        Ok(())
    }

    fn add_rules(&mut self, origin: &Origin, source: Arc<SourceFile>) -> Result<FileId, Diagnostic> {
        if matches!(origin, Origin::Disk(_)) {
            self.count_bytes(&source)?;
        }
        self.add_text(origin, source)
    }

    fn add_text(&mut self, origin: &Origin, source: Arc<SourceFile>) -> Result<FileId, Diagnostic> {
        let located = |problem: Problem| problem.in_file(&source);
        let items = parser::parse(source.text()).map_err(located)?;
        let models = claimed_models(&items).map_err(located)?;
        self.open.push(origin.identity());
        let mut imports = Vec::new();
        let for_values = Import::Library(vec![VALUES]);
        let has_rules = items.iter().any(|item| matches!(item, Item::Rule(_) | Item::Def(_)));
        for item in &items {
            let (span, import) = match (item, item.declares_type(WrittenType::VALUE)) {
                (Item::Use(span, import), _) => (*span, import),
                (_, Some(span)) if has_rules => (span, &for_values),
                _ => continue,
            };
            for imported in origin.resolve(import, span).map_err(located)? {
                let file = self.import(&imported, &source, span)?;
                imports.push(file);
                imports.extend(&self.set.file(file).imports);
            }
        }
        self.open.pop();
        imports.sort();
        imports.dedup();
        let new = FileId(self.set.files.len() as u32);
        let file = *self.lowered.entry((origin.identity(), imports.clone())).or_insert(new);
        self.loaded.insert((origin.identity(), origin.folder()), file);
        if file != new {
            return Ok(file);
        }
        let visible = imports.iter().map(|file| &self.exports[file.index()]).collect();
        let built_in = matches!(origin, Origin::Library(_));
        self.set.files.push(RuleFile {
            source: source.clone(),
            models,
            imports,
            defs: Vec::new(),
            requested: false,
            built_in,
            lowered: None,
        });
        let declarations = lower(&mut self.set, file, &items, visible, &self.inlined).map_err(located)?;
        if let Some(Declaration::Fact { id, .. }) = declarations.get(VALUE_FACT).filter(|_| built_in) {
            self.set.value_fact = Some(*id);
        }
        self.exports.push(Exports { file_name: source.name().to_owned(), is_built_in: built_in, models, declarations });
        Ok(file)
    }
}
