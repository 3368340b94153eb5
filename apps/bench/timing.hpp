#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

/// Of at least five calls, and of as many as fill the time.
template <class Work>
double median_seconds(const Work& work, double least_seconds = 0.5) {
  std::vector<double> times;
  for (double total = 0; (times.size() < 5 && total < 10) || total < least_seconds; total += times.back()) {
    const auto begun = std::chrono::steady_clock::now();
    work();
    times.push_back(std::chrono::duration<double>(std::chrono::steady_clock::now() - begun).count());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}
