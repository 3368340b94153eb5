#pragma once

#include "core/report/sections.hpp"
#include "core/report/summary.hpp"

namespace gecko::report {

struct Page {
  std::string title, message;
  std::vector<Fact> facts;
  std::vector<Section> sections;
  std::string pipeline = {};  ///< its text, or empty
};

/// report.html, which needs no other file and runs no script, and each of its figures as plots/*.svg.
std::vector<core::File> page_files(const Page& page);

}  // namespace gecko::report
