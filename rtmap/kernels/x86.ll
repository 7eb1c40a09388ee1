; The x86 vector instructions that Taichi cannot ask for. x86.py links these into kernels, where
; they are inlined. A name ends in its number of lanes, and its first argument takes the result.
;
; After a change:  llvm-as-15 < x86.ll > x86.bc
; Cached kernels know a function only by its name, so one that changes its meaning needs a new name.

; Linux's. LLVM warns if it is not the same as the kernel's.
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

; Estimates, which spare the divider: to 12 bits with AVX, and to 14 with AVX-512. AVX's inverse
; is too rough for PQ, which takes its fourth power.

declare <8 x float> @llvm.x86.avx.rsqrt.ps.256(<8 x float>)

define void @inverse_root8(<8 x float>* %out, <8 x float>* %a) alwaysinline {
  %x = load <8 x float>, <8 x float>* %a, align 4
  %z = call <8 x float> @llvm.x86.avx.rsqrt.ps.256(<8 x float> %x)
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
