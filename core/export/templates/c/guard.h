/* ---- Whether a control is safe. The filter's safety rests on this and the above alone. ---- */

typedef struct {
    double lo[CORRAL_N], hi[CORRAL_N];
} corral_box;

/* What a control runs into, at some step of the hold: the outside of a
 * halfspace or, where halfspace is -1, a box that may be unbounded. */
typedef struct {
    int step, halfspace;
    corral_box box;
    double depth;                              /* how far into the box, as a share of the safe box */
    double centre[CORRAL_N], radius[CORRAL_N]; /* where the state may be then */
} corral_obstacle;

static inline double corral_min(double a, double b)
{
    return a < b ? a : b;
}

static inline double corral_max(double a, double b)
{
    return a > b ? a : b;
}

/* Reports whether the window overlaps a gap under a node, whose cell is given.
 * The gap that it reaches deepest into becomes the obstacle. */
static inline int corral_meets_gap(int32_t at, corral_box *cell, const corral_box *window, corral_obstacle *obstacle)
{
    for (;;) {
        const struct corral_node *node = &corral_nodes[at];
        int axis = node->axis;
        if (node->solid)
            return 0;
        if (axis < 0)
            break;
        if (window->hi[axis] <= node->cut) {
            cell->hi[axis] = node->cut;
            at++;
        } else if (window->lo[axis] >= node->cut) {
            cell->lo[axis] = node->cut;
            at = node->link;
        } else {
            corral_box above = *cell;
            cell->hi[axis] = above.lo[axis] = node->cut;
            int meets = corral_meets_gap(at + 1, cell, window, obstacle);
            return corral_meets_gap(node->link, &above, window, obstacle) || meets;
        }
    }
    double depth = HUGE_VAL;
    for (int i = 0; i < CORRAL_N; i++) {
        double overlap = corral_min(window->hi[i] - cell->lo[i], cell->hi[i] - window->lo[i]);
        depth = corral_min(depth, overlap / (corral_safe_max[i] - corral_safe_min[i]));
    }
    if (depth > obstacle->depth) {
        obstacle->depth = depth;
        obstacle->box = *cell;
    }
    return 1;
}

/* Reports whether the window touches anything unsafe, which becomes the obstacle. */
static inline int corral_meets_unsafe(const corral_box *window, corral_obstacle *obstacle)
{
    for (int i = 0; i < CORRAL_N; i++) {
        if (window->lo[i] < corral_safe_min[i]) {
            obstacle->box.hi[i] = corral_safe_min[i];
            return 1;
        }
        if (window->hi[i] > corral_safe_max[i]) {
            obstacle->box.lo[i] = corral_safe_max[i];
            return 1;
        }
    }
    for (int k = 0; k < CORRAL_HALFSPACES; k++) {
        const double *a = corral_halfspaces[k];
        double reach = 0;
        for (int i = 0; i < CORRAL_N; i++)
            reach += corral_max(a[i] * window->lo[i], a[i] * window->hi[i]);
        if (!(reach <= a[CORRAL_N])) {
            obstacle->halfspace = k;
            return 1;
        }
    }
    for (int k = 0; k < CORRAL_AVOIDED; k++) {
        const double *lo = corral_avoided[k], *hi = lo + CORRAL_N;
        int meets = 1;
        for (int i = 0; i < CORRAL_N; i++)
            meets = meets && window->hi[i] >= lo[i] && window->lo[i] <= hi[i];
        if (meets) {
            memcpy(obstacle->box.lo, lo, sizeof obstacle->box.lo);
            memcpy(obstacle->box.hi, hi, sizeof obstacle->box.hi);
            return 1;
        }
    }
    return 0;
}

/* Reports whether u, held from x under any disturbance, is proved to keep every
 * state on the way safe and to end in the set. If not, it sets the obstacle. */
static inline int corral_is_safe(corral_plant *p, const double *x, const double *u, corral_obstacle *obstacle)
{
    corral_box window, space;
    for (int i = 0; i < CORRAL_N; i++) {
        space.lo[i] = -HUGE_VAL;
        space.hi[i] = HUGE_VAL;
    }
    obstacle->box = space;
    obstacle->halfspace = -1;
    obstacle->depth = -1;
    corral_start(p, x, u);
    for (obstacle->step = 1;; obstacle->step++) {
        int is_number = 1;
        corral_step(p, NULL);
        corral_carry(p);
        for (int i = 0; i < CORRAL_N; i++) {
            obstacle->centre[i] = p->form[i].value;
            obstacle->radius[i] = p->spread.radius[i];
            window.lo[i] = obstacle->centre[i] - obstacle->radius[i];
            window.hi[i] = obstacle->centre[i] + obstacle->radius[i];
            is_number = is_number && window.lo[i] < window.hi[i];
        }
        if (!is_number)
            return 0;
        if (obstacle->step == CORRAL_HOLD)
            return !corral_meets_gap(0, &space, &window, obstacle);
        if (corral_meets_unsafe(&window, obstacle))
            return 0;
    }
}
