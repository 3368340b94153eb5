#include <fmt/format.h>

#include "core/base/text.hpp"
#include "core/pipeline/stages/stage.hpp"

// A kind of stage is a file in this folder that defines NAME_stage(), and a line here.
#define GECKO_STAGE_KINDS(KIND) \
  KIND(solve)                   \
  KIND(refine)                  \
  KIND(resample)                \
  KIND(gaussian)                \
  KIND(gecko)

namespace gecko::core {

#define GECKO_DECLARE(name) StageKind name##_stage();
#define GECKO_LIST(name) name##_stage(),
GECKO_STAGE_KINDS(GECKO_DECLARE)

const std::vector<StageKind>& stage_kinds() {
  static const std::vector<StageKind> all{GECKO_STAGE_KINDS(GECKO_LIST)};
  return all;
}

std::shared_ptr<Stage> make_stage(Value& table, Loader& loader) {
  std::vector<std::string> names;
  std::ranges::transform(stage_kinds(), std::back_inserter(names), &StageKind::name);
  Schema keys{declare::choice("kind", list_words(names, "or") + ".", "", names, declare::required)};
  if (table.find("kind") == nullptr) table.place.refuse("this stage has no `kind`.", "Add `kind`: " + keys[0].help);
  resolve_value(*table.find("kind"), keys[0], loader.surroundings);
  const StageKind& kind = *std::ranges::find(stage_kinds(), table.at("kind").text, &StageKind::name);
  keys.insert(keys.end(), kind.keys.begin(), kind.keys.end());
  loader.refuse_stray_options(table, keys);
  resolve(table, keys, fmt::format("a {} stage", kind.name), loader.surroundings);
  auto stage = kind.make(table, loader);
  stage->kind = kind.name;
  return stage;
}

}  // namespace gecko::core

#undef GECKO_DECLARE
#undef GECKO_LIST
