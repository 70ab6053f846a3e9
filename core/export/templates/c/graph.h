/* ---- The model at a point, with its derivatives. This proves nothing. ---- */

/* A matrix of forms has a column for each value of the graphs. Row 0 has the
 * values, and each further row their rates by one symbol. */
typedef double corral_row[CORRAL_COLUMNS];

/* The nonzero factors of a sum of vectors, and where each vector starts. */
typedef struct {
    int count, start[CORRAL_MOST_TERMS + 1];
    double factor[CORRAL_MOST_TERMS + 1];
} corral_sum;

static inline void corral_include(corral_sum *sum, double factor, int start)
{
    sum->factor[sum->count] = factor;
    sum->start[sum->count] = start;
    sum->count += !(fabs(factor) <= 0); /* no branch, which would be hard to predict */
}

/* Is corral_combine for a few entries, which compilers keep in vector registers. */
CORRAL_INLINE void corral_combine_lanes(double *out, int lanes, const corral_sum *sum, const double *vectors)
{
    double total[CORRAL_LANES] = {0};
    for (int k = 0; k < sum->count; k++) {
        const double factor = sum->factor[k], *vector = vectors + sum->start[k];
        CORRAL_UNROLL
        for (int j = 0; j < lanes; j++)
            total[j] += factor * vector[j];
    }
    CORRAL_UNROLL
    for (int j = 0; j < lanes; j++)
        out[j] = total[j];
}

/* Sets out to a sum of vectors of the given size. */
CORRAL_APART void corral_combine(double *out, int size, const corral_sum *sum, const double *vectors)
{
    int j = 0;
    for (; j + CORRAL_LANES <= size; j += CORRAL_LANES)
        corral_combine_lanes(out + j, CORRAL_LANES, sum, vectors + j);
    for (int lanes = 4; j + lanes <= size; j += lanes)
        corral_combine_lanes(out + j, 4, sum, vectors + j);
    for (; j < size; j++)
        corral_combine_lanes(out + j, 1, sum, vectors + j);
}

/* Sets a node's columns of a row to its terms, and its bias if asked. */
static inline void corral_multiply(const struct corral_layer *node, double *row, int with_bias)
{
    corral_sum sum;
    sum.count = 0;
    corral_include(&sum, with_bias, 0);
    for (int k = 0; k < node->reads; k++)
        corral_include(&sum, row[corral_sources[node->sources + k]], (1 + k) * node->size);
    corral_combine(row + node->column, node->size, &sum, corral_weights + node->weights);
}

/* Returns the first column of an operand of a node. They stand just before it. */
static inline int corral_operand(const struct corral_layer *node, int k)
{
    return node->column - (node->reads - k) * node->size;
}

static inline double corral_mean(const struct corral_layer *node, const double *row, int j)
{
    double sum = 0;
    for (int k = 0; k < node->reads; k++)
        sum += row[corral_operand(node, k) + j];
    return sum / node->reads;
}

struct corral_search;
static inline void corral_cross_kink(struct corral_search *search, corral_row *forms, int column);

/* Takes rows of forms, whose inputs are set, through one model step. An ensemble
 * gives its mean. A search, if one is given, is told of each kink. */
static inline void corral_evaluate(corral_row *forms, int rows, struct corral_search *search)
{
    for (const struct corral_layer *node = corral_layers; node < corral_layers + CORRAL_STEP_LAYERS; node++) {
        for (int r = 0; node->kind <= CORRAL_SMOOTH_OP && r < rows; r++)
            corral_multiply(node, forms[r], r == 0);
        for (int j = 0, at = node->column; node->kind != CORRAL_AFFINE && j < node->size; j++, at++) {
            if (!CORRAL_CURVED || node->kind == CORRAL_KINK) {
                const double sides[2] = {1, corral_ops[node->op].leak}, slope = sides[forms[0][at] < 0];
                if (search)
                    corral_cross_kink(search, forms, at);
                for (int r = 0; r < rows; r++)
                    forms[r][at] *= slope;
            } else if (node->kind == CORRAL_SMOOTH_OP) {
                corral_point p = corral_apply(node->op, forms[0][at]);
                forms[0][at] = p.value;
                for (int r = 1; r < rows; r++)
                    forms[r][at] *= p.slope;
            } else if (node->kind == CORRAL_PAIR) {
                int a = corral_operand(node, 0) + j, b = corral_operand(node, 1) + j;
                corral_plane p = corral_apply_pair(node->op, forms[0][a], forms[0][b]);
                forms[0][at] = p.at;
                for (int r = 1; r < rows; r++)
                    forms[r][at] = p.by_a * forms[r][a] + p.by_b * forms[r][b];
            } else {
                for (int r = 0; r < rows; r++)
                    forms[r][at] = corral_mean(node, forms[r], j);
            }
        }
    }
}

/* Brings each wrapped entry of a state back between its limits. */
static inline void corral_wrap(double *x)
{
    for (int i = 0; CORRAL_WRAPS && i < CORRAL_N; i++) {
        const struct corral_axis *a = &corral_axes[i];
        if (a->period > 0 && isfinite(x[i]) && (x[i] < a->wrap_min || x[i] > a->wrap_max))
            x[i] = corral_clamp(x[i] - a->period * floor((x[i] - a->wrap_min) / a->period), a->wrap_min, a->wrap_max);
    }
}

/* A state s is the plant's, followed by the remembered controls. With the new
 * control after it, it is z = [s; u]. The control at CORRAL_ACTING drives the plant. */
typedef double corral_z[CORRAL_S + CORRAL_M];

/* Takes z[0] one model step on, with its rates in the further rows. The plant's
 * state is not wrapped, and the parameters are at their middles. */
CORRAL_APART void corral_step(corral_row *forms, corral_z *z, int rows, struct corral_search *search)
{
    double turns[CORRAL_N];
    for (int r = 0; r < rows; r++) {
        memcpy(forms[r], z[r], sizeof turns);
        for (int j = CORRAL_N; j < CORRAL_INPUTS; j++)
            forms[r][j] = j < CORRAL_N + CORRAL_CONTROLS ? z[r][CORRAL_ACTING + j - CORRAL_N] : r == 0 ? corral_inputs[j].middle : 0;
    }
    corral_wrap(forms[0]);
    for (int i = 0; i < CORRAL_N; i++)
        turns[i] = CORRAL_WRAPS ? z[0][i] - forms[0][i] : 0;
    corral_evaluate(forms, rows, search);
    for (int r = 0; r < rows; r++)
        for (int i = 0; i < CORRAL_N; i++)
            z[r][i] = forms[r][CORRAL_NEXT + i] + (r == 0 ? turns[i] : 0);
}

/* Ends a period: the control joins the memory, and the oldest leaves it. */
static inline void corral_remember(double *z)
{
    for (int i = CORRAL_N; i < CORRAL_S; i++)
        z[i] = z[i + CORRAL_CONTROLS];
}

/* Takes z[0] one period on, with its rates. */
static inline void corral_predict(corral_row *forms, corral_z *z, int rows)
{
    for (int step = 0; step < CORRAL_HOLD; step++)
        corral_step(forms, z, rows, NULL);
    for (int r = 0; r < rows; r++)
        corral_remember(z[r]);
    corral_wrap(z[0]);
}
