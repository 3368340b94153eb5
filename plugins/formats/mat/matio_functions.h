/* matio brings HDF5 and thirty more libraries, and every format is loaded whenever a file is read. So the plugin
 * does not link it. Once it meets a .mat file, it loads a small library that does. That one is in C, so that it
 * puts no second C++ library under those of matio. */
#pragma once

#include <matio.h>

/* The library exports one, as `gecko_matio`. */
struct MatioFunctions {
  void (*silence)(void);
  void (*terminate_class_names)(const char* path);
  __typeof__(Mat_Open)* open;
  __typeof__(Mat_CreateVer)* create;
  __typeof__(Mat_Close)* close;
  __typeof__(Mat_VarReadNextInfo)* next_variable;
  __typeof__(Mat_VarReadDataAll)* read_data;
  __typeof__(Mat_VarCreate)* make_variable;
  __typeof__(Mat_VarWrite)* write_variable;
  __typeof__(Mat_VarFree)* free_variable;
};
