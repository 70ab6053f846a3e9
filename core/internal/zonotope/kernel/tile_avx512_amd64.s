//go:build !purego

#define TILE ·tileAVX512
#define VECTOR 64
#define A0 Z0
#define B0 Z1
#define A1 Z2
#define B1 Z3
#define A2 Z4
#define B2 Z5
#define A3 Z6
#define B3 Z7
#define A4 Z8
#define B4 Z9
#define A5 Z10
#define B5 Z11
#define WA Z12
#define WB Z13
#define V Z14

#include "tile_amd64.h"
