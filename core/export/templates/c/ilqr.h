/* ---- The optimiser: the iterative linear-quadratic regulator, on the nominal model.
 * Controls keep their limits, and the safe set and the rates are penalties. It proves nothing. ---- */

/* A point for each period and a last state. The violation is how far the worst
 * constraint is exceeded, with its room, in half widths of the safe box. */
typedef struct {
    corral_z point[CORRAL_LONGEST + 1];
    double value, violation;
} corral_path;

typedef struct {
    int periods;
    corral_path path, trial;
    corral_gain gain[CORRAL_LONGEST];
    double step[CORRAL_LONGEST][CORRAL_M]; /* the change of control that the last backward pass asks for */
    corral_z jacobian[CORRAL_LONGEST][1 + CORRAL_Z];
    corral_room room[CORRAL_LONGEST];
    /* The cost: a pull towards the goal, or for the first half towards a detour unless that
     * is -1, and one of the controls towards the desired, which fades. Calm weighs the unrest
     * beside that. The last state counts extra times more. A penalty begins an offset inside. */
    double pull, extra, calm, desire, desired[CORRAL_M], offset, damping;
    int detour;
    int pinned; /* whether the first control stays as it is */
} corral_solver;

/* A quadratic in z, by its gradient and curvature. */
typedef struct {
    corral_z gradient, hessian[CORRAL_Z];
} corral_quadratic;

/* The price of a path so far, with the derivatives of a period's if they are asked for. */
typedef struct {
    double value, worst, offset;
    corral_quadratic *derivatives;
} corral_price;

static inline double corral_unit(int i)
{
    const double half = i < CORRAL_S ? corral_width(i) / 2 : corral_half(i - CORRAL_S);
    return half > 0 ? half : 1;
}

/* Charges for a constraint that is exceeded by so much, and reports whether its derivatives are due. */
static inline int corral_exceeds(corral_price *p, double by)
{
    p->worst = corral_max(by, p->worst);
    if ((by += p->offset) <= 0)
        return 0;
    p->value += by * by / 2;
    return p->derivatives != NULL;
}

static inline void corral_derive(corral_price *p, double by, const double *gradient)
{
    for (int a = 0; a < CORRAL_Z; a++) {
        p->derivatives->gradient[a] += (by + p->offset) * gradient[a];
        for (int b = 0; b < CORRAL_Z; b++)
            p->derivatives->hessian[a][b] += gradient[a] * gradient[b];
    }
}

/* Charges for a constraint on the plant's state, which grows along a normal and an axis. */
static inline void corral_charge(corral_price *p, corral_z *z, double by, const double *normal, int axis, double scale)
{
    corral_z gradient;
    if (!corral_exceeds(p, by))
        return;
    for (int j = 0; j < CORRAL_Z; j++)
        gradient[j] = scale * (normal ? corral_inner(normal, z[1 + j], CORRAL_N) : z[1 + j][axis]);
    corral_derive(p, by, gradient);
}

static inline double corral_normal_length(const double *normal)
{
    double square = 0;
    for (int i = 0; i < CORRAL_N; i++)
        square += normal[i] * corral_unit(i) * normal[i] * corral_unit(i);
    return corral_max(sqrt(square), 1e-150);
}

/* The way out of a box to avoid is through the nearest face that lies within the safe box. */
static inline void corral_charge_avoided(corral_price *p, corral_z *z, const corral_room *room, const double *lo, const double *hi)
{
    double by = HUGE_VAL, scale = 0;
    int axis = 0;
    for (int face = 0; face < 2 * CORRAL_N; face++) {
        const int i = face / 2, upper = face % 2;
        const double depth = ((upper ? hi[i] - z[0][i] : z[0][i] - lo[i]) + room->state[i]) / corral_unit(i);
        if (depth < by && (upper ? hi[i] < corral_axes[i].max : lo[i] > corral_axes[i].min)) {
            by = depth;
            axis = i;
            scale = (upper ? -1 : 1) / corral_unit(i);
        }
    }
    corral_charge(p, z, by, NULL, axis, scale);
}

static inline void corral_charge_conditions(corral_price *p, corral_row *forms, corral_z *z, const corral_room *room)
{
    const struct corral_layer *output = &corral_layers[CORRAL_LAYERS - 1];
    for (int r = 0; r <= CORRAL_N; r++)
        for (int j = 0; j < CORRAL_INPUTS; j++)
            forms[r][j] = r > 0 ? j == r - 1 : j < CORRAL_N ? z[0][j] : corral_inputs[j].middle;
    corral_evaluate(forms, 1 + CORRAL_N, CORRAL_STEP_LAYERS, CORRAL_LAYERS, NULL);
    for (int at = output->column; at < output->column + output->size; at++) {
        double normal[CORRAL_N], value = forms[0][at];
        for (int i = 0; i < CORRAL_N; i++)
            value += fabs(normal[i] = forms[1 + i][at]) * room->state[i];
        const double scale = 1 / corral_max(corral_normal_length(normal), fabs(value));
        corral_charge(p, z, value * scale, normal, 0, scale);
    }
}

static inline void corral_charge_state(corral_price *p, corral_row *forms, corral_z *z, const corral_room *room)
{
    for (int i = 0; i < CORRAL_N; i++) {
        const struct corral_axis *a = &corral_axes[i];
        const double offset = corral_difference(i, z[0][i], (a->min + a->max) / 2), scale = 1 / corral_unit(i);
        if (!(a->period > 0 && a->min <= a->wrap_min && a->max >= a->wrap_max))
            corral_charge(p, z, (fabs(offset) + room->state[i]) * scale - 1, NULL, i, copysign(scale, offset));
    }
    for (int k = 0; CORRAL_HALFSPACES > 0 && k < CORRAL_HALFSPACES; k++) {
        const double *a = corral_halfspaces[k], scale = 1 / corral_normal_length(a);
        corral_charge(p, z, (corral_inner(a, z[0], CORRAL_N) + room->halfspace[k] - a[CORRAL_N]) * scale, a, 0, scale);
    }
    for (int k = 0; CORRAL_AVOIDED > 0 && k < CORRAL_AVOIDED; k++)
        corral_charge_avoided(p, z, room, corral_avoided[k], corral_avoided[k] + CORRAL_N);
    if (CORRAL_LAYERS > CORRAL_STEP_LAYERS)
        corral_charge_conditions(p, forms, z, room);
}

static inline void corral_charge_rates(corral_price *p, const double *z, const corral_room *room)
{
    for (int j = 0; CORRAL_REMEMBERED > 0 && j < CORRAL_CONTROLS; j++) {
        const int now = CORRAL_S + j, last = CORRAL_REMEMBERED > 0 ? now - CORRAL_CONTROLS : 0;
        const double rate = corral_limits[j].rate, unit = corral_min(4 * rate, corral_unit(now));
        const double by = (fabs(z[now] - z[last]) + room->rate[j] - rate) / unit;
        corral_z gradient = {0};
        gradient[now] = copysign(1 / unit, z[now] - z[last]);
        gradient[last] = -gradient[now];
        if (!isinf(rate) && corral_exceeds(p, by))
            corral_derive(p, by, gradient);
    }
}

/* Takes z[0] through a period, and charges for its constraints. Where the price
 * has derivatives, row 1 + j becomes the rate by entry j. */
CORRAL_APART void corral_period(corral_row *forms, corral_z *z, const corral_room *room, corral_price *p)
{
    const int rows = p->derivatives ? 1 + CORRAL_Z : 1;
    for (int r = 1; r < rows; r++)
        for (int j = 0; j < CORRAL_Z; j++)
            z[r][j] = j == r - 1;
    corral_charge_rates(p, z[0], room);
    for (int step = 0; step < CORRAL_HOLD; step++) {
        corral_step(forms, z, rows, NULL);
        corral_wrap(z[0]);
        corral_charge_state(p, forms, z, room);
    }
    for (int r = 0; r < rows; r++)
        corral_remember(z[r]);
}

/* Charges a little for the change of each control that has a rate. A desire would
 * otherwise press each change against its penalty, where the optimiser crawls. */
static inline void corral_charge_changes(double desire, const double *z, corral_price *p)
{
    corral_quadratic *d = p->derivatives;
    for (int j = 0; CORRAL_REMEMBERED > 0 && j < CORRAL_CONTROLS; j++) {
        const int now = CORRAL_S + j, last = CORRAL_REMEMBERED > 0 ? now - CORRAL_CONTROLS : 0;
        const double ramp = corral_half(j) / corral_limits[j].rate, weight = CORRAL_SMOOTHNESS * desire * ramp * ramp, change = z[now] - z[last];
        p->value += weight * change * change / 2;
        if (d) {
            d->gradient[now] += weight * change;
            d->gradient[last] -= weight * change;
            d->hessian[now][now] += weight;
            d->hessian[last][last] += weight;
            d->hessian[now][last] = d->hessian[last][now] -= weight;
        }
    }
}

/* Charges the cost of point k. After the last period that has no control. */
static inline void corral_charge_cost(const corral_solver *v, int k, const double *z, corral_price *p)
{
    const int detours = CORRAL_DETOURS > 0 && v->detour >= 0 && 2 * k < v->periods;
    const double fading = v->desire > 0 && k < CORRAL_HORIZON ? v->desire * exp(-CORRAL_FADE * (double)k / CORRAL_HORIZON) : 0;
    corral_quadratic *d = p->derivatives;
    corral_z offset;
    for (int i = 0; i < CORRAL_Z; i++)
        offset[i] = corral_difference(i, z[i], detours && i < CORRAL_N ? corral_detours[v->detour][i] : corral_goal[i]);
    for (int i = 0; k < v->periods && i < CORRAL_S + CORRAL_CONTROLS; i++) {
        const double weight = v->pull * corral_cost_weights[i], desire = i >= CORRAL_S ? fading : 0;
        const double miss = desire > 0 && i >= CORRAL_S ? z[i] - v->desired[i - CORRAL_S] : 0;
        p->value += (weight * offset[i] * offset[i] + desire * miss * miss) / 2;
        if (d) {
            d->gradient[i] += weight * offset[i] + desire * miss;
            d->hessian[i][i] += weight + desire;
        }
    }
    for (int i = 0; fading * v->calm > 0 && i < CORRAL_N; i++) {
        const double weight = fading * v->calm, slope = weight * corral_inner(corral_unrest[i], offset, CORRAL_N);
        p->value += slope * offset[i] / 2;
        for (int j = 0; d && j < CORRAL_N; j++)
            d->hessian[i][j] += weight * corral_unrest[i][j];
        if (d)
            d->gradient[i] += slope;
    }
    if (k < v->periods)
        corral_charge_changes(v->desire, z, p);
    for (int i = 0; k == v->periods && i < CORRAL_S; i++) {
        const double weight = v->pull * (1 + v->extra), slope = weight * corral_inner(corral_terminal[i], offset, CORRAL_S);
        p->value += slope * offset[i] / 2;
        for (int j = 0; d && j < CORRAL_S; j++) {
            d->gradient[i] = slope;
            d->hessian[i][j] = weight * corral_terminal[i][j];
        }
    }
}

/* Returns the range that the room of a period leaves the controls. */
static inline corral_range corral_range_within(const corral_room *room)
{
    corral_range range = { {0}, {0} };
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        range.lo[j] = corral_limits[j].min + corral_min(room->control[j], corral_half(j));
        range.hi[j] = corral_limits[j].max - corral_min(room->control[j], corral_half(j));
    }
    return range;
}

/* Makes the trial the path from s under the feedback, with each control changed
 * by a share of its step. */
CORRAL_APART void corral_roll(corral_solver *v, corral_row *forms, const double *s, double share)
{
    corral_price price = {0, -HUGE_VAL, v->offset, NULL};
    corral_z *z = v->trial.point;
    memcpy(z[0], s, CORRAL_S * sizeof *s);
    for (int k = 0; k < v->periods; k++) {
        const corral_range range = corral_range_within(&v->room[k]);
        double offset[CORRAL_S];
        for (int i = 0; i < CORRAL_S; i++)
            offset[i] = corral_difference(i, z[k][i], v->path.point[k][i]);
        for (int j = 0; j < CORRAL_CONTROLS; j++) {
            double u = v->path.point[k][CORRAL_S + j] + (share > 0 ? share * v->step[k][j] : 0) + corral_inner(v->gain[k][j], offset, CORRAL_S);
            z[k][CORRAL_S + j] = k == 0 && v->pinned ? v->path.point[0][CORRAL_S + j] : corral_admit(j, corral_clamp(u, range.lo[j], range.hi[j]), corral_limits[j].min, corral_limits[j].max);
        }
        memcpy(z[k + 1], z[k], sizeof *z);
        corral_period(forms, z + k + 1, &v->room[k], &price);
        corral_charge_cost(v, k, z[k], &price);
    }
    corral_charge_cost(v, v->periods, z[v->periods], &price);
    v->trial.value = isnan(price.value) ? HUGE_VAL : price.value;
    v->trial.violation = isnan(price.value) ? HUGE_VAL : price.worst;
}

static inline void corral_accept_trial(corral_solver *v)
{
    memcpy(v->path.point, v->trial.point, (size_t)(v->periods + 1) * sizeof(corral_z));
    v->path.value = v->trial.value;
    v->path.violation = v->trial.violation;
}

/* Makes the path the one that its own feedback takes from s. */
static inline void corral_follow(corral_solver *v, corral_row *forms, const double *s)
{
    corral_roll(v, forms, s, 0);
    corral_accept_trial(v);
    v->damping = CORRAL_LEAST_DAMPING;
}

/* Adds the later cost, as a function of the point of a period whose rates are given. */
CORRAL_KERNEL void corral_pull_back(corral_quadratic *q, const corral_quadratic *later, corral_z *rate)
{
    for (int a = 0; a < CORRAL_Z; a++) {
        double product[CORRAL_S] = {0};
        for (int i = 0; i < CORRAL_S; i++)
            CORRAL_FOR_EACH(product, CORRAL_S, product[j] + rate[a][i] * later->hessian[i][j]);
        q->gradient[a] += corral_inner(later->gradient, rate[a], CORRAL_S);
        for (int b = 0; b <= a; b++)
            q->hessian[b][a] = q->hessian[a][b] += corral_inner(product, rate[b], CORRAL_S);
    }
}

/* Sets the step and the gain of the controls that are free, where the others keep their
 * step, by Gauss-Jordan elimination. */
static inline void corral_solve(const corral_quadratic *q, const int *is_free, double *step, corral_gain gain)
{
    double row[CORRAL_M][CORRAL_Z + 1];
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        memcpy(row[j], q->hessian[CORRAL_S + j], sizeof(corral_z));
        row[j][CORRAL_Z] = q->gradient[CORRAL_S + j];
        for (int k = 0; k < CORRAL_CONTROLS; k++)
            row[j][CORRAL_Z] += is_free[k] ? 0 : row[j][CORRAL_S + k] * step[k];
    }
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        for (int k = 0; is_free[j] && k < CORRAL_CONTROLS; k++) {
            const double factor = k == j ? 0 : row[k][CORRAL_S + j] / corral_max(row[j][CORRAL_S + j], 1e-300);
            for (int i = 0; i <= CORRAL_Z; i++)
                row[k][i] -= factor * row[j][i];
        }
    }
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double factor = -1 / corral_max(row[j][CORRAL_S + j], 1e-300);
        step[j] = is_free[j] ? factor * row[j][CORRAL_Z] : step[j];
        for (int i = 0; i < CORRAL_S; i++)
            gain[j][i] = is_free[j] ? factor * row[j][i] : 0;
    }
}

/* Frees each control that the slope takes off its limit, and reports whether there is one. */
static inline int corral_release(const corral_quadratic *q, const corral_range *range, const double *step, int *is_free)
{
    int some = 0;
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double slope = q->gradient[CORRAL_S + j] + corral_inner(step, q->hessian[CORRAL_S + j] + CORRAL_S, CORRAL_CONTROLS);
        if (!is_free[j] && ((step[j] > range->lo[j] && slope >= 0) || (step[j] < range->hi[j] && slope <= 0)))
            is_free[j] = some = 1;
    }
    return some;
}

/* Goes towards the minimum over the free controls, and reports whether a limit stops one. */
static inline int corral_is_blocked(const corral_quadratic *q, const corral_range *range, int *is_free, double *step, corral_gain gain)
{
    double goal[CORRAL_M], share = 1;
    int blocked = -1;
    memcpy(goal, step, sizeof goal);
    corral_solve(q, is_free, goal, gain);
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double end = step[j] + share * (goal[j] - step[j]);
        if (is_free[j] && (end < range->lo[j] || end > range->hi[j])) {
            share = (corral_clamp(end, range->lo[j], range->hi[j]) - step[j]) / (goal[j] - step[j]);
            blocked = j;
        }
    }
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        step[j] = j == blocked ? corral_clamp(goal[j], range->lo[j], range->hi[j]) : step[j] + share * (goal[j] - step[j]);
        is_free[j] = is_free[j] && j != blocked;
    }
    return blocked >= 0;
}

/* Minimises over a step of the controls within a range, by the active-set method. That
 * leaves the cost-to-go in the entries of s. Returns by how much the step lowers the cost. */
CORRAL_APART double corral_minimise(corral_quadratic *q, const corral_range *range, double *step, corral_gain gain)
{
    int is_free[CORRAL_M] = {0};
    double fall = 0;
    memset(gain, 0, sizeof(corral_gain));
    for (int j = 0; j < CORRAL_M; j++)
        step[j] = corral_clamp(0, range->lo[j], range->hi[j]);
    for (int releases = 0; releases < 3 && corral_release(q, range, step, is_free); releases++)
        while (corral_is_blocked(q, range, is_free, step, gain))
            continue;
    for (int j = 0; j < CORRAL_CONTROLS; j++) {
        const double *cross = q->hessian[CORRAL_S + j];
        fall -= step[j] * (q->gradient[CORRAL_S + j] + corral_inner(step, cross + CORRAL_S, CORRAL_CONTROLS) / 2);
        for (int a = 0; a < CORRAL_S; a++) {
            q->gradient[a] += step[j] * cross[a];
            for (int b = 0; b <= a; b++)
                q->hessian[b][a] = q->hessian[a][b] += cross[a] * gain[j][b];
        }
    }
    return fall;
}

/* Sets the steps and the gains from a quadratic model along the path, and returns by
 * how much that model says they lower the value. */
static inline double corral_backward(corral_solver *v, corral_row *forms)
{
    corral_quadratic cost[2];
    double promised = 0;
    for (int k = v->periods; k >= 0; k--) {
        corral_quadratic *q = &cost[k % 2];
        corral_price price = {0, 0, v->offset, q};
        const double *z = v->path.point[k];
        memset(q, 0, sizeof *q);
        corral_charge_cost(v, k, z, &price);
        if (k == v->periods)
            continue;
        corral_range range = corral_range_within(&v->room[k]);
        memcpy(v->jacobian[k][0], z, sizeof(corral_z));
        corral_period(forms, v->jacobian[k], &v->room[k], &price);
        corral_pull_back(q, &cost[1 - k % 2], v->jacobian[k] + 1);
        for (int j = 0; j < CORRAL_CONTROLS; j++) {
            q->hessian[CORRAL_S + j][CORRAL_S + j] *= 1 + v->damping;
            range.lo[j] = k == 0 && v->pinned ? 0 : range.lo[j] - z[CORRAL_S + j];
            range.hi[j] = k == 0 && v->pinned ? 0 : range.hi[j] - z[CORRAL_S + j];
        }
        promised += corral_minimise(q, &range, v->step[k], v->gain[k]);
    }
    return promised;
}

/* Takes one step from a path that has been followed. Returns the share by which its value fell. */
CORRAL_APART double corral_descend(corral_solver *v, corral_row *forms)
{
    const double sizes[] = {1, 0.4, 0.1}, before = v->path.value;
    for (; v->damping < CORRAL_MOST_DAMPING; v->damping = corral_max(30 * v->damping, 0.1)) {
        if (!(corral_backward(v, forms) > 1e-9 * before))
            return 0;
        for (int k = 0; k < 3; k++) {
            corral_roll(v, forms, v->path.point[0], sizes[k]);
            if (v->trial.value < before) {
                corral_accept_trial(v);
                v->damping = k == 0 ? corral_max(v->damping / 10, CORRAL_LEAST_DAMPING) : v->damping;
                return 1 - v->path.value / before;
            }
        }
    }
    return 0;
}

/* Sets the feedback for a proof of the path. A control with listed values gets none,
 * and neither does one that is at its limit in the first open periods. */
static inline void corral_regulate(corral_solver *v, int open, corral_gain *gain)
{
    corral_quadratic cost[2];
    double step[CORRAL_M];
    for (int k = v->periods; k >= 0; k--) {
        corral_quadratic *q = &cost[k % 2];
        memset(q->gradient, 0, sizeof q->gradient);
        memcpy(q->hessian, corral_like_home, sizeof q->hessian);
        if (k == v->periods)
            continue;
        corral_range range = corral_range_within(&v->room[k]);
        corral_pull_back(q, &cost[1 - k % 2], v->jacobian[k] + 1);
        for (int j = 0; j < CORRAL_CONTROLS; j++) {
            const double u = v->path.point[k][CORRAL_S + j], close = 1e-3 * corral_half(j);
            range.hi[j] = !(k == 0 || (k < open && (u < range.lo[j] + close || u > range.hi[j] - close)) || corral_is_listed(j));
            range.lo[j] = -range.hi[j];
        }
        corral_minimise(q, &range, step, gain[k]);
    }
}
