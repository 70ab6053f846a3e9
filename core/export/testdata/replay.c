/* Gives a shield the records [s, desired] of standard input, in order. Prints a call's mean
 * nanoseconds of the processor, the median and the 99th percentile by the wall clock, the
 * most stack that a call took, and the size of the memory. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "corral.h"

enum { MOST = 100000, S = CORRAL_STATES + CORRAL_REMEMBERED * CORRAL_CONTROLS, PAINTED = 1 << 21 };
static double records[MOST][S + CORRAL_CONTROLS], times[MOST], u[CORRAL_CONTROLS + 1];
static corral_memory memory;

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return 1e9 * (double)t.tv_sec + (double)t.tv_nsec;
}

/* Paints the stack below the caller, and returns how much of the last coat had been touched. */
static __attribute__((noinline)) size_t paint(void)
{
    unsigned char area[PAINTED], *volatile stack = area;
    size_t untouched = 0;
    __asm__ volatile("" : "=m"(area));
    while (untouched < PAINTED && stack[untouched] == 0xA5)
        untouched++;
    memset(stack, 0xA5, PAINTED);
    __asm__ volatile("" : : "m"(area));
    return PAINTED - untouched;
}

static __attribute__((noinline)) void call(const double *record)
{
    corral_shield(&memory, record, record + S, u);
}

int main(void)
{
    size_t count = fread(records, sizeof records[0], MOST, stdin), stack;
    corral_shield_start(&memory, CORRAL_REMEMBERED ? records[0] + CORRAL_STATES : NULL);
    now();
    const clock_t begun = clock();
    paint();
    for (size_t k = 0; k < count; k++) {
        double start = now();
        call(records[k]);
        times[k] = now() - start;
    }
    const double sum = 1e9 * (double)(clock() - begun) / CLOCKS_PER_SEC;
    stack = paint();
    qsort(times, count, sizeof times[0], compare);
    printf("%f %f %f %zu %zu\n", sum / (double)count, times[count / 2], times[count * 99 / 100], stack, sizeof memory);
    return 0;
}
