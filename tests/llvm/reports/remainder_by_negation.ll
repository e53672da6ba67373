; After LLVM PR21256: MIN srem -1 is undefined.
; expect refuted: src

define i8 @src(i8 %x, i8 %y) {
  %n = sub i8 0, %y
  %r = srem i8 %x, %n
  ret i8 %r
}

define i8 @tgt(i8 %x, i8 %y) {
  %r = srem i8 %x, %y
  ret i8 %r
}
