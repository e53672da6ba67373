// Interprocedural must-kill, on Callahan's program summary graph: is a parameter overwritten on every path?
edge intra;   // the incoming value can get from an entry or a return to a call or an exit unchanged
edge param;   // from a call to an entry, and from an exit to a return
edge sum;     // from a call to its return
attribute kind: Atom;

def next(n: Node): Set(Node) = intra(n) | param(n);

// The greatest solution: a procedure that never returns kills everything.
for n in Node {
  kill(n): Bool <=
    if kind(n) == "exit" then false
    else if kind(n) == "call" then exists m in param(n) | sum(n) . kill(m)
    else forall m in next(n) . kill(m);
}

// The same as a tuple framework, with one slot for each kind of edge.
for n in Node {
  P(n): Bool <= kind(n) != "exit" && forall m in next(n) . P(m) || S(m);
  S(n): Bool <= kind(n) == "call" && forall m in sum(n) . P(m) || S(m);
}
def tupleKill(n: Node): Bool = P(n) || S(n);

output kill, tupleKill;
