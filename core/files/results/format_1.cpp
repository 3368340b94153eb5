// Frozen: the layout of a format 1 checkpoint, which was 64-bit little-endian words without names, with each string
// or list after its length. It uses no struct of today's, so nothing but a fault in it is a reason to change it.

#include "core/files/results/results.hpp"

namespace gecko::core {
namespace {

class Words {
 public:
  explicit Words(std::string_view bytes) : bytes_(bytes) {}

  std::int64_t whole() {
    std::int64_t word = 0;
    std::memcpy(&word, take(8).data(), 8);
    return word;
  }
  double real() { return std::bit_cast<double>(whole()); }
  std::string text() { return std::string(take(static_cast<std::size_t>(whole()))); }
  [[nodiscard]] std::size_t left() const { return bytes_.size(); }

  std::vector<double> numbers() {
    std::vector<double> values;
    for (std::int64_t count = whole(); count > 0; --count) values.push_back(real());
    return values;
  }

  /// One field for each name. Its letter in `types` is w(hole), r(eal), t(ext), n(umbers) or p(ulse).
  State record(std::string_view types, std::initializer_list<const char*> names, State state = {}) {
    for (const char* name : names) {
      switch (types.front()) {
        case 'w': state.set(name, whole()); break;
        case 'r': state.set(name, real()); break;
        case 't': state.set(name, text()); break;
        case 'n': state.set(name, numbers()); break;
        default: state.set(name, record("wwrn", {"slices", "controls", "dt", "amplitudes"}));
      }
      types.remove_prefix(1);
    }
    return state;
  }

  template <class Read>
  State list(const Read& read) {
    State state;
    for (std::int64_t count = whole(); count > 0; --count) state.items.push_back(read());
    return state;
  }

  State attempt() { return record("prwn", {"best", "infidelity", "iterations", "solver_state"}); }

 private:
  std::string_view take(std::size_t count) {
    require_sound(count <= bytes_.size());
    const std::string_view taken = bytes_.substr(0, count);
    bytes_.remove_prefix(count);
    return taken;
  }

  std::string_view bytes_;
};

State stage_record(Words& words, double& last_infidelity) {
  State stage = words.record("ttwwwwrrr", {"kind", "stop", "iterations", "attempts", "rank", "slices", "seconds",
                                           "infidelity", "duration"});
  stage.set("objectives", words.list([&] {
    State objective = words.record("trrr", {"name", "weight", "before", "after"});
    const double before = std::abs(objective.get<double>("before"));
    return objective.set("scale", before > 0 ? before : 1.0);
  }));
  stage.set("history", words.numbers());
  const auto kind = stage.get<std::string>("kind");
  if (kind == "solve") stage.set("counts", State().set("attempts", stage["attempts"]));
  if (kind == "gecko") stage.set("counts", State().set("rank", stage["rank"]));
  // It kept no cap. A stage that stopped at its cap in its first attempt had taken that many iterations.
  if (stage.get<std::int64_t>("attempts") <= 1) stage.set("cap", stage["iterations"]);
  return stage.set("first_infidelity", std::exchange(last_infidelity, stage.get<double>("infidelity")));
}

/// The method is not named. The paper's three kept a list of numbers and then three words, which the default
/// method's longer state never matches.
State method_state(Words words) {
  if (words.left() >= 32 && static_cast<std::size_t>(Words(words).whole()) == (words.left() - 32) / 8)
    return words.record("nrww", {"pressure", "least", "steps", "idle"});
  State method;
  method.set("secants", words.list([&] { return words.record("nnr", {"step", "change", "curvature"}); }));
  return words.record("nnrrrww", {"last_step", "reduced", "damping", "radius", "boost", "quiet", "failures"},
                      method);
}

}  // namespace

State convert_format_1(std::string_view body) {
  Words words(body);
  State run = words.record("wwt", {"index", "status", "message"});
  run.set("notes", words.list([&] { return State::of(words.text()); }));
  run.set("restorations", words.list([&] {
    return words.record("wrrrr",
                        {"stage", "infidelity_before", "infidelity_after", "largest_change", "relative_change"});
  }));
  double last_infidelity = NAN;
  State stages = words.list([&] { return stage_record(words, last_infidelity); }), under_way;
  run = words.record("wpppr", {"stages_done", "entering", "before", "pulse", "infidelity"}, run);
  under_way.set("best_attempt", words.attempt());
  const std::string nested = words.text();
  if (Words inner(nested); !nested.empty() && !stages.items.empty()) {
    if (stages.items.back().get<std::string>("kind") == "solve") {
      under_way.set("iterating", inner.attempt());
    } else {
      State descent = inner.record("pprrprnww", {"current", "held", "sharpness", "last_settled", "best",
                                                 "infidelity", "after", "iterations", "rank"});
      stages.items.back().set("counts", State().set("rank", descent["rank"]));
      under_way.set("held", descent["held"]).set("iterating", descent.set("method", method_state(inner)));
    }
  }
  return run.set("stages", stages).set("stage_state", under_way);
}

}  // namespace gecko::core
