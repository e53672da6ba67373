//! The definitions that Cranelift's build generates, and the specs that it lacks.
//!
//! `supplied.isle` has the instructions and the helpers on types. The helpers on Rust's integers come in families, such
//! as `u8_checked_add` to `i128_checked_add`, so their text is made here from one row for each family.

use std::fmt::Write;
use std::sync::OnceLock;

use itertools::iproduct;

use super::sorts::SCALAR_WIDTHS;
use super::syntax::Document;
use crate::source::SourceFile;

pub(super) fn documents() -> &'static [Document; 2] {
    static DOCUMENTS: OnceLock<[Document; 2]> = OnceLock::new();
    DOCUMENTS.get_or_init(|| {
        [("<Rhodite's ISLE declarations>", include_str!("supplied.isle")), ("<Rhodite's ISLE numerics>", &numerics())]
            .map(|(name, text)| {
                Document::parse(SourceFile::new(name, text)).expect("Rhodite's own ISLE is well formed")
            })
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Integer {
    is_signed: bool,
    width: u32,
}

impl Integer {
    fn name(self) -> String {
        format!("{}{}", if self.is_signed { 'i' } else { 'u' }, self.width)
    }

    /// `value`, which has this type, at another width.
    fn resized(self, value: &str, width: u32) -> String {
        let extension = if self.is_signed { "sign_ext" } else { "zero_ext" };
        format!("({} {width} {value})", if width < self.width { "conv_to" } else { extension })
    }
}

#[derive(Default)]
struct Text(String);

impl Text {
    /// A term whose arguments are `a` and then `b`. `clause` is a `match` or a `require`, if it has one.
    fn term(&mut self, name: &str, parameters: &[&str], result: &str, clause: &str, provide: &str) {
        let partial = if clause.starts_with("(match") { "partial" } else { "" };
        let (types, names) = (parameters.join(" "), ["a", "b"][..parameters.len()].join(" "));
        let _ = writeln!(self.0, "(decl {partial} {name} ({types}) {result})");
        let _ = writeln!(self.0, "(spec ({name} {names}) {clause} (provide {provide}))");
    }

    fn function(&mut self, name: &str, parameters: &[&str], result: &str, clause: &str, value: &str) {
        self.term(name, parameters, result, clause, &format!("(= result {value})"));
    }
}

fn numerics() -> String {
    let types = iproduct!([false, true], SCALAR_WIDTHS).map(|(is_signed, width)| Integer { is_signed, width });
    let mut text = Text::default();
    for ty in types.clone() {
        let _ = writeln!(text.0, "(model {} (type (bv {})))", ty.name(), ty.width);
        arithmetic(&mut text, ty);
        tests_and_counts(&mut text, ty);
    }
    iproduct!(types.clone(), types).filter(|(from, to)| from != to).for_each(|(from, to)| casts(&mut text, from, to));
    text.0
}

/// Where Rust's operation overflows, the `checked_` form does not match and the plain one panics.
fn arithmetic(text: &mut Text, ty: Integer) {
    let (t, n, sign) = (&ty.name()[..], ty.width, if ty.is_signed { 's' } else { 'u' });
    let [zero, ones] = [0, -1].map(|value| format!("(int2bv {n} {value})"));
    let is_not_least = format!("(not (= a (bvshl (int2bv {n} 1) (int2bv {n} {}))))", n - 1);
    let is_exact = |op: &str| {
        let [a, b, narrow] = ["a", "b", &format!("({op} a b)")].map(|value| ty.resized(value, 2 * n));
        format!("(= ({op} {a} {b}) {narrow})")
    };
    let can_divide = match ty.is_signed {
        true => format!("(not (= b {zero})) (or {is_not_least} (not (= b {ones})))"),
        false => format!("(not (= b {zero}))"),
    };
    let can_subtract = if ty.is_signed { is_exact("bvsub") } else { "(bvule b a)".to_owned() };
    let count = Integer { is_signed: false, width: 32 }.resized(&format!("(bvand b (int2bv 32 {}))", n - 1), n);
    let (can_shift, shr) = (format!("(bvult b (int2bv 32 {n}))"), if ty.is_signed { "bvashr" } else { "bvlshr" });
    let (words, shift) = (&[t, t][..], &[t, "u32"][..]);
    let mut families = vec![
        ("add", words, "(bvadd a b)".to_owned(), is_exact("bvadd")),
        ("sub", words, "(bvsub a b)".to_owned(), can_subtract),
        ("mul", words, "(bvmul a b)".to_owned(), is_exact("bvmul")),
        ("div", words, format!("(bv{sign}div a b)"), can_divide.clone()),
        ("rem", words, format!("(bv{sign}rem a b)"), can_divide),
        ("shl", shift, format!("(bvshl a {count})"), can_shift.clone()),
        ("shr", shift, format!("({shr} a {count})"), can_shift),
    ];
    families.extend(ty.is_signed.then(|| ("neg", &words[..1], "(bvneg a)".to_owned(), is_not_least)));
    for (op, parameters, value, condition) in families {
        text.function(&format!("{t}_checked_{op}"), parameters, t, &format!("(match {condition})"), &value);
        text.function(&format!("{t}_{op}"), parameters, t, &format!("(require {condition})"), &value);
        let clause = if matches!(op, "div" | "rem") { format!("(require (not (= b {zero})))") } else { String::new() };
        text.function(&format!("{t}_wrapping_{op}"), parameters, t, &clause, &value);
    }
    for op in ["and", "or", "xor"] {
        text.function(&format!("{t}_{op}"), words, t, "", &format!("(bv{op} a b)"));
    }
    for op in ["rotl", "rotr"] {
        text.function(&format!("{t}_{op}"), shift, t, "", &format!("({op} a {count})"));
    }
    text.function(&format!("{t}_not"), &[t], t, "", "(bvnot a)");
}

fn tests_and_counts(text: &mut Text, ty: Integer) {
    let (t, n, sign) = (&ty.name()[..], ty.width, if ty.is_signed { 's' } else { 'u' });
    text.function(&format!("{t}_eq"), &[t, t], "bool", "", "(= a b)");
    text.function(&format!("{t}_ne"), &[t, t], "bool", "", "(not (= a b))");
    for (name, op) in [("lt", "lt"), ("lt_eq", "le"), ("gt", "gt"), ("gt_eq", "ge")] {
        text.function(&format!("{t}_{name}"), &[t, t], "bool", "", &format!("(bv{sign}{op} a b)"));
    }

    let [zero, one] = [0, 1].map(|value| format!("(int2bv {n} {value})"));
    let mut properties = vec![
        ("zero", format!("(= X {zero})")),
        ("non_zero", format!("(not (= X {zero}))")),
        ("odd", format!("(= (bvand X {one}) {one})")),
        ("even", format!("(= (bvand X {one}) {zero})")),
    ];
    let is_power = format!("(and (not (= X {zero})) (= (bvand X (bvsub X {one})) {zero}))");
    properties.extend((!ty.is_signed).then_some(("power_of_two", is_power)));
    for (name, test) in properties {
        let holds = test.replace('X', "result");
        text.function(&format!("{t}_is_{name}"), &[t], "bool", "", &test.replace('X', "a"));
        text.term(&format!("{t}_matches_{name}"), &["bool"], t, "", &format!("(= a {holds})"));
        text.term(&format!("{t}_extract_{name}"), &[t], t, &format!("(match {holds})"), "(= a result)");
        text.term(&format!("{t}_when_{name}"), &[], t, &format!("(match {holds})"), "");
        text.term(&format!("{t}_when_not_{name}"), &[], t, &format!("(match (not {holds}))"), "");
    }

    let as_u32 = |count: &str| Integer { is_signed: false, ..ty }.resized(count, 32);
    let counted = [("leading_zeros", "a"), ("leading_ones", "(bvnot a)")];
    for (name, word) in counted.into_iter().chain([("trailing_zeros", "(rev a)"), ("trailing_ones", "(rev (bvnot a))")])
    {
        text.function(&format!("{t}_{name}"), &[t], "u32", "", &as_u32(&format!("(clz {word})")));
    }
    let logarithm = as_u32(&format!("(bvsub (int2bv {n} {}) (clz a))", n - 1));
    for (name, clause) in [("checked_ilog2", "match"), ("ilog2", "require")] {
        text.function(&format!("{t}_{name}"), &[t], "u32", &format!("({clause} (bv{sign}gt a {zero}))"), &logarithm);
    }
}

fn casts(text: &mut Text, from: Integer, to: Integer) {
    let (f, t) = (&from.name()[..], &to.name()[..]);
    let is_lossless = from.width < to.width && (to.is_signed || !from.is_signed);
    let fits = |value: &str| {
        let back = to.resized(&from.resized(value, to.width), from.width);
        let narrower = if from.width > to.width { format!("(= {value} {back})") } else { String::new() };
        let sign_bit = if from.is_signed { value.to_owned() } else { from.resized(value, to.width) };
        let is_natural = format!("(bvsge {sign_bit} (int2bv (widthof {sign_bit}) 0))");
        format!("{narrower} {}", if from.is_signed == to.is_signed { "" } else { &is_natural })
    };
    let value = from.resized("a", to.width);
    let mut cast = |name: &str, clause: &str| text.function(&format!("{f}_{name}"), &[f], t, clause, &value);
    if is_lossless {
        cast(&format!("into_{t}"), "");
    } else {
        cast(&format!("try_into_{t}"), &format!("(match {})", fits("a")));
        cast(&format!("unwrap_into_{t}"), &format!("(require {})", fits("a")));
    }
    if from.width == to.width {
        cast(if to.is_signed { "cast_signed" } else { "cast_unsigned" }, "");
    } else if from.width > to.width && from.is_signed == to.is_signed {
        cast(&format!("truncate_into_{t}"), "");
    }
    let provide = format!("(= a {})", from.resized("result", to.width));
    text.term(&format!("{t}_from_{f}"), &[t], f, &format!("(match {})", fits("result")), &provide);
    if is_lossless {
        let _ = writeln!(text.0, "(convert {f} {t} {f}_into_{t})");
    }
}
