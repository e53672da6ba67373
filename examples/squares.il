// Prints the sum of the squares from 1 to n.
proc main(n) {
  s := 0;
  p := new 1;
head:
  if n > 0 goto body else done;
body:
  p[0] := n * n;
  s := call add(s, p[0]);
  n := n - 1;
  goto head;
done:
  print s;
  free p;
}

proc add(a, b) {
  return a + b;
}
