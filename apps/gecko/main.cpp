#include "apps/gecko/commands.hpp"

int main(int argc, char** argv) {
  gecko::app::Cluster alone;
  return gecko::app::command_line(argc, argv, alone);
}
