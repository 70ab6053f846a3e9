//go:build !purego

#define SUPPORT ·supportAVX512
#define VECTOR 64
#define A0 Z0
#define B0 Z1
#define A1 Z2
#define B1 Z3
#define A2 Z4
#define B2 Z5
#define A3 Z6
#define B3 Z7
#define SUM_A Z8
#define SUM_B Z9
#define NO_SIGN Z10
#define WA Z12
#define WB Z13
#define V Z14

#include "support_amd64.h"
