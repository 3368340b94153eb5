#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include "core/base/threads.hpp"

int main(int argc, char** argv) {
  gecko::core::set_threads(2);
  return doctest::Context(argc, argv).run();
}
