; After Alive2 #853, which reports that it never finishes.

define i8 @src(i8 %a, i8 %b, i8 %t) {
  %u = xor i8 %t, -1
  %a2 = zext i8 %a to i32
  %b2 = zext i8 %b to i32
  %t2 = zext i8 %t to i32
  %u2 = zext i8 %u to i32
  %p = mul i32 %u2, %a2
  %q = mul i32 %b2, %t2
  %s = add i32 %p, %q
  %d = udiv i32 %s, 255
  %r = trunc i32 %d to i8
  ret i8 %r
}

define i8 @tgt(i8 %a, i8 %b, i8 %t) {
  %u = xor i8 %t, -1
  %a2 = zext i8 %a to i16
  %b2 = zext i8 %b to i16
  %t2 = zext i8 %t to i16
  %u2 = zext i8 %u to i16
  %p = mul i16 %u2, %a2
  %q = mul i16 %b2, %t2
  %s = add i16 %p, %q
  %d = udiv i16 %s, 255
  %r = trunc i16 %d to i8
  ret i8 %r
}
