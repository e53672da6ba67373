// Concurrency ordering, after Duesterwald and Soffa, for tasks that meet in rendezvous.
// A node outside `ordered(x)` may run in parallel with x.
edge cfg, sync, call;   // `call` holds both calls and returns
attribute isEntry, isExit: Bool;
attribute unit: Atom;   // the task or procedure

lattice Nodes = Set(Node);

// What may run before and after a node in its own unit, and what surely does.
for x in Node {
  mayBefore(x): Nodes >= join w in ^cfg(x) . mayBefore(w) | {w};
  mayAfter(x): Nodes >= join y in cfg(x) . mayAfter(y) | {y};
}
def localBefore(x: Node): Nodes = mayBefore(x) - mayAfter(x);
def localAfter(x: Node): Nodes = mayAfter(x) - mayBefore(x);
def once(x: Node): Nodes = {x} - mayAfter(x);

// Order that comes through control flow (C) and through rendezvous (S).
for x in Node {
  CB(x): Nodes <= if empty(^cfg(x)) then {} else meet w in ^cfg(x) . CB(w) | SB(w);
  SB(x): Nodes <= if empty(^sync(x)) then {} else meet w in ^sync(x) . CB(w) | SB(w) | localBefore(w) | once(w);
  CA(x): Nodes <= if empty(cfg(x)) then {} else meet y in cfg(x) . CA(y) | SA(y);
  SA(x): Nodes <= if empty(sync(x)) then {} else meet y in sync(x) . CA(y) | SA(y) | localAfter(y) | once(y);
}
def syncBefore(x: Node): Nodes = (CB(x) | SB(x)) - localBefore(x);
def syncAfter(x: Node): Nodes = (CA(x) | SA(x)) - localAfter(x);

// Order that comes through calls.
for x in Node {
  globalBefore(x): Nodes <= if isEntry(x) && !empty(^call(x))
    then meet w in ^call(x) . globalBefore(w) | once(w)
    else localBefore(x) | syncBefore(x);
  globalAfter(x): Nodes <= if isExit(x) && !empty(call(x))
    then meet y in call(x) . globalAfter(y)
    else localAfter(x) | syncAfter(x);
}

// Each unknown is the other's edge relation, while both are still growing.
for x in Node {
  before(x): Nodes >= globalBefore(x) | join w in ^after(x) . before(w);
  after(x): Nodes >= globalAfter(x) | join y in ^before(x) . after(y) | {y};
}

def mates(x: Node): Nodes = Node & ^unit(unit(x));

for x in Node {
  ordered(x): Nodes <= (before(x) | after(x) | mates(x))
    & meet c in (join e in mates(x) & dom(isEntry) . ^call(e)) . ordered(c);
}

output before, after, ordered;
