#include "core/pipeline/keys.hpp"

#include "core/base/limits.hpp"

namespace gecko::core::keys {

using namespace declare;

const Schema& top() {
  static const Schema schema{
      {"format", GECKO_TYPE_INTEGER, "The version of the pipeline format.", "1", at_least, 1},
      {"seed", GECKO_TYPE_INTEGER, "Fixes every random choice.", "0"},
      {"plugin_path", GECKO_TYPE_PATH,
       "Folders to search for plugins, before GECKO_PLUGIN_PATH and the installed ones.", "[]", list},
      {"model", GECKO_TYPE_TABLE, "`plugin`, and that plugin's parameters.", "", required},
      {"target", GECKO_TYPE_TABLE, "The gate or state transfer to make.", "", required},
      {"pulse", GECKO_TYPE_TABLE, "The slices, the start and the bounds.", "", required},
      {"stage", GECKO_TYPE_TABLE, "The stages, each written as [[stage]], run in order.", "[]", list},
      {"ensemble", GECKO_TYPE_TABLE, "Many starts, or a sweep."},
  };
  return schema;
}

const Schema& target() {
  static const Schema schema{
      choice("gate", "A named gate. Controlled gates act on the last qubit.", "",
             {"x", "y", "z", "h", "sx", "cz", "cnot", "swap", "iswap", "toffoli", "ccz", "qft", "rx", "ry", "rz",
              "rzz"}),
      {"angle", GECKO_TYPE_REAL, "Of rx, ry, rz and rzz: exp(-i angle P/2)."},
      {"matrix", GECKO_TYPE_MATRIX, "A unitary on the qubit states, as a list of rows."},
      {"file", GECKO_TYPE_MATRIX, "The same from a .npy or text file."},
      {"from", GECKO_TYPE_ANY,
       "A transfer's first state: a bit string, or a vector over the qubit states or over all states."},
      {"to", GECKO_TYPE_ANY, "Its last state."},
      choice("free_phases", "With local-z, a Z rotation of each qubit after the gate costs nothing.", "\"none\"",
             {"none", "local-z"}),
      {"tolerance", GECKO_TYPE_REAL, "The largest infidelity allowed.", "1e-7", above | at_most, 0, 1},
  };
  return schema;
}

const Schema& pulse() {
  static const Schema schema{
      {"slices", GECKO_TYPE_INTEGER, "How many slices of equal length. A `file` gives it too.", "",
       at_least | at_most, 1, limits::slices},
      {"duration", GECKO_TYPE_REAL, "The pulse's length in time. A `file` with times gives it too.", "", above, 0},
      {"file", GECKO_TYPE_PATH, "A pulse to start from: CSV, TSV, QuTiP's text or .npy."},
      {"scale", GECKO_TYPE_REAL, "A factor on the amplitudes of `file`, such as \"2*pi\"."},
      {"spread", GECKO_TYPE_REAL,
       "Random starts are uniform in [-spread, spread]. By default pi sqrt(slices)/duration.", "", at_least, 0},
      {"bounds", GECKO_TYPE_TABLE, "Hard limits, as { control = [low, high] }.", "{}"},
  };
  return schema;
}

const Schema& ensemble() {
  static const Schema schema{
      {"starts", GECKO_TYPE_INTEGER, "Independent random starts for each point of the sweep.", "1",
       at_least | at_most, 1, static_cast<double>(limits::runs)},
      {"sweep", GECKO_TYPE_TABLE, "Dotted keys, each with a list of values; every combination is run.", "{}"},
  };
  return schema;
}

}  // namespace gecko::core::keys
