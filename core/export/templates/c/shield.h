/* ---- The functions for callers ---- */

struct corral_memory {
    corral_z last; /* the last state, and the control that was given there */
};

static inline int corral_control(const double *x, double *u)
{
    double s[CORRAL_S];
    memcpy(s, x, sizeof s);
    corral_wrap(s);
    return corral_look_up(s, u);
}

static inline int corral_contains(const double *x)
{
    double u[CORRAL_M];
    return corral_control(x, u);
}

/* Sets wish to desired, with the backup's entries in the place of NaNs, or of all where it is NULL. */
static inline void corral_complete(double *wish, const double *desired, const double *backup)
{
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        wish[i] = !desired || isnan(desired[i]) ? backup[i] : desired[i];
}

static inline int corral_filter(const double *x, const double *desired, double *u)
{
    const corral_demand safety = {1, 0};
    double s[CORRAL_S], wish[CORRAL_M] = {0}, best[CORRAL_M] = {0};
    corral_search search;
    memcpy(s, x, sizeof s);
    corral_wrap(s);
    if (!corral_look_up(s, best))
        return 0;
    corral_complete(wish, desired, best);
    corral_nearest(&search, s, wish, safety, best, best);
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        u[i] = best[i];
    return 1;
}

static inline void corral_shield_start(corral_memory *m, const double *u)
{
    memset(m->last, 0, sizeof m->last);
    for (int i = 0; i < CORRAL_N; i++)
        m->last[i] = (double)NAN;
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        for (int at = CORRAL_N + i; at < CORRAL_S + CORRAL_CONTROLS; at += CORRAL_CONTROLS)
            m->last[at] = u && isfinite(u[i]) ? u[i] : corral_admit(i, 0, corral_limits[i].min, corral_limits[i].max);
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

static inline int corral_shield(corral_memory *m, const double *x, const double *desired, double *u)
{
    corral_search search;
    double *s = m->last, *best = s + CORRAL_S, wish[CORRAL_M] = {0};
    const int measured = corral_observe(search.guard.enclosure.form, m, x), inside = corral_look_up(s, best);
    const corral_range range = corral_range_at(s);
    int passed = 1;
    for (int i = 0; !inside && i < CORRAL_CONTROLS; i++)
        best[i] = corral_admit(i, best[i], range.lo[i], range.hi[i]);
    corral_complete(wish, measured ? desired : NULL, best);
    if (!corral_steer(&search, s, wish, best) && !inside)
        corral_recover(search.guard.enclosure.form, s, best);
    for (int i = 0; i < CORRAL_CONTROLS; i++) {
        passed = passed && desired && corral_equal(best[i], desired[i]);
        u[i] = best[i];
    }
    return !measured || !inside ? CORRAL_RECOVERING : passed ? CORRAL_PASSED : CORRAL_CHANGED;
}
