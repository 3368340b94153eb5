/* The states at the boundaries of the slices, for running costs. */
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
} GeckoStates;

#endif
