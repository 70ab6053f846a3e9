/* Second order. A line leaves an error of bend * r^2 / 2 at each neuron, and those add
 * up, although in a trained network the curvatures mostly cancel. Let l be the part of a
 * neuron's argument that is linear in the inputs, with |l| <= L. Its square is
 * L^2 (1 + q) / 2, where q lies in [-1, 1] and passes through the graph as a slack. At
 * the output the q are summed into one quadratic form before that is bounded. */
#if CORRAL_SQUARES
static inline void corral_forget_squares(corral_enclosure *e)
{
    if (!e->second_order)
        return;
    memset(e->bend, 0, sizeof e->bend);
    memset(e->line, 0, sizeof e->line);
    memset(e->own_row, 0, sizeof e->own_row);
}

/* Turns a parabola into a line, and keeps the factor of q and the rates of l / L.
 * It declines where rounding could matter, as the box of the inputs is far too wide. */
static inline void corral_keep_square(corral_enclosure *e, int at, corral_line *line, double linear, double radius, double on_box)
{
    const double rest = fabs(line->bend) * (radius - linear) * (radius + linear);
    if (!(rest < fabs(line->bend) * radius * radius / 2 && on_box < 300 * linear))
        return;
    e->bend[at] = line->bend * linear * linear / 2;
    line->at += e->bend[at];
    line->slack += rest + fabs(e->bend[at]);
    line->bend = 0;
    for (int j = 0; j < CORRAL_INPUTS; j++)
        e->line[j][at] = e->form[1 + j][at] * e->extent[j] / linear;
}

/* Sets the weight of each q in each output. */
static inline void corral_weigh_squares(corral_enclosure *e)
{
    const struct corral_layer *output = &corral_layers[CORRAL_STEP_LAYERS - 1];
    memset(e->weight, 0, sizeof e->weight);
    for (const struct corral_layer *layer = corral_layers; layer < output; layer++) {
        for (int k = 0; layer->last && k < output->reads; k++) {
            const int at = corral_sources[output->sources + k];
            for (int i = 0; at >= layer->column && at < layer->column + layer->size && i < CORRAL_N; i++)
                e->weight[i][at] = corral_weights[output->weights + (1 + k) * CORRAL_N + i] * e->bend[at];
        }
        for (int at = layer->column; at < layer->column + layer->size; at++) {
            const double *row = e->form[e->own_row[at]], share = e->own_row[at] > 0 ? e->bend[at] / row[at] : 0;
            for (int i = 0; e->own_row[at] > 0 && i < CORRAL_N; i++)
                e->weight[i][at] = row[CORRAL_NEXT + i] * share;
        }
    }
}

/* Replaces the q in each output's error by their quadratic form, where that is tighter. */
CORRAL_KERNEL void corral_bound_squares(corral_enclosure *e)
{
    enum { size = CORRAL_NEXT - CORRAL_INPUTS };
    double product[size];
    if (!e->second_order || !e->tube)
        return;
    corral_weigh_squares(e);
    for (int i = 0; i < CORRAL_N; i++) {
        const double *weight = e->weight[i] + CORRAL_INPUTS;
        double centre, radius = 0, total;
        CORRAL_ADD_UP(total, size, fabs(weight[j]));
        if (!(total > (e->error[CORRAL_NEXT + i] + corral_axes[i].disturbance) / 100)) /* too little to gain */
            continue;
        CORRAL_ADD_UP(centre, size, -weight[j]);
        for (int a = 0; a < CORRAL_INPUTS; a++) {
            CORRAL_FOR_EACH(product, size, weight[j] * e->line[a][CORRAL_INPUTS + j]);
            for (int b = a; b < CORRAL_INPUTS; b++) {
                const double term = corral_inner(product, e->line[b] + CORRAL_INPUTS, size);
                centre += a == b ? term : 0; /* twice a square is within 1 of 1 */
                radius += (a == b ? 1 : 4) * fabs(term);
            }
        }
        if (radius < total) {
            e->form[0][CORRAL_NEXT + i] += centre;
            e->error[CORRAL_NEXT + i] += radius - total + 1e-5 * total; /* the last for rounding */
        }
    }
}
#else
#define corral_forget_squares(e) (void)0
#define corral_keep_square(e, at, line, linear, radius, on_box) (void)0
#define corral_bound_squares(e) (void)0
#endif
