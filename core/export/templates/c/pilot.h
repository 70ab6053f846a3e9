/* ---- Plans in closed loop. The last proved plan is kept, so there is always a safe control.
 * Each period takes a few steps from the path of the period before, and at most two proofs. ---- */

typedef struct {
    corral_solver solver;
    corral_plan plan[2];
    int kept;   /* which plan is in force, unless it is lost */
    int32_t at; /* its period */
    int lost, warm; /* the second tells that the solver's path is a guess for this period */
    int open, keep, failures;
    double force; /* the share of the desire in use */
    double expected[CORRAL_S], reach[CORRAL_S]; /* where the model has the next true state */
} corral_pilot;

#define CORRAL_ATTEMPTS (int)(sizeof corral_opens / sizeof corral_opens[0])

static inline void corral_reset(corral_pilot *p)
{
    p->lost = 1;
    p->kept = p->at = p->warm = p->failures = 0;
    p->force = 1;
}

/* Makes the path's periods from one on steer for the goal under a gain. */
static inline void corral_head_for_goal(corral_solver *v, int from, const corral_gain gain)
{
    for (int k = from; k < v->periods; k++) {
        memcpy(v->path.point[k], corral_goal, sizeof corral_goal);
        memcpy(v->gain[k], gain, sizeof(corral_gain));
    }
}

/* Makes the path that of the guide from s, with all settings as at first. */
static inline void corral_begin(corral_pilot *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->solver;
    v->periods = p->open = CORRAL_HORIZON;
    v->pull = CORRAL_PULL;
    v->desire = 0;
    v->offset = CORRAL_OFFSET;
    v->detour = -1;
    p->keep = CORRAL_KEEP;
    memset(v->room, 0, sizeof v->room);
    corral_head_for_goal(v, 0, corral_guide);
    corral_follow(v, g->enclosure.form, s);
}

/* Gives the path its feedback, and proves it as the plan that is not in force. */
static inline enum corral_outcome corral_attempt(corral_pilot *p, corral_guard *g, const double *s, int least)
{
    corral_plan *plan = &p->plan[1 - p->kept];
    plan->periods = p->solver.periods;
    memcpy(plan->point, p->solver.path.point, (size_t)plan->periods * sizeof(corral_z));
    corral_regulate(&p->solver, p->open, plan->gain);
    return corral_prove(g, plan, &p->solver, s, least, p->keep);
}

/* Improves the path from s until it keeps every constraint, or stalls. */
static inline void corral_optimise(corral_solver *v, corral_row *forms, const double *s)
{
    double last = 1;
    corral_follow(v, forms, s);
    for (int i = 0; i < CORRAL_ITERATIONS; i++) {
        const double gain = corral_descend(v, forms);
        if (gain <= 0 || gain + last < CORRAL_STALLED || (v->path.violation <= 0 && gain < 0.05))
            return;
        last = gain;
    }
}

/* Optimises the path, and reports whether it then keeps the constraints. Where it nearly
 * does, the pull or the offset of others may be all that breaks one, so it weakens those. */
CORRAL_APART int corral_mend(corral_solver *v, corral_row *forms, const double *s)
{
    for (;; v->pull /= 10, v->offset /= 2.5) {
        corral_price cost = {0, 0, 0, NULL};
        corral_optimise(v, forms, s);
        for (int k = 0; k <= v->periods; k++)
            corral_charge_cost(v, k, v->path.point[k], &cost);
        if (v->path.violation <= 0 || v->pull <= CORRAL_WEAKEST * CORRAL_PULL ||
            !(v->path.violation < CORRAL_BEYOND_REPAIR || cost.value > v->path.value / CORRAL_PULL_SHARE))
            return v->path.violation <= 0;
    }
}

/* Lets the guide take the path on to so many periods. */
static inline void corral_extend(corral_solver *v, int periods)
{
    const int last = v->periods;
    for (; v->periods < periods; v->periods++)
        v->room[v->periods] = v->room[last - 1];
    corral_head_for_goal(v, last, corral_guide);
}

/* Mends the path from its start on, each time up to just past where it goes far astray:
 * out there a model means nothing. Returns 0 where some part cannot be made safe. */
static inline int corral_lengthen(corral_solver *v, corral_row *forms, const double *s)
{
    const corral_room none = { {0}, {0}, {0}, {0} };
    for (int periods = 1; periods < CORRAL_HORIZON; periods++) {
        corral_price price = {0, -1, 0, NULL};
        corral_charge_state(&price, forms, v->path.point + periods, &none);
        if (price.worst < CORRAL_FAR_ASTRAY)
            continue;
        v->periods = periods;
        const int feasible = corral_mend(v, forms, s);
        corral_extend(v, CORRAL_HORIZON);
        if (!feasible)
            return 0;
        corral_follow(v, forms, s);
    }
    return 1;
}

static inline void corral_keep_more(corral_pilot *p, int per_state)
{
    p->keep = (int)corral_clamp(per_state * CORRAL_S, p->keep, CORRAL_MOST_KEPT);
}

/* Optimises the path within the room that the last tube took, and proves it. Each failure changes what caused it. */
CORRAL_APART int corral_refine(corral_pilot *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->solver;
    for (int failures = 0; failures < CORRAL_ATTEMPTS;) {
        if (!corral_mend(v, g->enclosure.form, s) && (failures == 0 || !(v->path.violation < 0.1)))
            return 0;
        const enum corral_outcome outcome = corral_attempt(p, g, s, 0);
        if (outcome == CORRAL_PROVED)
            return 1;
        if (outcome == CORRAL_ASTRAY && v->periods + CORRAL_HORIZON <= CORRAL_LONGEST) {
            corral_extend(v, v->periods + CORRAL_HORIZON);
            corral_keep_more(p, 8);
        } else if (++failures < CORRAL_ATTEMPTS) {
            p->open = (int)corral_min(corral_opens[failures], CORRAL_HORIZON);
            corral_keep_more(p, 4 * failures);
        }
    }
    return 0;
}

/* Looks for a plan from nothing, as the one that is not in force. */
static inline int corral_find_plan(corral_pilot *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->solver;
    corral_plan *plan = &p->plan[1 - p->kept];
    corral_begin(p, g, s);
    plan->periods = plan->flown = 0;
    if (!corral_take_off(g, s))
        return 0;
    if (corral_has_arrived(g, plan) || (corral_lengthen(v, g->enclosure.form, s) && corral_refine(p, g, s)))
        return 1;
    for (int detour = 0; detour < CORRAL_DETOURS; detour++) {
        corral_begin(p, g, s);
        v->detour = detour;
        corral_lengthen(v, g->enclosure.form, s);
        corral_optimise(v, g->enclosure.form, s);
        v->detour = -1;
        if (corral_refine(p, g, s))
            return 1;
    }
    return 0;
}

/* Sets the weight that gives the same force towards the desired control at any distance. */
static inline void corral_weigh_desire(corral_pilot *p, const double *desired)
{
    corral_solver *v = &p->solver;
    double distance = 0, unit = 0;
    p->force = corral_max(p->force, 1e-3);
    for (int j = 0; desired && j < CORRAL_CONTROLS; j++) {
        distance = hypot(distance, v->path.point[0][CORRAL_S + j] - (v->desired[j] = desired[j]));
        unit = corral_max(unit, corral_half(j));
    }
    v->desire = unit > 0 ? p->force * CORRAL_DESIRE / CORRAL_HORIZON / (unit * hypot(distance, CORRAL_SOFTNESS * unit)) : 0;
}

/* Optimises the path from s, towards a desired control unless that is NULL, and
 * reports whether it is then proved, as the plan that is not in force. */
CORRAL_APART int corral_replan(corral_pilot *p, corral_guard *g, const double *s, const double *desired)
{
    corral_solver *v = &p->solver;
    v->pull = CORRAL_LOOP_PULL;
    v->offset = CORRAL_LOOP_OFFSET;
    for (int round = 0; round < 2; round++) {
        corral_weigh_desire(p, desired);
        corral_follow(v, g->enclosure.form, s);
        for (int i = 0; i < CORRAL_LOOP_ITERATIONS; i++) {
            const double gain = corral_descend(v, g->enclosure.form);
            if (gain < CORRAL_STALLED || (v->path.violation <= 0 && (gain < 0.1 || i > 0)))
                break;
        }
        if (v->path.violation > 0) {
            if (!desired)
                return 0;
            p->force /= 4;
            continue;
        }
        if (desired && !corral_is_same(desired, v->path.point[0] + CORRAL_S)) { /* begin with desired itself, if that comes no nearer an edge */
            corral_roll(v, g->enclosure.form, s, desired, 0);
            if (v->trial.violation <= corral_max(v->path.violation, -0.9 * v->offset))
                corral_accept_trial(v);
        }
        if (corral_attempt(p, g, s, 1) == CORRAL_PROVED) {
            p->force = corral_min(1.05 * p->force, 1);
            return 1;
        }
        p->open = corral_opens[++p->failures % CORRAL_ATTEMPTS];
        p->failures %= CORRAL_ATTEMPTS;
        p->force /= 2;
    }
    return 0;
}

static inline void corral_adopt(corral_pilot *p)
{
    p->kept = 1 - p->kept;
    p->at = p->lost = 0;
}

/* Reports whether the state is where the model and the kept plan have it. */
static inline int corral_is_on_course(const corral_pilot *p, const double *s)
{
    const corral_plan *plan = &p->plan[p->kept];
    if (p->lost || p->at == 0 || (p->at >= plan->periods && !plan->ends_at_home))
        return 0;
    const int flown = p->at <= plan->flown;
    if (flown && p->at > CORRAL_RECORDED)
        return 0;
    const double *centre = flown ? plan->centre[p->at - 1] : corral_goal, *radius = flown ? plan->radius[p->at - 1] : corral_home_radius;
    for (int i = 0; i < CORRAL_S; i++)
        if (!(fabs(corral_difference(i, s[i], centre[i])) <= radius[i] + corral_noise(i) &&
              fabs(corral_difference(i, s[i], p->expected[i])) <= p->reach[i] + corral_noise(i)))
            return 0;
    return 1;
}

/* Begins a period at the measured state s. It sets u to a safe control and returns 1, or
 * else to its best way back. It plans afresh where the plant has left its stated bounds. */
static inline int corral_back_up(corral_pilot *p, corral_guard *g, const double *s, double *u)
{
    const int warm = p->warm;
    p->warm = 1;
    if (corral_look_up(s, u)) {
        if (!warm)
            corral_begin(p, g, s);
        p->lost = p->at = p->plan[p->kept].periods = p->plan[p->kept].ends_at_home = 0;
        return 1;
    }
    if (!corral_is_on_course(p, s)) {
        p->lost = !(warm ? corral_replan(p, g, s, NULL) : corral_find_plan(p, g, s));
        if (p->lost) {
            if (!(p->solver.path.value < DBL_MAX))
                corral_begin(p, g, s);
            corral_follow(&p->solver, g->enclosure.form, s);
            memcpy(u, p->solver.path.point[0] + CORRAL_S, CORRAL_M * sizeof *u);
            return 0;
        }
        corral_adopt(p);
    }
    const corral_plan *plan = &p->plan[p->kept];
    const double *point = p->at < plan->periods ? plan->point[p->at] : corral_goal;
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double *gain = p->at < plan->periods ? plan->gain[p->at][j] : corral_goal_gain[j];
        u[j] = point[CORRAL_S + j];
        for (int i = 0; i < CORRAL_S; i++)
            u[j] += gain[i] * corral_difference(i, s[i], point[i]);
        u[j] = corral_clamp(u[j], corral_limits[j].min, corral_limits[j].max);
    }
    return 1;
}

/* Replaces u, from corral_back_up, by a proved control near a wish, where it finds one.
 * That is the wish itself if a plan from there keeps clear of every edge. */
static inline void corral_yield(corral_pilot *p, corral_guard *g, const double *s, const double *wish, double *u)
{
    corral_solver *v = &p->solver;
    const corral_plan *plan = &p->plan[p->kept];
    if (!corral_is_same(wish, u) && corral_replan(p, g, s, wish)) {
        corral_adopt(p);
        memcpy(u, v->path.point[0] + CORRAL_S, CORRAL_M * sizeof *u);
    } else if (v->path.violation > 0) { /* the kept plan is the better guess */
        corral_head_for_goal(v, 0, corral_goal_gain);
        for (int k = p->at; k < plan->periods; k++) {
            memcpy(v->path.point[k - p->at], plan->point[k], sizeof(corral_z));
            memcpy(v->gain[k - p->at], plan->gain[k], sizeof(corral_gain));
        }
    }
}

/* Ends the period in which u is given at s. */
static inline void corral_commit(corral_pilot *p, corral_guard *g, const double *s, const double *u)
{
    corral_solver *v = &p->solver;
    const corral_gain none = { {0} };
    corral_room room;
    corral_z point;
    p->at += p->at < INT32_MAX;
    memcpy(v->path.point[v->periods] + CORRAL_S, v->path.point[v->periods - 1] + CORRAL_S, CORRAL_M * sizeof *u);
    memmove(v->path.point, v->path.point + 1, (size_t)v->periods * sizeof(corral_z));
    memmove(v->gain, v->gain + 1, (size_t)(v->periods - 1) * sizeof(corral_gain));
    memcpy(point, s, CORRAL_S * sizeof *s);
    memcpy(point + CORRAL_S, u, CORRAL_M * sizeof *u);
    corral_take_off(g, s);
    corral_fly(g, point, (const double *)none, &room);
    memcpy(p->expected, g->tube.centre, sizeof p->expected);
    memcpy(p->reach, g->tube.radius, sizeof p->reach);
}
