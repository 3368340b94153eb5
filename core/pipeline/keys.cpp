#include "core/base/limits.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core::keys {

using namespace declare;

const Schema& top() {
  static const Schema schema{
      {"format", GECKO_TYPE_INTEGER, "The version of the pipeline format.", "1", at_least, 1},
      {"seed", GECKO_TYPE_INTEGER, "Fixes every random choice.", "0"},
      {"plugin_path", GECKO_TYPE_PATH,
       "Folders to search for plugins, before GECKO_PLUGIN_PATH and the installed ones.", "[]", list},
      choice("time_unit", "The unit of every time, for labels, exports, and files that state their units.", "",
             {"s", "ms", "us", "ns"}),
      choice("resolution",
             "With fixed, `levels`, `oversample`, `tail`, `samples` and a spectrum's rows are taken as written. By "
             "default they are raised until the figures are the device's.",
             "", {"auto", "fixed"}),
      {"model", GECKO_TYPE_TABLE, "`plugin`, and that plugin's parameters.", "", required},
      {"target", GECKO_TYPE_TABLE, "The gate or state transfer to make. Without it, nothing is held."},
      {"pulse", GECKO_TYPE_TABLE, "The slices, the start, and what the hardware can play.", "", required},
      {"line", GECKO_TYPE_TABLE, "What happens to the pulse between the instrument and the device."},
      {"stage", GECKO_TYPE_TABLE, "The stages, each written as [[stage]], run in order.", "[]", list},
      {"ensemble", GECKO_TYPE_TABLE, "Many starts, or a sweep."},
      {"family", GECKO_TYPE_TABLE, "Carries the best pulse over a range of one number."},
  };
  return schema;
}

const Schema& pulse() {
  static const Schema schema{
      {"slices", GECKO_TYPE_INTEGER, "How many slices of equal length. A `file` gives it too.", "",
       at_least | at_most, 1, limits::slices},
      {"duration", GECKO_TYPE_REAL, "The pulse's length in time. A `file` with times gives it too.", "", above, 0},
      {"clock", GECKO_TYPE_REAL,
       "The instrument's sample time, which is then each slice's length. `duration` is rounded up to it.", "",
       above, 0},
      {"granularity", GECKO_TYPE_INTEGER, "With a `clock`, the slices are a multiple of this; by default 1.", "",
       at_least | at_most, 1, limits::slices},
      {"file", GECKO_TYPE_PATH, "A pulse to start from: text, or a file of any format that reads."},
      {"columns", GECKO_TYPE_STRING,
       "What each column of `file` is: a control, t, dt, \"-\" to skip it, or amplitude with degrees or radians "
       "for the next drive or the next two controls.",
       "", list},
      {"scale", GECKO_TYPE_REAL,
       "A factor on the amplitudes of `file`, such as \"2*pi\". It replaces a header's unit."},
      choice("times",
             "Whether the rows of `file` are the slices' starts, or sample points at their ends. By default, "
             "points if the last time is `duration`.",
             "", {"starts", "points"}),
      {"spread", GECKO_TYPE_ANY,
       "Random starts are uniform in [-spread, spread]: one number, or { control = number }. By default pi "
       "sqrt(slices)/duration for a control X/2, less for a stronger one, and d - 1 times that for a gate on d "
       "levels of one part. Without a [target], a tenth of it for a control that takes both signs."},
      {"bounds", GECKO_TYPE_TABLE,
       "Hard limits, as { control = [low, high] }, or a matrix with such a row for each slice.", "{}"},
      {.name = "drives",
       .type = GECKO_TYPE_TABLE,
       .help = "Pairs of controls that are one complex drive.",
       .flags = list,
       .fields = {{"name", GECKO_TYPE_STRING, "It stands for both controls in any list of controls.", "", required},
                  {"i", GECKO_TYPE_STRING, "The control in phase. A drive that the model declares needs neither."},
                  {"q", GECKO_TYPE_STRING, "The control in quadrature."},
                  {"max", GECKO_TYPE_REAL, "The hard bound on sqrt(i^2 + q^2).", "", above, 0}}},
      {"ends", GECKO_TYPE_ANY, "The first and last slice, as { control = [first, last] }, or one number for all."},
      {"basis", GECKO_TYPE_TABLE,
       "What a control is a combination of, as { control = B }: \"constant\", { sines = n }, or a matrix with a "
       "row for each slice."},
      {"held", GECKO_TYPE_STRING, "Controls that keep their values from `file`.", "", list},
      {"periodic", GECKO_TYPE_STRING, "Controls that are angles. By default those that the model declares.", "",
       list},
  };
  return schema;
}

const Schema& line() {
  static const Schema schema{
      {"tail", GECKO_TYPE_INTEGER, "Slices of zero that follow the pulse.", "0", at_least | at_most, 0,
       limits::slices},
      {"oversample", GECKO_TYPE_INTEGER, "Each slice is then split into this many, at first.", "1",
       at_least | at_most, 1, limits::slices},
      {.name = "filters",
       .type = GECKO_TYPE_TABLE,
       .help = "Applied in order to the split slices. Each has `taps` or `tau`.",
       .default_value = "[]",
       .flags = list,
       .fields = {{"controls", GECKO_TYPE_CONTROLS, "The controls that pass through it."},
                  {"taps",
                   GECKO_TYPE_MATRIX,
                   "The h of y_n = sum h_j x_(n-j), inline or as a file. Complex ones act on I + iQ of each drive, "
                   "or of each two controls.",
                   "",
                   0,
                   0,
                   0,
                   {"taps|tap|h|b|response|weight|value"}},
                  {"feedback",
                   GECKO_TYPE_MATRIX,
                   "With `taps` b, the a of sum a_j y_(n-j) = sum b_j x_(n-j).",
                   "",
                   0,
                   0,
                   0,
                   {"feedback|a"}},
                  {"tau", GECKO_TYPE_REAL, "The time constant of a first-order low-pass.", "", above, 0}}},
      {"mixing", GECKO_TYPE_MATRIX,
       "Last, the controls are multiplied by this matrix, a row for each that is seen."},
      {"dt", GECKO_TYPE_REAL, "The length of the slices that `tail` and `taps` count. By default that of [pulse].",
       "", above, 0},
      {"slices", GECKO_TYPE_INTEGER,
       "Or how many of those make the pulse. It is that of [pulse] under `free_duration`.", "", at_least | at_most,
       1, limits::slices},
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

const Schema& family() {
  static const Schema schema{
      {"parameter", GECKO_TYPE_STRING,
       "The dotted key of a number in [target] or [model], such as \"target.angle\".", "", required},
      {"range", GECKO_TYPE_REAL, "As [low, high]. It holds the value that the pipeline has.", "", required | list},
  };
  return schema;
}

}  // namespace gecko::core::keys
