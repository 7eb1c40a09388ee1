; These functions supply the x86 vector instructions that Taichi cannot ask for. x86.py inlines them
; into kernels. A function's name ends in its number of lanes; its first argument takes the result.
;
; Rebuild after a change:  llvm-as-15 < x86.ll > x86.bc
; Cached kernels know a function only by its name, so one that changes its meaning needs a new name.

; This is Linux's data layout. LLVM warns if it differs from the kernel's.
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-f80:128-n8:16:32:64-S128"

; Taichi's own arithmetic lacks the flag "contract", without which LLVM fuses no multiply and add.

define void @add8(<8 x float>* %out, <8 x float>* %a, <8 x float>* %b) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %y = load <8 x float>, <8 x float>* %b, align 4
  %z = fadd reassoc ninf nsz contract <8 x float> %x, %y
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

define void @subtract8(<8 x float>* %out, <8 x float>* %a, <8 x float>* %b) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %y = load <8 x float>, <8 x float>* %b, align 4
  %z = fsub reassoc ninf nsz contract <8 x float> %x, %y
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

define void @multiply8(<8 x float>* %out, <8 x float>* %a, <8 x float>* %b) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %y = load <8 x float>, <8 x float>* %b, align 4
  %z = fmul reassoc ninf nsz contract <8 x float> %x, %y
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

define void @add16(<16 x float>* %out, <16 x float>* %a, <16 x float>* %b) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %y = load <16 x float>, <16 x float>* %b, align 4
  %z = fadd reassoc ninf nsz contract <16 x float> %x, %y
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

define void @subtract16(<16 x float>* %out, <16 x float>* %a, <16 x float>* %b) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %y = load <16 x float>, <16 x float>* %b, align 4
  %z = fsub reassoc ninf nsz contract <16 x float> %x, %y
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

define void @multiply16(<16 x float>* %out, <16 x float>* %a, <16 x float>* %b) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %y = load <16 x float>, <16 x float>* %b, align 4
  %z = fmul reassoc ninf nsz contract <16 x float> %x, %y
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

; These estimates spare the divider. They are good to 12 bits with AVX, and to 14 with AVX-512.

declare <8 x float> @llvm.x86.avx.rsqrt.ps.256(<8 x float>)

define void @inverse_root8(<8 x float>* %out, <8 x float>* %a) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %z = call <8 x float> @llvm.x86.avx.rsqrt.ps.256(<8 x float> %x)
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

declare <8 x float> @llvm.x86.avx.rcp.ps.256(<8 x float>)

define void @inverse8(<8 x float>* %out, <8 x float>* %a) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %z = call <8 x float> @llvm.x86.avx.rcp.ps.256(<8 x float> %x)
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

declare <16 x float> @llvm.x86.avx512.rsqrt14.ps.512(<16 x float>, <16 x float>, i16)

define void @inverse_root16(<16 x float>* %out, <16 x float>* %a) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %z = call <16 x float> @llvm.x86.avx512.rsqrt14.ps.512(<16 x float> %x, <16 x float> undef, i16 -1)
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

declare <16 x float> @llvm.x86.avx512.rcp14.ps.512(<16 x float>, <16 x float>, i16)

define void @inverse16(<16 x float>* %out, <16 x float>* %a) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %z = call <16 x float> @llvm.x86.avx512.rcp14.ps.512(<16 x float> %x, <16 x float> undef, i16 -1)
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

; `signs` sets one bit for each lane that is negative.

define void @signs8(i32* %out, <8 x i32>* %a) alwaysinline {
  %x = load <8 x i32>, <8 x i32>* %a, align 4
  %negative = icmp slt <8 x i32> %x, zeroinitializer
  %bits = bitcast <8 x i1> %negative to i8
  %z = zext i8 %bits to i32
  store i32 %z, i32* %out, align 4
  ret void
}

define void @signs16(i32* %out, <16 x i32>* %a) alwaysinline {
  %x = load <16 x i32>, <16 x i32>* %a, align 4
  %negative = icmp slt <16 x i32> %x, zeroinitializer
  %bits = bitcast <16 x i1> %negative to i16
  %z = zext i16 %bits to i32
  store i32 %z, i32* %out, align 4
  ret void
}

; `transpose` transposes each 4 × 4 block of four vectors in place. LLVM would load each lane alone.

define void @transpose8(<8 x float>* %a, <8 x float>* %b, <8 x float>* %c, <8 x float>* %d) alwaysinline {
  %a0 = load <8 x float>, <8 x float>* %a, align 4
  %b0 = load <8 x float>, <8 x float>* %b, align 4
  %c0 = load <8 x float>, <8 x float>* %c, align 4
  %d0 = load <8 x float>, <8 x float>* %d, align 4
  %a1 = shufflevector <8 x float> %a0, <8 x float> %b0,
    <8 x i32> <i32 0, i32 8, i32 1, i32 9, i32 4, i32 12, i32 5, i32 13>
  %b1 = shufflevector <8 x float> %a0, <8 x float> %b0,
    <8 x i32> <i32 2, i32 10, i32 3, i32 11, i32 6, i32 14, i32 7, i32 15>
  %c1 = shufflevector <8 x float> %c0, <8 x float> %d0,
    <8 x i32> <i32 0, i32 8, i32 1, i32 9, i32 4, i32 12, i32 5, i32 13>
  %d1 = shufflevector <8 x float> %c0, <8 x float> %d0,
    <8 x i32> <i32 2, i32 10, i32 3, i32 11, i32 6, i32 14, i32 7, i32 15>
  %a2 = shufflevector <8 x float> %a1, <8 x float> %c1,
    <8 x i32> <i32 0, i32 1, i32 8, i32 9, i32 4, i32 5, i32 12, i32 13>
  %b2 = shufflevector <8 x float> %a1, <8 x float> %c1,
    <8 x i32> <i32 2, i32 3, i32 10, i32 11, i32 6, i32 7, i32 14, i32 15>
  %c2 = shufflevector <8 x float> %b1, <8 x float> %d1,
    <8 x i32> <i32 0, i32 1, i32 8, i32 9, i32 4, i32 5, i32 12, i32 13>
  %d2 = shufflevector <8 x float> %b1, <8 x float> %d1,
    <8 x i32> <i32 2, i32 3, i32 10, i32 11, i32 6, i32 7, i32 14, i32 15>
  store <8 x float> %a2, <8 x float>* %a, align 4
  store <8 x float> %b2, <8 x float>* %b, align 4
  store <8 x float> %c2, <8 x float>* %c, align 4
  store <8 x float> %d2, <8 x float>* %d, align 4
  ret void
}

define void @transpose16(<16 x float>* %a, <16 x float>* %b, <16 x float>* %c, <16 x float>* %d) alwaysinline {
  %a0 = load <16 x float>, <16 x float>* %a, align 4
  %b0 = load <16 x float>, <16 x float>* %b, align 4
  %c0 = load <16 x float>, <16 x float>* %c, align 4
  %d0 = load <16 x float>, <16 x float>* %d, align 4
  %a1 = shufflevector <16 x float> %a0, <16 x float> %b0,
    <16 x i32> <i32 0, i32 16, i32 1, i32 17, i32 4, i32 20, i32 5, i32 21, i32 8, i32 24, i32 9, i32 25, i32 12, i32 28, i32 13, i32 29>
  %b1 = shufflevector <16 x float> %a0, <16 x float> %b0,
    <16 x i32> <i32 2, i32 18, i32 3, i32 19, i32 6, i32 22, i32 7, i32 23, i32 10, i32 26, i32 11, i32 27, i32 14, i32 30, i32 15, i32 31>
  %c1 = shufflevector <16 x float> %c0, <16 x float> %d0,
    <16 x i32> <i32 0, i32 16, i32 1, i32 17, i32 4, i32 20, i32 5, i32 21, i32 8, i32 24, i32 9, i32 25, i32 12, i32 28, i32 13, i32 29>
  %d1 = shufflevector <16 x float> %c0, <16 x float> %d0,
    <16 x i32> <i32 2, i32 18, i32 3, i32 19, i32 6, i32 22, i32 7, i32 23, i32 10, i32 26, i32 11, i32 27, i32 14, i32 30, i32 15, i32 31>
  %a2 = shufflevector <16 x float> %a1, <16 x float> %c1,
    <16 x i32> <i32 0, i32 1, i32 16, i32 17, i32 4, i32 5, i32 20, i32 21, i32 8, i32 9, i32 24, i32 25, i32 12, i32 13, i32 28, i32 29>
  %b2 = shufflevector <16 x float> %a1, <16 x float> %c1,
    <16 x i32> <i32 2, i32 3, i32 18, i32 19, i32 6, i32 7, i32 22, i32 23, i32 10, i32 11, i32 26, i32 27, i32 14, i32 15, i32 30, i32 31>
  %c2 = shufflevector <16 x float> %b1, <16 x float> %d1,
    <16 x i32> <i32 0, i32 1, i32 16, i32 17, i32 4, i32 5, i32 20, i32 21, i32 8, i32 9, i32 24, i32 25, i32 12, i32 13, i32 28, i32 29>
  %d2 = shufflevector <16 x float> %b1, <16 x float> %d1,
    <16 x i32> <i32 2, i32 3, i32 18, i32 19, i32 6, i32 7, i32 22, i32 23, i32 10, i32 11, i32 26, i32 27, i32 14, i32 15, i32 30, i32 31>
  store <16 x float> %a2, <16 x float>* %a, align 4
  store <16 x float> %b2, <16 x float>* %b, align 4
  store <16 x float> %c2, <16 x float>* %c, align 4
  store <16 x float> %d2, <16 x float>* %d, align 4
  ret void
}

; The `pair_` functions treat each lane as two 16-bit integers. `scale` keeps the upper halves of
; unsigned products; `min`, `max` and `mean` are unsigned; `dot` adds a pair's signed products.

declare <16 x i16> @llvm.x86.avx2.pmulhu.w(<16 x i16>, <16 x i16>)

define void @pair_scale8(<16 x i16>* %out, <16 x i16>* %a, <16 x i16>* %b) alwaysinline {
  %x = load <16 x i16>, <16 x i16>* %a, align 4
  %y = load <16 x i16>, <16 x i16>* %b, align 4
  %z = call <16 x i16> @llvm.x86.avx2.pmulhu.w(<16 x i16> %x, <16 x i16> %y)
  store <16 x i16> %z, <16 x i16>* %out, align 4
  ret void
}

declare <16 x i16> @llvm.umin.v16i16(<16 x i16>, <16 x i16>)

define void @pair_min8(<16 x i16>* %out, <16 x i16>* %a, <16 x i16>* %b) alwaysinline {
  %x = load <16 x i16>, <16 x i16>* %a, align 4
  %y = load <16 x i16>, <16 x i16>* %b, align 4
  %z = call <16 x i16> @llvm.umin.v16i16(<16 x i16> %x, <16 x i16> %y)
  store <16 x i16> %z, <16 x i16>* %out, align 4
  ret void
}

declare <16 x i16> @llvm.umax.v16i16(<16 x i16>, <16 x i16>)

define void @pair_max8(<16 x i16>* %out, <16 x i16>* %a, <16 x i16>* %b) alwaysinline {
  %x = load <16 x i16>, <16 x i16>* %a, align 4
  %y = load <16 x i16>, <16 x i16>* %b, align 4
  %z = call <16 x i16> @llvm.umax.v16i16(<16 x i16> %x, <16 x i16> %y)
  store <16 x i16> %z, <16 x i16>* %out, align 4
  ret void
}

declare <16 x i16> @llvm.x86.avx2.pavg.w(<16 x i16>, <16 x i16>)

define void @pair_mean8(<16 x i16>* %out, <16 x i16>* %a, <16 x i16>* %b) alwaysinline {
  %x = load <16 x i16>, <16 x i16>* %a, align 4
  %y = load <16 x i16>, <16 x i16>* %b, align 4
  %z = call <16 x i16> @llvm.x86.avx2.pavg.w(<16 x i16> %x, <16 x i16> %y)
  store <16 x i16> %z, <16 x i16>* %out, align 4
  ret void
}

declare <8 x i32> @llvm.x86.avx2.pmadd.wd(<16 x i16>, <16 x i16>)

define void @pair_dot8(<8 x i32>* %out, <16 x i16>* %a, <16 x i16>* %b) alwaysinline {
  %x = load <16 x i16>, <16 x i16>* %a, align 4
  %y = load <16 x i16>, <16 x i16>* %b, align 4
  %z = call <8 x i32> @llvm.x86.avx2.pmadd.wd(<16 x i16> %x, <16 x i16> %y)
  store <8 x i32> %z, <8 x i32>* %out, align 4
  ret void
}

; Taichi converts a vector only lane by lane, which takes long to trace and to compile.

define void @to_float8(<8 x float>* %out, <8 x i32>* %a) alwaysinline {
  %x = load <8 x i32>, <8 x i32>* %a, align 4
  %z = sitofp <8 x i32> %x to <8 x float>
  store <8 x float> %z, <8 x float>* %out, align 4
  ret void
}

define void @to_integer8(<8 x i32>* %out, <8 x float>* %a) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %z = fptosi <8 x float> %x to <8 x i32>
  store <8 x i32> %z, <8 x i32>* %out, align 4
  ret void
}

define void @copy8(<8 x i32>* %out, <8 x i32>* %a) alwaysinline {
  %x = load <8 x i32>, <8 x i32>* %a, align 4
  store <8 x i32> %x, <8 x i32>* %out, align 4
  ret void
}

define void @to_float16(<16 x float>* %out, <16 x i32>* %a) alwaysinline {
  %x = load <16 x i32>, <16 x i32>* %a, align 4
  %z = sitofp <16 x i32> %x to <16 x float>
  store <16 x float> %z, <16 x float>* %out, align 4
  ret void
}

define void @to_integer16(<16 x i32>* %out, <16 x float>* %a) alwaysinline {
  %x = load <16 x float>, <16 x float>* %a, align 4
  %z = fptosi <16 x float> %x to <16 x i32>
  store <16 x i32> %z, <16 x i32>* %out, align 4
  ret void
}

define void @copy16(<16 x i32>* %out, <16 x i32>* %a) alwaysinline {
  %x = load <16 x i32>, <16 x i32>* %a, align 4
  store <16 x i32> %x, <16 x i32>* %out, align 4
  ret void
}

; These functions reach memory by an address and an offset in bytes. Taichi would read an array's
; address anew after every store.

define i8* @place(i64* %address, i32* %offset) alwaysinline {
  %a = load i64, i64* %address, align 4
  %o = load i32, i32* %offset, align 4
  %start = inttoptr i64 %a to i8*
  %place = getelementptr i8, i8* %start, i32 %o
  ret i8* %place
}

define void @load8(<8 x float>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x float>*
  %x = load <8 x float>, <8 x float>* %place, align 4
  store <8 x float> %x, <8 x float>* %out, align 4
  ret void
}

define void @store8(<8 x float>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x float>*
  %x = load <8 x float>, <8 x float>* %a, align 4
  store <8 x float> %x, <8 x float>* %place, align 4
  ret void
}

define void @load16(<16 x float>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x float>*
  %x = load <16 x float>, <16 x float>* %place, align 4
  store <16 x float> %x, <16 x float>* %out, align 4
  ret void
}

define void @store16(<16 x float>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x float>*
  %x = load <16 x float>, <16 x float>* %a, align 4
  store <16 x float> %x, <16 x float>* %place, align 4
  ret void
}

define void @load_u8_8(<8 x i32>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x i8>*
  %x = load <8 x i8>, <8 x i8>* %place, align 1
  %z = zext <8 x i8> %x to <8 x i32>
  store <8 x i32> %z, <8 x i32>* %out, align 4
  ret void
}

define void @store_u8_8(<8 x i32>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x i8>*
  %x = load <8 x i32>, <8 x i32>* %a, align 4
  %z = trunc <8 x i32> %x to <8 x i8>
  store <8 x i8> %z, <8 x i8>* %place, align 1
  ret void
}

define void @load_u16_8(<8 x i32>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x i16>*
  %x = load <8 x i16>, <8 x i16>* %place, align 1
  %z = zext <8 x i16> %x to <8 x i32>
  store <8 x i32> %z, <8 x i32>* %out, align 4
  ret void
}

define void @store_u16_8(<8 x i32>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <8 x i16>*
  %x = load <8 x i32>, <8 x i32>* %a, align 4
  %z = trunc <8 x i32> %x to <8 x i16>
  store <8 x i16> %z, <8 x i16>* %place, align 1
  ret void
}

define void @load_u8_16(<16 x i32>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x i8>*
  %x = load <16 x i8>, <16 x i8>* %place, align 1
  %z = zext <16 x i8> %x to <16 x i32>
  store <16 x i32> %z, <16 x i32>* %out, align 4
  ret void
}

define void @store_u8_16(<16 x i32>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x i8>*
  %x = load <16 x i32>, <16 x i32>* %a, align 4
  %z = trunc <16 x i32> %x to <16 x i8>
  store <16 x i8> %z, <16 x i8>* %place, align 1
  ret void
}

define void @load_u16_16(<16 x i32>* %out, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x i16>*
  %x = load <16 x i16>, <16 x i16>* %place, align 1
  %z = zext <16 x i16> %x to <16 x i32>
  store <16 x i32> %z, <16 x i32>* %out, align 4
  ret void
}

define void @store_u16_16(<16 x i32>* %a, i64* %address, i32* %offset) alwaysinline {
  %bytes = call i8* @place(i64* %address, i32* %offset)
  %place = bitcast i8* %bytes to <16 x i16>*
  %x = load <16 x i32>, <16 x i32>* %a, align 4
  %z = trunc <16 x i32> %x to <16 x i16>
  store <16 x i16> %z, <16 x i16>* %place, align 1
  ret void
}

declare void @llvm.prefetch.p0i8(i8*, i32, i32, i32)

define void @prefetch8(i64* %address, i32* %offset) alwaysinline {
  %place = call i8* @place(i64* %address, i32* %offset)
  call void @llvm.prefetch.p0i8(i8* %place, i32 0, i32 3, i32 1)
  ret void
}

; `rolled` keeps LLVM from unrolling the loop that calls it. The processor overlaps iterations
; anyway, and unrolling would slow every start, when a kernel's machine code is made anew.

define void @rolled8() alwaysinline {
  call void asm sideeffect "", ""() noduplicate nounwind inaccessiblememonly
  ret void
}
