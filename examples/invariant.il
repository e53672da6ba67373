// A product that the loop need not repeat, and a test that is always true.
proc main(n) {
  scale := read;
  debug := 0;
  i := 0;
head:
  if i < n goto body else done;
body:
  step := scale * scale;
  if debug == 0 goto work else trace;
trace:
  print i;
work:
  print step + i * 1;
  i := i + 1;
  goto head;
done:
}
