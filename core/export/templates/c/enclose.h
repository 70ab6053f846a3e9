/* ---- The model on a set of inputs, in affine arithmetic ----
 *
 * Each value is an affine form in symbols: the inputs' offsets from their centres,
 * and a fresh one in [-1, 1] for what a line misses of each value that is not
 * linear. Where rows run out, that goes into a plain interval instead.
 *
 * corral_drift bounds, in advance, what rounding adds at each column while the
 * values keep to their nominal sizes. One that outgrows its size scales all later
 * drifts. Where a bound overflows the result is not finite, and fails every test. */

/* The states, with a control: the centre plus each generator times a number in [-1, 1]. */
typedef struct {
    int count;
    corral_z centre, generator[CORRAL_GENERATORS];
} corral_tube;

typedef struct {
    /* Row 1 + j is the rate by input j, if the input is not a point. */
    corral_row form[CORRAL_ROWS], error, radius;
    int rows, given;
    /* Each input is within extent of its centre. The tube, if there is one, says
     * which offsets of the state and the control occur together. */
    double extent[CORRAL_INPUTS];
    const corral_tube *tube;
    double scale;
} corral_enclosure;

/* Returns the entry of z that an input is, of those that are not parameters. */
static inline int corral_entry(int input)
{
    return input < CORRAL_N ? input : CORRAL_ACTING + input - CORRAL_N;
}

/* Returns how far a value reaches by the symbols from a row on, each on its own. */
static inline double corral_reach(const corral_enclosure *e, int row, int column)
{
    double radius = e->error[column];
    for (; row < e->given && row <= CORRAL_INPUTS; row++)
        radius += fabs(e->form[row][column]) * e->extent[row - 1];
    for (; row < e->rows; row++)
        radius += fabs(e->form[row][column]);
    return radius;
}

/* Returns how far a value reaches on the tube by the state and the control. */
static inline double corral_support(const corral_enclosure *e, int column)
{
    double radius = 0, rate[CORRAL_N + CORRAL_M];
    for (int j = 0; j < CORRAL_N + CORRAL_CONTROLS; j++)
        rate[j] = e->form[1 + j][column];
    for (int k = 0; k < e->tube->count; k++) {
        double along = 0;
        for (int j = 0; j < CORRAL_N + CORRAL_CONTROLS; j++)
            along += rate[j] * e->tube->generator[k][corral_entry(j)];
        radius += fabs(along);
    }
    return radius;
}

/* Returns how far a value reaches from its centre. */
CORRAL_APART double corral_radius(const corral_enclosure *e, int column)
{
    if (!e->tube)
        return corral_reach(e, 1, column);
    return corral_support(e, column) + corral_reach(e, 1 + CORRAL_N + CORRAL_CONTROLS, column);
}

static inline double corral_drift_at(const corral_enclosure *e, int column)
{
    return e->scale * corral_drift[column].drift;
}

static inline void corral_outgrow(corral_enclosure *e, int column, double size)
{
    double nominal = corral_drift[column].nominal;
    if (nominal > 0 && !(size <= e->scale * nominal))
        e->scale = size / nominal < 1e100 ? size / nominal : HUGE_VAL;
}

/* Ends a value that is not linear, whose form now has its line but for the slack. */
static inline void corral_loosen(corral_enclosure *e, const struct corral_layer *node, int column, double slack)
{
    if (CORRAL_CURVED)
        corral_outgrow(e, column, fabs(e->form[0][column]) + corral_reach(e, 1, column) + slack);
    if (slack > 0 && !node->last && e->given > 1 && e->rows < CORRAL_ROWS) {
        memset(e->form[e->rows], 0, (size_t)(node->column + node->size) * sizeof(double));
        e->form[e->rows++][column] = slack;
    } else {
        e->error[column] += slack;
    }
}

static inline void corral_enclose_op(corral_enclosure *e, const struct corral_layer *node, int at)
{
    const struct corral_op *op = &corral_ops[node->op];
    const double centre = e->form[0][at];
    corral_line line;
    if (!CORRAL_CURVED || node->kind == CORRAL_KINK) {
        double radius = corral_reach(e, 1, at);
        line = corral_relax_kink(op->leak, centre, e->tube && fabs(centre) < radius ? corral_radius(e, at) : radius);
    } else {
        double drift = isinf(op->steepest) ? corral_drift_at(e, at) : 0;
        line = corral_relax(node->op, centre, corral_radius(e, at) + drift);
        line.slack += fabs(line.slope) * drift;
    }
    e->form[0][at] = line.at;
    for (int r = 1; r < e->rows; r++)
        e->form[r][at] *= line.slope;
    e->error[at] *= fabs(line.slope);
    corral_loosen(e, node, at, line.slack);
}

static inline void corral_enclose_pair(corral_enclosure *e, const struct corral_layer *node, int j)
{
    const int at = node->column + j, a = corral_operand(node, 0) + j, b = corral_operand(node, 1) + j;
    const double a_drift = corral_drift_at(e, a), b_drift = corral_drift_at(e, b);
    corral_plane p = corral_relax_pair(node->op, e->form[0][a], corral_radius(e, a) + a_drift, e->form[0][b], corral_radius(e, b) + b_drift);
    e->form[0][at] = p.at;
    for (int r = 1; r < e->rows; r++)
        e->form[r][at] = p.by_a * e->form[r][a] + p.by_b * e->form[r][b];
    e->error[at] = fabs(p.by_a) * e->error[a] + fabs(p.by_b) * e->error[b];
    corral_loosen(e, node, at, p.slack + fabs(p.by_a) * a_drift + fabs(p.by_b) * b_drift);
}

/* Encloses the members of an ensemble by their mean, and by how far any is from it. */
static inline void corral_enclose_choice(corral_enclosure *e, const struct corral_layer *node, int j)
{
    const int at = node->column + j;
    double least = 0, most = 0;
    for (int r = 0; r < e->rows; r++)
        e->form[r][at] = corral_mean(node, e->form[r], j);
    for (int k = 0; k < node->reads; k++) {
        const int member = corral_operand(node, k) + j;
        for (int r = 0; r < e->rows; r++)
            e->form[r][member] -= e->form[r][at];
        double offset = e->form[0][member], radius = corral_radius(e, member);
        least = corral_min(least, offset - radius);
        most = isfinite(offset + radius) ? corral_max(most, offset + radius) : HUGE_VAL;
    }
    e->form[0][at] += (most + least) / 2;
    e->error[at] = 0;
    corral_loosen(e, node, at, (most - least) / 2);
}

static inline void corral_enclose_terms(corral_enclosure *e, const struct corral_layer *node)
{
    double *error = e->error + node->column;
    for (int r = 0; r < e->rows; r++)
        corral_multiply(node, e->form[r], r == 0);
    for (int j = 0; j < node->size; j++)
        error[j] = 0;
    for (int k = 0; k < node->reads; k++) {
        const double source = e->error[corral_sources[node->sources + k]], *weights = corral_weights + node->weights + (1 + k) * node->size;
        for (int j = 0; !(source <= 0) && j < node->size; j++)
            error[j] += source * fabs(weights[j]);
    }
}

/* Takes the inputs, whose centres and extents are set, through the layers from
 * first up to end. The error of each output then has all but the inputs' rows. */
CORRAL_APART void corral_enclose(corral_enclosure *e, int first, int end, double scale)
{
    e->scale = scale;
    e->given = 1;
    for (int j = 0; j < CORRAL_INPUTS; j++) {
        corral_outgrow(e, j, fabs(e->form[0][j]) + e->extent[j]);
        e->error[j] = 0;
        e->given = e->extent[j] > 0 ? 1 + CORRAL_INPUTS : e->given;
    }
    for (e->rows = 1; e->rows < e->given; e->rows++)
        for (int j = 0; j < CORRAL_INPUTS; j++)
            e->form[e->rows][j] = j == e->rows - 1 && e->extent[j] > 0;
    if (e->given == 1)
        e->tube = NULL;
    for (const struct corral_layer *node = corral_layers + first; node < corral_layers + end; node++) {
        if (node->kind <= CORRAL_SMOOTH_OP)
            corral_enclose_terms(e, node);
        for (int j = 0; node->kind != CORRAL_AFFINE && j < node->size; j++) {
            if (!CORRAL_CURVED || node->kind <= CORRAL_SMOOTH_OP)
                corral_enclose_op(e, node, node->column + j);
            else if (node->kind == CORRAL_PAIR)
                corral_enclose_pair(e, node, j);
            else
                corral_enclose_choice(e, node, j);
        }
    }
    for (int at = corral_layers[end - 1].column, left = corral_layers[end - 1].size; left > 0; at++, left--)
        e->error[at] = corral_reach(e, e->given, at) + corral_drift_at(e, at);
    e->rows = e->given;
}

/* Gives the inputs from first on their whole ranges. */
static inline void corral_free_inputs(corral_enclosure *e, int first)
{
    for (int j = first; j < CORRAL_INPUTS; j++) {
        e->form[0][j] = corral_inputs[j].middle;
        e->extent[j] = corral_inputs[j].extent;
    }
}
