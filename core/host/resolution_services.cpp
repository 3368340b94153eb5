// The extension resolution/1.
#include "core/base/text.hpp"
#include "core/host/dynamics.hpp"

namespace gecko::core {
namespace {

void serve_idle(Lent lent, const GeckoPulse* pulse, GeckoComplex* evolution, GeckoComplex* generator) {
  const auto idle = without_line(lent).idle(view(pulse));
  std::ranges::copy(idle->evolution, reinterpret_cast<Complex*>(evolution));
  std::ranges::copy(idle->generator, reinterpret_cast<Complex*>(generator));
}

void serve_nothing() {}

void serve_objection(const char* path, const char* message) {
  if (Creation::current != nullptr)
    Objections::add(Creation::current->parameters.nearest(path).place, printable(message));
}

}  // namespace

const GeckoResolution& resolution_services() {
  static constexpr GeckoResolution services{
      .size = sizeof(GeckoResolution),
      .is_fixed = [](Lent lent) { return problem_of(lent).refined.fixed ? 1 : 0; },
      .written_dimension =
          [](Lent lent) {
            const std::vector<std::size_t>& states = problem_of(lent).refined.written_states;
            return states.empty() ? lent->dimension : states.size();
          },
      .written_state =
          [](Lent lent, std::size_t state) {
            const std::vector<std::size_t>& states = problem_of(lent).refined.written_states;
            return state < states.size() ? states[state] : state;
          },
      .ringing = [](Lent lent) { return problem_of(lent).line ? 0 : problem_of(lent).ringing; },
      .idle = served<serve_idle>,
      .propagation_cycles = [](Lent lent,
                               std::size_t slices) { return problem_of(lent).costs(slices).propagation; },
      .heed = served<serve_nothing>,
      .is_checking = [] { return Objections::current != nullptr && Objections::current->first.empty() ? 1 : 0; },
      .object = served<serve_objection>};
  return services;
}

}  // namespace gecko::core
