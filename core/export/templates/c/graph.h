/* ---- The model at a point, with its derivatives. This proves nothing. ---- */

/* Sets a layer's columns of the rows to its terms. Row 0 alone gets the bias. */
CORRAL_KERNEL void corral_multiply(const struct corral_layer *layer, corral_row *forms, int rows)
{
    const int32_t *sources = corral_sources + layer->sources;
    const int size = layer->size, reads = layer->reads;
    corral_sum sum;
    for (int r = 0; r < rows; r++) {
        int count = corral_include(&sum, 0, r == 0, 0);
        for (int k = 0; k < reads; k++)
            count = corral_include(&sum, count, forms[r][sources[k]], (1 + k) * size);
        corral_combine(forms[r] + layer->column, size, &sum, count, corral_weights + layer->weights);
    }
}

/* Returns the first column of an operand of a layer. They stand just before it. */
static inline int corral_operand(const struct corral_layer *layer, int k)
{
    return layer->column - (layer->reads - k) * layer->size;
}

static inline double corral_mean(const struct corral_layer *layer, const double *row, int j)
{
    double sum = 0;
    for (int k = 0; k < layer->reads; k++)
        sum += row[corral_operand(layer, k) + j];
    return sum / layer->reads;
}

struct corral_search;
static inline void corral_cross_kink(struct corral_search *search, corral_row *forms, int column);

/* Takes rows of forms, whose inputs are set, through the layers from first up to end. An
 * ensemble gives its mean. A search, if one is given, is told of each kink. */
CORRAL_APART void corral_evaluate(corral_row *forms, int rows, int first, int end, struct corral_search *search)
{
    double slope[CORRAL_WIDEST];
    for (const struct corral_layer *layer = corral_layers + first; layer < corral_layers + end; layer++) {
        if (layer->kind <= CORRAL_SMOOTH_OP)
            corral_multiply(layer, forms, rows);
        for (int j = 0, at = layer->column; layer->kind != CORRAL_AFFINE && j < layer->size; j++, at++) {
            if (!CORRAL_CURVED || layer->kind == CORRAL_KINK) {
                const double sides[2] = {1, corral_ops[layer->op].leak};
                if (search)
                    corral_cross_kink(search, forms, at);
                forms[0][at] *= slope[j] = sides[forms[0][at] < 0];
            } else if (layer->kind == CORRAL_SMOOTH_OP) {
                corral_point p = corral_apply(layer->op, forms[0][at]);
                forms[0][at] = p.value;
                slope[j] = p.slope;
            } else if (layer->kind == CORRAL_PAIR) {
                int a = corral_operand(layer, 0) + j, b = corral_operand(layer, 1) + j;
                corral_plane p = corral_apply_pair(layer->op, forms[0][a], forms[0][b]);
                forms[0][at] = p.at;
                for (int r = 1; r < rows; r++)
                    forms[r][at] = p.by_a * forms[r][a] + p.by_b * forms[r][b];
            } else {
                for (int r = 0; r < rows; r++)
                    forms[r][at] = corral_mean(layer, forms[r], j);
            }
        }
        if (rows > 1 && (layer->kind == CORRAL_KINK || layer->kind == CORRAL_SMOOTH_OP))
            corral_scale(forms + 1, rows - 1, layer->column, layer->size, slope);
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

/* Returns an entry of one state less that of another, the short way round. */
static inline double corral_difference(int i, double a, double b)
{
    return CORRAL_WRAPS && i < CORRAL_N && corral_axes[i].period > 0 ? remainder(a - b, corral_axes[i].period) : a - b;
}

/* A state s is the plant's, followed by the remembered controls. With the new
 * control after it, it is z = [s; u]. The control at CORRAL_ACTING drives the plant. */
#define CORRAL_Z (CORRAL_S + CORRAL_M)
typedef double corral_z[CORRAL_Z];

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
    corral_evaluate(forms, rows, 0, CORRAL_STEP_LAYERS, search);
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
