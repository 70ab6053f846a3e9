/* ---- Sets of states ---- */

typedef struct {
    double lo[CORRAL_S], hi[CORRAL_S];
} corral_box;

/* Sets an axis of a box to centre +- radius, rounded outwards. */
static inline void corral_span(corral_box *box, int i, double centre, double radius)
{
    radius += radius > 0 ? 4 * CORRAL_ULP * (fabs(centre) + radius) : 0;
    box->lo[i] = centre - radius;
    box->hi[i] = centre + radius;
}

static inline double corral_width(int i)
{
    return corral_axes[i].max - corral_axes[i].min;
}

static inline double corral_magnitude(int i)
{
    return corral_max(-corral_axes[i].min, corral_axes[i].max);
}

#define CORRAL_ENTRIES (CORRAL_Z + CORRAL_INPUTS - CORRAL_N - CORRAL_CONTROLS)

/* A tube is a set of [s; u; parameters]: a centre plus each generator times a number.
 * A row has one entry of every generator. The numbers of the first few, the axes of an
 * ellipsoid, have squares that add up to at most 1, and the others lie in [-1, 1]. */
typedef struct {
    int count, axes;
    int old; /* how many generators a merge leaves alone */
    double centre[CORRAL_ENTRIES], radius[CORRAL_ENTRIES];
    double row[CORRAL_ENTRIES][CORRAL_GENERATORS], spare[CORRAL_S][CORRAL_GENERATORS];
} corral_tube;

/* Returns the entry of a tube that an input of the graphs is. */
static inline int corral_entry(int input)
{
    return input < CORRAL_N ? input : input < CORRAL_N + CORRAL_CONTROLS ? CORRAL_ACTING + input - CORRAL_N : CORRAL_Z + input - CORRAL_N - CORRAL_CONTROLS;
}

/* Sets out to a sum of a tube's rows. */
CORRAL_KERNEL void corral_mix(double *out, const corral_tube *t, const corral_sum *sum, int count)
{
    corral_combine(out, t->count, sum, count, (const double *)t->row);
}

/* Sets out to the sum of a tube's first rows, each times a factor. */
static inline void corral_project_tube(double *out, const corral_tube *t, const double *factors, int rows)
{
    corral_sum sum;
    int count = 0;
    for (int i = 0; i < rows; i++)
        count = corral_include(&sum, count, factors[i], i * CORRAL_GENERATORS);
    corral_mix(out, t, &sum, count);
}

/* Returns, rounded up, how far a value reaches whose rates by the generators are in a row. */
CORRAL_KERNEL double corral_length(const corral_tube *t, const double *row)
{
    const int axes = CORRAL_PLANS ? t->axes : 0;
    double length;
    CORRAL_ADD_UP(length, t->count - axes, fabs(row[axes + j]));
    if (axes > 0)
        length += sqrt(corral_inner(row, row, axes)) + 1e-150; /* more than the squares lose to underflow */
    return length * (1 + CORRAL_SLIP);
}

/* Returns how far a linear form of a tube's first entries reaches from its centre. */
static inline double corral_support(const corral_tube *t, const double *form, int entries)
{
    double along[CORRAL_GENERATORS];
    corral_project_tube(along, t, form, entries);
    return corral_length(t, along);
}

/* Widens one entry by a generator, for which there must be room. */
static inline void corral_widen(corral_tube *t, int entry, double radius)
{
    if (radius <= 0)
        return;
    for (int i = 0; i < CORRAL_ENTRIES; i++)
        t->row[i][t->count] = 0;
    t->row[entry][t->count++] = radius;
    t->radius[entry] += radius * (1 + CORRAL_SLIP);
}

/* Gives an entry exactly one value. */
static inline void corral_pin(corral_tube *t, int entry, double value)
{
    memset(t->row[entry], 0, (size_t)t->count * sizeof(double));
    t->centre[entry] = value;
    t->radius[entry] = 0;
}

/* Starts a tube with the true states behind the measured state s. Each may be
 * further off by a margin, which is a share of its largest magnitude. */
static inline void corral_start(corral_tube *t, const double *s, double margin)
{
    t->count = t->axes = t->old = 0;
    for (int i = 0; i < CORRAL_ENTRIES; i++) {
        t->centre[i] = i < CORRAL_S ? s[i] : 0;
        t->radius[i] = 0;
    }
    for (int i = 0; i < CORRAL_N; i++)
        corral_widen(t, i, corral_axes[i].error + margin * corral_magnitude(i));
}

/* Replaces all but the old generators by their bounding box. */
static inline void corral_merge(corral_tube *t)
{
    corral_z radius = {0};
    for (int i = 0; i < CORRAL_Z; i++)
        for (int k = t->old; k < t->count; k++)
            radius[i] += fabs(t->row[i][k]);
    t->count = t->old;
    for (int i = 0; i < CORRAL_Z; i++)
        t->radius[i] = t->count > 0 ? corral_length(t, t->row[i]) : 0;
    for (int i = 0; i < CORRAL_Z; i++)
        corral_widen(t, i, radius[i] * (1 + CORRAL_SLIP));
}

/* Ends a period: the control joins the memory. */
static inline void corral_close(corral_tube *t)
{
    corral_remember(t->centre);
    corral_remember(t->radius);
    for (int i = CORRAL_N; i < CORRAL_S; i++)
        memmove(t->row[i], t->row[i + CORRAL_CONTROLS], (size_t)t->count * sizeof(double));
}
