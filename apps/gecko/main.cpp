#include "apps/gecko/command_line.hpp"
#include "core/base/platform.hpp"

int main(int argc, char** argv) {
  gecko::core::platform::begin_program();
  return gecko::app::command_line(argc, argv);
}
