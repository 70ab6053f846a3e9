/* ---- The law ---- */

/* Returns the first box under a node that holds x, or -1. */
static inline int32_t corral_find(int32_t at, const double *x)
{
    while (corral_nodes[at].axis >= 0) {
        const struct corral_node *node = &corral_nodes[at];
        if (x[node->axis] < node->cut) {
            at++;
        } else if (x[node->axis] > node->cut) {
            at = node->link;
        } else if (x[node->axis] >= node->cut) {
            int32_t below = corral_find(at + 1, x), above = corral_find(node->link, x);
            return below < 0 || (above >= 0 && above < below) ? above : below;
        } else {
            return -1; /* NaN */
        }
    }
    return corral_nodes[at].link;
}

static inline int corral_contains(const double *x)
{
    return corral_find(0, x) >= 0;
}

static inline int corral_control(const double *x, double *u)
{
    int32_t box = corral_find(0, x);
    for (int i = 0; box >= 0 && i < CORRAL_CONTROLS; i++)
        u[i] = corral_law[box][i];
    return box >= 0;
}
