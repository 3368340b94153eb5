/* Many members of one device under one pulse: spins in a band, voxels, crystallites. */
#ifndef GECKO_ENSEMBLE_H
#define GECKO_ENSEMBLE_H

#include <gecko/dynamics.h>

/* One number that tells the members apart. */
typedef struct GeckoVariation {
  size_t size;
  /* The dotted path of a number of [model], or of the target as "target.angle". A member gives its value, or NaN
   * for the pipeline's own. */
  const char* path;
  double low, high; /* that it has in most members. Those outside take longer. */
  /* Without a path it is an error e that makes these controls a + e, or if it `scales` a (1 + e). */
  size_t count;
  const size_t* controls;
  int32_t scales;
} GeckoVariation;

/* Below, n is slices x controls + 1, and p counts the target's free phases. */
typedef struct GeckoComparison {
  size_t size;
  const double* phases; /* that all members keep (p), or NULL to fit each one's own */
  /* Non-zero: one global phase serves all members, where the host can tell it. That is an upper bound, in which a
   * gate's sign cannot flip between neighbours. It is for a gate on all the states, without free phases. */
  int32_t shares_phase;
  const double* weights; /* for each member. Only the gradient and a shared phase need them. */
  double* infidelities;  /* for each member */
  double* gradient;      /* NULL, or that of the weighted sum (n + p), by the pulse and then by the phases */
} GeckoComparison;

/* Is given a member's final states (N x d), up to a global phase. Unless `slopes` is NULL, it fills in those
 * (N x d) of a function whose change is the sum of Re(conj(slopes) d states). Called from several threads at once,
 * and perhaps twice for one member. */
typedef void (*GeckoScore)(void* context, size_t member, const GeckoComplex* states, GeckoComplex* slopes);

/* From the host. A member is a row of numbers, one for each variation. Members fill the vector lanes and the
 * threads, and where H is linear in their numbers no model is made for any. Every function may be called from
 * several threads at once. */
#define GECKO_EXTENSION_ENSEMBLE "ensemble/1"
typedef struct GeckoEnsemble {
  size_t size;
  /* The dynamics must outlive the ensemble, and that its members. */
  GeckoStatus (*open)(const GeckoDynamics* dynamics, size_t count, const GeckoVariation* variations,
                      void** ensemble, GeckoError* error);
  void (*close)(void* ensemble);
  /* Copies so many rows, one after the other. Keep the members for as long as they are used. */
  GeckoStatus (*gather)(const void* ensemble, size_t count, const double* rows, void** members, GeckoError* error);
  void (*drop)(void* members);

  GeckoStatus (*compare)(const void* members, const GeckoPulse* pulse, const GeckoComparison* comparison,
                         GeckoError* error);
  /* For any function of the final states. Unless NULL, `gradient` (n) gets that of its sum over the members. */
  GeckoStatus (*sweep)(const void* members, const GeckoPulse* pulse, GeckoScore score, void* context,
                       double* gradient, GeckoError* error);

  /* As `compare`, with an objective of GeckoCompose for each member in the infidelity's place, and without phases.
   * `done` is zero unless they all have GeckoKets, with the same kets, and the lanes suit them. */
  GeckoStatus (*score)(const void* members, const GeckoPulse* pulse, const void* const* objectives,
                       const GeckoComparison* comparison, int32_t* done, GeckoError* error);

  /* One member on its own: its dynamics, which are given to their `release` when done, and the gain and then the
   * offset (each K) of its controls. Either output may be NULL. */
  GeckoStatus (*member)(const void* ensemble, const double* row, const GeckoDynamics** dynamics, double* gains,
                        double* offsets, GeckoError* error);
  /* Roughly the cycles of a core that a member's infidelity takes, and the duration of the pipeline's pulse. */
  double (*cycles)(const void* ensemble, size_t slices);
  double (*duration)(const void* ensemble);
} GeckoEnsemble;

/* From a quality that is a function of some final kets, once any ringing is undone, and ignores their common phase.
 * An ensemble of it can then fill the lanes. */
#define GECKO_EXTENSION_KETS "kets/1"
typedef struct GeckoKets {
  size_t size;
  /* Returns their number d, which is 0 if this instance is no such function. Unless NULL, it fills them in (N x d).
   */
  size_t (*initial)(const void* self, GeckoComplex* kets);
  /* The value and, unless NULL, the slopes, as in GeckoScore. */
  GeckoStatus (*score)(const void* self, const GeckoComplex* states, double* value, GeckoComplex* slopes,
                       GeckoError* error);
} GeckoKets;

typedef struct GeckoColumn {
  size_t size;
  const char* name; /* NULL for the members' own figures, which come last */
  size_t count;
  const double* values;
  double cycles; /* unless 0, it is a frequency, and a unit of it is so many cycles per unit of time */
} GeckoColumn;

/* From a quality that is taken over members. Each callback copies what it is given. */
#define GECKO_EXTENSION_BREAKDOWN "breakdown/1"
typedef struct GeckoBreakdown {
  size_t size;
  /* Optional. The table of the members that the user gave, if any, for members-NAME.csv and the report. */
  GeckoStatus (*columns)(const void* self, const GeckoPulse* pulse,
                         void (*add)(void* context, const GeckoColumn* column), void* context, GeckoError* error);
  /* Optional. If the pulse fails a member altogether, it says where, why, and what to do. A stage that has lowered
   * this objective and ends so has missed. */
  GeckoStatus (*failure)(const void* self, const GeckoPulse* pulse, void (*say)(void* context, const char* text),
                         void* context, GeckoError* error);
} GeckoBreakdown;

#endif
