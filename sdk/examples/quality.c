/* A quality in plain C: `scale` times the sum of squared amplitudes. */
#include <gecko/plugin.h>
#include <stdlib.h>

static GeckoStatus create(const GeckoDynamics* dynamics, const GeckoValue* parameters, void** self,
                          GeckoError* error) {
  (void)dynamics, (void)error;
  double* scale = malloc(sizeof *scale);
  if (scale == NULL) return GECKO_FAILED;
  *scale = parameters->items[0]->real; /* The only parameter, and it has a default. */
  *self = scale;
  return GECKO_OK;
}

static GeckoStatus evaluate(const void* self, const GeckoPulse* pulse, double* value, double* gradient,
                            GeckoError* error) {
  (void)error;
  const double scale = *(const double*)self;
  *value = 0;
  for (size_t i = 0; i < pulse->slices * pulse->controls; ++i) {
    *value += scale * pulse->amplitudes[i] * pulse->amplitudes[i];
    if (gradient != NULL) gradient[i] = 2 * scale * pulse->amplitudes[i];
  }
  return GECKO_OK;
}

const GeckoPlugin* gecko_plugin(void) {
  static const GeckoParameter scale = {
      .size = sizeof scale, .name = "scale", .help = "A factor.", .type = GECKO_TYPE_REAL, .default_value = "1"};
  static const GeckoParameter* const parameters[] = {&scale, NULL};
  static const GeckoQuality functions = {
      .size = sizeof functions, .create = create, .destroy = free, .evaluate = evaluate};
  static const GeckoPlugin plugin = {.size = sizeof plugin,
                                     .interface_version = 1,
                                     .kind = GECKO_KIND_QUALITY,
                                     .name = "frozen-quality",
                                     .summary = "The sum of squares.",
                                     .parameters = parameters,
                                     .functions = &functions};
  return &plugin;
}
