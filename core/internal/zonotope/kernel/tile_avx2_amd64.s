//go:build !purego

#define TILE ·tileAVX2
#define VECTOR 32
#define A0 Y0
#define B0 Y1
#define A1 Y2
#define B1 Y3
#define A2 Y4
#define B2 Y5
#define A3 Y6
#define B3 Y7
#define A4 Y8
#define B4 Y9
#define A5 Y10
#define B5 Y11
#define WA Y12
#define WB Y13
#define V Y14

#include "tile_amd64.h"
