//! The initial memory, as `--set` gives it: exact values, or ranges for an analysis to start from.

use std::str::FromStr;

use super::sketch::{MAIN, Role, Sketch};
use crate::il::{Int, Integers};
use crate::source::{Diagnostic, nearest_name};

pub(crate) const STANDARD_INPUT: &str = "in";
pub(crate) const STANDARD_OUTPUT: &str = "out";
const MAX_LENGTH: usize = 1 << 24;

/// The integers between two inclusive bounds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub low: Option<Int>,
    pub high: Option<Int>,
}

impl Bounds {
    pub fn exact(&self) -> Option<&Int> {
        self.low.as_ref().filter(|_| self.low == self.high)
    }

    fn parse(text: &str) -> Result<Bounds, String> {
        let integer = |text: &str| {
            Int::parse(text.trim())
                .ok_or_else(|| format!("`{}` is no integer, range such as `1..9`, or `?`", text.trim()))
        };
        let bound = |text: &str| (!text.trim().is_empty()).then(|| integer(text)).transpose();
        let (low, high) = match text.split_once("..") {
            _ if text.trim() == "?" => (None, None),
            Some((low, high)) => (bound(low)?, bound(high)?),
            None => (Some(integer(text)?), Some(integer(text)?)),
        };
        match (&low, &high) {
            (Some(low), Some(high)) if low > high => Err(format!("the range `{}` is empty", text.trim())),
            _ => Ok(Bounds { low, high }),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Initial {
    Scalar(Bounds),
    List(Vec<Bounds>),
    /// `[bounds; length]`
    Uniform(Bounds, Option<usize>),
}

impl Initial {
    pub fn bounds(&self) -> &[Bounds] {
        match self {
            Initial::Scalar(bounds) | Initial::Uniform(bounds, _) => std::slice::from_ref(bounds),
            Initial::List(entries) => entries,
        }
    }

    pub fn length(&self) -> Option<usize> {
        match self {
            Initial::Scalar(_) => None,
            Initial::List(entries) => Some(entries.len()),
            Initial::Uniform(_, length) => *length,
        }
    }

    /// The entries of an array or channel, if all are known.
    pub fn exact_entries(&self) -> Option<Vec<Int>> {
        let length = self.length()?;
        self.bounds().iter().cycle().take(length).map(|bounds| bounds.exact().cloned()).collect()
    }
}

/// `NAME=VALUE`
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub name: String,
    pub value: Initial,
}

impl FromStr for Setting {
    type Err = String;

    fn from_str(text: &str) -> Result<Setting, String> {
        let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, as in `x=3` or `A=[1,2,3]`")?;
        let value = match value.trim().strip_prefix('[').map(|rest| rest.strip_suffix(']')) {
            None => Initial::Scalar(Bounds::parse(value)?),
            Some(None) => return Err("the `[` is not closed".to_owned()),
            Some(Some(inside)) => match inside.split_once(';') {
                Some((bounds, length)) if length.trim() == "?" => Initial::Uniform(Bounds::parse(bounds)?, None),
                Some((bounds, length)) => {
                    let length = length.trim().parse().ok().filter(|length| *length <= MAX_LENGTH);
                    let length = length.ok_or(format!("the length must be `?` or a number up to {MAX_LENGTH}"))?;
                    Initial::Uniform(Bounds::parse(bounds)?, Some(length))
                }
                None if inside.trim().is_empty() => Initial::List(Vec::new()),
                None => Initial::List(inside.split(',').map(Bounds::parse).collect::<Result<_, _>>()?),
            },
        };
        Ok(Setting { name: name.trim().to_owned(), value })
    }
}

/// The last setting of `name`.
pub(crate) fn initial_value<'a>(settings: &'a [Setting], name: &str) -> Option<&'a Initial> {
    settings.iter().rev().find(|setting| setting.name == name).map(|setting| &setting.value)
}

/// Refuses a setting that names nothing in the program, or has the wrong shape for it.
pub(super) fn check_settings(settings: &[Setting], sketch: &Sketch, model: Integers) -> Result<(), Diagnostic> {
    let slots = || sketch.routines[MAIN].slots.iter().filter(|slot| slot.is_named());
    let channels = || sketch.actions().filter_map(|action| action.channel.as_deref());
    for Setting { name, value } in settings {
        let refuse = |why: &str| Diagnostic::error(format!("cannot set `{name}`: {why}"));
        let is_list = !matches!(value, Initial::Scalar(_));
        let mut integers = value.bounds().iter().flat_map(|bounds| bounds.low.iter().chain(&bounds.high));
        if let Some(large) = integers.find(|integer| model.literal(integer).as_ref() != Some(integer)) {
            return Err(refuse(&format!("{large} does not fit in {model}")));
        }
        let problem = match slots().find(|slot| slot.name == *name) {
            Some(slot) if !slot.is_input => refuse("the program declares it, which gives it its first value"),
            Some(slot) if slot.role == Role::Scalar && is_list => refuse("it is a variable, and takes one value"),
            Some(slot) if slot.role == Role::Array && (!is_list || value.length() == Some(0)) => {
                refuse("it is an array").help(format!("give it one or more entries, as in `{name}=[1,2,3]`"))
            }
            Some(_) => continue,
            None if name == STANDARD_INPUT || name == STANDARD_OUTPUT || channels().any(|channel| channel == name) => {
                if value.exact_entries().is_some() {
                    continue;
                }
                refuse("it is a channel").help(format!("give it a list of integers, as in `{name}=[1,2,3]`"))
            }
            None => {
                let unknown = refuse("the program has no variable, array or channel of this name");
                let near = nearest_name(name, slots().map(|slot| &*slot.name).chain(channels()));
                near.into_iter().fold(unknown, |error, near| error.help(format!("did you mean `{near}`?")))
            }
        };
        return Err(problem);
    }
    Ok(())
}
