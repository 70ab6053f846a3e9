/* ---- The search for a plan from nothing ---- */

typedef struct {
    corral_solver solver;
    corral_plan plan[2];
    int kept; /* which plan is in force. The other is the one last tried. */
    int open; /* the periods in which a control at its limit gets no feedback */
    int keep; /* the generators of a tube */
} corral_planner;

#define CORRAL_ATTEMPTS (int)(sizeof corral_opens / sizeof corral_opens[0])

/* Makes the path's periods from one on steer for the goal under a gain. */
static inline void corral_head_for_goal(corral_solver *v, int from, const corral_gain gain)
{
    for (int k = from; k < v->periods; k++) {
        memcpy(v->path.point[k], corral_goal, sizeof corral_goal);
        memcpy(v->gain[k], gain, sizeof(corral_gain));
    }
}

/* Makes the path that of the guide from s, with all settings as at first. */
static inline void corral_begin(corral_planner *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->solver;
    v->periods = p->open = CORRAL_HORIZON;
    v->pull = CORRAL_PULL;
    v->extra = v->calm = v->desire = 0;
    v->offset = CORRAL_OFFSET;
    v->detour = -1;
    p->keep = CORRAL_KEEP;
    memset(v->room, 0, sizeof v->room);
    corral_head_for_goal(v, 0, corral_guide);
    corral_follow(v, g->enclosure.form, s);
}

/* Gives the path its feedback, and proves it as the plan that is not in force. */
static inline enum corral_outcome corral_attempt(corral_planner *p, corral_guard *g, const double *s, int least)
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

static inline void corral_keep_more(corral_planner *p, int per_state)
{
    p->keep = (int)corral_clamp(per_state * CORRAL_S, p->keep, CORRAL_MOST_KEPT);
}

/* Optimises the path within the room that the last tube took, and proves it. Each failure changes what caused it. */
CORRAL_APART int corral_refine(corral_planner *p, corral_guard *g, const double *s)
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
static inline int corral_find_plan(corral_planner *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->solver;
    corral_plan *plan = &p->plan[1 - p->kept];
    corral_begin(p, g, s);
    plan->periods = plan->flown = 0;
    if (!corral_take_off(g, s))
        return 0;
    if (corral_has_arrived(g, plan) || (corral_lengthen(v, g->enclosure.form, s) && corral_refine(p, g, s)))
        return 1;
    if (v->path.violation < CORRAL_NEAR_MISS) { /* wider penalties may lift the path out of a local minimum */
        v->pull = CORRAL_PULL / 100.0;
        v->offset = CORRAL_OFFSET / 5.0;
        if (corral_refine(p, g, s))
            return 1;
    }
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
