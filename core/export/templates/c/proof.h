/* ---- The proof of a plan: its tube stays safe, and ends in the boxes or at home ----
 *
 * The tube need not fit into the home at once. It flies on under the home's move. While
 * it strays by at most a share of what the home allows, each state is within that share of
 * the home, plus the loop's image of what the tube was when that began. So it is home once
 * that image, which only shrinks, fits into the share that is left. */

#define CORRAL_RECORDED (CORRAL_LONGEST + CORRAL_HORIZON)

typedef struct {
    int periods, ends_at_home;
    corral_z point[CORRAL_LONGEST];
    corral_gain gain[CORRAL_LONGEST];
    /* The box around the tube after each of the first periods that it was flown for. */
    int flown;
    double centre[CORRAL_RECORDED][CORRAL_S], radius[CORRAL_RECORDED][CORRAL_S];
} corral_plan;

/* A set in the home's metric: a centre, and a generator for each axis. */
typedef struct {
    double row[1 + CORRAL_S][CORRAL_S];
} corral_rest;

enum corral_outcome { CORRAL_PROVED, CORRAL_UNSAFE, CORRAL_ASTRAY /* safe, but it does not arrive */ };

/* Ends a period of a plan's tube. */
static inline void corral_record(corral_plan *plan, corral_tube *t, int keep)
{
    corral_reduce(t, keep);
    if (plan->flown < CORRAL_RECORDED) {
        memcpy(plan->centre[plan->flown], t->centre, sizeof plan->centre[0]);
        memcpy(plan->radius[plan->flown], t->radius, sizeof plan->radius[0]);
    }
    plan->flown++;
}

/* Bounds the share of the home that holds the first rows of a set. */
static inline double corral_gauge(const corral_rest *rest, int rows)
{
    double square = 0;
    for (int i = 0; i < CORRAL_S; i++) {
        double reach = 0;
        for (int r = 0; r < rows; r++)
            reach += fabs(rest->row[r][i]);
        square += reach * reach;
    }
    return sqrt(square);
}

/* Makes a set the tube, and returns its gauge. That is infinite unless the centre's is below a bound. */
static inline double corral_gauge_tube(const corral_tube *t, double bound, corral_rest *rest)
{
    double offset[CORRAL_S];
    for (int i = 0; i < CORRAL_S; i++)
        offset[i] = corral_difference(i, t->centre[i], corral_goal[i]);
    for (int i = 0; i < CORRAL_S; i++)
        rest->row[0][i] = corral_inner(corral_metric[i], offset, CORRAL_S);
    if (!(corral_gauge(rest, 1) < bound))
        return HUGE_VAL;
    for (int r = 1; r <= CORRAL_S; r++)
        for (int i = 0; i < CORRAL_S; i++)
            rest->row[r][i] = i == r - 1 ? corral_support(t, corral_metric[i], CORRAL_S) : 0;
    return corral_gauge(rest, 1 + CORRAL_S);
}

/* Reports whether the tube lies at home, or can only be measured in the boxes. */
static inline int corral_has_arrived(corral_guard *g, corral_plan *plan)
{
    corral_obstacle obstacle = corral_no_obstacle();
    corral_rest rest;
    corral_box box;
    plan->ends_at_home = CORRAL_HAS_HOME && corral_gauge_tube(&g->tube, 1, &rest) <= 1;
    if (plan->ends_at_home || !CORRAL_HAS_BOXES)
        return plan->ends_at_home;
    for (int i = 0; i < CORRAL_S; i++) {
        corral_span(&box, i, g->tube.centre[i], g->tube.radius[i] + corral_noise(i));
        if (i >= CORRAL_N) { /* a remembered control is within its limits, unless the caller gave it */
            box.lo[i] = corral_max(corral_min(corral_axes[i].min, g->tube.centre[i]), box.lo[i]);
            box.hi[i] = corral_min(corral_max(corral_axes[i].max, g->tube.centre[i]), box.hi[i]);
        }
    }
    return !corral_leaves(g, CORRAL_BOXES, 0, &box, &obstacle);
}

/* Flies the home's move. Returns the share of what the home allows by which the
 * tube strays from the loop, or -1 where it is not safe. */
static inline double corral_stray(corral_guard *g)
{
    double predicted[CORRAL_S][CORRAL_GENERATORS], middle[CORRAL_S] = {0}, slip[CORRAL_S] = {0}, share = 0;
    corral_tube *t = &g->tube;
    corral_room room;
    for (int i = 0; i < CORRAL_S; i++) {
        corral_project_tube(predicted[i], t, corral_loop[i], CORRAL_S);
        for (int j = 0; j < CORRAL_S; j++) {
            middle[i] += corral_loop[i][j] * corral_difference(j, t->centre[j], corral_goal[j]);
            slip[i] += CORRAL_SLIP * fabs(corral_loop[i][j]) * (fabs(t->centre[j]) + fabs(corral_goal[j]) + t->radius[j]);
        }
    }
    if (!corral_fly(g, corral_goal, (const double *)corral_goal_gain, &room))
        return -1;
    for (int i = 0; i < CORRAL_S; i++) {
        for (int k = 0; k < t->count; k++)
            predicted[i][k] = t->row[i][k] - (k < t->old ? predicted[i][k] : 0);
        const double stray = corral_length(t, predicted[i]) + fabs(corral_difference(i, t->centre[i], corral_goal[i]) - middle[i]) + slip[i];
        share = isnan(stray) ? HUGE_VAL : corral_max(stray / corral_home_stray[i], share); /* in this order 0 / 0 counts for nothing */
    }
    return share;
}

/* Flies the tube on under the home's move, and reports whether it gets home. */
static inline int corral_comes_home(corral_guard *g, corral_plan *plan, int keep)
{
    corral_rest rest = { { {0} } }, next = rest;
    corral_room room;
    double share = HUGE_VAL;
    plan->ends_at_home = 1;
    for (int k = 0; k < CORRAL_ARRIVAL_PERIODS; k++) {
        const double gauge = corral_gauge_tube(&g->tube, share > CORRAL_MOST_STRAY ? CORRAL_NEAR_HOME : 1, &next);
        if (gauge <= 1)
            return 1;
        if (share > CORRAL_MOST_STRAY && gauge < HUGE_VAL) {
            share = 0;
            rest = next;
        }
        if (share > CORRAL_MOST_STRAY) {
            if (!corral_fly(g, corral_goal, (const double *)corral_goal_gain, &room))
                return 0;
            corral_record(plan, &g->tube, keep);
            continue;
        }
        const double stray = corral_stray(g);
        if (stray < 0)
            return 0;
        corral_record(plan, &g->tube, keep);
        share = corral_max(share, stray);
        for (int r = 0; r <= CORRAL_S; r++)
            for (int i = 0; i < CORRAL_S; i++)
                next.row[r][i] = corral_inner(corral_round_loop[i], rest.row[r], CORRAL_S);
        rest = next;
        if (share + corral_gauge(&rest, 1 + CORRAL_S) <= 1)
            return 1;
    }
    return 0;
}

/* Adds to the room of period k how far the tube is off the path. Once it is too wide to
 * be of use, all later periods get the room before, and the result is 0. */
static inline int corral_leave_room(corral_solver *v, int k, const corral_tube *t)
{
    int narrow = 1;
    for (int i = 0; i < CORRAL_N; i++) {
        v->room[k].state[i] += fabs(corral_difference(i, t->centre[i], v->path.point[k + 1][i]));
        narrow = narrow && v->room[k].state[i] < 0.25 * corral_width(i);
    }
    for (int later = k; !narrow && later < v->periods; later++) {
        memset(&v->room[later], 0, sizeof v->room[0]);
        if (k > 0)
            v->room[later] = v->room[k - 1];
    }
    return narrow;
}

/* Follows a plan, which has the solver's path, from the measured state s, and cuts it short
 * where it has arrived after at least so many periods. It goes on past a failure, to leave
 * the solver the room that the tube takes. */
CORRAL_APART enum corral_outcome corral_prove(corral_guard *g, corral_plan *plan, corral_solver *v, const double *s, int least, int keep)
{
    int safe = corral_take_off(g, s);
    plan->flown = 0;
    for (int k = 0; k < plan->periods; k++) {
        if (safe && k >= least && corral_has_arrived(g, plan)) {
            plan->periods = k;
            return CORRAL_PROVED;
        }
        safe = corral_fly(g, plan->point[k], (const double *)plan->gain[k], &v->room[k]) && safe;
        if (!corral_leave_room(v, k, &g->tube))
            return CORRAL_UNSAFE;
        corral_record(plan, &g->tube, keep);
    }
    if (!safe)
        return CORRAL_UNSAFE;
    return corral_has_arrived(g, plan) || (CORRAL_HAS_HOME && corral_comes_home(g, plan, keep)) ? CORRAL_PROVED : CORRAL_ASTRAY;
}
