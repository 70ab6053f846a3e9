/* Prints the mean nanoseconds of a law lookup, of a filter call, and of a filter
 * call that must move the control, over the records [x, desired] of standard input. */
#include <stdio.h>
#include <time.h>

#include "corral.h"

enum { MOST = 1 << 16, N = CORRAL_STATES, M = CORRAL_CONTROLS };
static double records[MOST][N + M], moved[MOST][N + M];
static volatile double sink;

static double nanoseconds(double (*in)[N + M], size_t count, int filter)
{
    double calls = 0, u[M] = {0};
    clock_t start = clock();
    for (; count > 0 && clock() - start < CLOCKS_PER_SEC / 4; calls += count)
        for (size_t k = 0; k < count; k++)
            sink = (filter ? corral_filter(in[k], in[k] + N, u) : corral_control(in[k], u)) + u[0];
    return 1e9 * (clock() - start) / CLOCKS_PER_SEC / calls;
}

int main(void)
{
    size_t count = fread(records, sizeof records[0], MOST, stdin), moves = 0;
    for (size_t k = 0; k < count; k++) {
        double u[M];
        if (corral_filter(records[k], records[k] + N, u) && memcmp(u, records[k] + N, sizeof u) != 0)
            memcpy(moved[moves++], records[k], sizeof records[k]);
    }
    printf("%f %f %f\n", nanoseconds(records, count, 0), nanoseconds(records, count, 1), nanoseconds(moved, moves, 1));
    return 0;
}
