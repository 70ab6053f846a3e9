/* Answers each record [s, desired] of standard input with [contains, control's result,
 * u, filter's result, u, shield's code, u], all as doubles. Before each batch come its
 * count and whether it is afresh. Each place in a batch has a shield of its own, which
 * goes on from the batch before, or else starts with the oldest control in s. Only a
 * batch that is afresh calls the other functions. */
#include <stdio.h>

#include "corral.h"

enum { M = CORRAL_CONTROLS, S = CORRAL_STATES + CORRAL_REMEMBERED * M, PLANTS = 100 };
static corral_memory memory[PLANTS];

int main(void)
{
    double batch[2], in[S + M];
    while (fread(batch, sizeof batch, 1, stdin) == 1) {
        for (int k = 0; k < batch[0] && fread(in, sizeof in, 1, stdin) == 1; k++) {
            double out[4 + 3 * M] = {0};
            if (batch[1] > 0) {
                out[0] = corral_contains(in);
                out[1] = corral_control(in, out + 2);
                out[2 + M] = corral_filter(in, in + S, out + 3 + M);
                corral_shield_start(&memory[k % PLANTS], CORRAL_REMEMBERED ? in + CORRAL_STATES : NULL);
            }
            out[3 + 2 * M] = corral_shield(&memory[k % PLANTS], in, in + S, out + 4 + 2 * M);
            fwrite(out, sizeof out, 1, stdout);
        }
        fflush(stdout);
    }
    return 0;
}
