// Partial redundancy elimination, after Morel and Renvoise: where to insert an expression, and where it is then
// redundant. Information flows both ways along the edges.
set Var, Expr;
edge flow;
attribute isEntry, isExit: Bool;
attribute expressions: Set(Expr);
attribute defs, mentions: Set(Var);
optional attribute mayDef: Set(Var);
optional attribute writesMemory, readsMemory: Bool;

lattice Exprs = Set(Expr);

// The expressions whose value a node may change.
for n in Node {
  kill(n): Exprs >= (join v in defs(n) | mayDef(n) . restrict(^mentions(v), Exprs))
    | if writesMemory(n) then Expr & dom(readsMemory) else {};
}

def transp(n: Node): Exprs = ~kill(n);
def antloc(n: Node): Exprs = expressions(n);
def comp(n: Node): Exprs = expressions(n) - kill(n);

// Available on all paths, and on some.
for n in Node {
  avin(n): Exprs <= if isEntry(n) then {} else meet w in ^flow(n) . avout(w);
  avout(n): Exprs <= avin(n) & transp(n) | comp(n);
  pavin(n): Exprs >= join w in ^flow(n) . pavin(w) & transp(w) | comp(w);
}

// Placement is possible.
for n in Node {
  ppin(n): Exprs <= if isEntry(n) then {} else
    pavin(n) & (antloc(n) | ppout(n) & transp(n)) & meet w in ^flow(n) . ppout(w) | avout(w);
  ppout(n): Exprs <= if isExit(n) then {} else meet y in flow(n) . ppin(y);
}

def insert(n: Node): Exprs = ppout(n) & ~avout(n) & ~(ppin(n) & transp(n));
def redundant(n: Node): Exprs = ppin(n) & antloc(n);

output avin, avout, pavin, ppin, ppout, insert, redundant;
