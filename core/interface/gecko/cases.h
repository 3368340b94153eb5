/* A quality that is the worst of several cases, or a sum of squares, says so here. */
#ifndef GECKO_CASES_H
#define GECKO_CASES_H

#include <gecko/base.h>

/* One smooth function of the pulse. Below, n is slices x controls + 1, as in a gradient. */
typedef struct GeckoCase {
  size_t size;
  uint64_t label; /* the quality's own name for it, which means the same for every pulse of these slices */
  double value;
  /* Its gradient: `entries` numbers at `indices`, or all n if `indices` is NULL. */
  size_t entries;
  const size_t* indices;
  const double* gradient;
  /* Optional, for Gauss-Newton: residuals with |residual|^2/2 about the value, and their Jacobian (rows x n). */
  size_t rows;
  const double* residual;
  const double* jacobian;
} GeckoCase;

typedef struct GeckoCaseRequest {
  size_t size;
  size_t count;
  const uint64_t* labels; /* to be given first, in this order */
  int32_t search;         /* non-zero: then give the worst case, and others that could soon be */
  int32_t derivatives;    /* zero: `gradient` and `jacobian` may be left out */
  int32_t averaged;       /* non-zero: a search gives one case, such as a mean, that gives a descent direction */
  int32_t reserved;       /* padding in the release that ended here. Test `size` before using what follows. */
  int32_t gradients_only; /* non-zero: the problem is too large for Gauss-Newton, so `jacobian` may be left out */
} GeckoCaseRequest;

typedef struct GeckoCaseKind {
  int32_t has_cases, has_residuals;
  double saturation;
} GeckoCaseKind;

/* From a quality whose value is its largest case's. The host then treats each case as a constraint of the step, so
 * that a limit is held exactly and a maximum needs no surrogate. `add` copies each case before it returns. */
#define GECKO_EXTENSION_CASES "cases/1"
typedef struct GeckoCases {
  size_t size;
  int32_t has_residuals;
  GeckoStatus (*cases)(const void* self, const GeckoPulse* pulse, const GeckoCaseRequest* request,
                       void (*add)(void* context, const GeckoCase* one), void* context, GeckoError* error);
  /* Unless 0: above this value the worst case gives no useful descent direction, so the host begins with the mean.
   */
  double saturation;
  void* unused;
  /* Optional: what holds for one instance. `kind` arrives with cases, and with the two values above. */
  void (*kind)(const void* self, GeckoCaseKind* kind);
} GeckoCases;

#endif
