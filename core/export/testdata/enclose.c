/* Answers each record [centre, radius] of standard input with the lower and the upper
 * corner of what one model step makes of that box. SECOND_ORDER picks the bounds of plans. */
#include <stdio.h>

#include "corral.h"

static corral_guard guard;

int main(void)
{
    double in[2][CORRAL_STATES];
    while (fread(in, sizeof in, 1, stdin) == 1) {
        corral_obstacle unused;
        corral_box box;
        corral_start(&guard.tube, in[0], 0);
        for (int i = 0; i < CORRAL_STATES; i++)
            corral_widen(&guard.tube, i, in[1][i]);
        guard.enclosure.second_order = SECOND_ORDER;
        corral_advance(&guard.enclosure, &guard.tube, 0);
        corral_bound(&guard.tube, 0, 0, &box, &unused);
        fwrite(&box, sizeof box, 1, stdout);
    }
    return 0;
}
