/* How a plugin takes part in making its figures those of the device. docs/results.md describes the loop. */
#ifndef GECKO_RESOLUTION_H
#define GECKO_RESOLUTION_H

#include <gecko/dynamics.h>

/* From a model that leaves states out. The host raises its cut-offs until the figures no longer move. */
#define GECKO_EXTENSION_TRUNCATION "truncation/1"
typedef struct GeckoTruncation {
  size_t size;
  const char* parameter; /* a whole number with a default, such as "levels" */
  /* The index that one of this model's states has once that is raised by 1. */
  size_t (*larger_index)(const void* self, size_t state);
  /* A model with several cut-offs leaves those two NULL. It gives the dotted path of each, counted from 0, or NULL
   * if there are no more; and the index of a state in another instance that has some of them raised. */
  const char* (*cut_off)(const void* self, size_t index);
  size_t (*index_in)(const void* self, const void* larger, size_t state);
} GeckoTruncation;

typedef void (*GeckoAddSetting)(void* context, const char* path, size_t value);

/* From a quality whose value is only approximate at its present parameters. It calls `add` with the dotted path of
 * each whole number that could be raised, and the next value to try for this pulse. The host makes it again with
 * those, and keeps the ones that move its value. */
#define GECKO_EXTENSION_SETTINGS "settings/1"
typedef struct GeckoSettings {
  size_t size;
  GeckoStatus (*finer)(const void* self, const GeckoPulse* pulse, GeckoAddSetting add, void* context,
                       GeckoError* error);
} GeckoSettings;

/* From a quality of the final states that has seen/1; any pointer but NULL will do. Its pulses then go on for as
 * long as the line rings. The services of its dynamics that give final states undo the idle evolution over that
 * time, and a quality that propagates by itself must do the same. */
#define GECKO_EXTENSION_RINGING "ringing/1"

/* From the host. */
#define GECKO_EXTENSION_RESOLUTION "resolution/1"
typedef struct GeckoResolution {
  size_t size;
  /* Non-zero under resolution = "fixed", where every setting is taken as it is written. */
  int32_t (*is_fixed)(const GeckoDynamics* dynamics);
  /* The dimension of the model as the pipeline has it, and the index that one of its states has now. */
  size_t (*written_dimension)(const GeckoDynamics* dynamics);
  size_t (*written_state)(const GeckoDynamics* dynamics, size_t state);
  /* How many of a pulse's last slices are the line's ringing. */
  size_t (*ringing)(const GeckoDynamics* dynamics);
  /* The evolution U (N x N) under zero controls over those slices, and the Hermitian K with dU/d(dt) = -i K U. */
  GeckoStatus (*idle)(const GeckoDynamics* dynamics, const GeckoPulse* pulse, GeckoComplex* evolution,
                      GeckoComplex* generator, GeckoError* error);
  /* Roughly the cycles of a core that the infidelity of so many slices takes. */
  double (*propagation_cycles)(const GeckoDynamics* dynamics, size_t slices);
  /* Fails once the user has asked to stop, as every other service then does. It is for loops that call none. */
  GeckoStatus (*heed)(GeckoError* error);
  /* Within `create`: whether the pipeline is being checked, and an objection to the parameter at a dotted path. An
   * objection refuses new work, but a result that was stored with that parameter still opens. */
  int32_t (*is_checking)(void);
  GeckoStatus (*object)(const char* path, const char* message, GeckoError* error);
} GeckoResolution;

#endif
