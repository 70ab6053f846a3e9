/* ---- The search for the nearest safe control ----
 *
 * It keeps convex regions of controls, at first all of them, and always takes
 * the region nearest to the desired control. If its nearest point is safe, that
 * is the answer. If not, the point lies in a piece that is unsafe throughout:
 * where no neuron switches and the state meets the same obstacle. Cutting the
 * piece out leaves a new region beyond each of its faces. */

#define CORRAL_NUDGE 1e-9    /* how far past a face a region starts, in half ranges of the controls */
#define CORRAL_PADDING 1e-12 /* how far inside the set the search aims, in widths of the safe box */
#define CORRAL_REACH 0.25    /* the size of a piece of a smooth plant, in half ranges */
#define CORRAL_FARTHEST 1e4  /* where a desired control is cut off, in half ranges */

/* A region is the side a.u >= b of a face, within the sides that previous leads
 * to. Side 2k is that of region k, side 2k + 1 is its opposite, and -1 ends the
 * list. Each side stays a nudge off its face, so no point in it is on a kink. */
typedef struct {
    double a[CORRAL_M], b;
    double nearest[CORRAL_M], distance; /* squared; HUGE_VAL once the region is taken */
    int previous;
} corral_region;

typedef struct corral_search {
    corral_plant plant;
    const double *x;
    double desired[CORRAL_M];
    double best[CORRAL_M], least; /* the nearest safe control so far, and its squared distance */
    corral_region region[2 * CORRAL_M + CORRAL_REGIONS];
    int regions, out_of_room;
    const double *at; /* the unsafe control whose piece is being cut out */
    int rest;         /* the last side of what is left of its region */
} corral_search;

static inline double corral_half(int i)
{
    return (corral_upper[i] - corral_lower[i]) / 2;
}

static inline double corral_dot(const double *a, const double *b)
{
    double sum = 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline double corral_distance(const corral_search *s, const double *u)
{
    double sum = 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        sum += (u[i] - s->desired[i]) * (u[i] - s->desired[i]);
    return sum;
}

/* Moves u to the nearest point within the sides from first up to end, never
 * along the first fixed of the orthogonal normals. Returns 0 if there is none.
 * A side that the answer so far breaks must hold with equality, so it is fixed
 * in turn and the sides before it are solved again, as in Seidel's algorithm. */
static inline int corral_project(const corral_search *s, int first, int end, double normal[][CORRAL_M], int fixed, double *u)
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

/* Returns u within the limits of control i, and on a limit that it all but reaches. */
static inline double corral_snap(int i, double u)
{
    double near_limit = CORRAL_NUDGE / 10 * corral_half(i);
    return u >= corral_upper[i] - near_limit ? corral_upper[i] : u <= corral_lower[i] + near_limit ? corral_lower[i] : u;
}

/* Opens the part of the rest where sign * f >= sign * bound, if it has a control
 * nearer than the best, and goes on with what is then left. */
static inline void corral_leave(corral_search *s, const corral_form *f, double sign, double bound)
{
    double normal[CORRAL_M][CORRAL_M], length = 0, reach = sign * (f->value - bound);
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        double rate = sign * f->rate[i];
        length += fabs(rate) * corral_half(i);
        reach += rate * ((rate > 0 ? corral_upper[i] : corral_lower[i]) - s->at[i]);
    }
    if (!(length > 0 && reach >= 0))
        return;
    if (s->regions == 2 * CORRAL_M + CORRAL_REGIONS) {
        s->out_of_room = 1;
        return;
    }
    corral_region *r = &s->region[s->regions];
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        r->a[i] = sign * f->rate[i] / length;
    r->b = corral_dot(r->a, s->at) + sign * (bound - f->value) / length;
    r->previous = s->rest;
    memcpy(r->nearest, s->desired, sizeof r->nearest);
    if (!corral_project(s, 2 * s->regions, -1, normal, 0, r->nearest))
        return;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        r->nearest[i] = corral_snap(i, r->nearest[i]);
    r->distance = corral_distance(s, r->nearest);
    if (r->distance < s->least)
        s->rest = 2 * s->regions++ + 1;
}

/* Opens the ways past an obstacle, for the forms of the state that meets it. */
static inline void corral_pass(corral_search *s, const corral_form *state, const corral_obstacle *obstacle)
{
    corral_form height = {0, 0, {0}};
    for (int i = 0; i < CORRAL_N; i++) {
        double clearance = obstacle->radius[i] + CORRAL_PADDING * (corral_safe_max[i] - corral_safe_min[i]);
        corral_leave(s, &state[i], -1, obstacle->box.lo[i] - clearance);
        corral_leave(s, &state[i], 1, obstacle->box.hi[i] + clearance);
        if (CORRAL_HALFSPACES > 0 && obstacle->halfspace >= 0) {
            double a = corral_halfspaces[obstacle->halfspace][i];
            height.value += a * state[i].value + fabs(a) * clearance;
            for (int k = 0; k < CORRAL_CONTROLS; k++)
                height.rate[k] += a * state[i].rate[k];
        }
    }
    if (CORRAL_HALFSPACES > 0 && obstacle->halfspace >= 0)
        corral_leave(s, &height, -1, corral_halfspaces[obstacle->halfspace][CORRAL_N]);
}

/* Cuts the piece about the unsafe control u out of the region that ends in a side. */
static inline void corral_cut_out(corral_search *s, int side, const double *u, const corral_obstacle *obstacle)
{
    corral_plant *p = &s->plant;
    s->at = u;
    s->rest = side;
    corral_start(p, s->x, u);
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        p->form[CORRAL_N + i].rate[i] = 1;
        if (CORRAL_SMOOTH) {
            corral_leave(s, &p->form[CORRAL_N + i], 1, u[i] + CORRAL_REACH * corral_half(i));
            corral_leave(s, &p->form[CORRAL_N + i], -1, u[i] - CORRAL_REACH * corral_half(i));
        }
    }
    for (int step = 0; step < obstacle->step; step++) {
        corral_step(p, CORRAL_SMOOTH ? NULL : s);
        for (int i = 0; i < CORRAL_N; i++) {
            p->form[i].value = p->form[CORRAL_NEXT + i].value;
            memcpy(p->form[i].rate, p->form[CORRAL_NEXT + i].rate, CORRAL_SYMBOLS * sizeof(double));
        }
    }
    for (int i = 0; i < CORRAL_N; i++)
        p->form[i].value = obstacle->centre[i];
    corral_pass(s, p->form, obstacle);
}

/* Improves the best control, given the obstacle of the nearest one within the limits. */
static inline void corral_explore(corral_search *s, const double *clamped, corral_obstacle *obstacle)
{
    s->out_of_room = 0;
    for (s->regions = 0; s->regions < 2 * CORRAL_CONTROLS; s->regions++) { /* the limits, as sides */
        corral_region *r = &s->region[s->regions];
        int i = s->regions / 2;
        memset(r, 0, sizeof *r);
        r->a[i] = (s->regions % 2 ? -1 : 1) / corral_half(i);
        r->b = r->a[i] * (s->regions % 2 ? corral_upper[i] : corral_lower[i]) - CORRAL_NUDGE;
        r->distance = HUGE_VAL;
        r->previous = s->regions > 0 ? 2 * s->regions - 2 : -1;
    }
    corral_cut_out(s, 2 * s->regions - 2, clamped, obstacle);
    for (;;) {
        int k = 0;
        for (int other = 1; other < s->regions; other++)
            k = s->region[other].distance < s->region[k].distance ? other : k;
        corral_region *r = &s->region[k];
        if (!(r->distance < s->least))
            return;
        if (corral_is_safe(&s->plant, s->x, r->nearest, obstacle)) {
            memcpy(s->best, r->nearest, sizeof s->best);
            return;
        }
        r->distance = HUGE_VAL;
        corral_cut_out(s, 2 * k, r->nearest, obstacle);
    }
}

/* Moves the best control towards an unsafe one for as long as it stays safe. */
static inline void corral_bisect(corral_search *s, const double *unsafe, int halvings)
{
    double beyond[CORRAL_M], u[CORRAL_M] = {0};
    corral_obstacle obstacle;
    memcpy(beyond, unsafe, sizeof beyond);
    while (halvings-- > 0) {
        for (int i = 0; i < CORRAL_CONTROLS; i++)
            u[i] = (s->best[i] + beyond[i]) / 2;
        memcpy(corral_is_safe(&s->plant, s->x, u, &obstacle) ? s->best : beyond, u, sizeof u);
    }
    s->least = corral_distance(s, s->best);
}

static inline int corral_filter(const double *x, const double *desired, double *u)
{
    corral_search s;
    corral_obstacle obstacle;
    double clamped[CORRAL_M] = {0};
    int is_certified = 1;
    if (!corral_control(x, s.best))
        return 0;
    s.x = x;
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        double wish = isnan(desired[i]) ? s.best[i] : desired[i];
        double middle = corral_lower[i] + corral_half(i), reach = CORRAL_FARTHEST * corral_half(i);
        s.desired[i] = corral_min(corral_max(wish, middle - reach), middle + reach);
        clamped[i] = corral_min(corral_max(wish, corral_lower[i]), corral_upper[i]);
        is_certified = is_certified && clamped[i] >= s.best[i] && clamped[i] <= s.best[i];
    }
    if (is_certified || corral_is_safe(&s.plant, x, clamped, &obstacle)) {
        memcpy(s.best, clamped, sizeof clamped);
    } else {
        /* A good control to beat keeps the regions few, which one control does anyway. */
        corral_bisect(&s, clamped, CORRAL_CONTROLS > 1 ? 8 : 0);
        corral_explore(&s, clamped, &obstacle);
        corral_bisect(&s, clamped, s.out_of_room || !CORRAL_EXACT ? 30 : 0);
    }
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = s.best[i];
    return 1;
}
