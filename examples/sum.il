// Adds up the even numbers below 20.
proc main() {
  i := 0;
  sum := 0;
head:
  if i < 10 goto body else done;
body:
  even := i * 2;
  sum := sum + even;
  i := i + 1;
  goto head;
done:
  print sum;
  return 0;
}
