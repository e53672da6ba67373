; An unused poison value is harmless, and an unused division is not.
; expect refuted: src

define i8 @src(i8 %x, i8 %y) {
  %p = shl i8 %x, %y
  ret i8 %x
}

define i8 @tgt(i8 %x, i8 %y) {
  %q = udiv i8 %x, %y
  ret i8 %x
}
