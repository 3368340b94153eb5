#include "core/base/interruption.hpp"

#include <gecko/types.hpp>
#include <utility>

namespace gecko::core {
namespace {

constexpr std::chrono::milliseconds between_looks{150};
constexpr int looks_of_grace = 2;

}  // namespace

Interruption::Interruption(std::function<bool()> asked)
    : asked_(std::move(asked)), outer_(context()), next_look_(Clock::now() + between_looks) {
  context() = {asked_ ? this : nullptr, false};
}

Interruption::~Interruption() { context() = outer_; }

Interruption::Context& Interruption::context() {
  thread_local Context own;
  return own;
}

void Interruption::heed() {
  const auto [heard, abandonable] = context();
  if (heard == nullptr || !abandonable) return;
  const Clock::time_point now = Clock::now();
  if (Clock::time_point due = heard->next_look_;
      now >= due && heard->next_look_.compare_exchange_strong(due, now + between_looks) && heard->asked_() &&
      ++heard->times_asked_ > looks_of_grace)
    heard->cut_short_ = true;
  if (heard->cut_short_) throw Error("interrupted.");
}

Abandonable::Abandonable() : outer_(std::exchange(Interruption::context().abandonable, true)) {}

}  // namespace gecko::core
