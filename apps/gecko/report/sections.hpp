#pragma once

#include "apps/gecko/report/figure.hpp"
#include "core/pipeline/ensemble.hpp"

namespace gecko::app {

struct Section {
  std::string heading;
  std::string slug;  ///< in its figures' file names
  std::vector<Figure> figures = {};
};

/// The figures of a study's best run, and of its ensemble.
std::vector<Section> report_sections(const core::Study& study, const core::Outcome& outcome);

}  // namespace gecko::app
