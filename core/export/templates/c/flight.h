/* ---- A tube under feedback ---- */

/* A move is the control point[S + j] + gain[j].(s - point), cut to its limits. */
typedef double corral_gain[CORRAL_M][CORRAL_S];

/* How far a period's states and controls must keep from each limit, for a tube around them. */
typedef struct {
    double state[CORRAL_N], halfspace[CORRAL_HALFSPACES + 1], control[CORRAL_M], rate[CORRAL_M];
} corral_room;

/* Returns the error with which a controller sees an entry of the state. */
static inline double corral_noise(int i)
{
    return corral_axes[i].error + CORRAL_TUBE_MARGIN * corral_magnitude(i);
}

/* Returns a line for a number cut to its limits. */
static inline corral_line corral_relax_clip(double lo, double hi, double centre, double radius)
{
    const double from = centre - radius, to = centre + radius, low = corral_max(from, lo), high = corral_min(to, hi);
    corral_line line = {centre, 1, 0, 0};
    if (from >= hi || to <= lo) {
        line.at = from >= hi ? hi : lo;
        line.slope = 0;
    } else if (!(from >= lo && to <= hi)) { /* less the chord, it is extreme at a kink or an end */
        line.slope = (high - low) / (to - from);
        const double end = low + line.slope * radius;
        const double most = corral_max(high - line.slope * (high - centre), end), least = corral_min(low - line.slope * (low - centre), end);
        line.at = (most + least) / 2;
        line.slack = (most - least) / 2 + 8 * CORRAL_ULP * line.slope * radius;
    }
    return line;
}

/* Begins a period with control j of a move. Returns how far that reaches before it is cut. */
static inline double corral_steer_tube(corral_tube *t, int j, const double *point, const double *gain)
{
    const struct corral_limit *limit = &corral_limits[j];
    double centre = point[CORRAL_S + j], spread = 0, *row = t->row[CORRAL_S + j];
    for (int i = 0; i < CORRAL_S; i++) {
        const double offset = corral_difference(i, t->centre[i], point[i]), reach = fabs(offset) + t->radius[i];
        centre += gain[i] * offset;
        spread += fabs(gain[i]) * (corral_noise(i) + CORRAL_WILD_SLIP * reach);
        if (CORRAL_WRAPS && corral_axes[i].period > 0 && fabs(gain[i]) > 0 && !(reach + corral_noise(i) < 0.499 * corral_axes[i].period))
            spread = HUGE_VAL; /* half way round, the move jumps */
    }
    corral_project_tube(row, t, gain, CORRAL_S);
    const double radius = corral_length(t, row);
    const corral_line line = corral_relax_clip(limit->min, limit->max, centre, radius + spread);
    for (int k = 0; !(line.slope >= 1) && k < t->count; k++)
        row[k] *= line.slope;
    t->centre[CORRAL_S + j] = line.at;
    t->radius[CORRAL_S + j] = line.slope * radius * (1 + CORRAL_SLIP);
    corral_widen(t, CORRAL_S + j, line.slack + line.slope * spread + (corral_is_listed(j) ? 0 : CORRAL_TUBE_MARGIN * corral_max(-limit->min, limit->max)));
    return radius + spread;
}

/* Starts the tube at the measured state s, and reports whether the true states behind it are safe. */
static inline int corral_take_off(corral_guard *g, const double *s)
{
    corral_obstacle obstacle = corral_no_obstacle();
    corral_box box;
    corral_start(&g->tube, s, CORRAL_TUBE_MARGIN);
    g->enclosure.second_order = 1;
    for (int i = 0; i < CORRAL_S; i++)
        corral_span(&box, i, s[i], corral_axes[i].error);
    return !corral_leaves(g, CORRAL_SAFE_SET, 0, &box, &obstacle);
}

/* Takes the tube through the period of a move, and sets the room that it takes.
 * Reports whether the rates are kept and every state on the way is safe. */
CORRAL_APART int corral_fly(corral_guard *g, const double *point, const double *gain, corral_room *room)
{
    corral_tube *t = &g->tube;
    corral_obstacle obstacle = corral_no_obstacle();
    corral_box box;
    int safe = 1;
    memset(room, 0, sizeof *room);
    t->old = t->count;
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        room->control[j] = corral_steer_tube(t, j, point, gain + j * CORRAL_S);
        if (CORRAL_REMEMBERED > 0 && !isinf(corral_limits[j].rate)) {
            const int now = CORRAL_S + j, last = CORRAL_REMEMBERED > 0 ? now - CORRAL_CONTROLS : 0;
            corral_z change = {0};
            change[now] = 1;
            change[last] = -1;
            room->rate[j] = corral_support(t, change, CORRAL_Z);
            safe = safe && (fabs(t->centre[now] - t->centre[last]) + room->rate[j]) * (1 + 1e-9) <= corral_limits[j].rate;
        }
    }
    for (int step = 0; step < CORRAL_HOLD; step++) {
        safe = corral_travel(g, CORRAL_TUBE_MARGIN, &obstacle) && safe;
        corral_bound(t, 0, 0, &box, &obstacle);
        safe = safe && !corral_leaves(g, CORRAL_SAFE_TUBE, 0, &box, &obstacle);
        for (int i = 0; i < CORRAL_N; i++)
            room->state[i] = corral_max(room->state[i], t->radius[i]);
        for (int k = 0; CORRAL_HALFSPACES > 0 && k < CORRAL_HALFSPACES; k++)
            room->halfspace[k] = corral_max(room->halfspace[k], corral_support(t, corral_halfspaces[k], CORRAL_N));
    }
    corral_close(t);
    return safe;
}

/* Returns the value of the given rank, from 0, among count. It reorders them. */
static inline double corral_select(double *v, int count, int rank)
{
    for (int lo = 0, hi = count - 1; lo < hi;) {
        const double pivot = v[rank];
        int i = lo, j = hi;
        while (i <= j) {
            while (v[i] < pivot)
                i++;
            while (pivot < v[j])
                j--;
            if (i <= j) {
                const double first = v[i];
                v[i++] = v[j];
                v[j--] = first;
            }
        }
        lo = j < rank ? i : lo;
        hi = rank < i ? j : hi;
    }
    return v[rank];
}

/* Makes the axes a Cholesky factor of scale * q. Raising the diagonal by a billionth
 * outweighs the rounding of q and of the factor. */
static inline void corral_set_axes(corral_tube *t, double q[][CORRAL_S], double scale)
{
    for (int i = 0; i < CORRAL_S; i++) {
        q[i][i] = q[i][i] * (1 + 1e-9) + 1e-150;
        for (int j = 0; j < CORRAL_S; j++) {
            double sum = j <= i ? q[i][j] : 0;
            for (int k = 0; k < j && j <= i; k++)
                sum -= q[i][k] * q[j][k];
            q[i][j] = j < i ? sum / q[j][j] : j == i ? sqrt(sum) : 0;
            t->row[i][j] = sqrt(scale) * (1 + 1e-9) * q[i][j];
        }
    }
    t->axes = CORRAL_S;
}

/* Leaves so many generators, once there are some more, by folding the smallest into the
 * ellipsoid. The sum of the ellipsoids with the matrices Q_k lies in that with the sum of
 * Q_k / c_k, for any positive c that add up to 1. Each c follows its part's size in the metric. */
CORRAL_KERNEL void corral_reduce(corral_tube *t, int keep)
{
    double size[CORRAL_GENERATORS] = {0}, scratch[CORRAL_GENERATORS], q[CORRAL_S][CORRAL_S], round = 0, total;
    const int count = t->count - t->axes;
    int folded = 0, kept = 0;
    if (count <= keep + (keep / 4 > 3 * CORRAL_ENTRIES ? keep / 4 : 3 * CORRAL_ENTRIES))
        return;
    for (int i = 0; i < CORRAL_S; i++) {
        corral_project_tube(scratch, t, corral_metric[i], CORRAL_S);
        CORRAL_FOR_EACH(size, t->count, size[j] + scratch[j] * scratch[j]);
    }
    for (int k = 0; k < t->axes; k++)
        round += size[k];
    total = round = sqrt(round) + 1e-150;
    for (int k = 0; k < t->count; k++)
        scratch[k] = size[k] = k < t->axes ? round : corral_min(sqrt(size[k]) + 1e-150, DBL_MAX);
    const double largest = corral_select(scratch + t->axes, count, count - keep - 1);
    for (int k = 0; k < t->count; k++) {
        const int folds = k < t->axes || size[k] <= largest;
        const double weight = folds ? 1 / sqrt(size[k]) : 1;
        for (int i = 0; i < CORRAL_S; i++)
            *(folds ? &t->spare[i][folded] : &t->row[i][kept]) = t->row[i][k] * weight;
        total += folds && k >= t->axes ? size[k] : 0;
        folded += folds;
        kept += !folds;
    }
    t->count = CORRAL_S + kept;
    for (int i = 0; i < CORRAL_S; i++) {
        memmove(t->row[i] + CORRAL_S, t->row[i], (size_t)kept * sizeof(double));
        for (int j = 0; j <= i; j++)
            q[i][j] = corral_inner(t->spare[i], t->spare[j], folded);
    }
    corral_set_axes(t, q, total);
    for (int i = 0; i < CORRAL_S; i++)
        t->radius[i] = corral_length(t, t->row[i]);
    for (int i = CORRAL_S; i < CORRAL_ENTRIES; i++)
        corral_pin(t, i, 0);
}
