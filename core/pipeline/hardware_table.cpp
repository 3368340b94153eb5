#include <fmt/format.h>

#include <numbers>

#include "core/base/random.hpp"
#include "core/base/text.hpp"
#include "core/pipeline/tables.hpp"

namespace gecko::core {
namespace {

std::optional<std::array<double, 2>> two_numbers(const Value& value) {
  for (const Value& item : value.items) item.check_formula("each of the two");
  if (value.kind != Value::Kind::list || value.items.size() != 2 || !value.items[0].number() ||
      !value.items[1].number())
    return std::nullopt;
  return std::array{*value.items[0].number(), *value.items[1].number()};
}

class HardwareTable {
 public:
  HardwareTable(Value& table, const Model& model, const Pulse& start, Surroundings& surroundings)
      : table_(table),
        model_(model),
        start_(start),
        surroundings_(surroundings),
        hardware_(model.controls.size()) {}

  Hardware read(const Line* line) {
    hardware_.drives = read_drives(table_, model_);
    read_bounds();
    if (Value* ends = table_.find("ends")) read_ends(*ends);
    if (Value* basis = table_.find("basis")) {
      for (Value& item : basis->items) read_basis(item);
    }
    if (const Value* held = table_.find("held")) read_held(*held);
    read_periodic(line);
    for (std::size_t k = 0; k < model_.controls.size(); ++k) check_pins(k);
    for (const Drive& drive : hardware_.drives) check_drive(drive);
    list_keys();
    check_spans();
    return std::move(hardware_);
  }

 private:
  [[nodiscard]] std::string name(std::size_t control) const { return in_quotes(model_.controls[control]); }
  [[nodiscard]] const Place& place(const char* key, std::size_t control) const {
    const Value& value = table_.nearest(key);
    const Value* own = value.find(model_.controls[control]);
    return own != nullptr ? own->place : value.place;
  }

  /// One control, or a drive's two.
  [[nodiscard]] std::vector<std::size_t> named(const std::string& text, const Place& where) const {
    const auto drive = std::ranges::find(hardware_.drives, text, &Drive::name);
    if (drive != hardware_.drives.end()) return {drive->i, drive->q};
    return {find_control(text, where, model_.controls)};
  }

  void read_bounds() {
    Bounds& bounds = hardware_.bounds;
    for (Value& item : table_.find("bounds")->items) {
      const std::size_t k = find_control(item.key, item.key_place, model_.controls);
      const bool is_table =
          item.kind == Value::Kind::string || (!item.items.empty() && item.items[0].kind == Value::Kind::list);
      if (is_table) bounds.by_slice[k] = read_bounds_by_slice(item);
      const auto pair = is_table ? bounds.by_slice[k][0] : two_numbers(item);
      if (!pair || (*pair)[0] > (*pair)[1])
        item.place.refuse(fmt::format("these are not bounds for {}.", in_quotes(item.key)),
                          "Write [low, high]: two numbers, the lower first. Or give such a row for each slice.");
      bounds.lower[k] = (*pair)[0];
      bounds.upper[k] = (*pair)[1];
      for (const auto& [low, high] : bounds.by_slice[k]) {
        bounds.lower[k] = std::min(bounds.lower[k], low);
        bounds.upper[k] = std::max(bounds.upper[k], high);
      }
    }
  }

  std::vector<std::array<double, 2>> read_bounds_by_slice(Value& item) {
    resolve_value(item,
                  {.name = "bounds",
                   .type = GECKO_TYPE_MATRIX,
                   .help = "A row [low, high] for each slice.",
                   .choices = {"low|lower|min|minimum|lo", "high|upper|max|maximum|hi"},
                   .rows = start_.slices},
                  surroundings_);
    const Matrix& table = *item.matrix;
    if (table.rows != start_.slices || table.columns != 2) {
      item.place.refuse(fmt::format("the `bounds` of {} are {} x {}, but there are {} `slices`.",
                                    in_quotes(item.key), table.rows, table.columns, start_.slices),
                        "Give a row [low, high] for each slice, or one pair for them all.");
    }
    std::vector<std::array<double, 2>> rows;
    for (std::size_t l = 0; l < table.rows; ++l) {
      const Complex low = table.entries[l], high = table.entries[table.rows + l];
      if (low.imag() != 0 || high.imag() != 0 || low.real() > high.real())
        item.place.refuse(
            fmt::format("row {} of the `bounds` of {} is not [low, high].", l + 1, in_quotes(item.key)),
            "Write two real numbers, the lower first.");
      rows.push_back({low.real(), high.real()});
    }
    return rows;
  }

  void read_ends(const Value& ends) {
    const std::string remedy = "Write ends = 0 for all controls, or ends = { control = [first, last] }.";
    ends.check_formula("`ends`");
    if (const auto all = ends.number()) {
      for (ControlRules& rules : hardware_.controls) rules.ends = {*all, *all};
      return;
    }
    if (ends.kind != Value::Kind::table)
      ends.place.refuse(fmt::format("`ends` cannot be {}.", ends.describe()), remedy);
    for (const Value& item : ends.items) {
      const auto pair = two_numbers(item);
      if (!pair) item.place.refuse(fmt::format("these are not `ends` for {}.", in_quotes(item.key)), remedy);
      if (start_.slices == 1 && (*pair)[0] != (*pair)[1])
        item.place.refuse("these `ends` differ, but `slices` is 1.", "Use more slices.");
      for (const std::size_t k : named(item.key, item.key_place)) hardware_.controls[k].ends = pair;
    }
  }

  void read_basis(Value& item) {
    ControlRules read;
    if (item.kind == Value::Kind::table) {
      resolve(item,
              {{"sines", GECKO_TYPE_INTEGER, "How many sines.", "",
                declare::required | declare::at_least | declare::at_most, 1, 10'000}},
              "a `basis`", surroundings_);
      read.sines = item.at("sines").count();
    } else if (item.kind == Value::Kind::string && lower_case(item.text) == "constant") {
      read.shapes = {1, 1, {1.0}};
    } else {
      resolve_value(item,
                    {.name = "basis",
                     .type = GECKO_TYPE_MATRIX,
                     .help = "\"constant\", { sines = n }, or a matrix with a row for each slice.",
                     .rows = start_.slices},
                    surroundings_);
      read.shapes = *item.matrix;
      if (read.shapes.rows != start_.slices) {
        item.place.refuse(
            fmt::format("this `basis` has {} rows, but there are {} `slices`.", read.shapes.rows, start_.slices),
            "Give a row for each slice, and a column for each shape.");
      }
      if (std::ranges::any_of(read.shapes.entries, [](Complex entry) { return entry.imag() != 0; }))
        item.place.refuse("this `basis` has a complex entry.", "Give real shapes, for I and for Q apart.");
    }
    for (const std::size_t k : named(item.key, item.key_place)) {
      hardware_.controls[k].sines = read.sines;
      hardware_.controls[k].shapes = read.shapes;
    }
  }

  void read_held(const Value& held) {
    for (const Value& item : held.items) {
      if (start_.amplitudes.empty())
        item.place.refuse("`held` controls keep their values from a `file`, and there is none.",
                          "Give `file` in [pulse].");
      for (const std::size_t k : named(item.text, item.place)) {
        ControlRules& rules = hardware_.controls[k];
        rules.held.assign(&start_.amplitudes[k * start_.slices],
                          start_.amplitudes.data() + (k + 1) * start_.slices);
        if (rules.has_basis())
          item.place.refuse(fmt::format("{} is both `held` and given a `basis`.", name(k)),
                            "Remove it from one of the two.");
        if (rules.ends && *rules.ends != std::array{rules.held.front(), rules.held.back()}) {
          item.place.refuse(
              fmt::format("{} is `held`, and its values in the file do not have its `ends`.", name(k)),
              "Give `ends` for the other controls alone, as { control = [first, last] }.");
        }
      }
    }
  }

  void read_periodic(const Line* line) {
    const Value* given = table_.find("periodic");
    const std::size_t terms = model_.linear ? 0 : model_.terms().size();
    for (std::size_t k = 0; k < model_.controls.size(); ++k) {
      // Trying a turn would leave narrower bounds, where the model may have no value.
      constexpr double nearly_a_turn = 6;
      const bool may_turn = hardware_.bounds.upper[k] - hardware_.bounds.lower[k] > nearly_a_turn &&
                            2 * drive_max(hardware_, k) > nearly_a_turn;
      hardware_.controls[k].is_angle = model_.periodic(k) || (may_turn && is_angle(k, terms));
      hardware_.controls[k].periodic = given == nullptr && model_.periodic(k);
    }
    for (std::size_t i = 0; given != nullptr && i < given->items.size(); ++i) {
      const std::size_t k = find_control(given->items[i].text, given->items[i].place, model_.controls);
      if (!(hardware_.controls[k].is_angle = hardware_.controls[k].is_angle || is_angle(k, terms))) {
        given->items[i].place.refuse(
            fmt::format("{} is `periodic`, but the [model] changes when 2 pi is added to it.", name(k)),
            "List only angles, in radians.");
      }
      hardware_.controls[k].periodic = true;
    }
    for (std::size_t k = 0; k < model_.controls.size(); ++k) {
      ControlRules& rules = hardware_.controls[k];
      const auto filters_it = [&](const Line::Filter& filter) {
        return std::ranges::count(filter.controls, k) > 0;
      };
      const bool in_line =
          line != nullptr && (!line->mixing.empty() || std::ranges::any_of(line->filters, filters_it));
      rules.tied = rules.periodic && rules.held.empty() &&
                   (in_line || rules.ends || rules.has_basis() || std::isfinite(hardware_.bounds.lower[k]) ||
                    std::isfinite(drive_max(hardware_, k)));
    }
  }

  [[nodiscard]] bool is_angle(std::size_t control, std::size_t terms) const {
    constexpr double rounding = 1e-9;  // of the largest entry
    if (model_.linear) return false;
    Random random(0);
    std::vector<double> amplitudes(model_.inputs(), start_.duration() / std::numbers::phi);  // The last may be t.
    for (std::size_t k = 0; k < model_.controls.size(); ++k) {
      const double low = hardware_.bounds.lower[k], high = hardware_.bounds.upper[k],
                   share = random.uniform(0.2, 1);
      amplitudes[k] = share > low && share < high ? share : low + (high - low) * share;
      if (const double most = drive_max(hardware_, k); std::isfinite(most))
        amplitudes[k] = std::clamp(std::clamp(amplitudes[k], -most / 2, most / 2), low, high);
    }

    const auto numbers = [&] {
      arma::vec all(terms > 0 ? terms : 2 * model_.dimension * model_.dimension);
      if (terms > 0)
        model_.coefficients(amplitudes.data(), terms, all.memptr(), nullptr);
      else
        model_.hamiltonian(amplitudes.data(), reinterpret_cast<Complex*>(all.memptr()), nullptr);
      return all;
    };
    try {
      const arma::vec before = numbers();
      amplitudes[control] += 2 * std::numbers::pi;
      return arma::abs(numbers() - before).max() <= rounding * arma::abs(before).max();
    } catch (const InputError&) {  // It has no value there.
      return false;
    }
  }

  /// The key that pins one slice of a control and its value there, or else the bounds' value nearest to zero.
  [[nodiscard]] std::pair<const char*, double> least(std::size_t k, std::size_t slice) const {
    const ControlRules& rules = hardware_.controls[k];
    if (!rules.held.empty()) return {"held", rules.held[slice]};
    if (rules.ends && (slice == 0 || slice + 1 == start_.slices))
      return {"ends", (*rules.ends)[slice == 0 ? 0 : 1]};
    const auto [low, high] = hardware_.bounds.at(k, slice, start_.slices);
    return {"bounds", std::clamp(0.0, low, high)};
  }

  void check_pins(std::size_t k) const {
    for (std::size_t l = 0; l < start_.slices && std::isfinite(hardware_.bounds.lower[k]); ++l) {
      const auto [key, value] = least(k, l);
      const auto [low, high] = hardware_.bounds.at(k, l, start_.slices);
      if (value >= low && value <= high) continue;
      place(key, k).refuse(fmt::format("`{}` puts slice {} of {} at {}, outside its `bounds` of [{}, {}].", key,
                                       l + 1, name(k), value, low, high),
                           "Change one of the two.");
    }
  }

  void check_drive(const Drive& drive) const {
    for (std::size_t l = 0; l < start_.slices && std::isfinite(drive.max); ++l) {
      const auto i = least(drive.i, l), q = least(drive.q, l);
      if (std::hypot(i.second, q.second) <= drive.max * (1 + disc_rounding)) continue;
      const bool by_i = std::abs(i.second) >= std::abs(q.second);
      const char* key = by_i ? i.first : q.first;
      place(key, by_i ? drive.i : drive.q)
          .refuse(
              fmt::format(
                  "`{}` puts slice {} of {} at a magnitude of at least {:.6g}, above its `max` of {} in `drives`.",
                  key, l + 1, in_quotes(drive.name), std::hypot(i.second, q.second), drive.max),
              "Change one of the two.");
    }
  }

  void list_keys() {
    const auto list = [&](const char* key, bool only_pins, const auto& applies) {
      if (std::ranges::none_of(hardware_.controls, applies)) return;
      hardware_.beyond_bounds.emplace_back(key);
      if (!only_pins) hardware_.beyond_pins.emplace_back(key);
    };
    const bool discs =
        std::ranges::any_of(hardware_.drives, [](const Drive& drive) { return std::isfinite(drive.max); });
    list("a `max` in `drives`", false, [&](const ControlRules&) { return discs; });
    const bool by_slice =
        std::ranges::any_of(hardware_.bounds.by_slice, [](const auto& table) { return !table.empty(); });
    list("`bounds` that differ by slice", true, [&](const ControlRules&) { return by_slice; });
    list("`ends`", true, [](const ControlRules& rules) { return rules.ends.has_value(); });
    list("a `basis`", false, &ControlRules::has_basis);
    list("`held` controls", true, [](const ControlRules& rules) { return !rules.held.empty(); });
    list("a `periodic` control unwrapped under other rules", false, &ControlRules::tied);
  }

  void check_spans() const {
    if (std::ranges::none_of(hardware_.controls,
                             [](const ControlRules& rules) { return rules.has_basis() || rules.tied; }))
      return;
    try {
      Pulse pulse = start_;
      pulse.amplitudes.resize(pulse.slices * pulse.controls);
      HardwareConstraints(hardware_, pulse.slices).make_feasible(pulse);
    } catch (const InputError& contradiction) {
      table_.nearest(table_.find("basis") != nullptr ? "basis" : "periodic")
          .place.refuse(contradiction.what(), "Widen the basis, or change the other key.");
    }
  }

  Value& table_;
  const Model& model_;
  const Pulse& start_;
  Surroundings& surroundings_;
  Hardware hardware_;
};

}  // namespace

std::vector<Drive> read_drives(const Value& pulse, const Model& model) {
  std::vector<Drive> declared = model.drives(), drives;
  const Value* given = pulse.find("drives");
  for (std::size_t d = 0; given != nullptr && d < given->items.size(); ++d) {
    const Value &item = given->items[d], &name = item.at("name");
    const auto own = std::ranges::find(declared, name.text, &Drive::name);
    const auto control = [&](const char* key, std::size_t Drive::*member) {
      return item.find(key) == nullptr && own != declared.end()
                 ? (*own).*member
                 : find_control(item.at(key).text, item.at(key).place, model.controls);
    };
    const Drive drive{name.text, control("i", &Drive::i), control("q", &Drive::q),
                      item.find("max") != nullptr ? item.at("max").real : HUGE_VAL};
    if (trim(name.text).empty() || printable(name.text) != name.text ||
        std::ranges::count(model.controls, name.text) + std::ranges::count(drives, name.text, &Drive::name) > 0)
      name.place.refuse(fmt::format("a drive cannot be named {}.", in_quotes(name.text)),
                        "Give it a name that no control or other drive has.");
    if (drive.i == drive.q) item.place.refuse("`i` and `q` are the same control.", "Name two.");
    for (const Drive& other : drives) {
      for (const std::size_t k : {drive.i, drive.q}) {
        if (k == other.i || k == other.q) {
          item.place.refuse(fmt::format("the control {} is in two `drives`, {} and {}.",
                                        in_quotes(model.controls[k]), in_quotes(other.name), in_quotes(drive.name)),
                            "Put it in one.");
        }
      }
    }
    drives.push_back(drive);
  }
  // The pipeline's drives replace those of the model that share a name or a control.
  for (const Drive& drive : drives) {
    std::erase_if(declared, [&](const Drive& own) {
      return own.name == drive.name || own.i == drive.i || own.i == drive.q || own.q == drive.i || own.q == drive.q;
    });
  }
  drives.insert(drives.end(), declared.begin(), declared.end());
  return drives;
}

double drive_max(const Hardware& hardware, std::size_t control) {
  for (const Drive& drive : hardware.drives) {
    if (drive.i == control || drive.q == control) return drive.max;
  }
  return HUGE_VAL;
}

Hardware read_hardware(Value& pulse, const Model& model, const Pulse& start, const Line* line,
                       Surroundings& surroundings) {
  return HardwareTable(pulse, model, start, surroundings).read(line);
}

}  // namespace gecko::core
