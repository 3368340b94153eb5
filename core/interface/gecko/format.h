/* A format: reads another tool's files, writes a pulse for it, or both. */
#ifndef GECKO_FORMAT_H
#define GECKO_FORMAT_H

#include <gecko/parameters.h>

/* A file that the host has read into memory. */
typedef struct GeckoFile GeckoFile;
struct GeckoFile {
  size_t size;
  void* context;    /* the host's own */
  const char* name; /* its path, for messages and for its extension */
  const char* bytes;
  size_t length;
  /* The bytes as UTF-8 with \n line ends, from any Unicode encoding or Latin-1. They last as long as the file. */
  GeckoStatus (*text)(const GeckoFile* self, const char** text, GeckoError* error);
  /* Non-zero if these characters are a decimal number, whatever the locale. "nan" and "inf" are. */
  int32_t (*number)(const char* characters, size_t length, double* value);
};

enum {
  GECKO_ARRAY_COMPLEX = 1,  /* it is stored as complex, even if every imaginary part is zero */
  GECKO_ARRAY_RELATIVE = 2, /* its values are shares of a full scale, which the pipeline must give */
  GECKO_ARRAY_ABSOLUTE = 4  /* its values are Rabi frequencies in Hz, and the times are in s */
};

/* One array of a file: numbers, words, or the reason why it is neither. An array without a name is the file's
 * table, with a row for each slice. Among named ones the user chooses by "file:name". Arrays named t, dt and
 * controls are the times, the slices' lengths and the columns' names. A pointer that does not apply is NULL. */
typedef struct GeckoArray {
  size_t size;
  const char* name;
  uint32_t flags;
  size_t rows, columns;
  const GeckoComplex* values; /* rows x columns, or NULL for a sparse matrix */
  size_t entry_count;
  const GeckoEntry* entries;
  size_t word_count;
  const char* const* words;
  const size_t* lines;     /* the line of each row, for messages */
  const char* description; /* for the summary, such as "a shape in percent and degrees" */
  const char* problem;     /* is shown only if this array is the one that is wanted */
} GeckoArray;

/* The controls that are one output's I and Q. */
#define GECKO_NO_CONTROL SIZE_MAX
typedef struct GeckoPort {
  size_t i, q; /* q is GECKO_NO_CONTROL for a real output */
} GeckoPort;

/* What a port plays, as far as the pipeline and its model tell. */
typedef struct GeckoOutput {
  size_t size;
  const GeckoComplex* samples; /* I + iQ in each slice, converted from any amplitude and phase */
  int32_t is_real;
  /* 1 if H has the drive as (I X + Q Y)/2 or ((I + iQ) a^+ + h.c.)/2, -1 if it has -Q there, and 0 if neither. */
  int32_t sign;
  double rabi;       /* the angular Rabi frequency for an amplitude of 1 */
  double full_scale; /* the drive's max, or the most that the bounds allow, or 0 */
  size_t qubit;      /* that it drives, counted from 0, or SIZE_MAX */
  GeckoComplex turn; /* the phase factor that H has beside the drive, such as i if I is the control of Y */
} GeckoOutput;

/* A pulse to write, with the options of `gecko export`. */
typedef struct GeckoExport GeckoExport;
struct GeckoExport {
  size_t size;
  const GeckoPulse* pulse;
  const char* const* control_names;
  size_t port_count;
  const GeckoPort* ports;   /* every control is in one */
  size_t chosen_ports;      /* how many of the first were named with --pair */
  double scale;             /* the amplitude that is full scale, or 0 if that is not given */
  int32_t conjugate;        /* non-zero: write I - iQ */
  const char* time_unit;    /* "s", "ms", "us", "ns", or empty if it is not known */
  const GeckoValue* model;  /* the model's parameters, or NULL if they are not known, */
  const char* why_no_model; /* and then the reason */
  /* The means of one value for each of the pulse's slices, over `count` even samples of its duration. */
  void (*average)(const GeckoPulse* pulse, const double* values, size_t count, double* means);
  const GeckoOutput* const* outputs; /* one for each port */
  int32_t keeps_sign;                /* non-zero: write I + iQ, whatever the model says */
  /* After the pulse, diag(1, exp(i phase)) on each qubit completes the gate. There are none unless they are free.
   */
  size_t phase_count;
  const double* phases;
  /* Puts one port's I + iQ for each slice into the amplitudes of a pulse. */
  void (*assign)(const GeckoExport* self, size_t port, const GeckoComplex* samples, double* amplitudes);
  const void* context; /* the host's own */
};

typedef struct GeckoWritten {
  size_t size;
  const char* bytes;
  size_t length;
  const char* remark; /* for the user, or empty */
  /* NULL if the file holds exactly the pulse. Otherwise what it holds, whose infidelity the host then gives. */
  const GeckoPulse* played;
  const char* model_changes; /* the model's parameters that differ for `played`, as a TOML table's body, or empty */
  const char* remedy;        /* ends the host's refusal, if the infidelity rises by over 1e-4 and the tolerance */
} GeckoWritten;

enum {
  /* `read` runs in a child process with limited memory and time, and one thread at a time reads or writes. It is
   * for a library that believes a damaged file. */
  GECKO_FORMAT_ISOLATED = 1,
  /* A control outside any drive gets a real port. Otherwise two that H has as quadratures share one. */
  GECKO_FORMAT_REAL_CHANNELS = 2
};

/* A reader has `recognises` and `read`, and a writer the other three. The rest are NULL. Each may be called from
 * several threads at once. With GECKO_BAD_INPUT and no parameter, the message is shown as it is. */
typedef struct GeckoFormat {
  size_t size;
  uint32_t flags;
  /* Is asked of every file, so it must be quick, and claim none of another format. */
  int32_t (*recognises)(const GeckoFile* file);
  /* `add` copies each array before it returns. */
  GeckoStatus (*read)(const GeckoFile* file, void (*add)(void* context, const GeckoArray* array), void* context,
                      GeckoError* error);
  GeckoStatus (*create)(const GeckoHost* host, const GeckoValue* parameters, void** self, GeckoError* error);
  void (*destroy)(void* self);
  /* Calls `take` once, which copies what it is given. */
  GeckoStatus (*write)(const void* self, const GeckoExport* wanted,
                       void (*take)(void* context, const GeckoWritten* written), void* context, GeckoError* error);
} GeckoFormat;

#endif
