/* The model and the target, as the host lends them to solvers and qualities. */
#ifndef GECKO_DYNAMICS_H
#define GECKO_DYNAMICS_H

#include <gecko/base.h>

/* Owned by the host, and outlives the plugin instance or call that it is given to. Every function may be
 * called from several threads at once, with any number of slices. An output given as NULL is not computed.
 *
 * The task is U initial = target, up to a global phase and any phases that the pipeline leaves free. */
typedef struct GeckoDynamics GeckoDynamics;
struct GeckoDynamics {
  size_t size;
  void* context; /* the host's own */
  const GeckoHost* host;
  size_t dimension; /* N */
  size_t states;    /* d: the qubit states of a gate, or 1 for a state transfer */
  size_t controls;  /* K */
  size_t residuals; /* m = 2 N d - d^2 */
  const char* const* control_names;
  const GeckoComplex* initial; /* N x d */
  const GeckoComplex* target;  /* N x d */

  /* 1 - |Tr(target^+ U initial)| / d at the best free phases, and its gradient (see GeckoPulse). */
  GeckoStatus (*infidelity)(const GeckoDynamics* self, const GeckoPulse* pulse, double* infidelity,
                            double* gradient, GeckoError* error);

  /* The residual (m) is the geodesic from the pulse's gate to the target, with free phases taken out. The
   * Jacobian (m x (slices K + 1), the last column for dt) is in the same coordinates, so a step with
   * jacobian * step = residual reaches the target to first order. */
  GeckoStatus (*linearise)(const GeckoDynamics* self, const GeckoPulse* pulse, double* residual, double* jacobian,
                           GeckoError* error);

  /* The states U initial (N x d) at the pulse's end. */
  GeckoStatus (*evolve)(const GeckoDynamics* self, const GeckoPulse* pulse, GeckoComplex* states,
                        GeckoError* error);

  /* The target (N x d) with the free and global phases that bring it nearest to `states` (N x d). */
  GeckoStatus (*nearest_target)(const GeckoDynamics* self, const GeckoComplex* states, GeckoComplex* target,
                                GeckoError* error);

  /* H (N x N) and dH/d(control) (N x N x K) at one slice's K amplitudes. */
  GeckoStatus (*hamiltonian)(const GeckoDynamics* self, const double* amplitudes, GeckoComplex* hamiltonian,
                             GeckoComplex* derivatives, GeckoError* error);

  /* exp(-i H dt) (N x N) and its exact derivatives (N x N x K) at one slice's K amplitudes. */
  GeckoStatus (*propagator)(const GeckoDynamics* self, const double* amplitudes, double dt,
                            GeckoComplex* propagator, GeckoComplex* derivatives, GeckoError* error);

  /* The same task with `offset` added to the model's number at the dotted path `parameter`, such as
   * "drift.ZZ" or "detuning.1". The result can be varied in turn, and is given to its `release` when done. */
  GeckoStatus (*vary)(const GeckoDynamics* self, const char* parameter, double offset, const GeckoDynamics** varied,
                      GeckoError* error);
  void (*release)(const GeckoDynamics* varied);
};

#endif
