#include "../numpy.hpp"

namespace {
using namespace gecko::sdk;
using namespace gecko::formats;

struct Npy {
  static constexpr auto name = "npy";
  static constexpr auto summary =
      "Reads and writes NumPy's .npy: the amplitudes, slices x controls, without times.";

  static bool recognises(const File& file) { return is_npy(file.bytes); }

  static std::vector<Array> read(const File& file) {
    std::vector<Array> arrays;
    arrays.push_back(parse_npy(file.bytes, file.name));
    return arrays;
  }

  static std::string write(const Export& pulse) { return format_npy(pulse.amplitudes); }
};

}  // namespace

GECKO_FORMAT(Npy)
