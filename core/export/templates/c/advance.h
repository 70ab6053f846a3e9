/* ---- A tube's way through one model step ---- */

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
    for (int j = 0; j < CORRAL_INPUTS; j++) {
        e->form[0][j] = t->centre[corral_entry(j)];
        e->extent[j] = t->radius[corral_entry(j)];
    }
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

/* Takes a tube one model step on. It gains a generator for each parameter, and one on
 * each axis for the error and the disturbance, which grows by a margin (see corral_start). */
CORRAL_APART void corral_advance(corral_enclosure *e, corral_tube *t, double margin)
{
    corral_image image;
    corral_sum sum;
    if (t->count + CORRAL_INPUTS - CORRAL_CONTROLS > CORRAL_GENERATORS)
        corral_merge(t);
    for (int j = CORRAL_N + CORRAL_CONTROLS; j < CORRAL_INPUTS; j++) {
        corral_pin(t, corral_entry(j), corral_inputs[j].middle);
        corral_widen(t, corral_entry(j), corral_inputs[j].extent);
    }
    corral_map(e, t, &image);
    for (int i = 0; t->count > 0 && i < CORRAL_N; i++) {
        int count = 0;
        for (int j = 0; j < CORRAL_INPUTS; j++)
            count = corral_include(&sum, count, image.form[1 + j][i], corral_entry(j) * CORRAL_GENERATORS);
        corral_mix(t->spare[i], t, &sum, count);
    }
    for (int i = 0; i < CORRAL_N; i++) {
        if (corral_axes[i].unchanged > 0)
            continue;
        t->centre[i] = image.form[0][i];
        memcpy(t->row[i], t->spare[i], (size_t)t->count * sizeof(double));
        t->radius[i] = corral_length(t, t->row[i]);
    }
    for (int i = 0; i < CORRAL_N; i++)
        corral_widen(t, i, (corral_axes[i].unchanged > 0 ? 0 : image.error[i] + corral_axes[i].disturbance) + margin * corral_magnitude(i));
}
