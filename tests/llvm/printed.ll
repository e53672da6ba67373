; ModuleID = 'magnitude.c'
; A module in the form that clang prints, with numbered values, attributes and debug information.
source_filename = "magnitude.c"
target datalayout = "e-m:e-i64:64-n8:16:32:64-S128"
target triple = "x86_64-pc-linux-gnu"

%struct.pair = type { i32, ptr }
@message = private unnamed_addr constant [5 x i8] c"{ ;\22\00", align 1

; Function Attrs: nounwind memory(none)
define dso_local noundef signext i16 @src(i16 noundef signext %0) local_unnamed_addr #0 !dbg !3 {
    #dbg_value(i16 %0, !4, !DIExpression(), !5)
  %2 = icmp slt i16 %0, 0, !dbg !5
  br i1 %2, label %3, label %5, !dbg !5, !prof !6

3:                                                ; preds = %1
  %4 = sub nsw i16 0, %0
  br label %5

5:                                                ; preds = %3, %1
  %6 = phi i16 [ %4, %3 ], [ %0, %1 ], !dbg !5
  ret i16 %6
}

define internal double @not_compared(ptr nocapture readonly %p) unnamed_addr {
  %d = load double, ptr %p, align 8, !tbaa !{!"double"}
  %e = fadd fast double %d, 1.000000e+00
  ret double %e
}

define dso_local noundef range(i16 0, -32768) i16 @tgt(i16 noundef signext %"the value") #0 {
  tail call void @llvm.dbg.value(metadata i16 %"the value", metadata !4, metadata !DIExpression()), !dbg !5
  %1 = tail call i16 @llvm.abs.i16(i16 %"the value", i1 true) #1
  ret i16 %1
}

declare i16 @llvm.abs.i16(i16, i1 immarg) #1
declare void @llvm.dbg.value(metadata, metadata, metadata)

attributes #0 = { nounwind memory(none) "frame-pointer"="all" "target-features"="+cx8,+sse2" }
attributes #1 = { nocallback speculatable }

!llvm.ident = !{!0}
!0 = !{!"a compiler"}
!3 = distinct !DISubprogram(name: "src", flags: DIFlagPrototyped | DIFlagAllCallsDescribed)
!4 = !DILocalVariable(name: "x", arg: 1, scope: !3)
!5 = !DILocation(line: 2, column: 9, scope: !3)
!6 = !{!"branch_weights", i32 1, i32 9}
