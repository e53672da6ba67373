//! Finds the functions of a module, and the attributes and metadata that they may refer to.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::attributes::{Attributes, group_number};
use super::lexer::{Llvm, Tokens, skip_group, unquoted};
use crate::source::{Problem, Span, TokenKind};

pub(super) struct Definition<'a> {
    pub name: Span,
    /// Just after `define`.
    pub start: Tokens<'a>,
}

#[derive(Default)]
pub(super) struct Module<'a> {
    /// By name, without the `@`.
    pub definitions: IndexMap<&'a str, Definition<'a>>,
    /// By their numbers.
    pub groups: FxHashMap<u32, Attributes<'a>>,
    /// For each node such as `!0`, the place after its `=`.
    pub metadata: FxHashMap<&'a str, Tokens<'a>>,
}

const KEYWORDS: [&str; 8] =
    ["define", "declare", "attributes", "target", "source_filename", "module", "uselistorder", "uselistorder_bb"];

/// Whether the next token starts something new at the top of the module.
fn is_at_item(tokens: &Tokens<'_>) -> bool {
    let is_named = tokens.peek().starts_with(['%', '@', '!', '$', '^']) && tokens.peek_second().1 == "=";
    is_named || tokens.kind() == TokenKind::End || KEYWORDS.contains(&tokens.peek())
}

impl<'a> Module<'a> {
    pub fn scan(text: &'a str) -> Result<Module<'a>, Problem> {
        let (mut module, mut tokens) = (Module::default(), Tokens::with_lexicon(Llvm, text)?);
        while tokens.kind() != TokenKind::End {
            if !is_at_item(&tokens) {
                return Err(tokens
                    .unexpected("`define`, `declare` or another item of a module")
                    .suggest(tokens.peek(), KEYWORDS));
            }
            match tokens.advance()?.text {
                "define" => module.definition(&mut tokens)?,
                "attributes" => module.attributes(&mut tokens)?,
                name => {
                    if name.starts_with('!') && tokens.eat("=")? {
                        module.metadata.insert(name, tokens.clone());
                    }
                    // Stopping at the end of the line keeps a misspelt `define` from being passed over.
                    let goes_on = |tokens: &Tokens<'_>| {
                        tokens.end_of_previous_line().is_none()
                            || tokens.at("{")
                            || group_number(tokens.peek()).is_some()
                    };
                    while !is_at_item(&tokens) && goes_on(&tokens) {
                        skip_group(&mut tokens)?;
                    }
                }
            }
        }
        Ok(module)
    }

    fn definition(&mut self, tokens: &mut Tokens<'a>) -> Result<(), Problem> {
        let start = tokens.clone();
        let skip_to = |tokens: &mut Tokens<'a>, sign: char, what: &str| {
            while !tokens.peek().starts_with(sign) {
                if is_at_item(tokens) && !tokens.at("target") {
                    return Err(tokens.unexpected(what));
                }
                skip_group(tokens)?;
            }
            Ok(())
        };
        skip_to(tokens, '@', "the name of a function")?;
        let name = tokens.advance()?;
        skip_to(tokens, '{', "the body of the function")?;
        skip_group(tokens)?;
        match self.definitions.insert(unquoted(&name.text[1..]), Definition { name: name.span, start }) {
            Some(first) => Err(Problem::new(name.span, format!("`{}` is defined twice", name.text))
                .also_at(first.name, "first here".to_owned())),
            None => Ok(()),
        }
    }

    fn attributes(&mut self, tokens: &mut Tokens<'a>) -> Result<(), Problem> {
        let number = group_number(tokens.peek()).ok_or_else(|| tokens.unexpected("a group such as `#0`"))?;
        let group = self.groups.entry(number).or_default();
        tokens.advance()?;
        tokens.expect("=")?;
        tokens.expect("{")?;
        while !tokens.eat("}")? {
            group.read(tokens)?;
        }
        Ok(())
    }
}
