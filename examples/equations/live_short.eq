// Live variables in the short form, for procedures that share all variables.
set Var;
attribute defs, uses: Set(Var);

backward analysis live: Set(Var) {
  initial = {};
  normal(b, after) = after - defs(b) | uses(b);
}
