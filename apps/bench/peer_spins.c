/* The mean infidelity of many uncoupled spins 1/2 and its exact gradient: the loop that a spectroscopist writes by
   hand. H = offset Z/2 + gain (x X + y Y)/2. Quaternions, four spins at a time. Each slice may turn a spin by at
   most 2 radians. */
#include <string.h>
typedef double V __attribute__((vector_size(32), aligned(8)));
typedef struct {
  V w, x, y, z;
} Q;

static inline Q mul(Q a, Q b) {
  return (Q){a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z, a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
             a.w * b.y + a.y * b.w + a.z * b.x - a.x * b.z, a.w * b.z + a.z * b.w + a.x * b.y - a.y * b.x};
}
static inline V cosine(V s) {
  return 1 + s * (-1. / 2 +
                  s * (1. / 24 +
                       s * (-1. / 720 + s * (1. / 40320 + s * (-1. / 3628800 +
                                                               s * (1. / 479001600 + s * (-1. / 87178291200)))))));
}
static inline V sinc(V s) {
  return 1 +
         s * (-1. / 6 +
              s * (1. / 120 +
                   s * (-1. / 5040 + s * (1. / 362880 + s * (-1. / 39916800 +
                                                             s * (1. / 6227020800 + s * (-1. / 1307674368000)))))));
}
static inline V bend(V s) { /* (cos - sinc)/s */
  return -1. / 3 +
         s * (1. / 30 + s * (-1. / 840 + s * (1. / 45360 + s * (-1. / 3991680 +
                                                                s * (1. / 518918400 + s * (-1. / 93405312000))))));
}

/* F = sqrt((p.U)^2 + (q.U)^2) for each spin: q = 0 for a gate p, and p and q span the rotations that make a
   transfer. `spins` is a multiple of 4. `each` gets every spin's infidelity, and `gradient` that of their weighted
   sum. */
void spins(long spins, long slices, double dt, const double* offset, const double* gain, const double* weight,
           const double* p, const double* q, const double* pulse, double* each, double* gradient) {
  static V sums[2 * 20000];
  memset(sums, 0, 2 * slices * sizeof(V));
  for (long first = 0; first < spins; first += 4) {
    const V z = *(const V*)(offset + first) * (dt / 2), g = *(const V*)(gain + first) * (dt / 2), zero = z * 0;
    Q u = {zero + 1, zero, zero, zero};
    for (long l = 0; l < slices; ++l) {
      const V x = g * pulse[2 * l], y = g * pulse[2 * l + 1], s = x * x + y * y + z * z, k = sinc(s);
      u = mul((Q){cosine(s), k * x, k * y, k * z}, u);
    }
    const V a = p[0] * u.w + p[1] * u.x + p[2] * u.y + p[3] * u.z,
            b = q[0] * u.w + q[1] * u.x + q[2] * u.y + q[3] * u.z;
    V f = a * a + b * b;
    for (int j = 0; j < 4; ++j) f[j] = __builtin_sqrt(f[j] + 1e-300);
    *(V*)(each + first) = 1 - f;
    const V scale = -*(const V*)(weight + first) / f;
    Q m = mul((Q){scale * (a * p[0] + b * q[0]), scale * (a * p[1] + b * q[1]), scale * (a * p[2] + b * q[2]),
                  scale * (a * p[3] + b * q[3])},
              (Q){u.w, -u.x, -u.y, -u.z});
    for (long l = slices; l-- > 0;) {
      const V x = g * pulse[2 * l], y = g * pulse[2 * l + 1], s = x * x + y * y + z * z, k = sinc(s);
      const Q step = {cosine(s), k * x, k * y, k * z}, d = mul(m, step);
      const V along = bend(s) * (d.x * x + d.y * y + d.z * z) - k * d.w;
      sums[2 * l] += g * (k * d.x + along * x);
      sums[2 * l + 1] += g * (k * d.y + along * y);
      m = mul((Q){step.w, -step.x, -step.y, -step.z}, d);
    }
  }
  for (long i = 0; i < 2 * slices; ++i) {
    gradient[i] = 0;
    for (int j = 0; j < 4; ++j) gradient[i] += sums[i][j];
  }
}
