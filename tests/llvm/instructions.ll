; Each instruction, flag and attribute, in a sound pair and in a near miss.

define i8 @src_drop_flag(i8 %x, i8 %y) {
  %r = add nsw nuw i8 %x, %y
  ret i8 %r
}
define i8 @tgt_drop_flag(i8 %x, i8 %y) {
  %r = add i8 %y, %x
  ret i8 %r
}

; expect refuted: src_gain_flag
define i8 @src_gain_flag(i8 %x, i8 %y) {
  %r = add nsw i8 %x, %y
  ret i8 %r
}
define i8 @tgt_gain_flag(i8 %x, i8 %y) {
  %r = add nuw i8 %x, %y
  ret i8 %r
}

define i8 @src_exact(i8 %x, i8 %y) {
  %q = udiv exact i8 %x, %y
  %r = mul i8 %q, %y
  ret i8 %r
}
define i8 @tgt_exact(i8 %x, i8 %y) {
  ret i8 %x
}

; expect refuted: src_inexact
define i8 @src_inexact(i8 %x, i8 %y) {
  %q = udiv i8 %x, %y
  %r = mul i8 %q, %y
  ret i8 %r
}
define i8 @tgt_inexact(i8 %x, i8 %y) {
  ret i8 %x
}

define i8 @src_shift_back(i8 %x, i8 %y) {
  %s = shl nsw i8 %x, %y
  %r = ashr i8 %s, %y
  ret i8 %r
}
define i8 @tgt_shift_back(i8 %x, i8 %y) {
  ret i8 %x
}

; expect refuted: src_shift_back_unsigned
define i8 @src_shift_back_unsigned(i8 %x, i8 %y) {
  %s = shl nuw i8 %x, %y
  %r = ashr i8 %s, %y
  ret i8 %r
}
define i8 @tgt_shift_back_unsigned(i8 %x, i8 %y) {
  ret i8 %x
}

define i16 @src_nneg(i8 %x) {
  %r = zext nneg i8 %x to i16
  ret i16 %r
}
define i16 @tgt_nneg(i8 %x) {
  %r = sext i8 %x to i16
  ret i16 %r
}

; expect refuted: src_gain_nneg
define i16 @src_gain_nneg(i8 %x) {
  %r = sext i8 %x to i16
  ret i16 %r
}
define i16 @tgt_gain_nneg(i8 %x) {
  %r = zext nneg i8 %x to i16
  ret i16 %r
}

define i1 @src_samesign(i8 %x, i8 %y) {
  %r = icmp samesign ugt i8 %x, %y
  ret i1 %r
}
define i1 @tgt_samesign(i8 %x, i8 %y) {
  %r = icmp sgt i8 %x, %y
  ret i1 %r
}

; expect refuted: src_gain_samesign
define i1 @src_gain_samesign(i8 %x, i8 %y) {
  %r = icmp sgt i8 %x, %y
  ret i1 %r
}
define i1 @tgt_gain_samesign(i8 %x, i8 %y) {
  %r = icmp samesign ugt i8 %x, %y
  ret i1 %r
}

define i8 @src_trunc_nuw(i8 %x) {
  %t = trunc nuw i8 %x to i3
  %r = zext i3 %t to i8
  ret i8 %r
}
define i8 @tgt_trunc_nuw(i8 %x) {
  ret i8 %x
}

; expect refuted: src_trunc_nsw
define i8 @src_trunc_nsw(i8 %x) {
  %t = trunc nsw i8 %x to i3
  %r = zext i3 %t to i8
  ret i8 %r
}
define i8 @tgt_trunc_nsw(i8 %x) {
  ret i8 %x
}

; expect refuted: src_and_spreads_poison
define i8 @src_and_spreads_poison(i8 %x) {
  ret i8 0
}
define i8 @tgt_and_spreads_poison(i8 %x) {
  %r = and i8 %x, 0
  ret i8 %r
}

define i8 @src_noundef_argument(i8 noundef %x) {
  ret i8 0
}
define i8 @tgt_noundef_argument(i8 noundef %x) {
  %r = and i8 %x, 0
  ret i8 %r
}

; expect refuted: src_gain_noundef
define i8 @src_gain_noundef(i8 %x) {
  ret i8 %x
}
define i8 @tgt_gain_noundef(i8 noundef %x) {
  ret i8 %x
}

; expect refuted: src_gain_noundef_result
define i8 @src_gain_noundef_result(i8 %x) {
  ret i8 %x
}
define noundef i8 @tgt_gain_noundef_result(i8 %x) {
  ret i8 %x
}

define i8 @src_range_argument(i8 range(i8 -3, 4) %x) {
  %r = sdiv i8 %x, 4
  ret i8 %r
}
define i8 @tgt_range_argument(i8 range(i8 -3, 4) %x) {
  ret i8 0
}

define i8 @src_range_result(i8 %x) {
  %r = and i8 %x, 7
  ret i8 %r
}
define range(i8 0, 8) i8 @tgt_range_result(i8 %x) {
  %r = and i8 %x, 7
  ret i8 %r
}

; expect refuted: src_range_too_short
define i8 @src_range_too_short(i8 %x) {
  %r = and i8 %x, 7
  ret i8 %r
}
define range(i8 0, 7) i8 @tgt_range_too_short(i8 %x) {
  %r = and i8 %x, 7
  ret i8 %r
}

; expect refuted: src_range_metadata
define i8 @src_range_metadata(i8 %x) {
  %r = call i8 @llvm.ctpop.i8(i8 %x)
  ret i8 %r
}
define i8 @tgt_range_metadata(i8 %x) {
  %r = call i8 @llvm.ctpop.i8(i8 %x), !range !0
  ret i8 %r
}

; expect refuted: src_returned
define i8 @src_returned(i8 %x, i8 %y) {
  ret i8 %y
}
define i8 @tgt_returned(i8 returned %x, i8 %y) {
  ret i8 %y
}

; expect refuted: src_noreturn
define i8 @src_noreturn(i8 %x) {
  ret i8 %x
}
define i8 @tgt_noreturn(i8 %x) #0 {
  ret i8 %x
}

define i8 @src_rotate(i8 %x, i8 %y) {
  %a = shl i8 %x, %y
  %n = sub i8 8, %y
  %b = lshr i8 %x, %n
  %r = or i8 %a, %b
  ret i8 %r
}
define i8 @tgt_rotate(i8 %x, i8 %y) {
  %r = call i8 @llvm.fshl.i8(i8 %x, i8 %x, i8 %y)
  ret i8 %r
}

; expect refuted: src_zero_is_poison
define i8 @src_zero_is_poison(i8 %x) {
  %r = call i8 @llvm.cttz.i8(i8 %x, i1 false)
  ret i8 %r
}
define i8 @tgt_zero_is_poison(i8 %x) {
  %r = call i8 @llvm.cttz.i8(i8 %x, i1 true)
  ret i8 %r
}

define i1 @src_carry(i8 %x, i8 %y) {
  %s = call { i8, i1 } @llvm.uadd.with.overflow.i8(i8 %x, i8 %y)
  %r = extractvalue { i8, i1 } %s, 1
  ret i1 %r
}
define i1 @tgt_carry(i8 %x, i8 %y) {
  %n = xor i8 %y, -1
  %r = icmp ugt i8 %x, %n
  ret i1 %r
}

define { i8, i1 } @src_structure(i8 %x) {
  %r = call { i8, i1 } @llvm.smul.with.overflow.i8(i8 %x, i8 1)
  ret { i8, i1 } %r
}
define { i8, i1 } @tgt_structure(i8 %x) {
  %r = insertvalue { i8, i1 } { i8 poison, i1 false }, i8 %x, 0
  ret { i8, i1 } %r
}

define i1 @src_three_way(i8 %x, i8 %y) {
  %c = call i2 @llvm.scmp.i2.i8(i8 %x, i8 %y)
  %r = icmp slt i2 %c, 0
  ret i1 %r
}
define i1 @tgt_three_way(i8 %x, i8 %y) {
  %r = icmp slt i8 %x, %y
  ret i1 %r
}

define i8 @src_guard_added(i8 %x, i8 %y) {
  %z = icmp eq i8 %y, 0
  %q = udiv i8 %x, %y
  %r = select i1 %z, i8 0, i8 %q
  ret i8 %r
}
define i8 @tgt_guard_added(i8 %x, i8 %y) {
  %z = icmp eq i8 %y, 0
  br i1 %z, label %end, label %divide
divide:
  %q = udiv i8 %x, %y
  br label %end
end:
  %r = phi i8 [ 0, %0 ], [ %q, %divide ]
  ret i8 %r
}

; expect refuted: src_guard_removed
define i8 @src_guard_removed(i8 %x, i8 %y) {
  %z = icmp eq i8 %y, 0
  br i1 %z, label %end, label %divide
divide:
  %q = udiv i8 %x, %y
  br label %end
end:
  %r = phi i8 [ 0, %0 ], [ %q, %divide ]
  ret i8 %r
}
define i8 @tgt_guard_removed(i8 %x, i8 %y) {
  %z = icmp eq i8 %y, 0
  %q = udiv i8 %x, %y
  %r = select i1 %z, i8 0, i8 %q
  ret i8 %r
}

; expect refuted: src_branch_on_poison
define i8 @src_branch_on_poison(i1 %c) {
  ret i8 1
}
define i8 @tgt_branch_on_poison(i1 %c) {
  br i1 %c, label %a, label %a
a:
  ret i8 1
}

define i8 @src_unreachable_default(i8 %x) {
  switch i8 %x, label %no [ i8 1, label %yes  i8 3, label %yes ]
yes:
  %r = and i8 %x, 1
  ret i8 %r
no:
  unreachable
}
define i8 @tgt_unreachable_default(i8 %x) {
  ret i8 1
}

; expect refuted: src_assume_added
define void @src_assume_added(i1 %c) {
  ret void
}
define void @tgt_assume_added(i1 %c) {
  call void @llvm.assume(i1 %c)
  ret void
}

define i8 @src_freeze_added(i8 %x) {
  ret i8 %x
}
define i8 @tgt_freeze_added(i8 %x) {
  %r = freeze i8 %x
  ret i8 %r
}

; expect refuted: src_freeze_dropped
define i32 @src_freeze_dropped(i32 %x) {
  %r = freeze i32 %x
  ret i32 %r
}
define i32 @tgt_freeze_dropped(i32 %x) {
  ret i32 %x
}

define i32 @src_freeze_pushed(i32 %x) {
  %a = add nsw i32 %x, 1
  %r = freeze i32 %a
  ret i32 %r
}
define i32 @tgt_freeze_pushed(i32 %x) {
  %f = freeze i32 %x
  %r = add i32 %f, 1
  ret i32 %r
}

define i1 @src_freeze_moved(i32 %x, i32 noundef %y) {
  %s = call i32 @llvm.uadd.sat.i32(i32 %x, i32 %y)
  %f = freeze i32 %s
  %a = mul i32 %f, 3
  %r = icmp slt i32 %a, %y
  ret i1 %r
}
define i1 @tgt_freeze_moved(i32 %x, i32 noundef %y) {
  %f = freeze i32 %x
  %s = call i32 @llvm.uadd.sat.i32(i32 %f, i32 %y)
  %a = mul i32 %s, 3
  %r = icmp slt i32 %a, %y
  ret i1 %r
}

define i32 @src_freeze_pulled(i32 %x) {
  %f = freeze i32 %x
  %r = xor i32 %f, 9
  ret i32 %r
}
define i32 @tgt_freeze_pulled(i32 %x) {
  %a = xor i32 %x, 9
  %r = freeze i32 %a
  ret i32 %r
}

; expect refuted: src_freeze_doubled
define i32 @src_freeze_doubled(i32 %x) {
  %f = freeze i32 %x
  %r = sub i32 %f, %f
  ret i32 %r
}
define i32 @tgt_freeze_doubled(i32 %x) {
  %f = freeze i32 %x
  %g = freeze i32 %x
  %r = sub i32 %f, %g
  ret i32 %r
}

; expect unknown: src_memory
define i8 @src_memory(ptr %p) {
  %r = load i8, ptr %p
  ret i8 %r
}
define i8 @tgt_memory(ptr %p) {
  %r = load i8, ptr %p
  ret i8 %r
}

; expect unknown: src_vector
define <2 x i8> @src_vector(<2 x i8> %v) {
  ret <2 x i8> %v
}
define <2 x i8> @tgt_vector(<2 x i8> %v) {
  ret <2 x i8> %v
}

; expect unknown: src_float
define float @src_float(float %f) {
  ret float %f
}
define float @tgt_float(float %f) {
  ret float %f
}

; expect unknown: src_loop
define i8 @src_loop(i8 %x) {
  br label %again
again:
  br label %again
}
define i8 @tgt_loop(i8 %x) {
  ret i8 0
}

; expect unknown: src_undef
define i8 @src_undef(i8 %x) {
  ret i8 undef
}
define i8 @tgt_undef(i8 %x) {
  ret i8 0
}

; expect unknown: src_call
define i8 @src_call(i8 %x) {
  %r = call i8 @other(i8 %x)
  ret i8 %r
}
define i8 @tgt_call(i8 %x) {
  %r = call i8 @other(i8 %x)
  ret i8 %r
}

; expect unknown: src_speculatable
define i8 @src_speculatable(i8 %x) {
  %r = udiv i8 1, %x
  ret i8 %r
}
define i8 @tgt_speculatable(i8 %x) speculatable {
  %r = udiv i8 1, %x
  ret i8 %r
}

; expect unknown: src_two_promises
define i8 @src_two_promises(i8 %x) {
  %r = call i8 @llvm.abs.i8(i8 %x, i1 true)
  ret i8 %r
}
define i8 @tgt_two_promises(i8 %x) {
  %r = call i8 @llvm.abs.i8(i8 %x, i1 true) nocreateundeforpoison speculatable
  ret i8 %r
}

; expect unknown: src_new_attribute
define i8 @src_new_attribute(i8 %x) {
  ret i8 %x
}
define i8 @tgt_new_attribute(i8 %x) #1 {
  ret i8 %x
}

declare i8 @other(i8)
attributes #1 = { nounwind "any"="string" notyetinvented }
attributes #0 = { nounwind noreturn }
!0 = !{i8 0, i8 8}
