// Reaching definitions: for each variable, the nodes that may have assigned it last. `?` is its value at entry.
set Var;
edge flow;
attribute isEntry: Bool;
attribute defs, uses: Set(Var);
optional attribute mayDef: Set(Var);   // also what a store or a call may write

set Site = Node | {"?"};
lattice Definitions = Map(Var, Set(Site));

def atEntry: Definitions = bot[Var := {"?"}];

for n in Node {
  in(n): Definitions >= (if isEntry(n) then atEntry else bot) | join p in ^flow(n) . out(p);
  out(n): Definitions >= in(n)[defs(n) := {n}] | bot[mayDef(n) := {n}];
}
