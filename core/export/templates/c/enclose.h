/* ---- The model on a set of inputs, in affine arithmetic ----
 *
 * Each value is an affine form in symbols: the inputs' offsets from their centres,
 * and a fresh one in [-1, 1] for what a line misses of each value that is not
 * linear. Where rows run out, that goes into a plain interval instead.
 *
 * corral_drift bounds, in advance, what rounding adds at each column while the
 * values keep to their nominal sizes. One that outgrows its size scales all later
 * drifts. Where a bound overflows the result is not finite, and fails every test. */

typedef struct {
    /* Row 1 + j is the rate by input j. The rows from given on are the fresh symbols'. */
    corral_row form[CORRAL_ROWS], error;
    int rows, given;
    /* Each input is within extent of its centre. The tube, if there is one, says
     * which of their offsets occur together. */
    double extent[CORRAL_INPUTS];
    const corral_tube *tube;
    double scale;
    int second_order;
#if CORRAL_SQUARES
    corral_row bend, line[CORRAL_INPUTS], weight[CORRAL_N]; /* see corral_keep_square */
    int own_row[CORRAL_COLUMNS];
#endif
} corral_enclosure;

/* Returns how far a value reaches by its error and the symbols from a row on, each on its own. */
static inline double corral_reach(const corral_enclosure *e, int row, int column)
{
    double radius = e->error[column];
    for (; row < e->given; row++)
        radius += fabs(e->form[row][column]) * e->extent[row - 1];
    for (; row < e->rows; row++)
        radius += fabs(e->form[row][column]);
    return radius;
}

/* Returns how far a value reaches by the inputs, on the tube. */
static inline double corral_reach_on_tube(const corral_enclosure *e, int column)
{
    double along[CORRAL_GENERATORS];
    corral_sum sum;
    int count = 0;
    for (int j = 0; j < CORRAL_INPUTS; j++)
        count = corral_include(&sum, count, e->form[1 + j][column], corral_entry(j) * CORRAL_GENERATORS);
    corral_mix(along, e->tube, &sum, count);
    return corral_length(e->tube, along);
}

/* Returns how far a value reaches from its centre. */
CORRAL_APART double corral_radius(const corral_enclosure *e, int column)
{
    return e->tube ? corral_reach_on_tube(e, column) + corral_reach(e, e->given, column) : corral_reach(e, 1, column);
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

{{template "squares.h"}}
/* Returns a line for a smooth op. Its argument reaches so far by the inputs'
 * box, and by the rest. */
static inline corral_line corral_enclose_smooth(corral_enclosure *e, int op, int at, double on_box, double rest)
{
    const int wild = isinf(corral_ops[op].steepest);
    const double centre = e->form[0][at], drift = wild ? corral_drift_at(e, at) : 0;
    const double linear = e->tube ? corral_reach_on_tube(e, at) : on_box;
    double radius = linear + rest + drift;
    corral_line line;
    if (CORRAL_SQUARES && e->second_order && e->tube && !wild) {
        line = corral_curve(op, centre, radius);
        corral_keep_square(e, at, &line, linear, radius, on_box);
    } else if (!(radius < 0.2 && corral_own_parabola(op, centre, radius, &line))) {
        line = corral_relax(op, centre, radius);
    }
    radius *= line.bend * radius / 2; /* the square lies within this of this */
    line.at += fabs(line.bend) > 0 ? radius : 0;
    line.slack += fabs(line.slope) * drift + (fabs(line.bend) > 0 ? fabs(radius) : 0);
    corral_outgrow(e, at, fabs(line.at) + fabs(line.slope) * (on_box + rest) + line.slack);
    return line;
}

/* Replaces the op of a layer by a line for each value, and sets their slacks. */
static inline void corral_enclose_op(corral_enclosure *e, const struct corral_layer *layer, double *slack)
{
    double on_box[CORRAL_WIDEST], rest[CORRAL_WIDEST], slope[CORRAL_WIDEST];
    const int size = layer->size;
    for (int j = 0; j < size; j++) {
        on_box[j] = 0;
        rest[j] = e->error[layer->column + j];
    }
    if (e->given > 1) {
        corral_spread(on_box, e->form + 1, CORRAL_INPUTS, layer->column, size, e->extent);
        corral_spread(rest, e->form + e->given, e->rows - e->given, layer->column, size, NULL);
    }
    for (int j = 0, at = layer->column; j < size; j++, at++) {
        const double centre = e->form[0][at];
        corral_line line;
        if (CORRAL_CURVED && layer->kind == CORRAL_SMOOTH_OP) {
            line = corral_enclose_smooth(e, layer->op, at, on_box[j], rest[j]);
        } else { /* the tube is worth its work only across the kink */
            double linear = e->tube && fabs(centre) < on_box[j] + rest[j] ? corral_reach_on_tube(e, at) : on_box[j];
            line = corral_relax_kink(corral_ops[layer->op].leak, centre, linear + rest[j]);
        }
        e->form[0][at] = line.at;
        e->error[at] *= fabs(slope[j] = line.slope);
        slack[j] = line.slack;
    }
    if (e->rows > 1)
        corral_scale(e->form + 1, e->rows - 1, layer->column, size, slope);
}

/* Replaces a function of two operands by a plane, and returns its slack. */
static inline double corral_enclose_pair(corral_enclosure *e, const struct corral_layer *layer, int j)
{
    const int at = layer->column + j, a = corral_operand(layer, 0) + j, b = corral_operand(layer, 1) + j;
    const double a_drift = corral_drift_at(e, a), b_drift = corral_drift_at(e, b);
    double slack;
    corral_plane p = corral_relax_pair(layer->op, e->form[0][a], corral_radius(e, a) + a_drift, e->form[0][b], corral_radius(e, b) + b_drift);
    e->form[0][at] = p.at;
    for (int r = 1; r < e->rows; r++)
        e->form[r][at] = p.by_a * e->form[r][a] + p.by_b * e->form[r][b];
    e->error[at] = fabs(p.by_a) * e->error[a] + fabs(p.by_b) * e->error[b];
    slack = p.slack + fabs(p.by_a) * a_drift + fabs(p.by_b) * b_drift;
    corral_outgrow(e, at, fabs(p.at) + corral_reach(e, 1, at) + slack);
    return slack;
}

/* Encloses the members of an ensemble by their mean, and returns how far any is from it. */
static inline double corral_enclose_choice(corral_enclosure *e, const struct corral_layer *layer, int j)
{
    const int at = layer->column + j;
    double least = 0, most = 0;
    for (int r = 0; r < e->rows; r++)
        e->form[r][at] = corral_mean(layer, e->form[r], j);
    for (int k = 0; k < layer->reads; k++) {
        const int member = corral_operand(layer, k) + j;
        for (int r = 0; r < e->rows; r++)
            e->form[r][member] -= e->form[r][at];
        double offset = e->form[0][member], radius = corral_radius(e, member);
        least = corral_min(least, offset - radius);
        most = isfinite(offset + radius) ? corral_max(most, offset + radius) : HUGE_VAL;
    }
    e->form[0][at] += (most + least) / 2;
    e->error[at] = 0;
    return (most - least) / 2;
}

static inline void corral_enclose_terms(corral_enclosure *e, const struct corral_layer *layer)
{
    double *error = e->error + layer->column;
    corral_multiply(layer, e->form, e->rows);
    for (int j = 0; j < layer->size; j++)
        error[j] = 0;
    for (int k = 0; k < layer->reads; k++) {
        const double source = e->error[corral_sources[layer->sources + k]];
        if (!(source <= 0))
            corral_add_absolute(error, layer->size, source, corral_weights + layer->weights + (1 + k) * layer->size);
    }
}

/* Gives a slack a symbol of its own, where something after it may cancel and there is room. */
static inline void corral_loosen(corral_enclosure *e, const struct corral_layer *layer, int column, double slack)
{
    if (layer->last || e->given == 1 || e->rows == CORRAL_ROWS) {
        e->error[column] += slack;
        return;
    }
#if CORRAL_SQUARES
    e->own_row[column] = e->rows;
#endif
    memset(e->form[e->rows], 0, (size_t)(layer->column + layer->size) * sizeof(double));
    e->form[e->rows++][column] = slack;
}

/* Takes the inputs, whose centres and extents are set, through the layers from
 * first up to end. The error of each output then has all but the inputs' rows. */
CORRAL_APART void corral_enclose(corral_enclosure *e, int first, int end, double scale)
{
    double slack[CORRAL_WIDEST];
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
    corral_forget_squares(e);
    for (const struct corral_layer *layer = corral_layers + first; layer < corral_layers + end; layer++) {
        if (layer->kind <= CORRAL_SMOOTH_OP)
            corral_enclose_terms(e, layer);
        if (layer->kind == CORRAL_KINK || layer->kind == CORRAL_SMOOTH_OP)
            corral_enclose_op(e, layer, slack);
        for (int j = 0; CORRAL_CURVED && layer->kind >= CORRAL_PAIR && j < layer->size; j++)
            slack[j] = layer->kind == CORRAL_PAIR ? corral_enclose_pair(e, layer, j) : corral_enclose_choice(e, layer, j);
        for (int j = 0; layer->kind != CORRAL_AFFINE && j < layer->size; j++)
            if (!(slack[j] <= 0))
                corral_loosen(e, layer, layer->column + j, slack[j]);
    }
    for (int at = corral_layers[end - 1].column, left = corral_layers[end - 1].size; left > 0; at++, left--)
        e->error[at] = corral_reach(e, e->given, at) + corral_drift_at(e, at);
    corral_bound_squares(e);
    e->rows = e->given;
}
