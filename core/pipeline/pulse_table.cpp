#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/base/limits.hpp"
#include "core/control/pulses.hpp"
#include "core/host/ports.hpp"
#include "core/pipeline/plan.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

/// Whether it has the header of pulse.csv, and either such a name or numbers that nobody has typed.
bool is_own_output(const Table& table, std::vector<std::string> header) {
  header.insert(header.begin(), {"t", "dt"});
  const std::string stem = fs::path(table.file).stem().string();
  const auto is_long = [](Complex entry) {
    return parse_decimal(fmt::format("{:.12g}", entry.real())) != entry.real();
  };
  return table.header == header && table.preamble.size() == 1 &&
         (stem == "pulse" || stem.find_first_not_of("0123456789") == std::string::npos ||
          std::any_of(table.values.entries.begin() + 2 * static_cast<std::ptrdiff_t>(table.values.rows),
                      table.values.entries.end(), is_long));
}

void read_start_file(const Value& table, const Model& model, const Surroundings& surroundings, Setup& setup) {
  const Value* duration = table.find("duration");
  const Value& file = table.at("file");
  Table numbers = surroundings.table(setup.start_file = file.text, setup.pulse_keys.expected());
  setup.start_form = FileForm(numbers);
  ReadPulse read = read_for(model, std::move(numbers), setup.pulse_keys);
  const Pulse& start = setup.start = std::move(read.pulse);
  setup.start_reading = std::move(read.reading);
  if (const Value* slices = table.find("slices"); slices != nullptr && slices->count() != start.slices) {
    slices->place.refuse(fmt::format("`slices` is {}, but {} has {}.", slices->count(), file.text, start.slices),
                         "Remove `slices`; a refine or resample stage changes their number.");
  }
  if (duration != nullptr && std::abs(duration->real - start.duration()) > same_time * duration->real) {
    duration->place.refuse(
        fmt::format("`duration` is {}, but the times in {} make it {}.", duration->real, file.text,
                    start.duration()),
        std::string("Remove `duration`, or correct the unit of the times. Each row is the start of one slice.") +
            (setup.start_reading.guess.size() > start.controls
                 ? " If the first column is not time, say what each is with `columns`."
                 : ""));
  }
}

/// A pipeline that only scores a pulse may leave the slices and the duration to that pulse's file.
void take_shape(Value& table, const Model& model, const Surroundings& surroundings, const Setup& setup) {
  const Value* duration = table.find("duration");
  if (duration != nullptr && (table.find("slices") != nullptr || setup.clock > 0)) return;
  const Pulse pulse =
      read_scored_pulse(surroundings.table(surroundings.scored_pulse, setup.pulse_keys.expected()), setup, model)
          .pulse;
  if (duration == nullptr && (setup.clock == 0 || table.find("slices") == nullptr))
    table.set("duration", Value::of(pulse.duration()));
  if (table.find("slices") == nullptr && setup.clock == 0)
    table.set("slices", Value::of(static_cast<std::int64_t>(pulse.slices)));
}

/// Gives the start the clock's slices, as many as cover its duration.
void put_on_clock(const Value& table, Setup& setup) {
  const Value* slices = setup.start_file.empty() ? table.find("slices") : nullptr;
  const double duration = !setup.start_file.empty() ? setup.start.duration()
                                                    : (slices != nullptr && table.find("duration") == nullptr
                                                           ? static_cast<double>(slices->integer) * setup.clock
                                                           : table.at("duration").real);
  const double count = setup.slices_covering(duration), covered = count * setup.clock;
  if (!(count <= limits::slices))
    table.at("clock").place.refuse(
        fmt::format("`clock` makes {:.0f} slices, past the limit of {}.", count, limits::slices),
        "Check its unit.");
  if (slices != nullptr && static_cast<double>(slices->integer) != count)
    slices->place.refuse(
        fmt::format("`slices` is {}, but `clock` and `granularity` make {:.0f}.", slices->integer, count),
        "Remove `slices`.");
  if (covered > (1 + six_digits) * duration)
    setup.start_note =
        fmt::format("The duration {:.9g} is rounded up to {:.9g}, which is {:.0f} samples of the clock.", duration,
                    covered, count);
  Pulse& start = setup.start;
  if (!setup.start_file.empty() && static_cast<double>(start.slices) != count) {
    start.dt = covered / static_cast<double>(start.slices);
    start = averaged_onto(start, setup.clock);
    setup.start_reading.how += fmt::format("; averaged onto {:.0f} samples of the clock", count);
  }
  start = {static_cast<std::size_t>(count), setup.controls.size(), setup.clock, std::move(start.amplitudes)};
}

}  // namespace

ReadPulse read_for(const Model& model, Table table, const PulseKeys& keys) {
  const bool is_shape = (table.relative || table.absolute) && table.values.columns == 1 && keys.columns.empty() &&
                        keys.controls.size() == 2,
             is_rabi = table.absolute && !keys.scale;
  ReadPulse read = pulse_from_table(std::move(table), keys);
  if (!is_shape) return read;
  Hardware unbounded(2);
  for (const auto& [name, pair] : keys.drives) unbounded.drives.push_back({name, pair[0], pair[1]});
  const Port port = find_ports(&model, unbounded, {}, true)[0];
  if (port.sign == 0 || port.q == GECKO_NO_CONTROL) return read;
  const std::size_t i = keys.drives.empty() ? 0 : keys.drives[0].second[0];
  std::vector<Complex> samples = Port{Port::quadratures, i, 1 - i}.samples(read.pulse);
  for (Complex& sample : samples)
    sample = (port.sign > 0 ? sample / port.turn : std::conj(sample / port.turn)) / (is_rabi ? port.rabi : 1);
  std::ranges::fill(read.pulse.amplitudes, 0);
  port.assign(samples, read.pulse.amplitudes.data());
  return read;
}

FileForm::FileForm(const Table& table)
    : layout(fmt::format("{} {} {} {}", table.values.columns, table.lines.empty(), table.relative,
                         fmt::join(table.header_may_be_prose ? std::vector<std::string>() : table.header, ","))),
      checksum(std::hash<std::string_view>()({reinterpret_cast<const char*>(table.values.entries.data()),
                                              sizeof(Complex) * table.values.entries.size()})) {}

double Setup::slices_covering(double duration) const {
  const auto step = static_cast<double>(granularity);
  return step * slices_on_clock(duration, step * clock);
}

bool Setup::shows_gate(const Pulse& pulse) const {
  constexpr double no_accident = 1e-3;
  return shown(measure(*problem, pulse).infidelity) <= no_accident;
}

ReadPulse read_scored_pulse(Table table, const Setup& setup, const Model& model) {
  PulseKeys keys = setup.pulse_keys;
  keys.slices = 0;
  const FileForm form(table);
  keys.clock_first = !setup.duration_is_set && form.checksum != setup.start_form.checksum;
  if (setup.start.slices > 0) keys.duration = setup.start.duration();
  const bool has_keys = keys.scale || !keys.columns.empty() || !keys.times.empty(),
             is_start = !setup.start_file.empty() && form.checksum == setup.start_form.checksum,
             is_own = !is_start && is_own_output(table, setup.controls),
             is_alike = setup.start_file.empty() || is_start || form.layout == setup.start_form.layout;
  if (!is_alike && !table.relative) table.hint += other_file_hint;
  const auto without_keys = [&](Table numbers, const char* reason) {
    PulseKeys plain = keys;
    plain.times.clear();
    plain.columns.clear();
    if (!numbers.relative) plain.scale.reset();
    ReadPulse read = read_for(model, std::move(numbers), plain);
    if (!plain.scale) read.reading.how += fmt::format("; without the keys of [pulse], since it {}", reason);
    return read;
  };
  if (has_keys && is_own) return without_keys(std::move(table), "is Gecko's own output");
  if (has_keys && !is_alike)
    return without_keys(std::move(table), "is written otherwise than the pipeline's `file`");
  ReadPulse read = read_for(model, table, keys);
  read.reading.timed = read.reading.timed || is_start;
  // An export of the result may be written just as the pipeline's own file is.
  if (has_keys && !is_start && !setup.start_file.empty() && !setup.shows_gate(read.pulse)) try {
      if (ReadPulse plain = without_keys(std::move(table), "makes the gate as it is");
          setup.shows_gate(plain.pulse))
        return plain;
    } catch (const InputError&) {  // NOLINT(bugprone-empty-catch): it can only be read with them
    }
  return read;
}

void read_pulse_table(Value& table, const Model& model, Surroundings& surroundings, Setup& setup) {
  resolve(table, keys::pulse(), "[pulse]", surroundings);
  PulseKeys& given = setup.pulse_keys = {.controls = setup.controls, .time_unit = setup.time_unit};
  for (const Drive& drive : read_drives(table, model)) given.drives.push_back({drive.name, {drive.i, drive.q}});
  surroundings.drives = given.drives;
  if (const Value* duration = table.find("duration")) {
    given.duration = duration->real;
    setup.duration_is_set = duration->place.source && duration->place.source->name.starts_with("--set");
  }
  if (const Value* slices = table.find("slices")) given.slices = slices->count();
  if (const Value* scale = table.find("scale")) given.scale = scale->real;
  if (const Value* times = table.find("times")) given.times = times->text;
  if (const Value* columns = table.find("columns")) given.columns = read_columns(*columns, given);
  if (const Value* clock = table.find("clock")) given.clock = setup.clock = clock->real;
  if (const Value* granularity = table.find("granularity")) {
    if (setup.clock == 0)
      granularity->place.refuse("`granularity` counts the samples of a `clock`.", "Give `clock` too.");
    setup.granularity = granularity->count();
  }
  if (table.find("file") != nullptr) {
    read_start_file(table, model, surroundings, setup);
  } else {
    for (const char* key : {"scale", "times", "columns"}) {
      if (const Value* idle = table.find(key); idle != nullptr && surroundings.scored_pulse.empty())
        idle->place.refuse(fmt::format("`{}` is for a `file`.", key), "Remove it; `spread` sizes a random start.");
    }
    if (!surroundings.scored_pulse.empty()) take_shape(table, model, surroundings, setup);
    const std::size_t slices = setup.clock > 0 ? 0 : table.at("slices").count();
    if (slices > 0)
      setup.start = {slices, setup.controls.size(), table.at("duration").real / static_cast<double>(slices), {}};
  }
  if (setup.clock > 0) put_on_clock(table, setup);
}

void read_spread(Value& table, const Model& model, const System& system, Surroundings& surroundings, Setup& setup) {
  // A random walk across d levels takes d - 1 times the steps that one across two does. Gentler starts of a qudit's
  // gate all lie near one unitary, and end in the same few minima.
  const std::size_t levels = std::min(model.radices.empty() ? 2 : std::ranges::max(model.radices),
                                      setup.target.items.empty() ? 2 : count_states(setup.target, model));
  setup.spread = default_spread(setup.start, system, *setup.hardware);
  for (double& each : setup.spread) each *= static_cast<double>(std::max<std::size_t>(levels, 2) - 1);
  // With no target, no solver tames a strong start, and the descent is trapped near it. So the start only leaves
  // the saddle at zero. A control of one sign has no such saddle, and must find its level within its bounds.
  constexpr double gentle_share = 0.1;
  const Bounds& bounds = setup.hardware->bounds;
  for (std::size_t k = 0; k < setup.spread.size() && setup.target.items.empty(); ++k)
    setup.spread[k] *= bounds.lower[k] < 0 && bounds.upper[k] > 0 ? gentle_share : 1;
  setup.fresh_spread = setup.spread;
  const auto read = [&](Value& number) {
    resolve_value(number,
                  {"spread", GECKO_TYPE_REAL, "A number, or { control = number }.", "", declare::at_least, 0},
                  surroundings);
    return number.real;
  };
  Value* given = table.find("spread");
  if (given != nullptr && given->kind != Value::Kind::table) std::ranges::fill(setup.spread, read(*given));
  for (std::size_t i = 0; given != nullptr && i < given->items.size(); ++i) {
    Value& item = given->items[i];
    setup.spread[find_control(item.key, item.key_place, setup.controls)] = read(item);
  }
  setup.has_own_spread =
      !arma::approx_equal(arma::vec(setup.spread), arma::vec(setup.fresh_spread), "reldiff", 1e-9);
  Value resolved;
  for (std::size_t k = 0; k < setup.controls.size(); ++k) {
    resolved.set(setup.controls[k], Value::of(setup.spread[k]));
    if (setup.spread[k] > 0) setup.fresh_spread[k] = setup.spread[k];
  }
  table.set("spread", std::ranges::min(setup.spread) == std::ranges::max(setup.spread) ? Value::of(setup.spread[0])
                                                                                       : resolved);
}

}  // namespace gecko::core
