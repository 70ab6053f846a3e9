/* ---- Every state that the plant can reach, step by step ---- */

typedef struct {
    double lo[CORRAL_S], hi[CORRAL_S];
} corral_box;

/* Returns how far an entry of a tube reaches from its centre, rounded up. */
static inline double corral_extent(const corral_tube *t, int i)
{
    double sum = 0;
    for (int k = 0; k < t->count; k++)
        sum += fabs(t->generator[k][i]);
    return sum * (1 + CORRAL_GENERATORS * CORRAL_ULP);
}

/* Sets an axis of a box to centre +- radius, rounded outwards. */
static inline void corral_span(corral_box *box, int i, double centre, double radius)
{
    radius += radius > 0 ? 4 * CORRAL_ULP * (fabs(centre) + radius) : 0;
    box->lo[i] = centre - radius;
    box->hi[i] = centre + radius;
}

/* Adds a generator along each axis of the plant's that has a radius. */
static inline void corral_add_box(corral_tube *t, const double *radius)
{
    for (int i = 0; i < CORRAL_N; i++) {
        if (radius[i] <= 0)
            continue;
        memset(t->generator[t->count], 0, sizeof(corral_z));
        t->generator[t->count++][i] = radius[i];
    }
}

/* Replaces the generators by the box that holds the plant's states. */
static inline void corral_reduce(corral_tube *t)
{
    double radius[CORRAL_N];
    for (int i = 0; i < CORRAL_N; i++)
        radius[i] = corral_extent(t, i);
    t->count = 0;
    corral_add_box(t, radius);
}

/* The result of a model step: its centre and its rates by the inputs, and how far
 * it strays from those. */
typedef struct {
    double form[1 + CORRAL_INPUTS][CORRAL_N], error[CORRAL_N];
} corral_image;

/* Widens an image to hold the states on the other side of each seam that the tube
 * crosses, since the model need not be periodic. A seam has a nonzero shift. */
static inline void corral_cross_seams(corral_enclosure *e, const double *shift, int seams, double scale, corral_image *image)
{
    double centre[CORRAL_N];
    memcpy(centre, e->form[0], sizeof centre);
    for (int choice = 1; choice < 1 << seams; choice++) {
        for (int i = 0, bits = choice; i < CORRAL_N; bits >>= fabs(shift[i++]) > 0)
            e->form[0][i] = centre[i] + shift[i] * (bits & 1);
        corral_enclose(e, 0, CORRAL_STEP_LAYERS, scale);
        for (int i = 0; i < CORRAL_N; i++) {
            double next = e->form[0][CORRAL_NEXT + i], period = CORRAL_SEGMENT_PARTS ? 0 : corral_axes[i].period;
            double apart = next - (e->form[0][i] - centre[i]) - image->form[0][i]; /* whole turns matter only to segments */
            double distance = e->error[CORRAL_NEXT + i] + fabs(period > 0 ? remainder(apart, period) : apart) + 4 * CORRAL_ULP * (fabs(next) + fabs(shift[i]));
            for (int r = 1; r < e->given; r++)
                distance += fabs(e->form[r][CORRAL_NEXT + i] - image->form[r][i]) * e->extent[r - 1];
            image->error[i] = isnan(distance) ? HUGE_VAL : corral_max(distance * (1 + 1e-9), image->error[i]);
        }
    }
}

/* Encloses one model step from a tube. The image is continuous with the tube: it is not wrapped. */
static inline void corral_map(corral_enclosure *e, const corral_tube *t, corral_image *image)
{
    const int most_seams = 4;
    double shift[CORRAL_N] = {0}, turns[CORRAL_N] = {0}, scale = 1;
    int seams = 0;
    for (int j = 0; j < CORRAL_N + CORRAL_CONTROLS; j++) {
        e->form[0][j] = t->centre[corral_entry(j)];
        e->extent[j] = corral_extent(t, corral_entry(j));
    }
    corral_free_inputs(e, CORRAL_N + CORRAL_CONTROLS);
    corral_wrap(e->form[0]);
    for (int i = 0; CORRAL_WRAPS && i < CORRAL_N; i++) {
        const struct corral_axis *a = &corral_axes[i];
        double reach = e->extent[i] + CORRAL_WILD_SLIP * a->period;
        int above = e->form[0][i] + reach > a->wrap_max, below = e->form[0][i] - reach < a->wrap_min;
        if (!(a->period > 0 && t->count > 0))
            continue;
        turns[i] = t->centre[i] - e->form[0][i];
        shift[i] = (below - above) * a->period;
        seams += above + below;
        scale = above && below ? HUGE_VAL : corral_max(scale, (fabs(t->centre[i]) + reach + a->period) / corral_drift[i].nominal);
    }
    e->tube = t;
    corral_enclose(e, 0, CORRAL_STEP_LAYERS, seams > most_seams ? HUGE_VAL : scale);
    memset(image, 0, sizeof *image);
    for (int r = 0; r < e->given; r++)
        memcpy(image->form[r], e->form[r] + CORRAL_NEXT, sizeof image->error);
    memcpy(image->error, e->error + CORRAL_NEXT, sizeof image->error);
    if (CORRAL_WRAPS && seams <= most_seams)
        corral_cross_seams(e, shift, seams, scale, image);
    for (int i = 0; CORRAL_WRAPS && i < CORRAL_N; i++) {
        image->form[0][i] += turns[i];
        image->error[i] += 64 * CORRAL_ULP * (fabs(turns[i]) + corral_axes[i].period);
    }
}

/* Takes a tube one model step on. It gains a generator for each parameter, and one
 * on each axis for the disturbance and the error. */
CORRAL_APART void corral_advance(corral_enclosure *e, corral_tube *t)
{
    corral_image image;
    if (t->count + CORRAL_INPUTS - CORRAL_CONTROLS > CORRAL_GENERATORS)
        corral_reduce(t);
    corral_map(e, t, &image);
    for (int i = 0; i < CORRAL_N; i++) {
        image.error[i] += corral_axes[i].disturbance;
        if (corral_axes[i].unchanged <= 0) {
            t->centre[i] = image.form[0][i];
            continue;
        }
        image.error[i] = 0;
        for (int j = 0; j < CORRAL_INPUTS; j++)
            image.form[1 + j][i] = i == j;
    }
    for (int k = 0; k < t->count; k++) {
        double moved[CORRAL_N] = {0};
        for (int j = 0; j < CORRAL_N + CORRAL_CONTROLS; j++)
            for (int i = 0; i < CORRAL_N; i++)
                moved[i] += t->generator[k][corral_entry(j)] * image.form[1 + j][i];
        memcpy(t->generator[k], moved, sizeof moved);
    }
    for (int j = CORRAL_N + CORRAL_CONTROLS; j < CORRAL_INPUTS; j++, t->count++) {
        memset(t->generator[t->count], 0, sizeof(corral_z));
        for (int i = 0; i < CORRAL_N; i++)
            t->generator[t->count][i] = image.form[1 + j][i] * corral_inputs[j].extent;
    }
    corral_add_box(t, image.error);
}
