/* What the hardware can play, what a model says of its controls, and what the line does. */
#ifndef GECKO_DEVICE_H
#define GECKO_DEVICE_H

#include <gecko/solver.h>

/* Two controls that are one complex drive, with sqrt(i^2 + q^2) <= max. */
typedef struct GeckoDrive {
  size_t size;
  const char* name;
  size_t i, q;
  double max; /* infinite for none, as it is for a model's own drives */
} GeckoDrive;

/* From a model: its own drives and periodic controls, which a pipeline may add to or replace. */
#define GECKO_EXTENSION_CONTROLS "controls/1"
typedef struct GeckoControls {
  size_t size;
  /* Fills in one drive, counted from 0, or returns 0 if there are no more. Its name lives as long as the model. */
  int32_t (*drive)(const void* self, size_t index, GeckoDrive* drive);
  int32_t (*periodic)(const void* self, size_t control);
} GeckoControls;

/* From a model: operators that a quality may ask for by name, such as "a1". */
#define GECKO_EXTENSION_OPERATORS "operators/1"
typedef struct GeckoOperators {
  size_t size;
  /* The name of one, counted from 0, or NULL if there are no more. It lives as long as the model. */
  const char* (*name)(const void* self, size_t index);
  /* Calls `take` once, with that operator. */
  GeckoStatus (*matrix)(const void* self, size_t index, GeckoTakeEntries take, void* context, GeckoError* error);
} GeckoOperators;

/* From a model whose H may depend on the time. If `timed` is non-zero, each slice's amplitudes are followed by
 * the time t at its middle, and the derivatives by one for t. The layout does not count it among the controls.
 * The dynamics past the line (see GeckoDevice) has it as a last control, named "t". */
#define GECKO_EXTENSION_TIME "time/1"
typedef struct GeckoTime {
  size_t size;
  int32_t (*timed)(const void* self);
} GeckoTime;

/* From such a model, if it knows where H may jump in the time, for these amplitudes and up to `duration`. It fills
 * in at most `most` times, and their `count`. Without it, the host looks for jumps that are not close together. */
#define GECKO_EXTENSION_JUMPS "jumps/1"
typedef struct GeckoJumps {
  size_t size;
  GeckoStatus (*times)(const void* self, const double* amplitudes, double duration, size_t most, double* times,
                       size_t* count, GeckoError* error);
} GeckoJumps;

/* From a model whose gates act on other things than qubits. A state's label has a digit for each of those. */
#define GECKO_EXTENSION_LABELS "labels/1"
typedef struct GeckoLabels {
  size_t size;
  /* How many values a digit takes, with the most significant counted as 0, or 0 if there are no more. */
  size_t (*radix)(const void* self, size_t digit);
} GeckoLabels;

/* From a model whose states are a tensor product. `radix` gives the levels of each factor. */
#define GECKO_EXTENSION_FACTORS "factors/1"

/* From a model that may have no value somewhere. It is asked once, before any work, and refuses bounds that reach
 * there. They have an entry for each control and for any time, and are infinite where there are none. */
#define GECKO_EXTENSION_DOMAIN "domain/1"
typedef struct GeckoDomain {
  size_t size;
  GeckoStatus (*check)(const void* self, const double* lower, const double* upper, size_t count,
                       const GeckoDrive* drives, GeckoError* error);
} GeckoDomain;

/* From the host, for any plugin that has a GeckoDynamics. What these give lives as long as that does. */
#define GECKO_EXTENSION_DEVICE "device/1"
typedef struct GeckoDevice {
  size_t size;
  int32_t (*drive)(const GeckoDynamics* dynamics, size_t index, GeckoDrive* drive);
  int32_t (*periodic)(const GeckoDynamics* dynamics, size_t control);
  void (*bounds)(const GeckoDynamics* dynamics, size_t control, double* lower, double* upper);
  /* Whether a state, counted from 0, is one that gates act on. */
  int32_t (*is_qubit_state)(const GeckoDynamics* dynamics, size_t state);
  /* The same task without the line, so that its pulses are those that the device sees. */
  const GeckoDynamics* (*past_line)(const GeckoDynamics* dynamics);
  /* The model's number at a dotted path, as for `vary`. */
  GeckoStatus (*number)(const GeckoDynamics* dynamics, const char* parameter, double* value, GeckoError* error);
  /* The model's operators, as in GeckoOperators. */
  const char* (*operator_name)(const GeckoDynamics* dynamics, size_t index);
  GeckoStatus (*operator_matrix)(const GeckoDynamics* dynamics, size_t index, GeckoTakeEntries take, void* context,
                                 GeckoError* error);
} GeckoDevice;

/* From a quality that follows the dynamics slice by slice; any pointer but NULL will do. It is then created with
 * the dynamics past the line and given the pulse that the device sees, and the host pulls its gradient back.
 * Under a line, `hamiltonian`, `propagator` and states/1 refuse any other quality. */
#define GECKO_EXTENSION_SEEN "seen/1"

/* From the host, for a solver that declares GECKO_SOLVER_HONOURS_RULES. A job's rules are its bounds, drives, ends,
 * bases, held and periodic controls. Arrays are slices x controls. */
#define GECKO_EXTENSION_RULES "rules/1"
typedef struct GeckoRules {
  size_t size;
  /* Non-zero if the job's `lower` and `upper` are all its rules. */
  int32_t (*only_bounds)(const GeckoJob* job);
  /* Moves amplitudes to a pulse nearby that keeps every rule. */
  GeckoStatus (*confine)(const GeckoJob* job, double* amplitudes, GeckoError* error);
  /* Projects a step onto those that keep the ends, the bases and the held controls. */
  GeckoStatus (*free_part)(const GeckoJob* job, double* step, GeckoError* error);
  /* Half the sum of the squared excesses over the other rules, and its gradient. */
  GeckoStatus (*excess)(const GeckoJob* job, const double* amplitudes, double* value, double* gradient,
                        GeckoError* error);
} GeckoRules;

#endif
