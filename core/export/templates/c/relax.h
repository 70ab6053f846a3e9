/* ---- Lines that hold a function on a range ----
 *
 * They follow from each op's value, slope and inflections. An op of bounded slope
 * is tame, and corral_drift covers its rounding. Any other adds its own. */

#define CORRAL_WILD_SLIP 9.1e-13 /* the relative rounding that such an op allows itself */

static inline corral_line corral_relax_kink(double leak, double centre, double radius)
{
    corral_line line = {centre, 1, 0, 0};
    if (centre <= -radius) {
        line.at = leak * centre;
        line.slope = leak;
    } else if (!(centre >= radius)) { /* half way to the chord */
        double rise = (centre + radius) / (2 * radius) * (1 - leak), offset = rise * (radius - centre) / 2;
        line.slope = leak + rise;
        line.at = line.slope * centre + offset;
        line.slack = fabs(offset);
    }
    return line;
}

/* Returns the first of some of an op's points above z, or infinity. */
static inline double corral_next_point(const struct corral_op *op, int first, int end, double z)
{
    for (; first < end; first++) {
        double point = corral_points[first];
        if (op->period > 0) {
            point += op->period * ceil((z - point) / op->period);
            point += point <= z ? op->period : 0;
        }
        if (point > z)
            return point;
    }
    return HUGE_VAL;
}

/* The range so far of f(z) - slope * (z - centre). */
typedef struct {
    double centre, slope, least, most;
} corral_residual;

/* Takes in the residual's tangent at p, a step away from p. */
static inline void corral_touch(corral_residual *r, corral_point p, double step)
{
    double value = p.value - r->slope * (p.z - r->centre) + (fabs(step) > 0 ? (p.slope - r->slope) * step : 0);
    r->least = isnan(value) ? -HUGE_VAL : corral_min(value, r->least);
    r->most = corral_max(value, r->most);
}

/* Takes in a piece on which the op is convex or concave. There the residual is
 * extreme at an end, or where its slope changes sign, which a tangent bounds. */
static inline void corral_cover(corral_residual *r, int op, corral_point a, corral_point b)
{
    corral_point p = a;
    corral_touch(r, a, 0);
    corral_touch(r, b, 0);
    if ((a.slope > r->slope) == (b.slope > r->slope) || !(a.z < b.z))
        return;
    for (int k = 0; k < 2; k++) {
        p = corral_apply(op, a.z + corral_clamp((a.slope - r->slope) / (a.slope - b.slope), 0.1, 0.9) * (b.z - a.z));
        *((p.slope > r->slope) == (a.slope > r->slope) ? &a : &b) = p;
    }
    corral_touch(r, p, a.z - p.z);
    corral_touch(r, p, b.z - p.z);
}

/* Returns a line with the chord's slope. Its slack is infinite about a pole. */
CORRAL_APART corral_line corral_relax(int index, double centre, double radius)
{
    const struct corral_op *op = &corral_ops[index];
    const int wild = isinf(op->steepest);
    double reach = radius + (wild ? 2 * CORRAL_ULP * (fabs(centre) + radius) : 0), lo = centre - reach, hi = centre + reach;
    double guard = op->period > 0 ? 1e-9 * (1 + fabs(lo) + fabs(hi)) : CORRAL_TINY;
    corral_line line = {0, 0, 0, HUGE_VAL};
    if (op->non_negative) {
        lo = corral_max(0, lo);
        hi = corral_max(0, hi);
    }
    if (!(hi - lo <= DBL_MAX) || corral_next_point(op, op->poles, op->end, lo - guard) <= hi + guard)
        return line;
    if (op->period > 0 && (hi - lo >= 2 * op->period || fabs(lo) > 1e12)) {
        line.slack = op->bound;
        return line;
    }
    corral_point left = corral_apply(index, lo), last = hi > lo ? corral_apply(index, hi) : left;
    corral_residual r = {centre, 0, HUGE_VAL, -HUGE_VAL};
    double size = fabs(left.value) + fabs(last.value), z;
    if (hi > lo)
        r.slope = corral_clamp((last.value - left.value) / (hi - lo), -op->steepest, op->steepest);
    while ((z = corral_next_point(op, op->inflections, op->poles, left.z)) < hi) {
        corral_point right = corral_apply(index, z);
        corral_cover(&r, index, left, right);
        left = right;
    }
    corral_cover(&r, index, left, last);
    line.at = (r.least + r.most) / 2;
    line.slope = r.slope;
    line.slack = (r.most - r.least) / 2;
    if (wild)
        line.slack += CORRAL_WILD_SLIP * (size + line.slack + fabs(line.slope) * (fabs(centre) + radius)) + CORRAL_TINY;
    return line;
}

/* Returns a parabola for a tame op, or a line where that is tighter. Unless the op
 * has its own, it meets the op at the three Chebyshev nodes. */
static inline corral_line corral_curve(int op, double centre, double radius)
{
    const double slack = corral_ops[op].third * radius * radius * radius / 24, d = 0.8660254037844386 * radius;
    corral_line line;
    if (corral_own_parabola(op, centre, radius, &line))
        return line;
    line = corral_relax(op, centre, radius);
    if (radius > 1e-6 * (1 + fabs(centre)) && slack < line.slack / 2) {
        double below = corral_apply(op, centre - d).value, above = corral_apply(op, centre + d).value;
        line.at = corral_apply(op, centre).value;
        line.slope = (above - below) / (2 * d);
        line.bend = (above + below - 2 * line.at) / (2 * d * d);
        line.slack = slack;
    }
    return line;
}

/* Returns a plane for a function of two numbers, each within a radius of its centre. */
static inline corral_plane corral_relax_pair(int pair, double a, double a_radius, double b, double b_radius)
{
    const double wider = 1 + CORRAL_WILD_SLIP, half_turn = 3.1415926535897936;
    corral_plane plane = corral_apply_pair(pair, a, b);
    plane.slack = a_radius * b_radius;
    if (pair == CORRAL_ATAN2) { /* at a distance r from the origin, its Hessian has the norm 1/r^2 */
        double height = corral_max(fabs(a) - wider * a_radius, 0), abscissa = corral_max(fabs(b) - wider * b_radius, 0);
        double nearest = height * height + abscissa * abscissa;
        corral_plane any = {0, 0, 0, half_turn};
        plane.slack = (a_radius * a_radius + b_radius * b_radius) / (2 * nearest);
        if (!(height > 0 || b > wider * b_radius) || !(plane.slack < half_turn && nearest > 1e-200 && nearest < 1e200))
            plane = any;
    }
    plane.slack += CORRAL_WILD_SLIP * (fabs(plane.at) + fabs(plane.by_a) * (fabs(a) + a_radius) + fabs(plane.by_b) * (fabs(b) + b_radius) + plane.slack) + CORRAL_TINY;
    return plane;
}
