/* How a plugin declares its parameters and how their values reach it. */
#ifndef GECKO_PARAMETERS_H
#define GECKO_PARAMETERS_H

#include <gecko/base.h>

enum {
  GECKO_TYPE_BOOLEAN = 1,
  GECKO_TYPE_INTEGER = 2,
  GECKO_TYPE_REAL = 3, /* also written as an integer, or as a string such as "2*pi*0.1" */
  GECKO_TYPE_STRING = 4,
  GECKO_TYPE_LIST = 5, /* values only: declare a list with GECKO_PARAMETER_LIST */
  GECKO_TYPE_TABLE = 6,
  GECKO_TYPE_MATRIX = 7,   /* written as rows or as the name of a file, which the host reads */
  GECKO_TYPE_PATH = 8,     /* declarations only: arrives as a string, the absolute path of a file */
  GECKO_TYPE_CONTROLS = 9, /* declarations only: arrives as a list of control names, by default all */
  GECKO_TYPE_ANY = 10      /* declarations only: arrives as it was written */
};

enum {
  GECKO_PARAMETER_REQUIRED = 1,
  GECKO_PARAMETER_LIST = 2,     /* a list of values of the type */
  GECKO_PARAMETER_AT_LEAST = 4, /* value >= minimum */
  GECKO_PARAMETER_ABOVE = 8,    /* value > minimum */
  GECKO_PARAMETER_AT_MOST = 16, /* value <= maximum */
  /* Of a matrix: */
  GECKO_PARAMETER_OR_NAME = 32,     /* a control's name, or a word without a dot or a slash, stays a string */
  GECKO_PARAMETER_SPARSE = 64,      /* a large one from a sparse file may arrive as its entries */
  GECKO_PARAMETER_OR_FORMULA = 128, /* a string that names no file stays a string, and a table a table */
  /* Of any type: */
  GECKO_PARAMETER_BY_NAME = 256, /* a table with any keys, whose values are of the type */
  /* Of a table, for GeckoCompose: */
  GECKO_PARAMETER_TARGET = 512,     /* it has the keys of [target] */
  GECKO_PARAMETER_OBJECTIVE = 1024, /* it has `plugin`, and the parameters of that quality */
  /* Of a matrix: real columns under names of the user's choice, from a file or as { name = [...] }. The names
   * arrive as its items. One named "weight" is not negative. */
  GECKO_PARAMETER_NAMED_COLUMNS = 2048
};

/* Of a sparse matrix. They come in any order, and those at one place add up. */
typedef struct GeckoEntry {
  size_t row, column;
  GeckoComplex value;
} GeckoEntry;

/* Is given one whole matrix, and copies it before it returns. */
typedef void (*GeckoTakeEntries)(void* context, size_t count, const GeckoEntry* entries);

/* The one declaration that validation, help and the reference come from. Lives as long as the library. */
typedef struct GeckoParameter {
  size_t size;
  const char* name;
  const char* help;
  int32_t type;
  uint32_t flags;
  const char* default_value; /* as TOML, such as "0.5" or "\"offset\""; NULL for none */
  double minimum, maximum;
  /* Of a string, ending with NULL; NULL for any string. Of a matrix, the names that each of its columns may have in
   * a file, as in "f|frequency". */
  const char* const* choices;
  const struct GeckoParameter* const* fields; /* of a table, ending with NULL; NULL for any keys */
} GeckoParameter;

/* A read-only tree of checked values with the defaults filled in. Good only during `create`. */
typedef struct GeckoValue {
  size_t size;
  int32_t type;
  int32_t is_number; /* `real` holds it: an integer, a real, or a string such as "pi/2" */
  const char* key;   /* within a table; else empty */
  const char* path;  /* dotted, from the plugin's table, lists counting from 1: for GeckoError */
  const char* text;  /* a string; else empty */
  int64_t integer;   /* an integer, a boolean as 0 or 1, or the index of a named control */
  double real;
  size_t count; /* the items of a list or table, in the order written */
  const struct GeckoValue* const* items;
  size_t rows, columns;
  const GeckoComplex* matrix;
  const char*
      drive; /* in a list of controls, the drive that was written for this one and its partner; else empty */
  size_t entry_count; /* of a matrix that arrives sparse, whose `matrix` is NULL */
  const GeckoEntry* entries;
  const void* handle; /* of a table, for GeckoCompose. It lives as long as the instance. */
} GeckoValue;

#endif
