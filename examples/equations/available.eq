// Available expressions: those that every path has evaluated, with no later change to an operand.
set Var, Expr;
edge flow;
attribute isEntry: Bool;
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

for n in Node {
  in(n): Exprs <= if isEntry(n) then {} else meet p in ^flow(n) . out(p);
  out(n): Exprs <= (in(n) | expressions(n)) - kill(n);
}

output in, out;
