/* A Hamiltonian as a sum of fixed sparse matrices, each times a real function of the amplitudes. */
#ifndef GECKO_SPARSE_H
#define GECKO_SPARSE_H

#include <gecko/dynamics.h>

/* From a model. With it the dimension may pass 1024, and the host can look for symmetries and move a few states
 * without an N x N matrix. Below, T is the number of terms. */
#define GECKO_EXTENSION_SPARSE "sparse/1"
typedef struct GeckoSparse {
  size_t size;
  /* Calls `take` once for each term, which must be Hermitian. */
  GeckoStatus (*terms)(const void* self, GeckoTakeEntries take, void* context, GeckoError* error);
  /* Each term's coefficient (T) and, unless NULL, their derivatives (T x K). Both arrive zeroed. Called from
   * several threads at once. */
  GeckoStatus (*coefficients)(const void* self, const double* amplitudes, size_t terms, double* values,
                              double* derivatives, GeckoError* error);
} GeckoSparse;

/* From the host: the same of the model that it lends. A linear model's terms are its drift and then each
 * control's matrix. Under a line, `coefficients` refuses what `hamiltonian` refuses. */
#define GECKO_EXTENSION_TERMS "terms/1"
typedef struct GeckoTerms {
  size_t size;
  /* 0 for a model that is neither linear nor sparse. */
  size_t (*count)(const GeckoDynamics* dynamics);
  void (*terms)(const GeckoDynamics* dynamics, GeckoTakeEntries take, void* context);
  GeckoStatus (*coefficients)(const GeckoDynamics* dynamics, const double* amplitudes, double* values,
                              double* derivatives, GeckoError* error);
} GeckoTerms;

#endif
