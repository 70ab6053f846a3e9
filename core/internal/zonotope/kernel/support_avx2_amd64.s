//go:build !purego

#define SUPPORT ·supportAVX2
#define VECTOR 32
#define A0 Y0
#define B0 Y1
#define A1 Y2
#define B1 Y3
#define A2 Y4
#define B2 Y5
#define A3 Y6
#define B3 Y7
#define SUM_A Y8
#define SUM_B Y9
#define NO_SIGN Y10
#define WA Y12
#define WB Y13
#define V Y14

#include "support_amd64.h"
