#include "core/pipeline/keys.hpp"

#include <map>

#include "core/base/limits.hpp"

namespace gecko::core::keys {
namespace {

constexpr std::uint32_t required = GECKO_PARAMETER_REQUIRED, list = GECKO_PARAMETER_LIST,
                        at_least = GECKO_PARAMETER_AT_LEAST, above = GECKO_PARAMETER_ABOVE,
                        at_most = GECKO_PARAMETER_AT_MOST;
constexpr auto most_slices = static_cast<double>(limits::slices);

Parameter choice(std::string name, std::string help, std::string default_value, std::vector<std::string> choices,
                 std::uint32_t flags = 0) {
  return {std::move(name),   GECKO_TYPE_STRING, std::move(help), std::move(default_value), flags, 0, 0,
          std::move(choices)};
}

Parameter solver_options() { return {"options", GECKO_TYPE_TABLE, "The solver's own parameters."}; }

Schema gecko_stage() {
  return {
      stage_kind(),
      {"objectives", GECKO_TYPE_TABLE, "The qualities whose weighted sum Q is minimised.", "", required | list},
      {"normalize", GECKO_TYPE_BOOLEAN, "Divide each objective by its value at the stage's start.", "false"},
      {"free_duration", GECKO_TYPE_BOOLEAN, "Let dt vary too.", "false"},
      {"max_iterations", GECKO_TYPE_INTEGER, "The most steps. With 0 the stage only measures its objectives.",
       "1000", at_least, 0},
      {"aim", GECKO_TYPE_REAL, "Stop at Q <= aim."},
      {"convergence", GECKO_TYPE_REAL, "Stop when steps lower Q by less than this fraction of it.", "1e-6",
       at_least | at_most, 0, 1},
      choice("method", "How to step: the default, or one of the paper's three.", "\"quasi-newton\"",
             {"quasi-newton", "projected-gradient", "kernel-gradient", "least-squares"}),
      {"step", GECKO_TYPE_REAL, "The Euclidean length of a step of the paper's methods.", "0.1", above, 0},
      {"descent_steps", GECKO_TYPE_INTEGER, "Gradient steps within one kernel, for kernel-gradient.", "1",
       at_least | at_most, 1, 1e6},
      {.name = "restore",
       .type = GECKO_TYPE_TABLE,
       .help = "How a pulse that misses the tolerance is brought back.",
       .default_value = "{}",
       .fields =
           {{"solver", GECKO_TYPE_STRING, "A solver plugin. Without one, the shortest damped Newton steps."},
            solver_options(),
            {"every", GECKO_TYPE_INTEGER,
             "The paper's methods restore only after this many steps, and not whenever the tolerance is broken.",
             "", at_least, 1}}},
  };
}

}  // namespace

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
       at_least | at_most, 1, most_slices},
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

const Schema& objective() {
  static const Schema schema{
      {"plugin", GECKO_TYPE_STRING, "A quality plugin. Its parameters stand beside these keys.", "", required},
      {"weight", GECKO_TYPE_REAL, "Its factor in Q. With 0 it is only reported.", "1", at_least, 0},
      {"name", GECKO_TYPE_STRING, "Its name in the results. By default the plugin's."},
  };
  return schema;
}

const Parameter& stage_kind() {
  static const Parameter kind = choice("kind", "solve, refine, resample, gaussian or gecko.", "",
                                       {"solve", "refine", "resample", "gaussian", "gecko"}, required);
  return kind;
}

const Schema& stage(const std::string& kind) {
  static const std::map<std::string, Schema> schemas{
      {"solve",
       {stage_kind(),
        {"solver", GECKO_TYPE_STRING, "A solver plugin; `gecko plugins` lists them.", "", required},
        {"max_iterations", GECKO_TYPE_INTEGER, "For each attempt. By default the solver's own number.", "",
         at_least, 0},
        {"attempts", GECKO_TYPE_INTEGER,
         "After a stall, another begins from a fresh random pulse, up to this many in all.", "20",
         at_least | at_most, 1, 1e6},
        solver_options()}},
      {"refine",
       {stage_kind(),
        {"factor", GECKO_TYPE_INTEGER, "Each slice is split into this many, which leaves the gate as it is.", "",
         required | at_least | at_most, 1, most_slices}}},
      {"resample",
       {stage_kind(),
        {"dt", GECKO_TYPE_REAL,
         "The hardware's sample time. The pulse is stretched to the next whole number of samples, and the gate "
         "restored.",
         "", required | above, 0}}},
      {"gaussian",
       {stage_kind(),
        {"sigma", GECKO_TYPE_REAL,
         "The width of a Gaussian filter, in slices. It changes the gate, so a solve stage follows.", "",
         required | above | at_most, 0, 1e6},
        {"pad", GECKO_TYPE_INTEGER, "Zero slices added at each end first.", "0", at_least | at_most, 0,
         most_slices}}},
      {"gecko", gecko_stage()},
  };
  return schemas.at(kind);
}

}  // namespace gecko::core::keys
