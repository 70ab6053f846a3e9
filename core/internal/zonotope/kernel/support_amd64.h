// The body of support, for either size of vector. The including file names the
// registers: generator g sums its products into Ag and Bg, SUM_A and SUM_B hold the
// result, WA and WB a row of forms, V an operand. VECTOR is their size in bytes.

#include "go_asm.h"
#include "textflag.h"

#define EACH(DO) DO((R12), A0, B0); DO((R12)(R8*1), A1, B1); DO((R12)(R8*2), A2, B2); DO((R12)(R13*1), A3, B3)

#define ZERO(row, a, b)   VXORPD a, a, a; VXORPD b, b, b
#define FMA(row, a, b)    VBROADCASTSD row, V; VFMADD231PD WA, V, a; VFMADD231PD WB, V, b
#define ABS(row, a, b)    VANDPD NO_SIGN, a, a; VANDPD NO_SIGN, b, b; VADDPD a, SUM_A, SUM_A; VADDPD b, SUM_B, SUM_B
#define SQUARE(row, a, b) VFMADD231PD a, a, SUM_A; VFMADD231PD b, b, SUM_B

TEXT SUPPORT(SB), NOSPLIT, $0-56
	MOVQ sums+0(FP), DI
	MOVQ from+16(FP), SI
	MOVQ Generators_Stride(SI), R8
	SHLQ $3, R8
	LEAQ (R8)(R8*2), R13
	MOVQ stride+24(FP), R9
	SHLQ $3, R9
	MOVQ $0x7fffffffffffffff, AX
	VMOVQ AX, X0
	VPBROADCASTQ X0, NO_SIGN
	MOVQ first+40(FP), BX // the column

columns:
	ZERO(0, SUM_A, SUM_B)
	MOVQ Generators_Rows(SI), R11
	MOVQ Generators_Count(SI), CX

block:
	EACH(ZERO)
	MOVQ R11, R12
	MOVQ forms+8(FP), DX
	LEAQ (DX)(BX*8), DX
	MOVQ Generators_Depth(SI), AX
	PCALIGN $32

term:
	VMOVUPD (DX), WA
	VMOVUPD VECTOR(DX), WB
	EACH(FMA)
	ADDQ R9, DX
	ADDQ $8, R12
	DECQ AX
	JNE  term

	CMPB squares+32(FP), $0
	JNE  square
	EACH(ABS)
	JMP  next

square:
	EACH(SQUARE)

next:
	LEAQ (R11)(R8*4), R11
	SUBQ $4, CX
	JGT  block

	VMOVUPD SUM_A, (DI)(BX*8)
	VMOVUPD SUM_B, VECTOR(DI)(BX*8)
	ADDQ $(2*VECTOR/8), BX
	CMPQ BX, end+48(FP)
	JLT  columns
	VZEROUPPER
	RET
