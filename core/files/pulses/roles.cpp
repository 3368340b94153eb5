// Which column of a pulse file is what.
#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "core/base/text.hpp"
#include "core/config/toml.hpp"
#include "core/files/pulses/pulse_file.hpp"

namespace gecko::core {
namespace {

/// Gives out each control once.
class Casting {
 public:
  explicit Casting(const PulseKeys& keys) : keys_(keys), taken_(keys.controls.size()) {}

  /// Each gives a role of unknown kind if nothing fits that is free.
  Role control(const std::function<bool(const std::string&)>& fits) {
    for (std::size_t k = 0; k < taken_.size(); ++k) {
      if (!taken_[k] && fits(keys_.controls[k])) return take(Role::control, k, k);
    }
    return {};
  }
  Role drive(const std::function<bool(const std::string&)>& fits) {
    for (const auto& [name, pair] : keys_.drives) {
      if (!taken_[pair[0]] && !taken_[pair[1]] && fits(name)) return take(Role::drive, pair[0], pair[1]);
    }
    return {};
  }
  /// The next drive, or else the next two controls.
  Role pair() {
    if (const Role named = drive(anything); named.kind == Role::drive) return named;
    if (std::ranges::count(taken_, false) < 2) return {};
    const std::size_t i = control(anything).i;
    return {Role::drive, i, control(anything).i};
  }
  /// A complex column under a control's name has that control's Q too, or else the next control.
  Role widened(const Role& role) {
    const auto own =
        std::ranges::find(keys_.drives, role.i, [](const NamedPair& drive) { return drive.second[0]; });
    const std::size_t q = own != keys_.drives.end() ? own->second[1] : role.i + 1;
    return q < taken_.size() && !taken_[q] ? take(Role::drive, role.i, q) : role;
  }

  static bool anything(const std::string& /*name*/) { return true; }

 private:
  Role take(Role::Kind kind, std::size_t i, std::size_t q) {
    taken_[i] = taken_[q] = true;
    return {kind, i, q};
  }

  const PulseKeys& keys_;
  std::vector<bool> taken_;
};

/// Gives the columns that are an amplitude and a phase, or an I and a Q, to the next drives.
void pair_up(std::vector<Role>& roles, const std::vector<Heading>& headings, Casting& casting) {
  const auto next = [&](std::initializer_list<std::string_view> words) {
    std::size_t n = 0;
    while (n < roles.size() && (roles[n].kind != Role::unknown || !is_one_of(headings[n].name, words))) ++n;
    return n;
  };
  for (const bool polar : {true, false}) {
    for (;;) {
      const std::size_t first = polar ? next({"amplitude", "amp", "magnitude"}) : next({"i", "re", "real"}),
                        second = polar ? next({"degrees", "radians", "phase", "phi"}) : next({"q", "im", "imag"});
      if (std::max(first, second) == roles.size()) break;
      const Heading& angle = headings[second];
      const double radians =
          angle.name == "degrees" ? std::numbers::pi / 180 : (angle.name == "radians" ? 1 : angle.radians);
      const Role pair = polar && radians == 0 ? Role() : casting.pair();
      if (pair.kind == Role::unknown) break;
      roles[first] = {polar ? Role::amplitude : Role::control, pair.i, pair.q};
      roles[second] = {polar ? Role::phase : Role::control, polar ? pair.i : pair.q, pair.q, radians};
    }
  }
}

}  // namespace

std::vector<Role> roles_of(const std::vector<std::string>& names, const std::vector<bool>& complex,
                           const PulseKeys& keys) {
  const std::vector<Heading> headings(names.begin(), names.end());
  std::vector<Role> roles(names.size());
  Casting casting(keys);
  const auto cast = [&](const std::function<Role(std::size_t)>& choose) {
    for (std::size_t n = 0; n < roles.size(); ++n) roles[n] = roles[n].kind == Role::unknown ? choose(n) : roles[n];
  };
  const auto exactly = [&](std::size_t n) { return [&, n](const std::string& name) { return name == names[n]; }; };
  const auto loosely = [&](std::size_t n) {
    return [&, n](const std::string& name) {
      return is_one_of(plain_letters(name), {plain_letters(names[n]), headings[n].name});
    };
  };
  cast([&](std::size_t n) { return casting.control(exactly(n)); });
  cast([&](std::size_t n) { return complex[n] ? casting.drive(exactly(n)) : Role(); });
  cast([&](std::size_t n) { return casting.control(loosely(n)); });
  const auto timing = [&](std::size_t n) {
    const Role::Kind kind = headings[n].is_time() ? Role::time : (headings[n].is_dt() ? Role::dt : Role::unknown);
    return Role{std::ranges::count(roles, kind, &Role::kind) > 0 ? Role::unknown : kind};
  };
  cast([&](std::size_t n) { return names[n] == "t" || names[n] == "dt" ? timing(n) : Role(); });
  cast([&](std::size_t n) { return casting.drive(loosely(n)); });
  cast(timing);
  cast([&](std::size_t n) {
    return Role{names[n] == "-" || headings[n].is_index() ? Role::skipped : Role::unknown};
  });
  pair_up(roles, headings, casting);
  for (std::size_t n = 0; n < roles.size(); ++n)
    roles[n] = complex[n] && roles[n].kind == Role::control ? casting.widened(roles[n]) : roles[n];
  return roles;
}

std::vector<Role> roles_in_order(const std::vector<bool>& complex, const PulseKeys& keys) {
  const std::size_t parts = complex.size() + static_cast<std::size_t>(std::ranges::count(complex, true));
  if (parts < keys.controls.size() || parts > keys.controls.size() + 2) return {};
  std::vector<Role> roles{{Role::time}, {Role::dt}};
  roles.resize(parts - keys.controls.size());
  if (std::find(complex.begin(), complex.end(), true) - complex.begin() < std::ssize(roles)) return {};
  for (Casting casting(keys); roles.size() < complex.size();)
    roles.push_back(complex[roles.size()] ? casting.pair() : casting.control(Casting::anything));
  return roles;
}

std::vector<Role> read_columns(const Value& list, const PulseKeys& keys) {
  std::vector<std::string> words, known = keys.controls;
  std::vector<bool> drives;
  for (const Value& item : list.items) {
    words.push_back(item.text);
    drives.push_back(std::ranges::count(keys.drives, item.text, &NamedPair::first) > 0);
  }
  std::vector<Role> roles = roles_of(words, drives, keys);
  known.insert(known.end(), {"t", "dt", "amplitude", "degrees", "radians"});
  if (words.empty()) list.place.refuse("`columns` is empty.", "Say what each column is, or remove the key.");
  for (const bool misspelt : {true, false}) {
    for (std::size_t n = 0; n < words.size(); ++n) {
      if (roles[n].kind != Role::unknown ||
          misspelt == (std::ranges::count(known, lower_case(words[n]), lower_case) > 0))
        continue;
      list.items[n].place.refuse(
          misspelt ? fmt::format("{} cannot be a column.{}", in_quotes(words[n]), suggest(words[n], known))
                   : fmt::format("`columns` has {} twice, or on its own, or no two controls are left for it.",
                                 in_quotes(words[n])),
          fmt::format(
              "Give {}, or \"-\" to skip it. An amplitude needs its phase, and a control can be in one column.",
              list_words(known, "or")));
    }
  }
  return roles;
}

std::string columns_key(const std::vector<std::string>& words) {
  return fmt::format("`columns = {}`", printable(format_toml_value(Value::list_of(words))));
}

}  // namespace gecko::core
