/* Qualities that are made of others, or that have a target of their own. */
#ifndef GECKO_COMPOSE_H
#define GECKO_COMPOSE_H

#include <gecko/cases.h>
#include <gecko/phases.h>

enum {
  /* Its parameters mean the same on a model with more levels, where the states may have other indices. A matrix
   * over all the states is filled up with zeros. */
  GECKO_TRAIT_PORTABLE = 1,
  GECKO_TRAIT_INFIDELITY = 2, /* it lies between 0 and 1, and levels off at 1 */
  /* It has no cases, no residuals, or no saturation. A quality says so in its GeckoCaseKind. */
  GECKO_TRAIT_SMOOTH = 4,
  GECKO_TRAIT_NO_RESIDUALS = 8,
  GECKO_TRAIT_NO_SATURATION = 16,
  /* It is a time integral that is sampled at the boundaries of the slices, so the host splits them for it. */
  GECKO_TRAIT_SAMPLED = 32,
  /* It depends on what the pulse does, and not on its shape alone. One that sees the line need not say so. */
  GECKO_TRAIT_DYNAMIC = 64,
  /* It is taken over many members, and so has many minima. Where no gate is held, the host races several starts on
   * its surrogate at a sharpness under 1. That must be smooth, and at 0 have the widest basins that it can. */
  GECKO_TRAIT_ENSEMBLE = 128,
  GECKO_TRAIT_MEAN = 256, /* it is their mean, and has one case */
  GECKO_TRAIT_KETS = 512, /* the host sets this for an objective that is a function of kets. See GeckoKets. */
  /* Its surrogate at the sharpness 1 is its value, or else a cheap estimate that changes with the resolution as
   * that does. The host then tries finer resolutions on the estimate. */
  GECKO_TRAIT_ESTIMATED = 1024
};

/* From a quality: what depends on its parameters. Any may be NULL. */
#define GECKO_EXTENSION_TRAITS "traits/1"
typedef struct GeckoTraits {
  size_t size;
  uint32_t (*traits)(const void* self);
  /* The doubles that a gradient holds at most, for a pulse of so many slices. The host refuses what does not fit
   * before it asks for any value, so `create` should hold little. */
  double (*doubles)(const void* self, double slices);
  /* Roughly the cycles of a core that one value takes. By default it counts as one propagation. */
  GeckoStatus (*cycles)(const void* self, const GeckoPulse* pulse, double* cycles, GeckoError* error);
} GeckoTraits;

/* From the host. A `table` is the `handle` of a value that was declared with GECKO_PARAMETER_TARGET or
 * GECKO_PARAMETER_OBJECTIVE. Every function may be called from several threads at once. */
#define GECKO_EXTENSION_COMPOSE "compose/1"
typedef struct GeckoCompose {
  size_t size;
  /* Without one, whatever compares with the target is refused, and the initial states are the qubit states. */
  int32_t (*has_target)(const GeckoDynamics* dynamics);
  /* The same model and line with another target. The result is given to its `release` when done. */
  GeckoStatus (*retarget)(const GeckoDynamics* dynamics, const void* table, const GeckoDynamics** made,
                          GeckoError* error);
  /* Returns the number n of the target's transfers as they were written, and unless NULL fills them in (N x n). */
  size_t (*transfers)(const GeckoDynamics* dynamics, GeckoComplex* from, GeckoComplex* to);
  /* Keeps of some states (N x n) the part that one free phase multiplies (see GeckoPhases). */
  void (*turned)(const GeckoDynamics* dynamics, size_t phase, GeckoComplex* states);
  /* The index of the state with a label such as "01". */
  GeckoStatus (*labelled)(const GeckoDynamics* dynamics, const char* label, size_t* state, GeckoError* error);

  /* Makes an objective, whoever's it is. The dynamics must outlive it, and it takes their pulses. The host
   * refines and checks the first that `create` has opened of each table and kept, along with the outer one. */
  GeckoStatus (*open)(const GeckoDynamics* dynamics, const void* table, void** objective, GeckoError* error);
  void (*close)(void* objective);
  /* Its GeckoTraits. GECKO_TRAIT_NO_RESIDUALS is set for any that has none. */
  uint32_t (*traits)(const void* objective);
  double (*doubles)(const void* objective, double slices);
  /* Calls `add` once, with its value as one case. Of the request, only `derivatives` and `gradients_only` count. */
  GeckoStatus (*evaluate)(const void* objective, const GeckoPulse* pulse, const GeckoCaseRequest* request,
                          void (*add)(void* context, const GeckoCase* one), void* context, GeckoError* error);
  /* As in GeckoBudget. */
  GeckoStatus (*budget)(const void* objective, const GeckoPulse* pulse,
                        void (*add)(void* context, const char* source, double cost), void* context,
                        GeckoError* error);
  /* As in GeckoTraits and GeckoFittedPhases, with the objective as `self`. */
  GeckoStatus (*cycles)(const void* objective, const GeckoPulse* pulse, double* cycles, GeckoError* error);
  const GeckoFittedPhases* phases;
} GeckoCompose;

#endif
