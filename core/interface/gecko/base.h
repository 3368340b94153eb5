/* What every part of the plugin interface shares: statuses, errors, pulses and the host.
 *
 * Rules for the whole interface:
 *  - A struct begins with its size in bytes, set by whoever fills it, and only ever grows at its end.
 *  - Arrays are column-major and owned by the caller. A pointer is good for the call it is passed to,
 *    unless its comment says longer.
 *  - Text is UTF-8 and ends with a zero byte.
 *  - No exception and no longjmp crosses the interface.
 */
#ifndef GECKO_BASE_H
#define GECKO_BASE_H

#include <stddef.h>
#include <stdint.h>

#define GECKO_INTERFACE_VERSION 2

typedef int32_t GeckoStatus;
enum {
  GECKO_OK = 0,
  GECKO_BAD_INPUT = 1, /* the user can mend it in the pipeline */
  GECKO_FAILED = 2
};

/* Filled by a function that returns anything but GECKO_OK. */
typedef struct GeckoError {
  size_t size;
  char message[1024];  /* the cause and the remedy */
  char parameter[256]; /* the dotted path of the parameter at fault, such as "controls.2.name", or empty */
  size_t position;     /* arrives as 0; else the byte of that parameter's string, from 1, that gets a caret */
} GeckoError;

/* Laid out as C's double _Complex and C++'s std::complex<double>. */
typedef struct GeckoComplex {
  double re, im;
} GeckoComplex;

/* Slice l applies exp(-i H(amplitudes of l) dt), slice 0 first.
 * A gradient has slices * controls + 1 entries: one for each amplitude, then d/d(dt). */
typedef struct GeckoPulse {
  size_t size;
  size_t slices;
  size_t controls;
  double dt;
  const double* amplitudes; /* slices x controls */
} GeckoPulse;

/* Lives as long as the process. Every function may be called from any thread. */
typedef struct GeckoHost {
  size_t size;
  /* The struct of a named extension (see extensions.h), or NULL if this host lacks it. */
  const void* (*get_extension)(const char* name);
  /* Calls task(context, i) for every i below count, on the host's threads, and returns when all have. */
  void (*parallel_for)(size_t count, void (*task)(void* context, size_t index), void* context);
  /* Replaces each column x by y_n = sqrt(2/(L+1)) sum_l x_l sin(pi n l/(L+1)), with n and l from 1 to
   * L = length. The transform is its own inverse and takes O(L log L) for every L. */
  GeckoStatus (*sine_transform)(double* data, size_t length, size_t columns, GeckoError* error);
} GeckoHost;

#endif
