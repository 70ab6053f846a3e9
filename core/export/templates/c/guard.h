/* ---- Whether a control ends in the boxes. Safety rests on this and the enclosure alone. ---- */

/* What is asked of a control: that, held for so many periods in a row, it ends each
 * inside the boxes by a margin, which is a share of the safe box's width. */
typedef struct {
    int periods;
    double margin;
} corral_demand;

/* What a control runs into after some model steps: the outside of a halfspace or,
 * where halfspace is -1, a box that may be unbounded. A curved limit is all of space. */
typedef struct {
    int steps, halfspace;
    corral_box box;
    double depth;                              /* how far into the box, as a share of the safe box */
    double centre[CORRAL_S], radius[CORRAL_S]; /* where the state may be then */
} corral_obstacle;

static inline void corral_all_space(corral_box *box)
{
    for (int i = 0; i < CORRAL_S; i++) {
        box->lo[i] = -HUGE_VAL;
        box->hi[i] = HUGE_VAL;
    }
}

static inline corral_obstacle corral_no_obstacle(void)
{
    corral_obstacle none = {0, -1, { {0}, {0} }, -1, {0}, {0}};
    corral_all_space(&none.box);
    return none;
}

/* Reports whether the window overlaps a gap under a node, whose cell is given.
 * The gap that it reaches deepest into becomes the obstacle. */
CORRAL_APART int corral_meets_gap(int32_t at, corral_box *cell, const corral_box *window, corral_obstacle *obstacle)
{
    for (;;) {
        const struct corral_node *node = &corral_nodes[at];
        int axis = node->axis;
        if (node->solid)
            return 0;
        if (axis < 0)
            break;
        int below = window->lo[axis] < node->cut, above = window->hi[axis] > node->cut;
        if (below == above) {
            corral_box upper = *cell;
            cell->hi[axis] = upper.lo[axis] = node->cut;
            int meets = corral_meets_gap(at + 1, cell, window, obstacle);
            if (!below) /* a flat window in the cut needs only one side */
                return meets && corral_meets_gap(node->link, &upper, window, obstacle);
            return corral_meets_gap(node->link, &upper, window, obstacle) || meets;
        }
        (below ? cell->hi : cell->lo)[axis] = node->cut;
        at = below ? at + 1 : node->link;
    }
    double depth = HUGE_VAL;
    for (int i = 0; i < CORRAL_S; i++)
        depth = corral_min(depth, corral_min(window->hi[i] - cell->lo[i], cell->hi[i] - window->lo[i]) / corral_width(i));
    if (depth > obstacle->depth) {
        obstacle->depth = depth;
        obstacle->box = *cell;
    }
    return 1;
}

/* Reports whether a condition of the safe set may fail in the window. */
static inline int corral_meets_curve(corral_enclosure *e, const corral_box *window)
{
    const struct corral_layer *output = &corral_layers[CORRAL_LAYERS - 1];
    for (int i = 0; i < CORRAL_N; i++) {
        e->form[0][i] = (window->lo[i] + window->hi[i]) / 2;
        e->extent[i] = (window->hi[i] - window->lo[i]) / 2;
    }
    for (int j = CORRAL_N; j < CORRAL_INPUTS; j++) {
        e->form[0][j] = corral_inputs[j].middle;
        e->extent[j] = corral_inputs[j].extent;
    }
    e->tube = NULL;
    corral_enclose(e, CORRAL_STEP_LAYERS, CORRAL_LAYERS, 1);
    for (int at = output->column; at < output->column + output->size; at++)
        if (!(e->form[0][at] + corral_radius(e, at) <= 0))
            return 1;
    return 0;
}

/* Reports whether a tube lies in a halfspace that no wrapped state is part of. */
static inline int corral_is_below(const corral_tube *t, const double *a)
{
    double reach = corral_support(t, a, CORRAL_N);
    for (int i = 0; i < CORRAL_N; i++)
        if (fabs(a[i]) > 0)
            reach += corral_axes[i].period > 0 ? HUGE_VAL : a[i] * t->centre[i] + CORRAL_SLIP * fabs(a[i]) * (fabs(t->centre[i]) + t->radius[i]);
    return reach <= a[CORRAL_N];
}

/* Reports whether the window touches anything unsafe, which becomes the obstacle.
 * A tube, if the window is around one, may clear a halfspace that the window does not. */
static inline int corral_meets_unsafe(corral_enclosure *e, const corral_tube *t, const corral_box *window, corral_obstacle *obstacle)
{
    for (int i = 0; i < CORRAL_N; i++) {
        if (window->lo[i] < corral_axes[i].min) {
            obstacle->box.hi[i] = corral_axes[i].min;
            return 1;
        }
        if (window->hi[i] > corral_axes[i].max) {
            obstacle->box.lo[i] = corral_axes[i].max;
            return 1;
        }
    }
    for (int k = 0; CORRAL_HALFSPACES > 0 && k < CORRAL_HALFSPACES; k++) {
        const double *a = corral_halfspaces[k];
        double reach = 0;
        for (int i = 0; i < CORRAL_N; i++) {
            double term = corral_max(a[i] * window->lo[i], a[i] * window->hi[i]);
            reach += term + (CORRAL_N + 2) * CORRAL_ULP * fabs(term);
        }
        if (!(reach <= a[CORRAL_N]) && !(t && corral_is_below(t, a))) {
            obstacle->halfspace = k;
            return 1;
        }
    }
    for (int k = 0; CORRAL_AVOIDED > 0 && k < CORRAL_AVOIDED; k++) {
        const double *lo = corral_avoided[k], *hi = lo + CORRAL_N;
        int meets = 1;
        for (int i = 0; i < CORRAL_N; i++)
            meets = meets && window->hi[i] >= lo[i] && window->lo[i] <= hi[i];
        if (meets) {
            memcpy(obstacle->box.lo, lo, CORRAL_N * sizeof *lo);
            memcpy(obstacle->box.hi, hi, CORRAL_N * sizeof *hi);
            return 1;
        }
    }
    return CORRAL_LAYERS > CORRAL_STEP_LAYERS && corral_meets_curve(e, window);
}

typedef struct {
    corral_enclosure enclosure;
    corral_tube tube;
} corral_guard;

/* What a window must stay in. The second is the first, for the window around the guard's tube. */
enum corral_target { CORRAL_SAFE_SET, CORRAL_SAFE_TUBE, CORRAL_BOXES };

/* Reports whether a window may leave a target, once the seams from an axis on have
 * cut it into parts. The obstacle is placed as the window sees it, not wrapped. */
CORRAL_APART int corral_leaves(corral_guard *g, enum corral_target target, int axis, const corral_box *window, corral_obstacle *obstacle)
{
    corral_box part;
    for (; axis < CORRAL_S; axis++) {
        const struct corral_axis *a = &corral_axes[axis];
        const double lo = window->lo[axis], hi = window->hi[axis];
        if (!(lo <= hi && hi - lo <= DBL_MAX))
            return 1;
        if (!CORRAL_WRAPS || a->period <= 0 || (a->wrap_min <= lo && hi <= a->wrap_max))
            continue;
        part = *window;
        double turns = a->period * floor((lo - a->wrap_min) / a->period);
        for (int k = 0; k < 2 && (k == 0 || hi - turns >= a->wrap_min); k++, turns += a->period) {
            part.lo[axis] = corral_clamp(lo - turns, a->wrap_min, a->wrap_max);
            part.hi[axis] = corral_clamp(hi - turns, a->wrap_min, a->wrap_max);
            if (corral_leaves(g, target, axis + 1, &part, obstacle)) {
                obstacle->box.lo[axis] += turns;
                obstacle->box.hi[axis] += turns;
                return 1;
            }
        }
        return 0;
    }
    if (target != CORRAL_BOXES)
        return corral_meets_unsafe(&g->enclosure, CORRAL_PLANS && target == CORRAL_SAFE_TUBE ? &g->tube : NULL, window, obstacle);
    corral_all_space(&part);
    return corral_meets_gap(0, &part, window, obstacle);
}

/* Reports whether each straight line from one box to another is safe, between two
 * shares of its length. It halves the lines to get them past an obstacle. */
CORRAL_APART int corral_segment_is_safe(corral_guard *g, const corral_box *a, const corral_box *b, double from, double to)
{
    corral_box window = *a;
    corral_obstacle ignored = corral_no_obstacle();
    for (int i = 0; i < CORRAL_N; i++) {
        double low = b->lo[i] - a->lo[i], high = b->hi[i] - a->hi[i];
        double slip = 4 * CORRAL_ULP * (fabs(low) + fabs(high) + fabs(a->lo[i]) + fabs(a->hi[i]));
        window.lo[i] = corral_max(corral_min(a->lo[i], b->lo[i]), a->lo[i] + corral_min(from * low, to * low) - slip);
        window.hi[i] = corral_min(corral_max(a->hi[i], b->hi[i]), a->hi[i] + corral_max(from * high, to * high) + slip);
    }
    return !corral_leaves(g, CORRAL_SAFE_SET, 0, &window, &ignored) ||
           ((to - from) * CORRAL_SEGMENT_PARTS > 1 && corral_segment_is_safe(g, a, b, from, (from + to) / 2) && corral_segment_is_safe(g, a, b, (from + to) / 2, to));
}

/* Sets a box to the bounds of a tube's states, and the obstacle's place to match.
 * They are widened, if asked, to what may be measured, and by a margin. */
static inline void corral_bound(const corral_tube *t, int measured, double margin, corral_box *box, corral_obstacle *obstacle)
{
    for (int i = 0; i < CORRAL_S; i++) {
        const struct corral_axis *a = &corral_axes[i];
        obstacle->radius[i] = t->radius[i] + (measured ? a->error : 0) + (i < CORRAL_N && a->unchanged <= 0 ? margin * corral_width(i) : 0);
        corral_span(box, i, obstacle->centre[i] = t->centre[i], obstacle->radius[i]);
    }
}

/* Takes the tube one model step on, and reports whether the line there is safe, where the problem asks. */
static inline int corral_travel(corral_guard *g, double margin, corral_obstacle *obstacle)
{
    corral_box before, after;
    if (CORRAL_SEGMENT_PARTS)
        corral_bound(&g->tube, 0, 0, &before, obstacle);
    corral_advance(&g->enclosure, &g->tube, margin);
    obstacle->steps++;
    if (!CORRAL_SEGMENT_PARTS)
        return 1;
    corral_bound(&g->tube, 0, 0, &after, obstacle);
    return corral_segment_is_safe(g, &before, &after, 0, 1);
}

/* Reports whether u is proved to meet a demand from the measured state s, under
 * all that the problem allows. If not, it sets the obstacle. */
CORRAL_APART int corral_allows(corral_guard *g, const double *s, const double *u, corral_demand demand, corral_obstacle *obstacle)
{
    corral_tube *t = &g->tube;
    corral_box window;
    *obstacle = corral_no_obstacle();
    corral_start(t, s, 0);
    memcpy(t->centre + CORRAL_S, u, CORRAL_M * sizeof *u);
    g->enclosure.second_order = 0;
    for (int period = 0; period < demand.periods; period++) {
        if (period > 0)
            corral_merge(t);
        for (int step = 1; step <= CORRAL_HOLD; step++) {
            const int ends = step == CORRAL_HOLD;
            if (!corral_travel(g, 0, obstacle))
                return 0;
            if (ends)
                corral_close(t);
            corral_bound(t, ends, ends ? demand.margin : 0, &window, obstacle);
            if (corral_leaves(g, ends ? CORRAL_BOXES : CORRAL_SAFE_SET, 0, &window, obstacle))
                return 0;
        }
    }
    return 1;
}
