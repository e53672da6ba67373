// Morel and Renvoise's partial redundancy elimination as a tuple framework: one slot for each direction of edge.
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

// What the slots at a node say about its entry.
def possible(n: Node, slots: (Exprs, Exprs)): Exprs = pavin(n) & (antloc(n) | slots.1 & transp(n)) & slots.0;

// An edge may read the whole tuple, but writes only its own slot.
for n in Node {
  slots(n): (Exprs, Exprs) <= (
    if isEntry(n) then {} else meet w in ^flow(n) . slots(w).1 | avout(w),
    if isExit(n) then {} else meet y in flow(n) . possible(y, slots(y)),
  );
}

def ppin(n: Node): Exprs = possible(n, slots(n));
def ppout(n: Node): Exprs = slots(n).1;
def insert(n: Node): Exprs = ppout(n) & ~avout(n) & ~(ppin(n) & transp(n));
def redundant(n: Node): Exprs = ppin(n) & antloc(n);

output ppin, ppout, insert, redundant;
