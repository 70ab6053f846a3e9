/* ---- The way back to the boxes. This proves nothing. ---- */

/* Lowers least to the squared distance from s to the boxes under a node, in widths
 * of the safe box. The node's cell is offset from s on each axis, and so far in all. */
CORRAL_APART void corral_measure(int32_t at, const double *s, double *offset, double distance, double *least)
{
    const struct corral_node *node = &corral_nodes[at];
    if (!(distance < *least) || node->axis < 0 || node->solid) {
        *least = node->solid ? corral_min(distance, *least) : *least;
        return;
    }
    const double across = (s[node->axis] - node->cut) / corral_width(node->axis), before = offset[node->axis];
    corral_measure(across < 0 ? at + 1 : node->link, s, offset, distance, least);
    offset[node->axis] = across * across;
    corral_measure(across < 0 ? node->link : at + 1, s, offset, distance - before + across * across, least);
    offset[node->axis] = before;
}

/* Returns how far from the boxes u takes s, held as far as the shield looks ahead, if that is below a bound. */
CORRAL_APART double corral_miss(corral_row *forms, const double *s, const double *u, double bound)
{
    double offset[CORRAL_S] = {0}, sum = 0;
    corral_z z;
    memcpy(z, s, sizeof offset);
    memcpy(z + CORRAL_S, u, CORRAL_M * sizeof *u);
    for (int period = 0; period < CORRAL_LOOK_AHEAD; period++)
        corral_predict(forms, &z, 1);
    for (int i = 0; i < CORRAL_S; i++)
        sum += z[i];
    if (isfinite(sum))
        corral_measure(0, z, offset, 0, &bound);
    return bound;
}

/* Moves u, which is admissible, to where it misses the boxes least, by a compass search. */
static inline void corral_recover(corral_row *forms, const double *s, double *u)
{
    const corral_range range = corral_range_at(s);
    double least = corral_miss(forms, s, u, HUGE_VAL), share = 1, trial[CORRAL_M];
    for (int round = 0; round < CORRAL_RECOVERY_ROUNDS; round++, share /= 2) {
        for (int way = 0; way < 2 * CORRAL_CONTROLS; way++) {
            const int i = way / 2;
            memcpy(trial, u, sizeof trial);
            trial[i] = corral_admit(i, u[i] + (way % 2 ? share : -share) * (range.hi[i] - range.lo[i]), range.lo[i], range.hi[i]);
            double miss = corral_equal(trial[i], u[i]) ? least : corral_miss(forms, s, trial, least);
            if (miss < least * (1 - 1e-9)) {
                least = miss;
                u[i] = trial[i];
            }
        }
    }
}
