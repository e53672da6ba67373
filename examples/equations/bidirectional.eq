// Khedker and Dhamdhere's generic bidirectional scheme. The six functions make it an analysis; the block stays.
//
// This instance infers the types that a value may have: a node allows some, and neighbours must agree unless the
// node converts the value.
set Type;
edge flow;
attribute accepts, yields: Dual(Set(Type));   // a node without one allows every type
attribute converts: Bool;

lattice L = Set(Type);

def constIn(n: Node): L = accepts(n);
def constOut(n: Node): L = yields(n);
def nodeForward(n: Node, v: L): L = if converts(n) then top else v;
def nodeBackward(n: Node, v: L): L = if converts(n) then top else v;
def edgeForward(from: Node, to: Node, v: L): L = v;
def edgeBackward(from: Node, to: Node, v: L): L = v;

for x in Node {
  IN(x): L <= constIn(x) & nodeBackward(x, OUT(x)) & meet w in ^flow(x) . edgeForward(w, x, OUT(w));
  OUT(x): L <= constOut(x) & nodeForward(x, IN(x)) & meet y in flow(x) . edgeBackward(x, y, IN(y));
}
