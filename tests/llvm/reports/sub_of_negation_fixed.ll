; The repair of sub_of_negation.

define i64 @src(i64 %x, i64 %y) {
  %n = sub nsw i64 0, %y
  %r = sub nsw i64 %x, %n
  ret i64 %r
}

define i64 @tgt(i64 %x, i64 %y) {
  %r = add nsw i64 %x, %y
  ret i64 %r
}
