/* A model: the Hamiltonian of a device as a function of one slice's controls. */
#ifndef GECKO_MODEL_H
#define GECKO_MODEL_H

#include <gecko/parameters.h>

/* Owned by the instance, and unchanged until it is destroyed. */
typedef struct GeckoLayout {
  size_t size;
  size_t dimension; /* N */
  size_t controls;  /* K */
  const char* const* control_names;
  size_t subspace_size;   /* 0 if gates act on all N states */
  const size_t* subspace; /* the indices, from 0, of the states that gates act on, in the gate's order */
  /* Non-zero promises H = H(0) + sum_k amplitude_k dH/dk. The host then asks for the matrices once. */
  int32_t linear;
} GeckoLayout;

typedef struct GeckoModel {
  size_t size;
  /* May be called from several threads at once. The host checks the layout against the memory it has
   * before it asks for a matrix, so a model that can be huge should build its matrices in `hamiltonian`. */
  GeckoStatus (*create)(const GeckoHost* host, const GeckoValue* parameters, void** self, GeckoError* error);
  void (*destroy)(void* self);
  const GeckoLayout* (*layout)(const void* self);
  /* Fills the Hermitian H (N x N) and, unless NULL, dH/d(control) (N x N x K). Both arrive zeroed.
   * Called from several threads at once. */
  GeckoStatus (*hamiltonian)(const void* self, const double* amplitudes, GeckoComplex* hamiltonian,
                             GeckoComplex* derivatives, GeckoError* error);
} GeckoModel;

#endif
