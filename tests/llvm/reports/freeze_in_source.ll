; The source may choose any value for its freeze, so the target may choose one.

define i8 @src(i8 %x) {
  %p = shl i8 %x, 8
  %r = freeze i8 %p
  ret i8 %r
}

define i8 @tgt(i8 %x) {
  ret i8 42
}
