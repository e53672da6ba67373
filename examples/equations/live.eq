// Live variables: those that some path reads before it assigns them.
set Var;
edge flow;
attribute defs, uses: Set(Var);
optional attribute mayUse: Set(Var);   // also what a load or a call may read

for n in Node {
  in(n): Set(Var) >= out(n) - defs(n) | uses(n) | mayUse(n);
  out(n): Set(Var) >= join m in flow(n) . in(m);
}
