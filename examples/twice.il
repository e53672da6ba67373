proc main() {
  a := call twice(4);
  b := call twice(10);
done:
  print a + b;
}

proc twice(x) {
  return x * 2;
}
