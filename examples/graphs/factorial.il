proc main(x) {
  y := 1;
head:
  if x > 0 goto body else done;
body:
  y := x * y;
  x := x - 1;
  goto head;
done:
  return y;
}
