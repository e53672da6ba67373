use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::Itertools;

use super::*;
use crate::budget::{MemoryBudget, Unfinished};
use crate::il::arbitrary::{check_property, pick};

const VALUES: i64 = 4;
const VARIABLES: usize = 4;

#[derive(Clone, Copy)]
enum Argument {
    Variable(usize),
    Constant(i64),
    /// One more than a variable, modulo the number of values.
    Next(usize),
    Blank,
}

impl Argument {
    fn text(self) -> String {
        match self {
            Argument::Variable(variable) => format!("v{variable}"),
            Argument::Constant(value) => value.to_string(),
            Argument::Next(variable) => format!("(v{variable} + 1) % {VALUES}"),
            Argument::Blank => "_".to_owned(),
        }
    }

    fn value(self, assignment: &[i64]) -> Option<i64> {
        match self {
            Argument::Variable(variable) => Some(assignment[variable]),
            Argument::Constant(value) => Some(value),
            Argument::Next(variable) => Some((assignment[variable] + 1) % VALUES),
            Argument::Blank => None,
        }
    }
}

type Atom = (usize, Vec<Argument>);

struct Clause {
    head: Atom,
    /// With whether it is positive.
    body: Vec<(bool, Atom)>,
    less: Option<[Argument; 2]>,
}

/// Relations `2n` and `2n + 1` form a stratum.
fn random_clause(rng: &mut Rng, arities: &[usize]) -> Clause {
    let head = rng.usize(..arities.len());
    let mut bound = Vec::new();
    let known = |rng: &mut Rng, bound: &[usize]| match rng.u8(..6) {
        1..=4 if !bound.is_empty() => Argument::Variable(pick(rng, bound)),
        5 if !bound.is_empty() => Argument::Next(pick(rng, bound)),
        _ => Argument::Constant(rng.i64(0..VALUES)),
    };
    let mut body = Vec::new();
    for _ in 0..rng.usize(..4) {
        let positive = head < 2 || rng.u8(..4) > 0;
        let relation = rng.usize(..head / 2 * 2 + if positive { 2 } else { 0 });
        let arguments = (0..arities[relation]).map(|_| match rng.u8(..8) {
            0 => Argument::Blank,
            1..=6 if positive => {
                bound.push(rng.usize(..VARIABLES));
                Argument::Variable(bound[bound.len() - 1])
            }
            _ => known(rng, &bound),
        });
        body.push((positive, (relation, arguments.collect())));
    }
    rng.shuffle(&mut body);
    let less = (!bound.is_empty() && rng.u8(..4) == 0).then(|| [known(rng, &bound), known(rng, &bound)]);
    Clause { head: (head, (0..arities[head]).map(|_| known(rng, &bound)).collect()), body, less }
}

/// Tries every assignment of every clause until nothing changes, one stratum after another.
fn naive_model(clauses: &[Clause], relations: usize) -> Vec<BTreeSet<Vec<i64>>> {
    let mut model = vec![BTreeSet::<Vec<i64>>::new(); relations];
    for stratum in 0..relations / 2 {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for clause in clauses.iter().filter(|clause| clause.head.0 / 2 == stratum) {
                let assignments = std::iter::repeat_n(0..VALUES, if clause.body.is_empty() { 1 } else { VARIABLES });
                for assignment in assignments.multi_cartesian_product() {
                    let value = |argument: &Argument| argument.value(&assignment);
                    let holds = |(relation, arguments): &Atom| {
                        let matches = |tuple: &Vec<i64>| {
                            arguments.iter().zip(tuple).all(|(a, &t)| value(a).is_none_or(|a| a == t))
                        };
                        model[*relation].iter().any(matches)
                    };
                    if clause.less.is_none_or(|[left, right]| value(&left) < value(&right))
                        && clause.body.iter().all(|(positive, atom)| holds(atom) == *positive)
                    {
                        changed |= model[clause.head.0].insert(clause.head.1.iter().filter_map(value).collect());
                    }
                }
            }
        }
    }
    model
}

#[test]
fn semi_naive_evaluation_agrees_with_trying_every_assignment() {
    check_property(400, |rng| {
        let arities: Vec<usize> = (0..4).map(|_| pick(rng, &[0, 1, 2, 2, 2, 3, 3])).collect();
        let clauses: Vec<Clause> = (0..rng.usize(5..30)).map(|_| random_clause(rng, &arities)).collect();
        let mut text = String::new();
        for (relation, arity) in arities.iter().enumerate() {
            text +=
                &format!(".decl r{relation}({})\n", (0..*arity).map(|column| format!("c{column}: number")).join(", "));
        }
        let atom =
            |(relation, arguments): &Atom| format!("r{relation}({})", arguments.iter().map(|a| a.text()).join(", "));
        for clause in &clauses {
            let atoms = clause
                .body
                .iter()
                .map(|(positive, item)| format!("{}{}", if *positive { "" } else { "!" }, atom(item)));
            let body =
                atoms.chain(clause.less.map(|[left, right]| format!("{} < {}", left.text(), right.text()))).join(", ");
            text += &format!("{}{}{body}.\n", atom(&clause.head), if body.is_empty() { "" } else { " :- " });
        }
        let program = Datalog::parse("random.dl", &text).unwrap();
        let model = program.facts().run().unwrap();
        for (relation, expected) in naive_model(&clauses, arities.len()).iter().enumerate() {
            let expected: Vec<Vec<String>> =
                expected.iter().map(|tuple| tuple.iter().map(i64::to_string).collect()).collect();
            assert_eq!(model.tuples(&format!("r{relation}")).unwrap(), expected, "r{relation} in\n{text}");
        }
    });
}

#[test]
fn damaged_programs_never_panic() {
    check_property(3000, |rng| {
        let text = pick(
            rng,
            &[
                include_str!("../../examples/datalog/control_flow_facts.dl"),
                include_str!("../../examples/datalog/factorial.dl"),
                ".decl n(x: number) n(1). n(x + 1) :- n(x), x < 9, !(x / 2 = 3; (x - 1) % x > min(x, 4)). .output n(headers=true)",
            ],
        );
        let mut words: Vec<&str> = text.split_inclusive([' ', '(', ')', ',']).collect();
        let (from, to) = (rng.usize(..words.len()), rng.usize(..words.len()));
        words[to] = pick(rng, &[words[from], words[from], "", "\"", "é", "_,", "!"]);
        match Datalog::parse("damaged.dl", &words.concat()).map(|program| program.facts().run_within(1000).err()) {
            Ok(None) => {}
            Ok(Some(Unfinished::Fault(error) | Unfinished::OverLimit(error))) | Err(error) => {
                assert!(error.to_string().contains("damaged.dl:"), "{error}");
            }
        }
    });
}

#[test]
fn a_table_grows_where_its_old_and_new_index_do_not_fit_together() {
    let triples = |numbers: std::ops::Range<u32>| numbers.flat_map(|number| [number, 1, 2]).collect_vec();
    let mut tuples = table::Tuples::new(3);
    tuples.cells.reserve(3 * 2000);
    // 896 tuples fill an index of 1,024 slots, which takes 13 KiB.
    tuples.extend(&triples(0..896), &mut MemoryBudget::default()).unwrap();
    assert!(tuples.clone().extend(&triples(896..900), &mut MemoryBudget::new(10 << 10)).is_err());
    tuples.extend(&triples(890..900), &mut MemoryBudget::new(20 << 10)).unwrap();
    assert_eq!(tuples.len(), 900);
    assert!((0..900).all(|number| tuples.find(&[number, 1, 2]) == Some(number as usize)));
}
