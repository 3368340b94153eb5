/* The states at the boundaries of the slices, for running costs, and the final states of any kets. */
#ifndef GECKO_STATES_H
#define GECKO_STATES_H

#include <gecko/dynamics.h>

/* From the host. The states are N x d x (slices + 1), from the initial ones to the final ones, and the density
 * matrix at a boundary is states states^+/d. */
#define GECKO_EXTENSION_STATES "states/1"
typedef struct GeckoStates {
  size_t size;
  GeckoStatus (*states)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, GeckoComplex* states,
                        GeckoError* error);
  /* The adjoint: the gradient (see GeckoPulse) of a function whose change is the sum of Re(conj(slopes) d states).
   */
  GeckoStatus (*pull_back)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, const GeckoComplex* slopes,
                           double* gradient, GeckoError* error);
  /* The same dynamics from `count` orthonormal initial states, which are also its target. Give it to `release`. */
  GeckoStatus (*begin_with)(const GeckoDynamics* dynamics, size_t count, const GeckoComplex* initial,
                            const GeckoDynamics** made, GeckoError* error);
  /* The final states, N x d. With `derivatives`, the two calls below need not propagate that pulse again. */
  GeckoStatus (*final_states)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, int32_t derivatives,
                              GeckoComplex* states, GeckoError* error);
  /* Their adjoint, for a function that ignores their common phase. */
  GeckoStatus (*pull_back_final)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, const GeckoComplex* slopes,
                                 double* gradient, GeckoError* error);
  /* The derivatives of the final states times `mix`, which is d x count: N x count for each amplitude and for dt.
   */
  GeckoStatus (*final_jacobian)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, size_t count,
                                const GeckoComplex* mix, GeckoComplex* columns, GeckoError* error);
} GeckoStates;

#endif
