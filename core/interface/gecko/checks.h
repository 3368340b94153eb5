/* Extensions by which a plugin accounts for its figures. */
#ifndef GECKO_CHECKS_H
#define GECKO_CHECKS_H

#include <gecko/base.h>

typedef struct GeckoCheck {
  size_t size;
  const char* name;
  double reported; /* the figure that the user is given */
  double found;    /* the same figure by a more careful method */
  int32_t ok;
  const char* remedy; /* shown unless it is ok */
} GeckoCheck;

/* From a quality: checks of its value, asked for once, on the result. One that fails makes the status `missed`.
 * `add` copies each before it returns. */
#define GECKO_EXTENSION_CHECKS "checks/1"
typedef struct GeckoChecks {
  size_t size;
  GeckoStatus (*checks)(const void* self, const GeckoPulse* pulse,
                        void (*add)(void* context, const GeckoCheck* check), void* context, GeckoError* error);
} GeckoChecks;

/* From a quality in the units of infidelity: what each of its sources adds to the pulse's own infidelity, for the
 * error budget. `add` copies the name before it returns.
 *
 * A name may go on after a tab, with text that is not shown and that identifies the source. Where several
 * objectives give such a name, only that of the greatest weight counts. */
#define GECKO_EXTENSION_BUDGET "budget/1"
#define GECKO_BUDGET_OWN_INFIDELITY "the pulse itself\t"
typedef struct GeckoBudget {
  size_t size;
  GeckoStatus (*budget)(const void* self, const GeckoPulse* pulse,
                        void (*add)(void* context, const char* source, double cost), void* context,
                        GeckoError* error);
} GeckoBudget;

#endif
