// H = sum over atoms of (rabi/2) (exp(i phase) |1><r| + h.c.) - detuning |r><r|, plus blockade for each pair in r.
#include <gecko/sdk.hpp>
#include <gecko/sdk/sparse.hpp>
#include <map>

namespace {
using namespace gecko::sdk;

struct Rydberg {
  static constexpr auto name = "rydberg";
  static constexpr auto summary = "Atoms with levels 0, 1 and r under one global laser.";
  static constexpr auto example = "atoms = 2\ncontrols = [\"rabi\", \"phase\", \"detuning\"]";

  std::size_t atoms = 2;
  std::vector<std::string> controls{"phase"};
  double rabi = 1, phase = 0, detuning = 0;
  std::optional<double> blockade;

  std::map<std::size_t, std::size_t> index;                      // of each product state that is kept
  std::vector<std::size_t> excited;                              // for each state, how many atoms are in r
  std::vector<std::pair<std::size_t, std::size_t>> transitions;  // (with an atom in 1, with that atom in r)

  void declare(Parameters& p) {
    p.add("atoms", atoms, "How many atoms.").at_least(1).at_most(13);
    p.add("controls", controls, "What the pulse steers. The others stay at the constants below.")
        .one_of({"rabi", "phase", "detuning"});
    p.add("rabi", rabi, "The Rabi frequency, unless it is a control.");
    p.add("phase", phase, "The laser's phase, unless it is a control.");
    p.add("detuning", detuning, "The laser's detuning, unless it is a control.");
    p.add("blockade", blockade,
          "The energy of each pair in r. Without it the blockade is perfect, and such states are left out. For an "
          "energy that differs from pair to pair, use the model \"hamiltonian\".");
  }

  Layout prepare() {
    if (controls.empty())
      throw BadParameter("controls", "there are no controls. Choose from rabi, phase and detuning.");
    Layout layout{.controls = controls,
                  .linear = std::find(controls.begin(), controls.end(), "phase") == controls.end()};
    // Product states are numbers in base 3, with atom 1 the leading digit and r the digit 2.
    const auto products = static_cast<std::size_t>(std::lround(std::pow(3, atoms)));
    for (std::size_t product = 0; product < products; ++product) {
      std::vector<std::size_t> in_r;
      for (std::size_t stride = 1; stride < products; stride *= 3) {
        if (product / stride % 3 == 2) in_r.push_back(stride);
      }
      if (in_r.size() > 1 && !blockade) continue;
      index[product] = excited.size();
      excited.push_back(in_r.size());
      if (in_r.empty()) layout.subspace.push_back(index[product]);
      for (const std::size_t stride : in_r) transitions.emplace_back(index[product - stride], index[product]);
    }
    layout.dimension = excited.size();
    if (layout.dimension == products) layout.factors.assign(atoms, 3);
    return layout;
  }

  /// For each atom: |1><r|, |0><r| and |r><r|.
  [[nodiscard]] std::vector<std::string> operator_names() const {
    std::vector<std::string> names;
    for (std::size_t atom = 1; atom <= atoms; ++atom)
      names.insert(names.end(),
                   {"a" + std::to_string(atom), "b" + std::to_string(atom), "n" + std::to_string(atom)});
    return names;
  }

  [[nodiscard]] arma::sp_cx_mat named_operator(const std::string& which) const {
    const auto stride = static_cast<std::size_t>(std::lround(std::pow(3, atoms - std::stoul(which.substr(1)))));
    const std::size_t drop = which[0] == 'n' ? 0 : (which[0] == 'a' ? stride : 2 * stride);
    SparseBuilder sum(excited.size());
    for (const auto& [product, state] : index) {
      if (product / stride % 3 == 2) sum.add(index.at(product - drop), state, 1);
    }
    return sum.matrix();
  }

  /// The laser's two quadratures, the atoms in r, and their pairs.
  [[nodiscard]] std::vector<arma::sp_cx_mat> sparse_terms() const {
    SparseBuilder x(excited.size()), y = x, singles = x, pairs = x;
    for (const auto& [ground, raised] : transitions) {
      x.add_pair(ground, raised, 0.5);
      y.add_pair(ground, raised, {0, 0.5});
    }
    for (std::size_t state = 0; state < excited.size(); ++state) {
      const auto count = static_cast<double>(excited[state]);
      singles.add(state, state, count);
      pairs.add(state, state, count * (count - 1) / 2);
    }
    return {x.matrix(), y.matrix(), singles.matrix(), pairs.matrix()};
  }

  template <class T>
  [[nodiscard]] std::vector<T> sparse_coefficients(const Slice<T>& amplitudes) const {
    const auto setting = [&](std::string_view which, double constant) {
      const auto control = std::find(controls.begin(), controls.end(), which);
      return control == controls.end() ? T(constant)
                                       : amplitudes[static_cast<std::size_t>(control - controls.begin())];
    };
    const T size = setting("rabi", rabi), angle = setting("phase", phase);
    return {size * cos(angle), size * sin(angle), -setting("detuning", detuning), T(blockade.value_or(0))};
  }
};

}  // namespace

GECKO_MODEL(Rydberg)
