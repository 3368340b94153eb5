// gecko-helper examine LIBRARY..., or gecko-helper read LIBRARY NAME. Only Gecko starts it.
#include <span>

#include "core/host/helper.hpp"

int main(int argc, char** argv) {
  using namespace gecko::core;
  const std::vector<std::string> words(argv + 1, argv + argc);
  platform::serve_parent([&](std::string_view input, const platform::Send& send) {
    if (words.at(0) == "read") return serve_reading(words.at(1), words.at(2), input, send);
    for (const std::string& library : std::span(words).subspan(1)) serve_examination(library, send);
  });
}
