/* ---- The functions for callers ---- */

struct corral_memory {
    corral_z last; /* the last state, and the control that was given there */
#if CORRAL_PLANS
    corral_pilot pilot;
#endif
};

/* Sets wish to desired, with the backup's entries in the place of NaNs, or of all where it is NULL. */
static inline void corral_complete(double *wish, const double *desired, const double *backup)
{
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        wish[i] = !desired || isnan(desired[i]) ? backup[i] : desired[i];
}

#if CORRAL_PLANS
/* Runs a pilot for the period at s, and reports whether u is then proved. */
CORRAL_APART int corral_follow_plans(corral_pilot *p, corral_guard *g, const double *s, const double *desired, double *u)
{
    double wish[CORRAL_M] = {0};
    const int proved = corral_back_up(p, g, s, u);
    corral_complete(wish, desired, u);
    corral_cut(s, proved ? wish : u);
    if (proved)
        corral_yield(p, g, s, wish, u);
    corral_commit(p, g, s, u);
    return proved;
}

/* Is corral_filter outside the boxes. It looks for a plan from nothing. */
CORRAL_APART int corral_plan_afresh(const double *s, const double *desired, double *u)
{
    double best[CORRAL_M] = {0};
    corral_pilot pilot;
    corral_guard guard;
    memset(&pilot, 0, sizeof pilot);
    corral_reset(&pilot);
    if (!corral_take_off(&guard, s) || !corral_follow_plans(&pilot, &guard, s, desired, best))
        return 0;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = best[i];
    return 1;
}
#else
#define corral_plan_afresh(s, desired, u) 0
#endif

static inline int corral_control(const double *x, double *u)
{
    double s[CORRAL_S];
    memcpy(s, x, sizeof s);
    corral_wrap(s);
    return corral_look_up(s, u) || corral_plan_afresh(s, NULL, u);
}

static inline int corral_contains(const double *x)
{
    double u[CORRAL_M];
    return corral_control(x, u);
}

static inline int corral_filter(const double *x, const double *desired, double *u)
{
    const corral_demand safety = {1, 0};
    double s[CORRAL_S], wish[CORRAL_M] = {0}, best[CORRAL_M] = {0};
    corral_search search;
    memcpy(s, x, sizeof s);
    corral_wrap(s);
    if (!corral_look_up(s, best))
        return corral_plan_afresh(s, desired, u);
    corral_complete(wish, desired, best);
    corral_nearest(&search, s, wish, safety, best, best);
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = best[i];
    return 1;
}

static inline void corral_shield_start(corral_memory *m, const double *u)
{
    memset(m, 0, sizeof *m);
    for (int i = 0; i < CORRAL_N; i++)
        m->last[i] = (double)NAN;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        for (int at = CORRAL_N + i; at < CORRAL_S + CORRAL_CONTROLS; at += CORRAL_CONTROLS)
            m->last[at] = u && isfinite(u[i]) ? u[i] : corral_limits[i].rest;
#if CORRAL_PLANS
    corral_reset(&m->pilot);
#endif
}

/* Moves the memory on to the measured state x, and reports whether all of it was
 * measured. The model predicts a lost entry, or else it is the safe box's middle. */
static inline int corral_observe(corral_row *forms, corral_memory *m, const double *x)
{
    int measured = 1;
    for (int i = 0; i < CORRAL_N; i++)
        measured = measured && isfinite(x[i]);
    if (measured)
        corral_remember(m->last);
    else
        corral_predict(forms, &m->last, 1);
    for (int i = 0; i < CORRAL_N; i++)
        m->last[i] = isfinite(x[i]) ? x[i] : isfinite(m->last[i]) ? m->last[i] : corral_inputs[i].middle;
    corral_wrap(m->last);
    return measured;
}

/* Moves u, an admissible control, to the one nearest to a wish that meets the
 * strictest demand that any does. It reports whether there is one. */
static inline int corral_steer(corral_search *search, const double *s, const double *wish, double *u)
{
    const corral_demand demands[] = { {CORRAL_LOOK_AHEAD, CORRAL_BARRIER_MARGIN}, {1, CORRAL_WORKING_MARGIN} };
    corral_obstacle obstacle;
    for (int k = 0; k < 2; k++)
        if (corral_nearest(search, s, wish, demands[k], NULL, u) ||
            (corral_allows(&search->guard, s, u, demands[k], &obstacle) && corral_nearest(search, s, wish, demands[k], u, u)))
            return 1;
    return 0;
}

/* Replaces the last control in the memory by the one for its state, and reports whether that is in the set. */
static inline int corral_decide(corral_search *search, corral_memory *m, const double *desired)
{
    double *s = m->last, *u = s + CORRAL_S, wish[CORRAL_M] = {0};
    const int inside = corral_look_up(s, u);
#if CORRAL_PLANS
    if (inside && !CORRAL_PREFERS_PLANS) {
        corral_reset(&m->pilot);
    } else {
        const int proved = corral_follow_plans(&m->pilot, &search->guard, s, desired, u);
        if (proved || CORRAL_PREFERS_PLANS)
            return proved;
    }
#endif
    if (!inside)
        corral_cut(s, u);
    corral_complete(wish, desired, u);
    if (!corral_steer(search, s, wish, u) && !inside)
        corral_recover(search->guard.enclosure.form, s, u);
    return inside;
}

static inline int corral_shield(corral_memory *m, const double *x, const double *desired, double *u)
{
    corral_search search;
    const double *best = m->last + CORRAL_S;
    const int measured = corral_observe(search.guard.enclosure.form, m, x);
    const int inside = corral_decide(&search, m, measured ? desired : NULL); /* a guess is no ground to go near the edge */
    const int passed = CORRAL_CONTROLS == 0 || (desired && corral_is_same(best, desired));
#if CORRAL_PLANS
    m->pilot.lost |= !measured; /* its plan was proved from that guess */
#endif
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = best[i];
    return !measured || !inside ? CORRAL_RECOVERING : passed ? CORRAL_PASSED : CORRAL_CHANGED;
}
