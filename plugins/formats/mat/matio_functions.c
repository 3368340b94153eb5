#include "matio_functions.h"

#include <hdf5.h>

#if MATIO_MAJOR_VERSION * 10000 + MATIO_MINOR_VERSION * 100 + MATIO_RELEASE_LEVEL >= 10527
typedef const char* Message;
#else
typedef char* Message;
#endif

static void ignore(int level, Message message) { (void)level, (void)message; }

static void silence(void) { Mat_LogInitFunc("gecko", ignore); }

/* MATLAB names each variable's class in an attribute, as a terminated string. h5py and hdf5storage pad it instead,
 * and matio 1.5.23 then drops its last letter and knows no class. */
static herr_t terminate_class_name(hid_t group, const char* name, const H5L_info_t* link, void* unused) {
  (void)unused;
  const char* const key = "MATLAB_class";
  if (link->type != H5L_TYPE_HARD || H5Aexists_by_name(group, name, key, H5P_DEFAULT) <= 0) return 0;
  const hid_t old = H5Aopen_by_name(group, name, key, H5P_DEFAULT, H5P_DEFAULT), type = H5Tcopy(H5T_C_S1);
  char text[32] = {0};
  H5Tset_size(type, sizeof text);
  const int is_read = H5Sget_simple_extent_npoints(H5Aget_space(old)) == 1 && H5Aread(old, type, text) >= 0;
  H5Aclose(old);
  if (!is_read) return 0;
  H5Adelete_by_name(group, name, key, H5P_DEFAULT);
  const hid_t made =
      H5Acreate_by_name(group, name, key, type, H5Screate(H5S_SCALAR), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
  H5Awrite(made, type, text);
  H5Aclose(made);
  return 0;
}

static void terminate_class_names(const char* path) {
  const hid_t file = H5Fopen(path, H5F_ACC_RDWR, H5P_DEFAULT);
  H5Lvisit(file, H5_INDEX_NAME, H5_ITER_NATIVE, terminate_class_name, NULL);
  H5Fclose(file);
}

__attribute__((visibility("default"))) const struct MatioFunctions gecko_matio = {silence,
                                                                                  terminate_class_names,
                                                                                  Mat_Open,
                                                                                  Mat_CreateVer,
                                                                                  Mat_Close,
                                                                                  Mat_VarReadNextInfo,
                                                                                  Mat_VarReadDataAll,
                                                                                  Mat_VarCreate,
                                                                                  Mat_VarWrite,
                                                                                  Mat_VarFree};
