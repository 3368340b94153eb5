// H = sum over atoms of (rabi/2) (exp(i phase) |1><r| + h.c.) - detuning |r><r|, plus blockade for each pair in r.
#include <gecko/sdk.hpp>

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

  std::vector<std::size_t> excited;                              // for each state, how many atoms are in r
  std::vector<std::pair<std::size_t, std::size_t>> transitions;  // (with an atom in 1, with that atom in r)

  void declare(Parameters& p) {
    p.add("atoms", atoms, "How many atoms.").at_least(1).at_most(7);
    p.add("controls", controls, "What the pulse steers. The others stay at the constants below.")
        .one_of({"rabi", "phase", "detuning"});
    p.add("rabi", rabi, "The Rabi frequency, unless it is a control.");
    p.add("phase", phase, "The laser's phase, unless it is a control.");
    p.add("detuning", detuning, "The laser's detuning, unless it is a control.");
    p.add("blockade", blockade,
          "The energy of each pair in r. Without it the blockade is perfect, and such states are left out.");
  }

  Layout prepare() {
    if (controls.empty())
      throw BadParameter("controls", "there are no controls. Choose from rabi, phase and detuning.");
    Layout layout{.controls = controls,
                  .linear = std::find(controls.begin(), controls.end(), "phase") == controls.end()};
    // Product states are numbers in base 3, with atom 1 the leading digit and r the digit 2.
    const auto products = static_cast<std::size_t>(std::lround(std::pow(3, atoms)));
    std::vector<std::size_t> index(products);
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
    return layout;
  }

  void add_laser(arma::cx_mat& matrix, Complex drive, double shift) const {
    for (const auto& [ground, raised] : transitions) {
      matrix(ground, raised) = drive / 2.0;
      matrix(raised, ground) = std::conj(drive) / 2.0;
    }
    for (std::size_t state = 0; state < excited.size(); ++state)
      matrix(state, state) = -shift * static_cast<double>(excited[state]);
  }

  void evaluate(const arma::vec& amplitudes, arma::cx_mat& h, arma::cx_cube* derivatives) const {
    const auto setting = [&](std::string_view which, double constant) {
      const auto control = std::find(controls.begin(), controls.end(), which);
      return control == controls.end() ? constant
                                       : amplitudes[static_cast<std::size_t>(control - controls.begin())];
    };
    const Complex turn = std::polar(1.0, setting("phase", phase)), drive = setting("rabi", rabi) * turn;
    add_laser(h, drive, setting("detuning", detuning));
    for (std::size_t state = 0; blockade && state < excited.size(); ++state) {
      const auto count = static_cast<double>(excited[state]);
      h(state, state) += *blockade * count * (count - 1) / 2;
    }
    for (std::size_t k = 0; derivatives != nullptr && k < controls.size(); ++k) {
      if (controls[k] == "detuning")
        add_laser(derivatives->slice(k), 0, 1);
      else
        add_laser(derivatives->slice(k), controls[k] == "rabi" ? turn : Complex(0, 1) * drive, 0);
    }
  }
};

}  // namespace

GECKO_MODEL(Rydberg)
