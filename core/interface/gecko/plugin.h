/* The whole C interface. A plugin is a shared library that exports gecko_plugin and nothing else. */
#ifndef GECKO_PLUGIN_H
#define GECKO_PLUGIN_H

#include <gecko/cases.h>
#include <gecko/checks.h>
#include <gecko/compose.h>
#include <gecko/device.h>
#include <gecko/ensemble.h>
#include <gecko/extensions.h>
#include <gecko/format.h>
#include <gecko/formula.h>
#include <gecko/model.h>
#include <gecko/phases.h>
#include <gecko/quality.h>
#include <gecko/resolution.h>
#include <gecko/solver.h>
#include <gecko/sparse.h>
#include <gecko/states.h>

enum { GECKO_KIND_MODEL = 1, GECKO_KIND_SOLVER = 2, GECKO_KIND_QUALITY = 3, GECKO_KIND_FORMAT = 4 };

/* It and all it points to live as long as the library, which the host never unloads. */
typedef struct GeckoPlugin {
  size_t size;
  uint32_t interface_version; /* GECKO_INTERFACE_VERSION */
  int32_t kind;
  const char* name; /* lower-case letters, digits, '-' and '_' */
  const char* version;
  const char* summary;
  const GeckoParameter* const* parameters; /* ending with NULL; NULL for none */
  const void* functions;                   /* a GeckoModel, GeckoSolver, GeckoQuality or GeckoFormat */
  /* Optional. The struct of a named extension, or NULL if this plugin lacks it. */
  const void* (*get_extension)(const char* name);
  /* Optional. Typical parameters as a TOML table's body, for help and for `gecko plugin check`. */
  const char* example;
} GeckoPlugin;

#ifdef __cplusplus
extern "C" {
#endif
__attribute__((visibility("default"))) const GeckoPlugin* gecko_plugin(void);
#ifdef __cplusplus
}
#endif

#endif
