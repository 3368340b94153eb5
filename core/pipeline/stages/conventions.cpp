#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numbers>

#include "core/base/limits.hpp"
#include "core/pipeline/stages/diagnosis.hpp"

namespace gecko::core {
namespace {

/// One way in which another tool may differ.
struct Convention {
  const char* difference;
  const char* remedy;  ///< beside the scale
  const char* scale;   ///< the factor that `scale` then needs, or empty
  double amplitude_factor = 1, time_factor = 1;
  bool common = true;  ///< enough to be believed in a pair that fits only roughly
  bool reverses_qubits = false, conjugates = false;
};

/// Infidelities. A pulse under the first needs no explanation. Another tool's pulse fits under the second, if that
/// is also under the share of what it has as given. A pair with a rare convention is believed only under the last.
constexpr double near_enough = 1e-4, loose_fit = 2e-3, fitting_share = 0.02, close_fit = 1e-5;
/// Shrunk below this, any pulse does next to nothing, which fits a target near the identity.
constexpr double least_factor = 0.1;

/// A pulse that misses by more than this was not made for the target as it is read.
constexpr double far_off = 1e-2;

constexpr double two_pi = 2 * std::numbers::pi;
constexpr Convention ours{"", "", ""};
constexpr std::array conventions{
    Convention{"the opposite sign of the amplitudes", "", "-1", -1},
    Convention{"the opposite sign, U = exp(+iH dt)", "Negate the drift.", "-1", 1, -1},
    Convention{"amplitudes larger by a factor of 2 pi", "They seem to be in cycles per unit time.", "2*pi", two_pi},
    Convention{"amplitudes smaller by a factor of 2 pi", "", "1/2/pi", 1 / two_pi},
    Convention{"a factor of 2 pi on the whole Hamiltonian", "Multiply the drift by 2 pi.", "2*pi", 1, two_pi},
    Convention{"the whole Hamiltonian divided by 2 pi", "Divide the drift by 2 pi.", "1/2/pi", 1, 1 / two_pi},
    Convention{"the reversed qubit order",
               "Here qubit 1 is the leftmost letter and the most significant bit: reverse the model's words, or "
               "the target's qubits.",
               "", 1, 1, true, true},
    Convention{"amplitudes larger by a factor of two, as for sigma against sigma/2", "", "2", 2, 1, false},
    Convention{"amplitudes smaller by a factor of two, as for sigma/2 against sigma", "", "0.5", 0.5, 1, false},
    Convention{"the reversed sign of Q", "Negate the Q columns of the file, or the model's terms for them.", "", 1,
               1, false, false, true},
};

/// Their factors and the `scale` that the pulse was read with are one product.
std::string remedy_for(const Convention& a, const Convention& b, const Reading& reading) {
  std::vector<std::string> sentences{a.remedy, b.remedy}, factors{a.scale, b.scale};
  std::erase(factors, "");
  if (!factors.empty()) {
    if (reading.scale) factors.push_back(fmt::format("{}", *reading.scale));
    const std::string product = fmt::format("{}", fmt::join(factors, "*"));
    sentences.push_back(
        fmt::format("Set `scale = {}` in [pulse].", product.find("pi") != std::string::npos
                                                        ? '"' + product + '"'
                                                        : fmt::format("{}", *Value::of(product).number())));
  }
  std::erase(sentences, "");
  return fmt::format("{}", fmt::join(sentences, " "));
}

/// The pulse that `columns` would give, for one whose columns were taken in the model's order.
Pulse reread(const Setup& setup, const Pulse& pulse, const Reading& reading,
             const std::vector<std::string>& words) {
  Value list;
  for (const std::string& word : words) list.items.push_back(Value::of(word));
  PulseKeys keys{setup.controls, pulse.duration(), reading.scale, "", setup.pulse_keys.drives};
  keys.columns = read_columns(list, keys);
  Table table{{}, {pulse.slices, pulse.controls, {}}, {}};
  for (const double amplitude : pulse.amplitudes)
    table.values.entries.emplace_back(amplitude / reading.scale.value_or(1));
  return pulse_from_table(std::move(table), keys).pulse;
}

class Trials {
 public:
  Trials(const Setup& setup, const Pulse& pulse) : setup_(setup), pulse_(pulse) {
    std::ranges::transform(setup.hardware->drives, std::back_inserter(quadratures_), &Drive::q);
    for (std::size_t k = 1; setup.hardware->drives.empty() && k < pulse.controls; k += 2) quadratures_.push_back(k);
  }

  /// A factor on H is one on dt past the line, where neither the filters nor the time t follow it.
  double infidelity(Pulse other, bool mirrored = false, double factor = 1) {
    const Problem& problem = setup_.problem->past_ringing_line();
    // A model that is not linear may have no value outside its bounds.
    if (!problem.system.linear && setup_.hardware->bounds.clip(other) > 0) return 1;
    if (mirrored && !mirror_) mirror_.emplace(problem, problem.system.model, problem.target.with_qubits_reversed());
    try {
      if (setup_.problem->line) other = setup_.problem->line->apply(other);
      other.dt *= factor;
      return mirrored ? Propagation(*mirror_).visit(other) : propagation_.visit(other);
    } catch (const InputError&) {  // Nor outside a drive's max, or at other times.
      return 1;
    }
  }

  double infidelity(const Convention& a, const Convention& b) {
    Pulse other = pulse_;
    for (double& amplitude : other.amplitudes) amplitude *= a.amplitude_factor * b.amplitude_factor;
    for (const std::size_t k : a.conjugates != b.conjugates ? quadratures_ : std::vector<std::size_t>()) {
      for (std::size_t l = 0; l < other.slices; ++l) other(l, k) *= -1;
    }
    return infidelity(std::move(other), a.reverses_qubits != b.reverses_qubits, a.time_factor * b.time_factor);
  }

 private:
  const Setup& setup_;
  const Pulse& pulse_;
  Propagation propagation_{setup_.problem->past_ringing_line()};
  std::optional<Problem> mirror_;  // Most pulses are explained before it is needed.
  std::vector<std::size_t> quadratures_;
};

}  // namespace

std::string explain_convention(const Setup& setup, const Pulse& pulse, const Reading& reading, bool strictly) {
  const double as_given = measure(*setup.problem, pulse).infidelity;
  if (as_given <= std::max(setup.tolerance, near_enough)) return "";
  Trials trials(setup, pulse);
  const auto fits = [&](double infidelity) {
    return infidelity <= std::max(setup.tolerance, strictly ? 0 : loose_fit) &&
           infidelity < fitting_share * as_given;
  };
  const auto say = [&](double infidelity, const std::string& difference, const std::string& remedy) {
    const std::string doubt =
        remedy.find("`columns") == std::string::npos ? explain_doubt(setup, pulse, reading) : "";
    return fmt::format("the pulse misses the target (infidelity {:.2g}), but fits it ({:.2g}) under {}.\n{}{}{}",
                       as_given, infidelity, difference, remedy, doubt.empty() ? "" : "\n", doubt);
  };

  // This comes first, since beside large amplitudes the phases do so little that a factor may fit by chance.
  using Words = std::vector<std::string>;
  for (const Words& pair : {Words{"amplitude", "degrees"}, Words{"amplitude", "radians"},
                            Words{"degrees", "amplitude"}, Words{"radians", "amplitude"}}) {
    if (reading.guess.empty() || pulse.controls % 2 != 0 || reading.scale == 0.0) break;
    Words words;
    while (words.size() < pulse.controls) words.insert(words.end(), pair.begin(), pair.end());
    const double infidelity = trials.infidelity(reread(setup, pulse, reading, words));
    words.insert(words.begin(), reading.guess.begin(),
                 reading.guess.end() - static_cast<std::ptrdiff_t>(pulse.controls));
    if (fits(infidelity))
      return say(infidelity, "a reading of its columns as amplitude and phase",
                 fmt::format("Set {} in [pulse].", columns_key(words)));
  }
  for (const Convention& one : conventions) {
    if (const double infidelity = trials.infidelity(one, ours); fits(infidelity))
      return say(infidelity, one.difference, remedy_for(one, ours, reading));
  }
  for (std::size_t i = 0; i < conventions.size() && setup.dimension <= limits::dense_dimension; ++i) {
    for (std::size_t j = i + 1; j < conventions.size(); ++j) {
      const Convention &a = conventions[i], &b = conventions[j];
      if (std::abs(a.amplitude_factor * a.time_factor * b.amplitude_factor * b.time_factor) < least_factor)
        continue;
      if (const double infidelity = trials.infidelity(a, b);
          fits(infidelity) && (b.common || infidelity < close_fit))
        return say(infidelity, fmt::format("{}, together with {}", a.difference, b.difference),
                   remedy_for(a, b, reading));
    }
  }
  return "";
}

std::string explain_doubt(const Setup& setup, const Pulse& pulse, const Reading& reading) {
  // Without a target, nothing shows that the columns were read rightly.
  if (reading.rival.empty() ||
      setup.shown(measure(*setup.problem, pulse).infidelity) <= std::max(setup.tolerance, far_off))
    return "";
  return fmt::format(
      "The columns have no names, and look like an amplitude and a phase. If they are, set {} in [pulse]. "
      "If they are as they were read, set {}.",
      columns_key(reading.rival), columns_key(reading.guess));
}

}  // namespace gecko::core
