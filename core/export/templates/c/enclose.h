/* ---- One model step, in affine arithmetic ---- */

/* A form stands for value + rate.s +- error. The first CORRAL_SYMBOLS symbols s
 * are the state's offset from its centre, or in the search the control's. The
 * others lie in [-1, 1], each for what a line misses of one neuron. */
typedef struct {
    double value, error, rate[CORRAL_SYMBOLS + CORRAL_FRESH];
} corral_form;

/* The state's offset is a sum of the generators, each times a number in [-1, 1].
 * Its bounding box has the given radius. */
typedef struct {
    int count;
    double generator[CORRAL_GENERATORS][CORRAL_N], radius[CORRAL_N];
} corral_spread;

/* The forms of a step: the state, the control, and then each neuron. */
typedef struct {
    corral_form form[CORRAL_VALUES];
    corral_spread spread;
    int fresh; /* symbols given out in this step */
} corral_plant;

#define CORRAL_NEXT (CORRAL_VALUES - CORRAL_N) /* where the next state is */

struct corral_search;
static inline void corral_leave(struct corral_search *search, const corral_form *f, double sign, double bound);

/* Returns the part of a form's radius that does not come from the state. */
static inline double corral_own_radius(const corral_form *f)
{
    double radius = f->error;
    for (int s = 0; s < CORRAL_FRESH; s++)
        radius += fabs(f->rate[CORRAL_SYMBOLS + s]);
    return radius;
}

/* Returns how far a form moves along one generator. */
static inline double corral_along(const corral_form *f, const double *generator)
{
    double sum = 0;
    for (int i = 0; CORRAL_HOLD > 1 && i < CORRAL_N; i++)
        sum += f->rate[i] * generator[i];
    return sum;
}

/* Returns more than rounding can cost in all that is done with a form, as a
 * term of a sum too. Added to the error, it grows with the form's weight there. */
static inline double corral_rounding(const corral_plant *p, const corral_form *f)
{
    double size = fabs(f->value) + corral_own_radius(f);
    for (int i = 0; CORRAL_HOLD > 1 && i < CORRAL_N; i++)
        size += fabs(f->rate[i]) * p->spread.radius[i];
    return CORRAL_ROUNDING * size + 1e-200;
}

/* Within radius of its argument's centre, a function is value + slope * offset +- slack. */
typedef struct {
    double value, slope, slack;
} corral_line;

static inline corral_line corral_kink(double z, double radius, double leak)
{
    corral_line line = {z, 1, 0};
    if (z + radius <= 0) {
        line.value = leak * z;
        line.slope = leak;
    } else if (!(z - radius >= 0)) { /* half way to the chord */
        line.slope = (z + radius - leak * (z - radius)) / (2 * radius);
        line.slack = (leak - line.slope) * (z - radius) / 2;
        line.value = line.slope * z + line.slack;
        line.slack = fabs(line.slack);
    }
    return line;
}

/* By Taylor's theorem: the square term has one sign, and the third derivative is at most 2. */
static inline corral_line corral_tanh(double z, double radius)
{
    double t = tanh(z), slope = 1 - t * t, bend = -t * slope * radius * radius / 2;
    corral_line line = {t + bend, slope, fabs(bend) + radius * radius * radius / 3};
    return line;
}

static inline corral_line corral_sigmoid(double z, double radius)
{
    corral_line t = corral_tanh(z / 2, radius / 2), line = {(1 + t.value) / 2, t.slope / 4, t.slack / 2};
    return line;
}

static inline void corral_activate(corral_plant *p, const struct corral_layer *layer, corral_form *f)
{
    double radius = corral_own_radius(f), rounding = corral_rounding(p, f);
    corral_line line;
    for (int k = 0; CORRAL_HOLD > 1 && k < p->spread.count; k++)
        radius += fabs(corral_along(f, p->spread.generator[k]));
    if (!CORRAL_SMOOTH || layer->activation == CORRAL_KINK) {
        line = corral_kink(f->value, radius + rounding, layer->leak);
        rounding *= 1 + fabs(layer->leak);
    } else {
        line = (layer->activation == CORRAL_TANH ? corral_tanh : corral_sigmoid)(f->value, radius + rounding);
        rounding += CORRAL_ROUNDING; /* the library's tanh is good to a few ulps of 1 */
    }
    f->value = line.value;
    f->error = fabs(line.slope) * f->error + rounding;
    for (int s = 0; s < CORRAL_SYMBOLS + CORRAL_FRESH; s++)
        f->rate[s] *= line.slope;
    if (CORRAL_FRESH > 0 && line.slack > 0 && p->fresh < CORRAL_FRESH)
        f->rate[CORRAL_SYMBOLS + p->fresh++] = line.slack;
    else
        f->error += line.slack;
}

/* Computes the form of each neuron from those of the state and the control. A
 * search, if one is given, is told of the way across each kink. */
static inline void corral_step(corral_plant *p, struct corral_search *search)
{
    const double *weights = corral_weights;
    const int *sources = corral_sources;
    corral_form *out = p->form;
    for (p->fresh = 0; out < p->form + CORRAL_N + CORRAL_CONTROLS; out++)
        out->error = corral_rounding(p, out);
    for (const struct corral_layer *layer = corral_layers; layer < corral_layers + CORRAL_LAYERS; layer++) {
        for (int j = 0; j < layer->size; j++) {
            corral_form f = {weights[0], CORRAL_ROUNDING * fabs(weights[0]), {0}};
            for (int k = 0; k < layer->fan_in; k++) {
                const corral_form *in = &p->form[sources[k]];
                double weight = weights[1 + k];
                f.value += weight * in->value;
                f.error += fabs(weight) * in->error;
                for (int s = 0; s < CORRAL_SYMBOLS + (CORRAL_FRESH > 0 ? p->fresh : 0); s++)
                    f.rate[s] += weight * in->rate[s];
            }
            if (search && layer->activation == CORRAL_KINK)
                corral_leave(search, &f, f.value < 0 ? 1 : -1, 0);
            if (layer->activation != CORRAL_LINEAR)
                corral_activate(p, layer, &f);
            f.error += corral_rounding(p, &f);
            *out++ = f;
            weights += 1 + layer->fan_in;
        }
        sources += layer->fan_in;
    }
}

/* Starts a hold from exactly x and u. */
static inline void corral_start(corral_plant *p, const double *x, const double *u)
{
    memset(p->form, 0, (CORRAL_N + CORRAL_CONTROLS) * sizeof p->form[0]);
    memset(p->spread.radius, 0, sizeof p->spread.radius);
    p->spread.count = 0;
    for (int i = 0; i < CORRAL_N; i++)
        p->form[i].value = x[i];
    for (int i = 0; i < CORRAL_CONTROLS; i++)
        p->form[CORRAL_N + i].value = u[i];
}

/* Makes the result of a step the state of the next. The spread moves with it,
 * and gains a generator on each axis for the step's disturbance and error. */
static inline void corral_carry(corral_plant *p)
{
    corral_spread *spread = &p->spread;
    const corral_form *next = &p->form[CORRAL_NEXT];
    double added[CORRAL_N], moved[CORRAL_N];
    int full = spread->count + CORRAL_N > CORRAL_GENERATORS;
    for (int i = 0; i < CORRAL_N; i++) {
        added[i] = corral_own_radius(&next[i]) + corral_disturbance[i] * (1 + CORRAL_ROUNDING);
        spread->radius[i] = added[i];
        memset(&p->form[i], 0, sizeof p->form[i]);
        p->form[i].value = next[i].value;
    }
    if (CORRAL_HOLD == 1)
        return;
    for (int k = 0; k < spread->count; k++) {
        for (int i = 0; i < CORRAL_N; i++) {
            moved[i] = corral_along(&next[i], spread->generator[k]);
            spread->radius[i] += fabs(moved[i]);
        }
        memcpy(spread->generator[k], moved, sizeof moved);
    }
    if (full) /* go on from the bounding box */
        spread->count = 0;
    for (int i = 0; i < CORRAL_N; i++) {
        double *generator = spread->generator[spread->count++];
        memset(generator, 0, sizeof moved);
        generator[i] = full ? spread->radius[i] : added[i];
        p->form[i].rate[i] = 1;
    }
}
