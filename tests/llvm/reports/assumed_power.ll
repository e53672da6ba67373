; A precondition, as reviewers of LLVM ask for it.

declare i64 @llvm.ctpop.i64(i64)
declare void @llvm.assume(i1)

define i64 @src(i64 %x, i64 %c) {
  %n = call i64 @llvm.ctpop.i64(i64 %c)
  %one = icmp eq i64 %n, 1
  call void @llvm.assume(i1 %one)
  %r = urem i64 %x, %c
  ret i64 %r
}

define i64 @tgt(i64 %x, i64 %c) {
  %m = add i64 %c, -1
  %r = and i64 %x, %m
  ret i64 %r
}
