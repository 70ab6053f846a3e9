/* ---- The loops that take the time, in blocks that compilers turn into vector code ---- */

#ifdef __GNUC__
#define CORRAL_INLINE static inline __attribute__((always_inline))
#define CORRAL_APART static __attribute__((noinline, unused)) /* keeps the code small */
#define CORRAL_OPAQUE(pointer) __asm__("" : "+r"(pointer)) /* or GCC gathers a block entry by entry */
#define CORRAL_UNROLL _Pragma("GCC unroll 16")
#else
#define CORRAL_INLINE static inline
#define CORRAL_APART static inline
#define CORRAL_OPAQUE(pointer) (void)0
#define CORRAL_UNROLL
#endif

/* Plans are worth a second copy of each kernel, for processors with AVX. It rounds alike. */
#if CORRAL_PLANS && defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && !defined(__AVX__) && \
    !defined(__cplusplus) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define CORRAL_KERNEL static __attribute__((target_clones("avx", "default"), unused))
#else
#define CORRAL_KERNEL CORRAL_APART
#endif

#define CORRAL_ULP 2.220446049250313e-16
#define CORRAL_SLIP 1.5e-11 /* more than the relative rounding of any sum here */
#define CORRAL_TINY 1e-270  /* more than is lost to subnormal numbers */

static inline double corral_min(double a, double b)
{
    return a < b ? a : b;
}

static inline double corral_max(double a, double b)
{
    return a > b ? a : b;
}

static inline double corral_clamp(double v, double lo, double hi)
{
    return corral_min(corral_max(v, lo), hi);
}

static inline int corral_equal(double a, double b)
{
    return a <= b && a >= b;
}

/* A matrix of forms has a column for each value of the graphs. Row 0 has the
 * values, and each further row their rates by one symbol. */
typedef double corral_row[CORRAL_COLUMNS];

/* The nonzero factors of a sum of vectors, and where each vector starts. */
typedef struct {
    double factor[CORRAL_MOST_TERMS + 1];
    int start[CORRAL_MOST_TERMS + 1];
} corral_sum;

/* Appends a term to the first count, and returns how many there are then. */
CORRAL_INLINE int corral_include(corral_sum *sum, int count, double factor, int start)
{
    sum->factor[count] = factor;
    sum->start[count] = start;
    return count + !(fabs(factor) <= 0); /* no branch, which would be hard to predict */
}

CORRAL_INLINE void corral_combine_block(double *out, int lanes, const corral_sum *sum, int count, const double *vectors)
{
    double total[16];
    CORRAL_UNROLL
    for (int j = 0; j < lanes; j++)
        total[j] = 0;
    for (int k = 0; k < count; k++) {
        const double factor = sum->factor[k], *vector = vectors + sum->start[k];
        CORRAL_OPAQUE(vector);
        CORRAL_UNROLL
        for (int j = 0; j < lanes; j++)
            total[j] += factor * vector[j];
    }
    CORRAL_UNROLL
    for (int j = 0; j < lanes; j++)
        out[j] = total[j];
}

/* Sets out to a sum of vectors of the given size. The last block may overlap the one before. */
CORRAL_INLINE void corral_combine(double *out, int size, const corral_sum *sum, int count, const double *vectors)
{
    int j = 0;
    for (; j + 16 <= size; j += 16)
        corral_combine_block(out + j, 16, sum, count, vectors + j);
    for (; j + 4 < size && size >= 8; j += 8) {
        j = j + 8 > size ? size - 8 : j;
        corral_combine_block(out + j, 8, sum, count, vectors + j);
    }
    for (; j < size && size >= 4; j += 4) {
        j = j + 4 > size ? size - 4 : j;
        corral_combine_block(out + j, 4, sum, count, vectors + j);
    }
    for (; j < size; j++)
        corral_combine_block(out + j, 1, sum, count, vectors + j);
}

/* Sets out[j] to an expression in j, for each j up to size. */
#define CORRAL_FOR_EACH(out, size, expression)               \
    do {                                                     \
        int first = 0;                                       \
        for (; first + 4 <= (size); first += 4) {            \
            double block[4];                                 \
            CORRAL_UNROLL for (int k = 0; k < 4; k++) {      \
                const int j = first + k;                     \
                block[k] = (expression);                     \
            }                                                \
            CORRAL_UNROLL for (int k = 0; k < 4; k++)        \
                (out)[first + k] = block[k];                 \
        }                                                    \
        for (int j = first; j < (size); j++)                 \
            (out)[j] = (expression);                         \
    } while (0)

/* Sets total to the sum of an expression in j, for each j up to size. */
#define CORRAL_ADD_UP(total, size, expression)                       \
    do {                                                             \
        double part[8] = {0};                                        \
        int first = 0;                                               \
        for (; first + 8 <= (size); first += 8) {                    \
            CORRAL_UNROLL for (int k = 0; k < 8; k++) {              \
                const int j = first + k;                             \
                part[k] += (expression);                             \
            }                                                        \
        }                                                            \
        total = 0;                                                   \
        for (int j = first; j < (size); j++)                         \
            total += (expression);                                   \
        for (int k = 0; first > 0 && k < 4; k++)                     \
            total += part[k] + part[4 + k];                          \
    } while (0)

CORRAL_INLINE void corral_add_absolute(double *out, int size, double factor, const double *v)
{
    CORRAL_FOR_EACH(out, size, out[j] + factor * fabs(v[j]));
}

/* Adds the magnitudes in some columns of the rows, each row's times its extent if there are any. */
CORRAL_KERNEL void corral_spread(double *out, corral_row *forms, int rows, int column, int size, const double *extent)
{
    for (int r = 0; r < rows; r++)
        corral_add_absolute(out, size, extent ? extent[r] : 1, forms[r] + column);
}

/* Multiplies some columns of the rows by a factor each. */
CORRAL_KERNEL void corral_scale(corral_row *forms, int rows, int column, int size, const double *factor)
{
    for (int r = 0; r < rows; r++)
        CORRAL_FOR_EACH(forms[r] + column, size, forms[r][column + j] * factor[j]);
}

CORRAL_INLINE double corral_inner(const double *a, const double *b, int size)
{
    double total;
    CORRAL_ADD_UP(total, size, a[j] * b[j]);
    return total;
}
