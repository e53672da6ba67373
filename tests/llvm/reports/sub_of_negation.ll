; After LLVM PR20189: the negation may wrap, so the sum cannot keep nsw.
; expect refuted: src

define i8 @src(i8 %x, i8 %y) {
  %n = sub i8 0, %y
  %r = sub nsw i8 %x, %n
  ret i8 %r
}

define i8 @tgt(i8 %x, i8 %y) {
  %r = add nsw i8 %x, %y
  ret i8 %r
}
