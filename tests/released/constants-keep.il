integers i8;

proc main() {
  x := 0;
  *&x := 1;
}

// rule: keep
// check: step
// found: `constant(x, 0)` is false afterwards
// with: X = x; C = 0
// run: rhodite run ./constants-keep.il
// replay: rhodite fuzz constants.rules --unchecked --replay ./constants-keep.il
