// Constant propagation across calls, in the short form.
set Var;
attribute value, result, operator, left, right, actual: Atom;
attribute number: Flat(Int);
attribute target, formal: Var;
attribute mayDef, uses: Set(Var);
attribute bindings: Set;
attribute isShared: Bool;   // a global variable

lattice Env = Map(Var, Flat(Int));

recursive def evaluate(e: Atom, env: Env): Flat(Int) =
  if operator(e) == "number" then number(e)
  else if operator(e) == "variable" then env[e]
  else if operator(e) == "negate" then -evaluate(left(e), env)
  else if operator(e) == "+" then evaluate(left(e), env) + evaluate(right(e), env)
  else if operator(e) == "-" then evaluate(left(e), env) - evaluate(right(e), env)
  else if operator(e) == "*" then evaluate(left(e), env) * evaluate(right(e), env)
  else if operator(e) == "/" then evaluate(left(e), env) / evaluate(right(e), env)
  else top;

def execute(b: Node, env: Env): Env =
  if target(b) != bot && value(b) != bot then env[target(b) := evaluate(value(b), env)] else env[mayDef(b) := top];

def shared: Set(Var) = Var & dom(isShared);
def own: Set(Var) = ~shared;

forward analysis constants: Env {
  initial = top;
  normal(b, env) = execute(b, env);
  // The callee sees the globals and its arguments, and the caller gets back the globals and the result.
  call(site, env) = env[own := bot] | join b in bindings(site) . bot[formal(b) := evaluate(actual(b), env)];
  return(exit, site, env) =
    execute(exit, env)[own := bot][target(site) := evaluate(result(exit), execute(exit, env))];
  // The caller's other variables go around the callee.
  bypass(site, env) = env[mayDef(site) := top][shared := bot][target(site) := bot];
  resume(site, env) = env;
}
