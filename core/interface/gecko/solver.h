/* A solver: moves a pulse until it makes the target. The same call finds a pulse and restores one. */
#ifndef GECKO_SOLVER_H
#define GECKO_SOLVER_H

#include <gecko/dynamics.h>
#include <gecko/parameters.h>

/* One attempt from one start. Owned by the host. Call its functions on the thread that called `solve`. */
typedef struct GeckoJob GeckoJob;
struct GeckoJob {
  size_t size;
  void* context; /* the host's own */
  const GeckoDynamics* dynamics;
  const GeckoPulse* start; /* within the bounds */
  const double* lower;     /* a bound for each control; infinite where there is none */
  const double* upper;
  double tolerance;
  size_t max_iterations; /* `report` says to stop after this many at the latest */
  uint64_t seed;         /* the only source of randomness that keeps a run repeatable */
  const double* state;   /* when a run resumes, what was last given to `save_state`; else NULL */
  size_t state_size;

  /* Ends an iteration with a pulse within the bounds (slices x controls) and its infidelity. The best
   * pulse reported is the solver's result. Returns non-zero to go on, and zero when the solver must
   * return: the tolerance is met, the iterations are used up, or the run is interrupted. */
  int32_t (*report)(const GeckoJob* self, const double* amplitudes, double infidelity);

  /* Optional to use. Between iterations, if `wants_state` returns non-zero, give `save_state` all that is
   * needed to go on exactly from here. A solver that never does so repeats its attempt on resuming. */
  int32_t (*wants_state)(const GeckoJob* self);
  void (*save_state)(const GeckoJob* self, const double* state, size_t count);
};

enum {
  GECKO_SOLVER_USES_JACOBIAN = 1, /* counted in the estimate of memory */
  GECKO_SOLVER_HONOURS_RULES = 2  /* keeps all of a job's rules (see device.h), and not just its bounds */
};

typedef struct GeckoSolver {
  size_t size;
  size_t default_iterations; /* for each attempt, where the pipeline gives no max_iterations */
  uint32_t flags;
  GeckoStatus (*create)(const GeckoHost* host, const GeckoValue* options, void** self, GeckoError* error);
  void (*destroy)(void* self);
  /* Iterates until `report` says to stop. Returning GECKO_OK earlier means that the solver has stalled.
   * Called from several threads at once, each with its own job. */
  GeckoStatus (*solve)(const void* self, const GeckoJob* job, GeckoError* error);
} GeckoSolver;

#endif
