/* Answers each record [x, desired] of standard input with [contains, control's
 * result, u, filter's result, u], all as doubles. A count comes before each batch. */
#include <stdio.h>

#include "corral.h"

int main(void)
{
    double count, in[CORRAL_STATES + CORRAL_CONTROLS];
    while (fread(&count, sizeof count, 1, stdin) == 1) {
        for (; count > 0 && fread(in, sizeof in, 1, stdin) == 1; count--) {
            double out[3 + 2 * CORRAL_CONTROLS] = {0};
            out[0] = corral_contains(in);
            out[1] = corral_control(in, out + 2);
            out[2 + CORRAL_CONTROLS] = corral_filter(in, in + CORRAL_STATES, out + 3 + CORRAL_CONTROLS);
            fwrite(out, sizeof out, 1, stdout);
        }
        fflush(stdout);
    }
    return 0;
}
