/* Libraries that cannot be used at all. */
#include <gecko/plugin.h>
#include <signal.h>

#if defined(FAULT_newer)
const GeckoPlugin* gecko_plugin(void) {
  static const GeckoPlugin plugin = {
      .size = sizeof plugin, .interface_version = GECKO_INTERFACE_VERSION + 1, .name = "newer"};
  return &plugin;
}
#elif defined(FAULT_crash_on_load)
__attribute__((constructor)) static void crash(void) { raise(SIGSEGV); }
#endif
