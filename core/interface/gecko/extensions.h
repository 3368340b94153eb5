/* Optional parts of the interface, found by name with get_extension. */
#ifndef GECKO_EXTENSIONS_H
#define GECKO_EXTENSIONS_H

#include <gecko/solver.h>

/* From the host: damped least-squares steps that keep the Jacobian and its factorisation on the host's
 * side, where they are threaded and reused. A session belongs to one thread at a time. Steps and
 * gradients here are over the slices x controls amplitudes; dt is fixed. */
#define GECKO_EXTENSION_NEWTON "newton/1"
typedef struct GeckoNewton {
  size_t size;
  GeckoStatus (*open)(const GeckoDynamics* dynamics, void** session, GeckoError* error);
  void (*close)(void* session);
  /* Propagates a pulse. `residual` (m) may be NULL. */
  GeckoStatus (*visit)(void* session, const GeckoPulse* pulse, double* infidelity, double* residual,
                       GeckoError* error);
  void* unused_1;
  /* Takes the Jacobian J at the pulse last visited. It stays while other pulses are visited. */
  GeckoStatus (*linearise)(void* session, GeckoError* error);
  /* Prepares steps that minimise |J step - residual|^2 + damping |D step|^2, where D scales each control
   * so that a damping of 1 matches the mean curvature. Amplitudes whose `fixed` is non-zero do not move;
   * NULL fixes none. */
  GeckoStatus (*factorise)(void* session, double damping, const uint8_t* fixed, GeckoError* error);
  /* That step for any residual, and unless NULL the change J step (m) that it predicts. */
  GeckoStatus (*step)(void* session, const double* residual, double* step, double* change, GeckoError* error);
  void* unused_2;
  /* `factorise` and `step` in one, for a step from `amplitudes` that the job's rules do not block. */
  GeckoStatus (*bounded_step)(void* session, const GeckoJob* job, const double* amplitudes, double damping,
                              const double* residual, double* step, double* change, GeckoError* error);
} GeckoNewton;

/* From a solver: the doubles that it holds at most, beside the host's, for the estimate of memory. */
#define GECKO_EXTENSION_MEMORY "memory/1"
typedef struct GeckoMemory {
  size_t size;
  double (*doubles)(const void* self, double dimension, double states, double slices, double controls);
} GeckoMemory;

/* From a plugin built with the C++ SDK, which finds a struct's members by name: for `gecko plugin check`. */
#define GECKO_EXTENSION_MEMBERS "members/1"
typedef struct GeckoMembers {
  size_t size;
  const void* unused;
  const char* found;  /* the optional members that it has, each followed by a blank */
  const char* absent; /* and those that it lacks */
} GeckoMembers;

enum {
  GECKO_CURVE_LINEAR = 0,    /* gets a figure of its own, with the pulse before and after */
  GECKO_CURVE_LOG = 1,       /* the same, with a logarithmic y axis */
  GECKO_CURVE_PASS_BAND = 2, /* y, from 0 to 1, is what passes at frequency x: shades the spectrum */
  GECKO_CURVE_LOG_LOG = 3,   /* as GECKO_CURVE_LOG, with a logarithmic x axis too */
  GECKO_CURVE_BACKDROP = 4,  /* drawn behind the curve before it, scaled to fit, and named by its y label */
  GECKO_CURVE_MAP = 5,       /* z, on a logarithmic scale of colours, over the grid of x and y */
  /* These are drawn for the result alone. */
  GECKO_CURVE_POPULATION = 6, /* of the state that its y label names: an objective's share a figure */
  GECKO_CURVE_BAND = 7, /* the objective across its band: all with one x label share a figure, with their limits */
  GECKO_CURVE_PROFILE = 8,  /* a piece of one curve through those bands and between them */
  GECKO_CURVE_COMPONENT = 9 /* of the magnetisation, named by its y label: an objective's share a figure */
};

typedef struct GeckoCurve {
  size_t size;
  int32_t kind;
  const char* x_label;
  const char* y_label;
  size_t count;
  const double* x;
  const double* y;
  const double* z; /* of a map: count x count, with x running fastest */
  /* Unless 0, that axis is a frequency, and a unit of it is so many cycles per unit of time. */
  double x_cycles, y_cycles;
} GeckoCurve;

/* From a quality: curves for the report. `draw` copies each curve before it returns. */
#define GECKO_EXTENSION_CURVES "curves/1"
typedef struct GeckoCurves {
  size_t size;
  GeckoStatus (*curves)(const void* self, const GeckoPulse* pulse,
                        void (*draw)(void* context, const GeckoCurve* curve), void* context, GeckoError* error);
} GeckoCurves;

#endif
