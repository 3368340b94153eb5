/* A quality: a number, lower for a better pulse, that GECKO minimises while the gate is held. */
#ifndef GECKO_QUALITY_H
#define GECKO_QUALITY_H

#include <gecko/dynamics.h>
#include <gecko/parameters.h>

/* A positive semi-definite estimate of the Hessian, control by control: the sum of a banded part and a
 * part that is diagonal in the sine basis. It only preconditions the step, so a rough one costs
 * iterations and never correctness. The host owns the arrays, and they arrive zeroed. */
typedef struct GeckoCurvature {
  size_t size;
  size_t bands;     /* 3 in this version, and never fewer */
  double* banded;   /* slices x controls x bands: entry (l, k, b) couples slices l and l + b of control k */
  double* spectral; /* slices x controls: entry (n, k) is for mode n + 1 of GeckoHost's sine_transform */
} GeckoCurvature;

/* Every function but `destroy` is called from several threads at once, with any number of slices. */
typedef struct GeckoQuality {
  size_t size;
  GeckoStatus (*create)(const GeckoDynamics* dynamics, const GeckoValue* parameters, void** self,
                        GeckoError* error);
  void (*destroy)(void* self);
  /* The value that is reported and, unless NULL, its gradient (see GeckoPulse), which arrives zeroed. */
  GeckoStatus (*evaluate)(const void* self, const GeckoPulse* pulse, double* value, double* gradient,
                          GeckoError* error);
  /* Optional. A smooth stand-in that is minimised in the value's place. It is on the value's scale and
   * tends to it as `sharpness` grows; the host starts at 1 and raises it as the search converges. */
  GeckoStatus (*surrogate)(const void* self, const GeckoPulse* pulse, double sharpness, double* value,
                           double* gradient, GeckoError* error);
  /* Optional. The curvature of what is minimised. */
  GeckoStatus (*curvature)(const void* self, const GeckoPulse* pulse, double sharpness,
                           const GeckoCurvature* curvature, GeckoError* error);
} GeckoQuality;

#endif
