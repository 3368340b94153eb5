#include <csignal>
#include <gecko/sdk.hpp>
#include <gecko/sdk/checks.hpp>
#include <thread>

namespace {
using namespace gecko::sdk;

std::atomic<int> all_calls = 0;

struct Faulty {
  static constexpr auto name = "faulty-quality";
  static constexpr auto summary = "The sum of squares, with a fault.";

  std::string fault = "none";
  double below = 1e300, delay = 0;
  mutable std::atomic<int> calls = 0, inside = 0;

  void declare(Parameters& p) {
    p.add("fault", fault, "Which.")
        .one_of({"none", "throw", "nan", "gradient", "crash", "exit", "hang", "memory", "race", "check"});
    p.add("below", below, "The fault shows only below this value.");
    p.add("delay", delay, "Seconds that each call takes.");
  }

  double evaluate(const Pulse<double>& pulse, Gradient* gradient) const {
    const arma::mat amplitudes = pulse.amplitudes();
    const double value = arma::dot(amplitudes, amplitudes);
    const std::string shown = value < below ? fault : "none";
    if (gradient != nullptr) gradient->amplitudes = (shown == "gradient" ? 1 : 2) * amplitudes;
    // It is no parameter, so that the same pipeline can be resumed without it.
    if (const char* call = std::getenv("SIGNAL_AT_CALL"); call != nullptr && ++all_calls == std::atoi(call))
      std::raise(SIGTERM);
    if (shown == "throw") throw std::runtime_error("out of cheese");
    if (shown == "crash") std::raise(SIGSEGV);
    if (shown == "exit") std::_Exit(0);
    const bool crowded = ++inside > 1;
    std::this_thread::sleep_for(std::chrono::duration<double>(shown == "hang" ? 1000 : delay));
    --inside;
    if (shown == "memory") return value + 1e-13 * ++calls;
    return shown == "nan" ? NAN : value + (shown == "race" && crowded ? 1 : 0);
  }

  [[nodiscard]] std::vector<Check> checks(const Pulse<double>& /*pulse*/) const {
    if (fault != "check") return {};
    return {{"cheese", 1, 0, false, "Buy more."}};
  }
};

}  // namespace

GECKO_QUALITY(Faulty)
