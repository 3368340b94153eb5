#include "effects.hpp"

#include <gecko/sdk/device.hpp>
#include <gecko/sdk/sparse.hpp>
#include <random>

namespace gecko::robust {
namespace {

/// A constant may act through a formula of the inner objective alone, such as a jump's operator.
bool mentions(const sdk::Value& value, const std::string& name) {
  if (value.type() != GECKO_TYPE_STRING)
    return std::ranges::any_of(value.items(), [&](const sdk::Value& item) { return mentions(item, name); });
  std::string words = ' ' + value.text() + ' ';
  std::ranges::replace_if(
      words, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '_' && letter != '.'; }, ' ');
  return value.key() != "plugin" && std::isalpha(static_cast<unsigned char>(name[0])) != 0 &&
         words.find(' ' + name + ' ') != std::string::npos;
}

/// The middle of the errors, for the member that lies at that share of the table.
Point some_point(const Errors& errors, double share) {
  Point point(errors.list.size());
  if (errors.table.count() > 0) point.push_back(std::floor(share * static_cast<double>(errors.table.count() - 1)));
  return point;
}

/// The eigenvalues of the change in H among the qubit states, from one member to another. The amplitudes are near
/// to `amplitude`, and the time at that share of the pulse. Without a model for both, or with many states, there
/// are none.
arma::vec energy_shifts(const Errors& errors, const arma::vec& from, const arma::vec& to, double amplitude,
                        double share) {
  constexpr std::size_t most_states = 64;
  const sdk::Device device(errors.nominal);
  std::vector<arma::uword> states;
  for (std::size_t state = 0; state < errors.nominal.dimension() && states.size() <= most_states; ++state) {
    if (device.is_qubit_state(state)) states.push_back(state);
  }
  if (states.size() > most_states) return {};
  const arma::rowvec inputs =
      device.trial(arma::rowvec(errors.nominal.controls(), arma::fill::value(amplitude)), share);
  const auto hamiltonian = [&](const arma::vec& numbers) {
    return sdk::sparse_hamiltonian(sdk::Device(errors.ensemble.dynamics(numbers)).past_line(), inputs);
  };
  try {
    const arma::sp_cx_mat change = hamiltonian(to) - hamiltonian(from);
    arma::cx_mat block(states.size(), states.size());
    for (std::size_t e = 0; e < block.n_elem; ++e)
      block[e] = change(states[e % states.size()], states[e / states.size()]);
    arma::vec shifts;
    return arma::eig_sym(shifts, block) ? shifts : arma::vec();
  } catch (const sdk::BadParameter&) {
    return {};
  }
}

}  // namespace

void require_effect(const Errors& errors, std::size_t index, const std::string& path) {
  const Error& error = errors.list[index];
  if (error.delta == 0) return;
  if (error.parameter && mentions(errors.of, error.parameter->substr(error.parameter->rfind('.') + 1))) return;
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 4; ++trial) {
    arma::rowvec amplitudes(errors.nominal.controls());
    for (double& amplitude : amplitudes) amplitude = static_cast<double>(random() >> 11U) * 0x1p-52 - 1;
    amplitudes = sdk::Device(errors.nominal).trial(amplitudes, std::fmod((trial + 1) * std::numbers::phi, 1));
    const auto hamiltonian = [&](double coordinate) {
      Point point = some_point(errors, trial / 3.0);
      point[index] = coordinate;
      return sdk::sparse_hamiltonian(sdk::Device(errors.ensemble.dynamics(errors.numbers_at({point}))).past_line(),
                                     amplitudes);
    };
    arma::sp_cx_mat change;
    try {
      const arma::sp_cx_mat before = hamiltonian(0);
      for (const std::size_t k : error.controls) amplitudes[k] += error.parameter ? 0 : error.delta;
      change = hamiltonian(trial % 2 == 0 ? 1 : -1) - before;
    } catch (const sdk::BadParameter& bad) {
      if (std::string_view(bad.what()).find('\n') != std::string_view::npos) throw;  // It has its place already.
      throw sdk::BadParameter(path + "parameter", bad.what());
    }
    // A shift of all energies is a global phase.
    const sdk::Complex shift = arma::trace(change) / static_cast<double>(change.n_rows);
    const double acting = sdk::largest_entry(change - shift * arma::speye<arma::sp_cx_mat>(arma::size(change)));
    if (acting > 1e-4 * sdk::largest_entry(change) && trial > 0) return;
  }
  if (!error.parameter)
    throw sdk::BadParameter(path + "controls", "an error in " + errors.label(index) +
                                                   " has no effect on this model. Choose another control.");
  std::string remedy = "Choose another number.";
  for (std::size_t k = 0; k < errors.nominal.controls(); ++k) {
    if (error.parameter == errors.nominal.control_name(k) ||
        error.parameter == "model." + errors.nominal.control_name(k))
      remedy = "The pulse steers it, so write controls = [\"" + errors.nominal.control_name(k) +
               "\"] in place of `parameter`.";
  }
  throw sdk::BadParameter(path + "parameter",
                          "an error in \"" + *error.parameter + "\" has no effect on this model. " + remedy);
}

std::string gap_in(const Errors& errors, std::size_t index) {
  Point point = some_point(errors, 0);
  if (!errors.list[index].parameter) return "";
  for (const double coordinate : chebyshev_axis(first_count(errors.list.size()))) {
    try {
      point[index] = coordinate;
      static_cast<void>(errors.model_at(errors.numbers_at({point})));
    } catch (const sdk::BadParameter& bad) {
      std::ostringstream message;
      const std::string cause = bad.what();
      message << "the model has no value at an error of " << errors.list[index].size(coordinate) << " in \""
              << errors.label(index) << "\". Narrow the error. " << cause.substr(0, cause.find('\n'));
      return message.str();
    }
  }
  return "";
}

void require_members(const Errors& errors) {
  for (const std::size_t c : errors.table.in_hertz) {
    const double turns = 2 * std::numbers::pi * cycles_of(errors, c);
    if (turns == 0 || std::abs(turns - 1) < 1e-6) continue;
    std::ostringstream message;
    message << "the column \"" << errors.table.paths[c]
            << "\" has a unit in Hz, but that number is no angular frequency: 1 of it shifts a "
            << "frequency by " << turns / (2 * std::numbers::pi)
            << " cycles per unit of time. Give the model's own numbers, without a unit.";
    throw sdk::BadParameter("members", message.str());
  }
  for (std::size_t c = 0; c < errors.table.paths.size(); ++c) {
    for (const arma::uword member :
         {errors.table.numbers.row(c).index_min(), errors.table.numbers.row(c).index_max()}) {
      Point point = errors.centre();
      point.push_back(static_cast<double>(member));
      try {
        static_cast<void>(errors.model_at(errors.numbers_at({point})));
      } catch (const sdk::BadParameter& bad) {
        const std::string cause = bad.what();
        throw sdk::BadParameter("members", "row " + std::to_string(member + 1) + " has no model. Correct it. " +
                                               cause.substr(0, cause.find('\n')));
      }
    }
  }
}

double angle_of(const Errors& errors, std::size_t index) {
  if (!errors.list[index].parameter) return 0;
  Point middle = some_point(errors, 0), edge = middle;
  edge[index] = 1;
  const arma::vec shifts = energy_shifts(errors, errors.numbers_at({middle}), errors.numbers_at({edge}), 0, 0.5);
  return shifts.empty() ? 0 : (shifts.max() - shifts.min()) * errors.ensemble.duration();
}

/// It is one if it parts the energies in proportion to itself, whatever the amplitudes and the time. Of more than
/// two levels, it must also be written as frequencies are: with an operator of gaps 1 or 2, and perhaps with pi.
double cycles_of(const Errors& errors, std::size_t variation) {
  constexpr double rounding = 1e-6, turn = 2 * std::numbers::pi;
  const sdk::Variation& own = errors.variations[variation];
  if (own.path.empty() || own.path.starts_with("target.")) return 0;
  double step = own.high - own.low;
  for (std::size_t e = 0; e < errors.list.size(); ++e) {
    if (errors.variation_of(e) == variation)
      step += errors.list[e].delta * (errors.list[e].error == "scale" ? std::abs(own.high) : 1);
  }
  step = step > 0 ? step : std::abs(own.high);
  const auto gap = [&](double share, double amplitude) {
    arma::vec from = errors.numbers_at({some_point(errors, 0)}), to = from;
    from[variation] = to[variation] = own.high > own.low ? own.low : from[variation];
    to[variation] += share * step;
    const arma::vec gaps = arma::diff(energy_shifts(errors, from, to, amplitude, share)) / (share * step);
    return gaps.empty() || !(gaps.max() > 0) ? 0 : arma::vec(gaps(arma::find(gaps > rounding * gaps.max()))).min();
  };
  const double first = step > 0 ? gap(1, 0) : 0;
  const auto is = [&](double other) { return std::abs(first - other) <= rounding * first; };
  if (first == 0 || !is(gap(0.382, 0.1 / errors.ensemble.duration()))) return 0;
  if (errors.nominal.dimension() == 2 || is(1) || is(2) || is(turn) || is(2 * turn)) return first / turn;
  return is(0.5) || is(turn / 2) ? 2 * first / turn : 0;  // a coupling J I.z S.z
}

}  // namespace gecko::robust
