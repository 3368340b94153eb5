#include "core/dynamics/system.hpp"

#include <algorithm>

#include "core/base/random.hpp"

namespace gecko::core {

System::System(std::shared_ptr<const Model> source)
    : model(std::move(source)),
      dimension(model->dimension),
      controls(model->controls.size()),
      linear(model->linear) {
  if (!linear) return;
  const std::size_t entries = dimension * dimension;
  std::vector<Complex> dense(entries * (controls + 1));
  model->hamiltonian(std::vector<double>(controls).data(), dense.data(), &dense[entries]);
  real = std::all_of(dense.begin(), dense.end(), [](Complex entry) { return entry.imag() == 0; });
  generators.resize(controls);
  for (std::size_t i = 0; i < dense.size(); ++i) {
    if (dense[i] != 0.0)
      (i < entries ? drift : generators[i / entries - 1])
          .push_back({i % dimension, i % entries / dimension, dense[i]});
  }
  check_linear();
}

/// A model that only claims to be linear would give a wrong pulse with a perfect infidelity.
void System::check_linear() const {
  const auto size = [](const SparseMatrix& matrix) {
    double largest = 0;
    for (const SparseEntry& entry : matrix) largest = std::max(largest, std::abs(entry.value));
    return largest;
  };
  Random random(0);
  const double energy = drift.empty() ? 1 : size(drift);
  std::vector<double> amplitudes;
  for (const SparseMatrix& generator : generators)
    amplitudes.push_back(random.uniform(0.5, 1) * energy / (generator.empty() ? 1 : size(generator)));
  std::vector<Complex> claimed(dimension * dimension), actual(claimed.size());
  hamiltonian(amplitudes.data(), claimed.data(), nullptr);
  model->hamiltonian(amplitudes.data(), actual.data(), nullptr);
  if (!std::ranges::equal(claimed, actual,
                          [&](Complex a, Complex b) { return std::abs(a - b) <= 1e-10 * energy; })) {
    model->plugin().fail(
        "declares itself linear, but H is not its drift plus each amplitude times its derivative. Set `linear` to "
        "false.");
  }
}

void System::hamiltonian(const double* amplitudes, Complex* matrix, Complex* derivatives) const {
  if (!linear) return model->hamiltonian(amplitudes, matrix, derivatives);
  const std::size_t entries = dimension * dimension;
  std::fill_n(matrix, entries, Complex());
  if (derivatives != nullptr) std::fill_n(derivatives, entries * controls, Complex());
  for (const auto& [row, column, value] : drift) matrix[row + column * dimension] = value;
  for (std::size_t k = 0; k < controls; ++k) {
    for (const auto& [row, column, value] : generators[k]) {
      matrix[row + column * dimension] += amplitudes[k] * value;
      if (derivatives != nullptr) derivatives[k * entries + row + column * dimension] = value;
    }
  }
}

void System::hamiltonian(const GeckoPulse& pulse, std::size_t slice, Complex* matrix, Complex* derivatives) const {
  std::vector<double> amplitudes(controls);
  for (std::size_t k = 0; k < controls; ++k) amplitudes[k] = pulse.amplitudes[k * pulse.slices + slice];
  hamiltonian(amplitudes.data(), matrix, derivatives);
}

}  // namespace gecko::core
