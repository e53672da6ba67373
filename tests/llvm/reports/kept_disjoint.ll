; After LLVM #121583: the arm keeps a flag that held only where it was chosen.
; expect refuted: src

define i4 @src(i4 %a, i4 %b, i4 %c) {
  %x = xor i4 %a, %b
  %t = icmp eq i4 %x, %c
  %and = and i4 %a, %b
  %or = or disjoint i4 %a, %b
  %not = xor i4 %c, -1
  %m = and i4 %or, %not
  %r = select i1 %t, i4 %and, i4 %m
  ret i4 %r
}

define i4 @tgt(i4 %a, i4 %b, i4 %c) {
  %or = or disjoint i4 %a, %b
  %not = xor i4 %c, -1
  %m = and i4 %or, %not
  ret i4 %m
}
