/* The free phases of a target, for qualities that calibrate them once and then hold them. */
#ifndef GECKO_PHASES_H
#define GECKO_PHASES_H

#include <gecko/dynamics.h>

/* From the host. Below, n is slices x controls + 1, as in a gradient, and p is count(). An output given as NULL
 * is not computed. The global phase is always free, and is not one of the p. */
#define GECKO_EXTENSION_PHASES "phases/1"
typedef struct GeckoPhases {
  size_t size;
  size_t (*count)(const GeckoDynamics* dynamics);
  /* The phases (p) that suit a pulse best, and their exact derivatives (p x n). */
  GeckoStatus (*best)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, double* phases, double* jacobian,
                      GeckoError* error);
  /* The infidelity at the given phases, or at the best ones if `phases` is NULL. Its gradient (n + p) is by the
   * pulse and then by the phases. The residual (m) has |residual|^2/2 equal to the infidelity to leading order, and
   * with its Jacobian (m x (n + p)), jacobian^T residual is the gradient exactly. */
  GeckoStatus (*compare)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, const double* phases,
                         double* infidelity, double* gradient, double* residual, double* jacobian,
                         GeckoError* error);
} GeckoPhases;

/* From a quality that fits the target's free phases by itself, so that another can hold them. The functions are as
 * above. */
#define GECKO_EXTENSION_FITTED_PHASES "fitted-phases/1"
typedef struct GeckoFittedPhases {
  size_t size;
  size_t (*count)(const void* self);
  GeckoStatus (*best)(const void* self, const GeckoPulse* pulse, double* phases, double* jacobian,
                      GeckoError* error);
  GeckoStatus (*compare)(const void* self, const GeckoPulse* pulse, const double* phases, double* value,
                         double* gradient, GeckoError* error);
} GeckoFittedPhases;

#endif
