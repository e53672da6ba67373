// Very busy expressions: those that every path to an exit evaluates before any change to an operand.
set Var, Expr;
edge flow;
attribute isExit: Bool;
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
  in(n): Exprs <= out(n) - kill(n) | expressions(n);
  out(n): Exprs <= if isExit(n) then {} else meet m in flow(n) . in(m);
}

output in, out;
