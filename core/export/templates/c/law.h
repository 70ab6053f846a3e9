/* ---- The law, and the controls that may be given ---- */

/* Returns the first box under a node that holds x, or -1. */
CORRAL_APART int32_t corral_find(int32_t at, const double *x)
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

/* Sets u to the control of the first box that holds s, and reports whether one does. */
static inline int corral_look_up(const double *s, double *u)
{
    int32_t box = corral_find(0, s);
    for (int i = 0; box >= 0 && i < CORRAL_CONTROLS; i++)
        u[i] = corral_law[box][i];
    return box >= 0;
}

static inline int corral_is_same(const double *a, const double *b)
{
    int same = 1;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        same = same && corral_equal(a[i], b[i]);
    return same;
}

/* The range that the limits and the rates leave the controls. */
typedef struct {
    double lo[CORRAL_M], hi[CORRAL_M];
} corral_range;

static inline corral_range corral_range_at(const double *s)
{
    corral_range range = { {0}, {0} };
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        const struct corral_limit *limit = &corral_limits[i];
        range.lo[i] = limit->min;
        range.hi[i] = limit->max;
        if (CORRAL_REMEMBERED > 0 && !isinf(limit->rate)) {
            double last = s[CORRAL_S - CORRAL_CONTROLS + i], reach = corral_max(limit->rate - CORRAL_ULP * (limit->rate + fabs(last)), 0);
            range.lo[i] = corral_clamp(last - reach, limit->min, limit->max);
            range.hi[i] = corral_clamp(last + reach, limit->min, limit->max);
        }
    }
    return range;
}

/* Returns the value nearest to v that control i may take from lo to hi. */
static inline double corral_admit(int i, double v, double lo, double hi)
{
    double nearest = v = corral_clamp(v, lo, hi), least = HUGE_VAL;
    for (int k = corral_limits[i].values; k < corral_limits[i].end; k++) {
        if (lo <= corral_points[k] && corral_points[k] <= hi && fabs(corral_points[k] - v) < least) {
            nearest = corral_points[k];
            least = fabs(nearest - v);
        }
    }
    return nearest;
}

/* Makes u the nearest control that the limits, the rates and the listed values allow at s. */
static inline void corral_cut(const double *s, double *u)
{
    const corral_range range = corral_range_at(s);
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = corral_admit(i, u[i], range.lo[i], range.hi[i]);
}
