/* ---- Plans in closed loop ----
 *
 * The last proved plan is kept, so there is always a safe control. Each period takes a
 * few steps from the path of the period before. Once a desired control has been refused,
 * the pilot yields: it plans as if that control will go on being desired, with a weight
 * that fades along the horizon. A steady push then settles near the wall. */

typedef struct {
    corral_planner planner;
    int32_t at; /* the period of the plan in force */
    int lost;   /* whether there is none */
    int warm;   /* whether the solver's path is a guess for this period */
    corral_z guess[CORRAL_LONGEST + 1];
    corral_gain guess_gain[CORRAL_LONGEST];
    double expected[CORRAL_S], reach[CORRAL_S]; /* where the model has the next true state */
    int yields, failures;
    int pushed; /* the periods of a constant push, up to a horizon */
    double refused[CORRAL_M], force; /* the control that it yields to, and the share of the desire in use */
} corral_pilot;

static inline void corral_reset(corral_pilot *p)
{
    p->lost = 1;
    p->warm = p->yields = p->pushed = 0;
    p->force = 1;
}

static inline void corral_save_guess(corral_pilot *p)
{
    const corral_solver *v = &p->planner.solver;
    memcpy(p->guess, v->path.point, (size_t)(v->periods + 1) * sizeof(corral_z));
    memcpy(p->guess_gain, v->gain, (size_t)v->periods * sizeof(corral_gain));
}

static inline void corral_restore_guess(corral_pilot *p)
{
    corral_solver *v = &p->planner.solver;
    memcpy(v->path.point, p->guess, (size_t)(v->periods + 1) * sizeof(corral_z));
    memcpy(v->gain, p->guess_gain, (size_t)v->periods * sizeof(corral_gain));
}

/* Gives the solver the cost of closed loop, with no desire. */
static inline void corral_aim(corral_solver *v)
{
    v->pull = CORRAL_LOOP_PULL;
    v->extra = CORRAL_LOOP_ARRIVAL;
    v->offset = CORRAL_LOOP_OFFSET;
    v->desire = 0;
}

/* Returns half the range of the widest control. */
static inline double corral_control_unit(void)
{
    double unit = 0;
    for (int j = 0; j < CORRAL_CONTROLS; j++)
        unit = corral_max(unit, corral_half(j));
    return unit;
}

/* Reports whether two controls count as the same push. */
static inline int corral_is_alike(const double *a, const double *b)
{
    double distance = 0;
    for (int j = 0; j < CORRAL_CONTROLS; j++)
        distance = hypot(distance, (a[j] - b[j]) / corral_unit(CORRAL_S + j));
    return distance < CORRAL_ALIKE;
}

static inline void corral_adopt(corral_pilot *p)
{
    p->planner.kept = 1 - p->planner.kept;
    p->at = p->lost = 0;
}

/* Optimises the path from s, towards a desired control unless that is NULL, and
 * reports whether it is then proved. If so, it is the plan in force. */
CORRAL_APART int corral_improve_plan(corral_pilot *p, corral_guard *g, const double *s, const double *desired)
{
    corral_solver *v = &p->planner.solver;
    corral_aim(v);
    for (int round = 0; round < CORRAL_LOOP_PROOFS; round++) {
        for (int j = 0; desired && j < CORRAL_CONTROLS; j++) {
            v->desired[j] = desired[j];
            v->desire = p->force * CORRAL_DESIRE / CORRAL_HORIZON / (corral_control_unit() * corral_control_unit());
        }
        /* The longer a push lasts, the more the plant is drawn to rest, and the less to the goal. */
        const double lasting = (double)p->pushed / CORRAL_HORIZON;
        v->calm = corral_control_unit() * corral_control_unit() * CORRAL_CALM * lasting;
        v->pull = CORRAL_LOOP_PULL * (1 - CORRAL_EASE * lasting);
        corral_follow(v, g->enclosure.form, s);
        for (int i = 0; i < CORRAL_LOOP_ITERATIONS; i++) {
            const double gain = corral_descend(v, g->enclosure.form);
            if (gain < CORRAL_STALLED || (v->path.violation <= 0 && (gain < 0.1 || i > 0)))
                break;
        }
        if (v->path.violation > 0) {
            if (!desired)
                return 0;
            p->force = corral_max(p->force / 4, CORRAL_LEAST_FORCE);
        } else if (corral_attempt(&p->planner, g, s, 1) == CORRAL_PROVED) {
            p->force = corral_min(1.05 * p->force, 1);
            corral_adopt(p);
            return 1;
        } else {
            p->failures = (p->failures + 1) % CORRAL_ATTEMPTS;
            p->planner.open = corral_opens[p->failures];
            p->force = corral_max(p->force / 2, CORRAL_LEAST_FORCE);
        }
    }
    return 0;
}

/* Looks for a plan from s: from nothing at first, and in later periods from the last
 * guess, so that each has a bounded share of the work. */
static inline void corral_replan(corral_pilot *p, corral_guard *g, const double *s)
{
    corral_solver *v = &p->planner.solver;
    p->lost = 1;
    if (!p->warm && corral_find_plan(&p->planner, g, s)) {
        corral_adopt(p);
        return;
    }
    corral_aim(v);
    corral_follow(v, g->enclosure.form, s);
    if (!(v->path.violation < CORRAL_FAR_ASTRAY)) { /* a first guess may be the better way back */
        const double value = v->path.value;
        const int periods = v->periods;
        corral_save_guess(p);
        corral_begin(&p->planner, g, s);
        corral_aim(v);
        corral_follow(v, g->enclosure.form, s);
        if (value < v->path.value && periods == v->periods)
            corral_restore_guess(p);
    }
    corral_improve_plan(p, g, s, NULL);
}

/* Sets u to the control of the kept plan at s. */
static inline void corral_move(const corral_pilot *p, const double *s, double *u)
{
    const corral_plan *plan = &p->planner.plan[p->planner.kept];
    const double *point = p->at < plan->periods ? plan->point[p->at] : corral_goal;
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double *gain = p->at < plan->periods ? plan->gain[p->at][j] : corral_goal_gain[j];
        u[j] = point[CORRAL_S + j];
        for (int i = 0; i < CORRAL_S; i++)
            u[j] += gain[i] * corral_difference(i, s[i], point[i]);
        u[j] = corral_clamp(u[j], corral_limits[j].min, corral_limits[j].max);
    }
}

/* Reports whether the state is where the model and the kept plan have it. A move
 * that breaks a rate shows that it has left the tube, if not the box around that. */
static inline int corral_is_on_course(const corral_pilot *p, const double *s)
{
    const corral_plan *plan = &p->planner.plan[p->planner.kept];
    double u[CORRAL_M] = {0}, allowed[CORRAL_M];
    if (p->lost || p->at == 0 || (p->at >= plan->periods && !plan->ends_at_home))
        return 0;
    const double *centre = corral_goal, *radius = corral_home_radius;
    if (p->at <= plan->flown) { /* past the record there is only the model's word */
        centre = p->at <= CORRAL_RECORDED ? plan->centre[p->at - 1] : p->expected;
        radius = p->at <= CORRAL_RECORDED ? plan->radius[p->at - 1] : p->reach;
    }
    for (int i = 0; i < CORRAL_S; i++)
        if (!(fabs(corral_difference(i, s[i], centre[i])) <= radius[i] + corral_noise(i) &&
              fabs(corral_difference(i, s[i], p->expected[i])) <= p->reach[i] + corral_noise(i)))
            return 0;
    corral_move(p, s, u);
    memcpy(allowed, u, sizeof u);
    corral_cut(s, allowed);
    return corral_is_same(u, allowed);
}

/* Begins a period at the measured state s. It sets u to a safe control and returns 1, or
 * else to its best way back. It plans afresh where the plant has left its stated bounds. */
static inline int corral_back_up(corral_pilot *p, corral_guard *g, const double *s, double *u)
{
    corral_planner *n = &p->planner;
    const int in_box = corral_look_up(s, u);
    if (in_box && !p->warm)
        corral_begin(n, g, s);
    if (!in_box && !corral_is_on_course(p, s))
        corral_replan(p, g, s);
    p->warm = 1;
    corral_plan *plan = &n->plan[n->kept];
    if (in_box) {
        p->at = p->lost = plan->periods = plan->ends_at_home = 0;
        return 1;
    }
    if (p->lost)
        memcpy(u, n->solver.path.point[0] + CORRAL_S, CORRAL_M * sizeof *u);
    else
        corral_move(p, s, u);
    return !p->lost;
}

/* Replaces u, from corral_back_up, by a wish where that is proved and the pilot is not
 * yielding to it, or else by a proved control near it, if it finds one. */
static inline void corral_yield(corral_pilot *p, corral_guard *g, const double *s, const double *wish, double *u)
{
    corral_solver *v = &p->planner.solver;
    const corral_plan *plan = &p->planner.plan[p->planner.kept];
    double *first = v->path.point[0] + CORRAL_S;
    int found = 0;
    if (!(p->yields && corral_is_alike(p->refused, wish))) {
        p->yields = p->pushed = 0;
        if (!corral_is_same(wish, u)) {
            corral_save_guess(p);
            memcpy(first, wish, CORRAL_M * sizeof *u);
            v->pinned = 1;
            p->yields = !(found = corral_improve_plan(p, g, s, NULL));
            v->pinned = 0;
        }
        if (p->yields) {
            memcpy(p->refused, wish, sizeof p->refused);
            corral_restore_guess(p);
        }
    }
    if (p->yields && (found = corral_improve_plan(p, g, s, wish)) != 0) {
        /* Away from the edges it goes on only for a constant push that it changes much. */
        const int constant = corral_is_same(p->refused, wish);
        p->pushed = constant ? p->pushed + (p->pushed < CORRAL_HORIZON) : 0;
        p->yields = (constant && !corral_is_alike(first, wish)) || v->path.violation > -v->offset;
        memcpy(p->refused, wish, sizeof p->refused);
    }
    if (found) {
        memcpy(u, first, CORRAL_M * sizeof *u);
    } else if (v->path.violation > 0) { /* the kept plan is the better guess */
        memset(v->room, 0, sizeof v->room);
        corral_head_for_goal(v, 0, corral_goal_gain);
        for (int k = p->at; k < plan->periods; k++) {
            memcpy(v->path.point[k - p->at], plan->point[k], sizeof(corral_z));
            memcpy(v->gain[k - p->at], plan->gain[k], sizeof(corral_gain));
        }
    }
}

/* Drops the path's first period, and repeats the last. */
static inline void corral_shift(corral_solver *v)
{
    memcpy(v->path.point[v->periods] + CORRAL_S, v->path.point[v->periods - 1] + CORRAL_S, CORRAL_M * sizeof(double));
    memmove(v->path.point, v->path.point + 1, (size_t)v->periods * sizeof(corral_z));
    memmove(v->gain, v->gain + 1, (size_t)(v->periods - 1) * sizeof(corral_gain));
}

/* Makes the path a guess for the next period. At a wall the best path is the same in every
 * period, and a shifted one never catches up with it. So a pilot that yields tries both. */
static inline void corral_guess_next(corral_pilot *p, corral_row *forms)
{
    corral_solver *v = &p->planner.solver;
    if (p->lost || !p->yields) {
        corral_shift(v);
        return;
    }
    corral_save_guess(p);
    corral_roll(v, forms, p->guess[1], 0);
    const double unshifted = v->trial.value;
    corral_shift(v);
    corral_follow(v, forms, p->guess[1]);
    if (unshifted < v->path.value)
        corral_restore_guess(p);
}

/* Ends the period in which u is given at s. */
static inline void corral_commit(corral_pilot *p, corral_guard *g, const double *s, const double *u)
{
    const corral_gain none = { {0} };
    corral_room room;
    corral_z point;
    p->at += p->at < INT32_MAX;
    corral_guess_next(p, g->enclosure.form);
    memcpy(point, s, CORRAL_S * sizeof *s);
    memcpy(point + CORRAL_S, u, CORRAL_M * sizeof *u);
    corral_take_off(g, s);
    corral_fly(g, point, (const double *)none, &room);
    memcpy(p->expected, g->tube.centre, sizeof p->expected);
    memcpy(p->reach, g->tube.radius, sizeof p->reach);
}
