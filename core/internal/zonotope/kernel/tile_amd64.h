// The body of a tile, for either size of vector. The including file names the
// registers: row r sums into Ar and Br, WA and WB hold weights, V an operand.
// VECTOR is their size in bytes.

#include "go_asm.h"
#include "textflag.h"

// EACH_ROW applies DO to the first CX rows of the matrix whose rows 0 and 3 are
// at R12 and R13, and goes on at the label done.
#define EACH_ROW(DO, done) \
	DO((R12), A0, B0); \
	CMPQ CX, $1; JEQ done; \
	DO((R12)(R8*1), A1, B1); \
	CMPQ CX, $2; JEQ done; \
	DO((R12)(R8*2), A2, B2); \
	CMPQ CX, $3; JEQ done; \
	DO((R13), A3, B3); \
	CMPQ CX, $4; JEQ done; \
	DO((R13)(R8*1), A4, B4); \
	CMPQ CX, $5; JEQ done; \
	DO((R13)(R8*2), A5, B5); \
done:

#define POINT_AT(base) LEAQ base, R12; LEAQ (R12)(R8*2), R13; ADDQ R8, R13

#define ZERO(row, a, b)  VXORPD a, a, a; VXORPD b, b, b
#define LOAD(row, a, b)  VMOVUPD row, a; VMOVUPD VECTOR row, b
#define STORE(row, a, b) VMOVUPD a, row; VMOVUPD b, VECTOR row
#define FMA(row, a, b)   VBROADCASTSD row, V; VFMADD231PD WA, V, a; VFMADD231PD WB, V, b

TEXT TILE(SB), NOSPLIT, $0-72
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ s+32(FP), AX
	MOVQ Shape_Stride(AX), R8
	MOVQ Shape_Width(AX), R9
	MOVQ Shape_Depth(AX), R10
	SHLQ $3, R8
	SHLQ $3, R9
	MOVQ rows+40(FP), CX
	MOVQ first+56(FP), BX // the column

columns:
	CMPQ begin+48(FP), $const_fromDst
	JNE  fresh
	POINT_AT((DI)(BX*8))
	EACH_ROW(LOAD, loaded)
	JMP  sum

fresh:
	EACH_ROW(ZERO, zeroed)
	CMPQ begin+48(FP), $const_fromStart
	JNE  sum
	MOVQ start+24(FP), AX
	LOAD((AX)(BX*8), A0, B0)

sum:
	POINT_AT((SI))
	MOVQ weights+16(FP), DX
	LEAQ (DX)(BX*8), DX
	MOVQ R10, AX
	PCALIGN $64

term:
	LOAD((DX), WA, WB)
	EACH_ROW(FMA, added)
	ADDQ R9, DX
	ADDQ $8, R12
	ADDQ $8, R13
	DECQ AX
	JNE  term

	POINT_AT((DI)(BX*8))
	EACH_ROW(STORE, stored)
	ADDQ $(2*VECTOR/8), BX
	CMPQ BX, end+64(FP)
	JLT  columns
	VZEROUPPER
	RET
