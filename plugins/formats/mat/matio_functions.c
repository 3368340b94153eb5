#include "matio_functions.h"

#if MATIO_MAJOR_VERSION * 10000 + MATIO_MINOR_VERSION * 100 + MATIO_RELEASE_LEVEL >= 10527
typedef const char* Message;
#else
typedef char* Message;
#endif

static void ignore(int level, Message message) { (void)level, (void)message; }

static void silence(void) { Mat_LogInitFunc("gecko", ignore); }

__attribute__((visibility("default"))) const struct MatioFunctions gecko_matio = {
    silence,       Mat_Open,     Mat_CreateVer, Mat_Close, Mat_VarReadNextInfo, Mat_VarReadDataAll,
    Mat_VarCreate, Mat_VarWrite, Mat_VarFree};
