#include "matio_functions.hpp"

const gecko::formats::MatioFunctions* gecko_matio() {
  // The message is const from matio 1.5.27 on.
  const auto silence = [] { Mat_LogInitFunc("gecko", [](int /*level*/, auto* /*message*/) {}); };
  static const gecko::formats::MatioFunctions functions{
      silence,       Mat_Open,     Mat_CreateVer, Mat_Close, Mat_VarReadNextInfo, Mat_VarReadDataAll,
      Mat_VarCreate, Mat_VarWrite, Mat_VarFree};
  return &functions;
}
