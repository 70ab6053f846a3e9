/* ---- The search for the nearest safe control ----
 *
 * It keeps convex regions of controls, at first all of them, and always takes
 * the region nearest to the desired control. If its nearest point is safe, that
 * is the answer. If not, the point lies in a piece that is unsafe throughout:
 * where no neuron switches and the state meets the same obstacle. Cutting the
 * piece out leaves a new region beyond each of its faces. Controls that take
 * only listed values are tried in every combination. */

#define CORRAL_NUDGE 1e-9    /* how far past a face a region starts, in half ranges of the controls */
#define CORRAL_PADDING 1e-12 /* how far inside the set the search aims, in widths of the safe box */
#define CORRAL_REACH 0.25    /* the size of a piece of a smooth plant, in half ranges */
#define CORRAL_FARTHEST 1e4  /* where a desired control is cut off, in half ranges */

/* A region is the side a.u >= b of a face, within the sides that previous leads
 * to. Side 2k is that of region k, side 2k + 1 is its opposite, and -1 ends the
 * list. Each side stays a nudge off its face, so no point in it is on a kink. */
typedef struct {
    double a[CORRAL_M], b;
    double nearest[CORRAL_M], distance; /* HUGE_VAL once the region is taken */
    int previous;
} corral_region;

typedef struct corral_search {
    corral_guard guard;
    corral_demand demand;
    const double *state;
    corral_range range; /* with the controls that take listed values fixed */
    double desired[CORRAL_M], ideal[CORRAL_M]; /* the second is the first, cut to the range */
    double best[CORRAL_M], least;              /* the nearest safe control so far, and its distance or infinity */
    corral_region region[2 * CORRAL_M + CORRAL_REGIONS];
    int regions, out_of_room;
    const double *at; /* the unsafe control whose piece is being cut out */
    int rest;         /* the last side of what is left of its region */
} corral_search;

/* A value, with its rates by the controls. */
typedef struct {
    double value, rate[CORRAL_M];
} corral_form;

static inline double corral_half(int i)
{
    return (corral_limits[i].max - corral_limits[i].min) / 2;
}

static inline int corral_is_listed(int i)
{
    return corral_limits[i].end > corral_limits[i].values;
}

static inline double corral_dot(const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Returns the squared distance from u to the desired control, less that of the ideal
 * one, so that no small control's share is lost in the rounding of a large one's. */
static inline double corral_distance(const corral_search *s, const double *u)
{
    double sum = 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        sum += (u[i] - s->ideal[i]) * ((u[i] - s->desired[i]) + (s->ideal[i] - s->desired[i]));
    return sum;
}

/* Moves u to the nearest point within the sides from first up to end, never
 * along the first fixed of the orthogonal normals. Returns 0 if there is none.
 * A side that the answer so far breaks must hold with equality, so it is fixed
 * in turn and the sides before it are solved again, as in Seidel's algorithm. */
CORRAL_APART int corral_project(const corral_search *s, int first, int end, double normal[][CORRAL_M], int fixed, double *u)
{
    double start[CORRAL_M];
    memcpy(start, u, sizeof start);
    for (int side = first; side != end; side = s->region[side / 2].previous) {
        const corral_region *face = &s->region[side / 2];
        double sign = side % 2 ? -1 : 1, b = face->b + sign * CORRAL_NUDGE;
        if (sign * (corral_dot(face->a, u) - b) >= -CORRAL_NUDGE / 100)
            continue;
        if (fixed >= CORRAL_CONTROLS)
            return 0;
        double *way = normal[fixed];
        memcpy(way, face->a, sizeof start);
        for (int k = 0; k < 2 * fixed; k++) { /* twice, for faces that are nearly parallel */
            const double *n = normal[k % fixed];
            double share = corral_dot(way, n) / corral_dot(n, n);
            for (int i = 0; i < CORRAL_CONTROLS; i++)
                way[i] -= share * n[i];
        }
        if (!(corral_dot(way, way) > 1e-24 * corral_dot(face->a, face->a)))
            return 0;
        double length = (b - corral_dot(face->a, start)) / corral_dot(way, way);
        for (int i = 0; i < CORRAL_CONTROLS; i++)
            u[i] = start[i] + length * way[i];
        if (!corral_project(s, first, side, normal, fixed + 1, u))
            return 0;
    }
    return 1;
}

/* Returns u within the range of control i, and on an end that it all but reaches. */
static inline double corral_snap(const corral_range *range, int i, double u)
{
    double close = CORRAL_NUDGE / 10 * corral_half(i);
    return u >= range->hi[i] - close ? range->hi[i] : u <= range->lo[i] + close ? range->lo[i] : u;
}

/* Opens the part of the rest where sign * f >= sign * bound, if it has a control
 * nearer than the best, and goes on with what is then left. */
CORRAL_APART void corral_leave(corral_search *s, const corral_form *f, double sign, double bound)
{
    double normal[CORRAL_M][CORRAL_M], length = 0, reach = sign * (f->value - bound);
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        double rate = sign * f->rate[i];
        length += fabs(rate) * corral_half(i);
        reach += rate * ((rate > 0 ? s->range.hi[i] : s->range.lo[i]) - s->at[i]);
    }
    if (!(length > 0 && reach >= 0))
        return;
    if (s->regions == 2 * CORRAL_M + CORRAL_REGIONS) {
        s->out_of_room = 1;
        return;
    }
    corral_region *r = &s->region[s->regions];
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        r->a[i] = sign * f->rate[i] / length;
        r->nearest[i] = corral_is_listed(i) ? s->at[i] : s->desired[i];
    }
    r->b = corral_dot(r->a, s->at) + sign * (bound - f->value) / length;
    r->previous = s->rest;
    if (!corral_project(s, 2 * s->regions, -1, normal, 0, r->nearest))
        return;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        r->nearest[i] = corral_snap(&s->range, i, r->nearest[i]);
    r->distance = corral_distance(s, r->nearest);
    if (r->distance < s->least)
        s->rest = 2 * s->regions++ + 1;
}

static inline void corral_cross_kink(corral_search *s, corral_row *forms, int column)
{
    corral_form f = {forms[0][column], {0}};
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        f.rate[i] = forms[1 + i][column];
    corral_leave(s, &f, f.value < 0 ? 1 : -1, 0);
}

/* Opens the ways past an obstacle. The rows of z after the first have the state's rates. */
static inline void corral_pass(corral_search *s, corral_z *z, const corral_obstacle *obstacle)
{
    corral_form height = {0, {0}};
    for (int i = 0; i < CORRAL_S; i++) {
        double clearance = obstacle->radius[i] + CORRAL_PADDING * corral_width(i);
        double a = CORRAL_HALFSPACES > 0 && obstacle->halfspace >= 0 && i < CORRAL_N ? corral_halfspaces[obstacle->halfspace][i] : 0;
        corral_form f = {obstacle->centre[i], {0}};
        height.value += a * f.value + fabs(a) * clearance;
        for (int k = 0; k < CORRAL_CONTROLS; k++) {
            f.rate[k] = z[1 + k][i];
            height.rate[k] += a * f.rate[k];
        }
        corral_leave(s, &f, -1, obstacle->box.lo[i] - clearance);
        corral_leave(s, &f, 1, obstacle->box.hi[i] + clearance);
    }
    if (CORRAL_HALFSPACES > 0 && obstacle->halfspace >= 0)
        corral_leave(s, &height, -1, corral_halfspaces[obstacle->halfspace][CORRAL_N]);
}

/* Cuts the piece about the unsafe control u out of the region that ends in a side. */
static inline void corral_cut_out(corral_search *s, int side, const double *u, const corral_obstacle *obstacle)
{
    corral_z z[1 + CORRAL_M] = { {0} };
    s->at = u;
    s->rest = side;
    memcpy(z[0], s->state, CORRAL_S * sizeof *u);
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        corral_form f = {0, {0}};
        z[0][CORRAL_S + i] = f.value = u[i];
        z[1 + i][CORRAL_S + i] = f.rate[i] = !corral_is_listed(i);
        if (CORRAL_CURVED || CORRAL_CURVED_LIMITS) {
            corral_leave(s, &f, 1, u[i] + CORRAL_REACH * corral_half(i));
            corral_leave(s, &f, -1, u[i] - CORRAL_REACH * corral_half(i));
        }
    }
    for (int step = 1; step <= obstacle->steps; step++) {
        corral_step(s->guard.enclosure.form, z, 1 + CORRAL_CONTROLS, CORRAL_CURVED ? NULL : s);
        for (int r = 0; step % CORRAL_HOLD == 0 && r <= CORRAL_CONTROLS; r++)
            corral_remember(z[r]);
    }
    corral_pass(s, z, obstacle);
}

/* Makes u the best control if it is allowed, and reports whether it is. */
static inline int corral_try(corral_search *s, const double *u, corral_obstacle *obstacle)
{
    if (!corral_allows(&s->guard, s->state, u, s->demand, obstacle))
        return 0;
    memcpy(s->best, u, sizeof s->best);
    s->least = corral_distance(s, u);
    return 1;
}

/* Improves the best control, given the obstacle of the nearest one in the range. */
static inline void corral_explore(corral_search *s, const double *clamped, corral_obstacle *obstacle)
{
    s->out_of_room = 0;
    for (s->regions = 0; s->regions < 2 * CORRAL_CONTROLS; s->regions++) { /* the range, as sides */
        corral_region *r = &s->region[s->regions];
        int i = s->regions / 2;
        memset(r, 0, sizeof *r);
        r->a[i] = corral_is_listed(i) ? 0 : (s->regions % 2 ? -1 : 1) / corral_half(i);
        r->b = r->a[i] * (s->regions % 2 ? s->range.hi[i] : s->range.lo[i]) - CORRAL_NUDGE;
        r->distance = HUGE_VAL;
        r->previous = s->regions > 0 ? 2 * s->regions - 2 : -1;
    }
    corral_cut_out(s, 2 * s->regions - 2, clamped, obstacle);
    for (;;) {
        int k = 0;
        for (int other = 1; other < s->regions; other++)
            k = s->region[other].distance < s->region[k].distance ? other : k;
        corral_region *r = &s->region[k];
        if (!(r->distance < s->least) || corral_try(s, r->nearest, obstacle))
            return;
        r->distance = HUGE_VAL;
        corral_cut_out(s, 2 * k, r->nearest, obstacle);
    }
}

/* Moves the best control towards an unsafe one for as long as it stays safe. It
 * tries the shortest move first, as the best is often at the edge already. */
CORRAL_APART void corral_bisect(corral_search *s, const double *unsafe, int halvings)
{
    double beyond[CORRAL_M], u[CORRAL_M] = {0};
    corral_obstacle obstacle;
    memcpy(beyond, unsafe, sizeof beyond);
    for (int k = 0; k < halvings && s->least < HUGE_VAL; k++) {
        for (int i = 0; i < CORRAL_CONTROLS; i++) {
            if (corral_is_listed(i) && !corral_equal(s->best[i], beyond[i]))
                return;
            u[i] = s->best[i] + (beyond[i] - s->best[i]) * (k > 0 ? 0.5 : 1e-6);
        }
        if (corral_try(s, u, &obstacle))
            continue;
        if (k == 0)
            return;
        memcpy(beyond, u, sizeof u);
    }
}

/* Improves the best control within the search's range. */
static inline void corral_improve(corral_search *s)
{
    /* Whether pieces are exact: not where what is uncertain passes through the model. */
    const int exact = !CORRAL_CURVED && !CORRAL_CURVED_LIMITS && (CORRAL_EXACT_STEPS < 0 || s->demand.periods * CORRAL_HOLD <= CORRAL_EXACT_STEPS);
    double clamped[CORRAL_M] = {0};
    corral_obstacle obstacle;
    int is_free = 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        clamped[i] = corral_clamp(s->desired[i], s->range.lo[i], s->range.hi[i]);
        is_free += !corral_is_listed(i);
    }
    if ((s->least < HUGE_VAL && corral_is_same(clamped, s->best)) || corral_distance(s, clamped) > s->least)
        return;
    if (corral_try(s, clamped, &obstacle) || !is_free)
        return;
    /* A good control to beat keeps the regions few, which one control does anyway. */
    corral_bisect(s, clamped, is_free > 1 ? 9 : 0);
    corral_explore(s, clamped, &obstacle);
    corral_bisect(s, clamped, s->out_of_room || !exact ? 25 : 0);
}

/* Tries each listed value of the controls from i on. */
CORRAL_APART void corral_enumerate(corral_search *s, int i)
{
    while (i < CORRAL_CONTROLS && !corral_is_listed(i))
        i++;
    if (i >= CORRAL_CONTROLS) {
        corral_improve(s);
        return;
    }
    const double lo = s->range.lo[i], hi = s->range.hi[i];
    for (int k = corral_limits[i].values; k < corral_limits[i].end; k++) {
        s->range.lo[i] = s->range.hi[i] = corral_points[k];
        if (lo <= corral_points[k] && corral_points[k] <= hi)
            corral_enumerate(s, i + 1);
    }
    s->range.lo[i] = lo;
    s->range.hi[i] = hi;
}

/* Sets u to the control nearest to desired that meets a demand at a state, and
 * reports whether it found one. Known, unless it is NULL, is taken to meet it. */
CORRAL_APART int corral_nearest(corral_search *s, const double *state, const double *desired, corral_demand demand, const double *known, double *u)
{
    s->state = state;
    s->demand = demand;
    s->range = corral_range_at(state);
    for (int i = 0; i < CORRAL_M; i++) {
        double middle = corral_limits[i].min + corral_half(i), reach = CORRAL_FARTHEST * corral_half(i);
        s->desired[i] = corral_clamp(desired[i], middle - reach, middle + reach);
        s->ideal[i] = corral_clamp(s->desired[i], s->range.lo[i], s->range.hi[i]);
        s->best[i] = known ? known[i] : 0;
    }
    s->least = known ? corral_distance(s, known) : HUGE_VAL;
    corral_enumerate(s, 0);
    if (s->least < HUGE_VAL)
        memcpy(u, s->best, sizeof s->best);
    return s->least < HUGE_VAL;
}
