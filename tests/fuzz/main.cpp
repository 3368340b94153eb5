// GECKO_FUZZ names the reader. Copy each input that fails into seeds/, which the tests replay.
#include "tests/fuzz/readers.hpp"

extern "C" __attribute__((visibility("default"))) int LLVMFuzzerTestOneInput(const std::uint8_t* data,
                                                                             std::size_t size) {
  static const std::string reader = std::getenv("GECKO_FUZZ") != nullptr ? std::getenv("GECKO_FUZZ") : "table";
  gecko::core::fuzz::feed(reader, {reinterpret_cast<const char*>(data), size});
  return 0;
}
