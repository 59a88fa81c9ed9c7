/* RK4 on sviacr, one point a lane, in GCC's vector extensions. It checks nothing. */
#include <string.h>

#if defined(__AVX512F__)
#define WIDTH (8 * REGISTERS)
#elif defined(__AVX2__)
#define WIDTH (4 * REGISTERS)
#else
#define WIDTH (2 * REGISTERS)
#endif

typedef double lanes __attribute__((vector_size(8 * WIDTH)));

enum { S, V, I, A, C, R, STATES };
enum { BIRTHS, PSI, BETA, SIGMA, MU, WANING, RHO, DELTA, Q, ETA, GAMMA, PARAMETERS };

#define EACH(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < n; i++)

static inline __attribute__((always_inline)) void rates(const lanes *p, const lanes *y, lanes *k) {
    lanes force = p[BETA] * y[S] * (y[I] + p[SIGMA] * y[A]);
    k[S] = p[BIRTHS] - (p[PSI] + p[MU]) * y[S] + p[WANING] * y[V] - force;
    k[V] = p[PSI] * y[S] - (p[WANING] + p[MU]) * y[V];
    k[I] = (1 - p[RHO]) * force - (p[MU] + p[DELTA] + p[Q]) * y[I];
    k[A] = p[RHO] * force - (p[MU] + p[ETA] + p[Q]) * y[A];
    k[C] = p[Q] * (y[I] + y[A]) - (p[GAMMA] + p[MU]) * y[C];
    k[R] = p[DELTA] * y[I] + p[ETA] * y[A] + p[GAMMA] * y[C] - p[MU] * y[R];
}

/* `values` is (parameter, point) and `out` is (state, point); `points` is a multiple of 16. */
void solve(long points, long steps, double h, const double *start, const double *values,
           double *out) {
    for (long first = 0; first < points; first += WIDTH) {
        lanes p[PARAMETERS], y[STATES], z[STATES], k[STATES], sum[STATES];
        EACH(j, PARAMETERS) memcpy(&p[j], values + j * points + first, sizeof(lanes));
        EACH(j, STATES) y[j] = (lanes){0} + start[j];
        for (long step = 0; step < steps; step++) {
            rates(p, y, k);
            EACH(j, STATES) sum[j] = y[j] + h / 6 * k[j], z[j] = y[j] + h / 2 * k[j];
            rates(p, z, k);
            EACH(j, STATES) sum[j] += h / 3 * k[j], z[j] = y[j] + h / 2 * k[j];
            rates(p, z, k);
            EACH(j, STATES) sum[j] += h / 3 * k[j], z[j] = y[j] + h * k[j];
            rates(p, z, k);
            EACH(j, STATES) y[j] = sum[j] + h / 6 * k[j];
        }
        EACH(j, STATES) memcpy(out + j * points + first, &y[j], sizeof(lanes));
    }
}
