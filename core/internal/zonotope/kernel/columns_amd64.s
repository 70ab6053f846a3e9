//go:build !purego

#include "textflag.h"

#define CENTRE Y0
#define RADIUS Y1
#define SCALE  Y2
#define OFFSET Y3
#define T      Y4
#define SLOPE  Y8
#define LEAST  Y9
#define ONE    Y10
#define HALF   Y11
#define NO_SIGN Y12
#define ZERO   Y13
#define REST   Y14 // 1 - slope

#define CONSTANT(bits, y) MOVQ $bits, AX; VMOVQ AX, X4; VPBROADCASTQ X4, y

// Each function takes four columns at a time: those of the forms at SI, and of
// its other array at DI. CX counts the columns left, R8 is the stride in bytes
// and R9 the offset of the last row.
#define BEGIN \
	MOVQ forms+0(FP), SI; \
	MOVQ width+16(FP), CX; \
	MOVQ rows+24(FP), R9; \
	MOVQ stride+32(FP), R8; \
	SHLQ $3, R8; \
	DECQ R9; \
	IMULQ R8, R9; \
	CONSTANT(0x7fffffffffffffff, NO_SIGN)

#define NEXT_COLUMNS ADDQ $32, SI; ADDQ $32, DI; SUBQ $4, CX; JGT columns; VZEROUPPER

#define SUM_RADIUS \
	VXORPD RADIUS, RADIUS, RADIUS; \
	MOVQ R8, AX; \
	JMP moreToAdd; \
add: \
	VANDPD (SI)(AX*1), NO_SIGN, T; \
	VADDPD T, RADIUS, RADIUS; \
	ADDQ R8, AX; \
moreToAdd: \
	CMPQ AX, R9; \
	JLE add

#define SCALE_ROWS(dst) \
	MOVQ R8, AX; \
	JMP moreToScale; \
scale: \
	VMULPD (SI)(AX*1), SCALE, T; \
	VMOVUPD T, (dst)(AX*1); \
	ADDQ R8, AX; \
moreToScale: \
	CMPQ AX, R9; \
	JLE scale

// func sumRowsAVX2(forms, radii *float64, width, rows, stride int)
TEXT ·sumRowsAVX2(SB), NOSPLIT, $0-40
	BEGIN
	MOVQ radii+8(FP), DI

columns:
	SUM_RADIUS
	VMOVUPD RADIUS, (DI)
	NEXT_COLUMNS
	RET

// func scaleRowsAVX2(forms, factors *float64, width, rows, stride int, dst *float64)
TEXT ·scaleRowsAVX2(SB), NOSPLIT, $0-48
	BEGIN
	MOVQ dst+40(FP), DX
	MOVQ factors+8(FP), DI

columns:
	VMOVUPD (DI), SCALE
	SCALE_ROWS(DX)
	ADDQ $32, DX
	NEXT_COLUMNS
	RET

// func rectifyAVX2(forms, slack *float64, width, rows, stride int, slope, least float64)
TEXT ·rectifyAVX2(SB), NOSPLIT, $0-56
	BEGIN
	MOVQ slack+8(FP), DI
	VBROADCASTSD slope+40(FP), SLOPE
	VBROADCASTSD least+48(FP), LEAST
	CONSTANT(0x3ff0000000000000, ONE)
	CONSTANT(0x3fe0000000000000, HALF)
	VXORPD ZERO, ZERO, ZERO
	VSUBPD SLOPE, ONE, REST

columns:
	VMOVUPD (SI), CENTRE
	SUM_RADIUS
	VADDPD RADIUS, CENTRE, SCALE
	VADDPD RADIUS, RADIUS, T
	VMAXPD LEAST, T, T
	VDIVPD T, SCALE, SCALE
	VMAXPD ZERO, SCALE, SCALE
	VMINPD ONE, SCALE, SCALE  // lambda
	VMULPD REST, SCALE, SCALE // rise
	VSUBPD CENTRE, RADIUS, OFFSET
	VMAXPD ZERO, OFFSET, OFFSET
	VMULPD SCALE, OFFSET, OFFSET
	VMULPD HALF, OFFSET, OFFSET
	VADDPD SLOPE, SCALE, SCALE
	VFMADD213PD OFFSET, SCALE, CENTRE
	VMOVUPD CENTRE, (SI)
	VANDPD NO_SIGN, OFFSET, OFFSET
	VMOVUPD OFFSET, (DI)
	SCALE_ROWS(SI)
	NEXT_COLUMNS
	RET
