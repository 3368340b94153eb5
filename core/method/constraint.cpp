#include "core/method/constraint.hpp"

namespace gecko::core {

std::size_t Constraints::equations() const {
  std::size_t count = 0;
  for (const auto& each : list_) count += each->equations();
  return count;
}

void Constraints::linearise(const Pulse& pulse, arma::mat& rows) {
  arma::mat more;
  bool first = true;  // The first rows can take gigabytes, so they are written in place.
  for (const auto& each : list_) {
    if (each->equations() > 0) each->linearise(pulse, std::exchange(first, false) ? rows : more);
    if (!more.empty()) rows = arma::join_cols(rows, std::exchange(more, {}));
  }
}

Constraint::Miss Constraints::miss(const Pulse& pulse) {
  Miss all;
  for (const auto& each : list_) {
    const Miss own = each->miss(pulse);
    all = {arma::join_cols(all.residual, own.residual), all.small && own.small};
  }
  return all;
}

bool Constraints::met(const Pulse& pulse) {
  return std::ranges::all_of(list_, [&](const auto& each) { return each->met(pulse); });
}

double Constraints::radius() const {
  double length = 0;
  for (const auto& each : list_) length = std::hypot(length, each->radius());
  return length;
}

bool Constraints::needs_rows() const { return std::ranges::any_of(list_, &Constraint::needs_rows); }
bool Constraints::has_surrogate() const { return std::ranges::any_of(list_, &Constraint::has_surrogate); }

void Constraints::list_sources(std::vector<const Constraint*>& sources) const {
  for (const auto& each : list_) each->list_sources(sources);
}

bool Constraints::has_walls() const { return std::ranges::any_of(list_, &Constraint::has_walls); }

void Constraints::mark_blocked(const Pulse& pulse, const double* direction, Fixed& fixed) const {
  for (const auto& each : list_) each->mark_blocked(pulse, direction, fixed);
}

void Constraints::confine(Pulse& pulse, const double* step) const {
  for (const auto& each : list_) each->confine(pulse, step);
}

bool ActiveSet::add(const double* direction) {
  if (fixed.empty()) return false;
  const auto free = std::ranges::count(fixed, 0);
  walls_.mark_blocked(pulse_, direction, fixed);
  return std::ranges::count(fixed, 0) < free;
}

arma::vec ActiveSet::settle(const std::function<arma::vec(const Fixed&)>& step, int rounds) {
  for (;; --rounds) {
    arma::vec chosen = step(fixed);
    if (rounds == 0 || !add(chosen.memptr())) return chosen;
  }
}

}  // namespace gecko::core
