#include "core/pipeline/footprint.hpp"

#include <fmt/format.h>

#include "core/base/limits.hpp"
#include "core/base/machine.hpp"
#include "core/base/text.hpp"
#include "core/kernel/settings.hpp"
#include "core/pipeline/reshape.hpp"

namespace gecko::core {
namespace {

/// In doubles.
struct Sizes {
  double dimension, states, controls;

  [[nodiscard]] double model() const { return 2 * dimension * dimension * (2 * controls + 40); }

  /// Each slice's eigenvectors and frame, for the method, for a quality and for another thread; and copies of the
  /// pulse.
  [[nodiscard]] double propagation(double slices) const {
    return slices * (3 * 4 * dimension * (dimension + 2) + 40 * controls + 10);
  }

  /// The Jacobian, its scaled copy, the Gram matrix and its factor.
  [[nodiscard]] double linearisation(double slices) const {
    const double rows = (2 * dimension - states) * states, columns = slices * controls,
                 side = std::min(rows, columns);
    return rows * (2 * columns + slices) + 2 * side * side;
  }

  /// With the step's history, and a second linearisation or else a copy of the Gram matrix for its rank.
  [[nodiscard]] double descent(double slices, bool bounded) const {
    const bool second = may_relinearise(static_cast<std::size_t>((2 * dimension - states) * states), bounded);
    return (second ? 2 : 1.25) * linearisation(slices) + 100 * slices * controls;
  }
};

}  // namespace

void require_memory(double bytes, const Place& place, const std::string& what, const std::string& remedy) {
  if (bytes < 1e8) return;
  if (const double available = machine::available_memory(); bytes > available) {
    place.refuse(fmt::format("{} would need an estimated {} of memory, and {} is available.", what,
                             describe_bytes(bytes), describe_bytes(available)),
                 remedy);
  }
}

double propagation_bytes(const Model& model, std::size_t slices) {
  const Sizes sizes{static_cast<double>(model.dimension), 1, static_cast<double>(model.controls.size())};
  return 8 * (sizes.model() + sizes.propagation(static_cast<double>(slices)));
}

double check_footprint(const Value& document, const Model& model, const Pulse& start, Registry& registry) {
  const bool transfer = document.at("target").find("from") != nullptr;
  const Sizes sizes{static_cast<double>(model.dimension), transfer ? 1 : static_cast<double>(model.subspace.size()),
                    static_cast<double>(model.controls.size())};
  const Value& pulse = document.at("pulse");
  const Value* blamed = pulse.find("slices") != nullptr ? pulse.find("slices") : pulse.find("file");
  double slices = static_cast<double>(start.slices), dt = start.dt, most = 0;

  const auto need = [&](double extra) {
    const double bytes = 8 * (sizes.model() + sizes.propagation(slices) + extra);
    if (slices > static_cast<double>(limits::slices)) {
      blamed->place.refuse(fmt::format("`{}` makes {:.0f} slices (an estimated {}), past the limit of {}.",
                                       blamed->key, slices, describe_bytes(bytes), limits::slices),
                           "Use fewer slices.");
    }
    require_memory(bytes, blamed->place,
                   fmt::format("`{}`: {:.0f} slices of {} controls at dimension {}", blamed->key, slices,
                               model.controls.size(), model.dimension),
                   "Use fewer slices or a smaller model.");
    most = std::max(most, bytes);
  };

  need(start.amplitudes.empty() || !document.at("stage").items.empty() ? 0 : sizes.linearisation(slices));
  for (const Value& stage : document.at("stage").items) {
    const std::string& kind = stage.at("kind").text;
    if (kind == "refine") {
      blamed = &stage.at("factor");
      slices *= static_cast<double>(blamed->integer);
      dt /= static_cast<double>(blamed->integer);
    } else if (kind == "resample") {
      blamed = &stage.at("dt");
      slices = resampled_slices(slices * dt, blamed->real);
      dt = blamed->real;
    } else if (kind == "gaussian" && stage.at("pad").integer > 0) {
      blamed = &stage.at("pad");
      slices += 2 * static_cast<double>(blamed->integer);
    }
    const bool newton =
        kind == "resample" ||
        (kind == "solve" && (registry.find(stage.at("solver").text, 0, {})->functions<GeckoSolver>().flags &
                             GECKO_SOLVER_USES_JACOBIAN) != 0);
    need((kind == "gecko" ? sizes.descent(slices, !pulse.at("bounds").items.empty()) : 0) +
         (newton ? sizes.linearisation(slices) : 0));
  }
  return most;
}

}  // namespace gecko::core
