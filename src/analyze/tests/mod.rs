//! The compiled engine against a naive evaluation of the same rules.

mod naive;
mod random;

use fastrand::Rng;
use strum::VariantArray;

use super::{Analysis, AnalysisOptions, Engine, Point, View};
use crate::fixpoint::Strategy;
use crate::il::arbitrary::{check_property, pick};
use crate::il::{Integers, NodeId, ProcId, Program};
use crate::prove::UncheckedRules;
use crate::rules::{Arg, At, Direction, FactInstance, Facts, RuleSet, Type};
use naive::{Naive, Set};

const MAIN: ProcId = ProcId(0);

struct Case {
    rules: RuleSet,
    engine: Engine,
    program: Program,
    /// For the message of a failure.
    description: String,
}

fn compile(rules: &RuleSet, model: Integers) -> Option<Engine> {
    let engine = Engine::new(UncheckedRules::assume(rules.clone()).as_if_checked(), model).ok()?;
    engine.warnings().is_empty().then_some(engine)
}

impl Case {
    fn new(rules: RuleSet, program: Program) -> Case {
        let names: Vec<&str> = rules.rules.iter().map(|rule| rule.name.as_str()).collect();
        let description = format!("{}\nwith {names:?}\n{program}", rules.files[0].source.text());
        Case { engine: compile(&rules, program.model).expect(&description), rules, program, description }
    }

    /// Those of some random rules that are well typed and can be run.
    fn random(rng: &mut Rng, one_point: bool) -> Case {
        Case::random_in(rng, Integers::I8, one_point, false)
    }

    /// Rules that speak of widths, and most often a `mixed` program.
    fn with_widths(rng: &mut Rng, one_point: bool) -> Case {
        let model = if rng.u8(..5) > 0 { Integers::Mixed } else { pick(rng, &[Integers::I8, Integers::I32]) };
        Case::random_in(rng, model, one_point, true)
    }

    fn random_in(rng: &mut Rng, model: Integers, one_point: bool, widths: bool) -> Case {
        let (declarations, candidates) = random::rules(rng, one_point, widths);
        let parse = |rules: &str| RuleSet::parse("random.rules", &format!("{declarations}{rules}"));
        // The naive evaluation tries every combination of what no pattern or fact binds, and `mixed` has more of those.
        let is_small = |rules: &RuleSet| !widths || rules.rules[0].free.len() <= 5;
        let runs = |rule: &String| parse(rule).is_ok_and(|rules| is_small(&rules) && compile(&rules, model).is_some());
        Case::new(
            parse(&candidates.into_iter().filter(runs).collect::<String>()).unwrap(),
            random::program(rng, model.name(), true),
        )
    }

    /// Most of the monotone rules of a file of the corpus. The unsound ones run as well as any.
    fn from_corpus(rng: &mut Rng, name: &str, integers: &str, loops: bool) -> Case {
        let mut rules = RuleSet::load(&[format!("{}/tests/corpus/{name}.rules", env!("CARGO_MANIFEST_DIR"))]).unwrap();
        rules.rules.retain(|rule| rule.name != "absence_as_evidence" && rng.u8(..3) > 0);
        Case::new(rules, random::program(rng, integers, loops))
    }

    fn naive(&self, closes_edges: bool) -> Naive<'_> {
        let procedure = self.program.procedure(MAIN);
        Naive {
            rules: &self.rules,
            program: &self.program,
            procedure,
            address_taken: procedure.address_taken(),
            closes_edges,
        }
    }

    fn solve(&self, options: AnalysisOptions) -> Analysis<'_> {
        self.engine.solve(&self.program, &options).unwrap()
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.program.procedure(MAIN).node_ids().skip(1)
    }

    /// What the engine knows at a point, with one-point rules asked about every expression of the procedure.
    fn observe(&self, point: Point<'_>) -> Set {
        let mut set: Set = point.facts().into_iter().collect();
        for id in self
            .rules
            .fact_ids()
            .filter(|id| self.rules.fact(*id).parameters().first().is_some_and(|key| key.ty == Type::Expr))
        {
            set.extend(
                self.naive(false).domain(Type::Expr).into_iter().flat_map(|expr: Arg| point.query(id, &[Some(expr)])),
            );
        }
        set
    }

    fn show(&self, set: &Option<Set>) -> Option<Vec<String>> {
        Some(
            set.as_ref()?
                .iter()
                .map(|fact| fact.show(&self.rules, &self.program, self.program.procedure(MAIN)))
                .collect(),
        )
    }

    #[track_caller]
    fn assert_same(&self, node: NodeId, found: Option<Set>, expected: Option<Set>) {
        assert_eq!(self.show(&found), self.show(&expected), "before node {}\n{}", node.0, self.description);
    }

    fn check(&self, options: AnalysisOptions) {
        let (analysis, naive) = (self.solve(options), self.naive(true));
        let (facts, forward, backward) = (analysis.view(View::Merged(MAIN)), naive.forward(), naive.backward());
        for node in self.nodes() {
            let expected = forward[node.index()].as_ref().map(|set| naive.closed(set, true));
            self.assert_same(node, facts.before(node).map(|point| self.observe(point)), expected);
            let found = facts.reaching(node, Direction::Backward).map(|point| point.stored().into_iter().collect());
            let is_backward =
                |instance: &&FactInstance| self.rules.fact(instance.fact).direction() == Direction::Backward;
            self.assert_same(node, found, Some(backward[node.index()].iter().filter(is_backward).cloned().collect()));
        }
    }
}

#[test]
fn random_rules_agree_with_the_naive_evaluation_under_every_worklist() {
    check_property(250, |rng| {
        let worklist = if rng.bool() { Strategy::default() } else { pick(rng, Strategy::VARIANTS) };
        Case::random(rng, false).check(AnalysisOptions { worklist, ..AnalysisOptions::default() });
    });
}

#[test]
fn rules_about_widths_agree_with_the_naive_evaluation() {
    check_property(60, |rng| {
        let mut case = Case::with_widths(rng, false);
        for _ in 0..4 {
            case.check(AnalysisOptions::default());
            let program = random::program(rng, case.program.model.name(), true);
            case = Case::new(case.rules, program);
        }
    });
}

#[test]
fn the_corpus_agrees_with_the_naive_evaluation() {
    check_property(250, |rng| {
        let name = pick(rng, &["constants", "dead_code", "expressions", "pointers"]);
        Case::from_corpus(rng, name, "i8", true).check(AnalysisOptions::default());
    });
}

/// Without loops, since what widening gives depends on the order of visits.
#[test]
fn lattice_facts_agree_with_the_naive_evaluation() {
    check_property(100, |rng| {
        let (name, integers) = pick(rng, &[("ranges_unbounded", "unbounded"), ("ranges_wrapping", "i8")]);
        Case::from_corpus(rng, name, integers, false).check(AnalysisOptions::default());
    });
}

#[test]
fn bit_vectors_agree_with_the_naive_evaluation() {
    const RULES: &str = "
        integers i8 mixed;
        meta X: Var;
        future later(X: Var): Bool = uses(X) || !assigns(X) && later(X);
        def mayUse(X) = uses(X) || addressTaken(X) && (loads() || stmt[call]);
        backward fact dead(X) means unobserved(&X);
        rule overwritten: if assigns(X) && !mayUse(X) then dead(X)@in;
        rule unused: if dead(X)@out && !mayUse(X) then dead(X)@in;
        rule returned: if stmt[return _] && !mayUse(X) then dead(X)@in;
        backward may fact live(X) means later(X);
        rule needed: if uses(X) || live(X)@out && !assigns(X) then live(X)@in;
        fact isSet(X) means defined(X);
        rule parameter: if stmt[entry] && isParameter(X) then isSet(X)@out;
        rule assigned: if stmt[X := _] || stmt[X := read] then isSet(X)@out;
        rule stays: if isSet(X)@in && !(addressTaken(X) && stmt[free _]) then isSet(X)@out;
        may fact unset(X) means !defined(X);
        rule starts: if stmt[entry] && !isParameter(X) then unset(X)@out;
        rule remains: if unset(X)@in && !assigns(X) && !uses(X) then unset(X)@out;";
    check_property(250, |rng| {
        let mut rules = RuleSet::parse("vectors.rules", RULES).unwrap();
        rules.rules.retain(|_| rng.u8(..6) > 0);
        let integers = pick(rng, &["i8", "mixed"]);
        let case = Case::new(rules, random::program(rng, integers, true));
        for direction in [Direction::Forward, Direction::Backward] {
            assert!(case.engine.rules.transfer(direction).gen_kill.is_some());
        }
        case.check(AnalysisOptions::default());
    });
}

/// Edges carry some of what one-point rules derive, so the engine lies between carrying none of it and all of it.
#[test]
fn one_point_rules_give_their_least_closure() {
    check_property(120, |rng| {
        let case = if rng.bool() { Case::random(rng, true) } else { Case::with_widths(rng, true) };
        let analysis = case.solve(AnalysisOptions::default());
        let facts = analysis.view(View::Merged(MAIN));
        let [least, most] = [false, true].map(|closes_edges| case.naive(closes_edges).forward());
        let must = |set: Set| set.into_iter().filter(|instance| !case.rules.fact(instance.fact).may).collect::<Set>();
        let says_less = |left: &Option<Set>, right: &Option<Set>| {
            right.as_ref().is_none_or(|right| left.as_ref().is_some_and(|left| left.is_subset(right)))
        };
        for node in case.nodes() {
            let [least, most] = [&least, &most]
                .map(|sets| sets[node.index()].as_ref().map(|set| must(case.naive(false).closed(set, true))));
            // Rules may have built expressions that the procedure lacks, and the engine speaks of those when asked.
            let asked = |point: Point<'_>| -> Set {
                least.iter().flatten().filter(|fact| point.contains(At::In, fact)).cloned().collect()
            };
            let found = facts.before(node).map(|point| &must(case.observe(point)) | &asked(point));
            let shown = [&least, &found, &most].map(|set| case.show(set));
            assert!(
                says_less(&least, &found) && says_less(&found, &most),
                "before node {}: {shown:?}\n{}",
                node.0,
                case.description
            );
        }
    });
}

#[test]
fn the_flow_insensitive_mode_is_the_merge_over_all_edges() {
    check_property(80, |rng| {
        let case = Case::random(rng, false);
        let procedure = case.program.procedure(MAIN);
        let mut reachable = indexmap::IndexSet::from([NodeId::ENTRY]);
        for index in 0..procedure.nodes.len() {
            let successors = reachable.get_index(index).map(|node| procedure.successors(*node));
            reachable.extend(successors.into_iter().flatten().map(|(_, to)| to));
        }
        let expected = case.naive(false).everywhere(&Vec::from_iter(reachable));
        let analysis = case.solve(AnalysisOptions { flow_insensitive: true, ..AnalysisOptions::default() });
        let facts = analysis.view(View::Merged(MAIN));
        case.nodes().for_each(|node| {
            case.assert_same(node, facts.before(node).map(|point| case.observe(point)), expected.clone())
        });
    });
}
