// matio brings HDF5 and thirty more libraries, and every format is loaded whenever a file is read. So the plugin
// does not link it. It loads a small library that does, once it meets a .mat file.
#pragma once

#include <matio.h>

#include <boost/config.hpp>

namespace gecko::formats {

struct MatioFunctions {
  void (*silence)();
  decltype(&Mat_Open) open;
  decltype(&Mat_CreateVer) create;
  decltype(&Mat_Close) close;
  decltype(&Mat_VarReadNextInfo) next_variable;
  decltype(&Mat_VarReadDataAll) read_data;
  decltype(&Mat_VarCreate) make_variable;
  decltype(&Mat_VarWrite) write_variable;
  decltype(&Mat_VarFree) free_variable;
};

}  // namespace gecko::formats

extern "C" BOOST_SYMBOL_EXPORT const gecko::formats::MatioFunctions* gecko_matio();
