/* Preloaded into gecko-mpi. MPI_FAULT is "single" for a library that grants no threads, or the rank whose
 * messages arrive garbled. */
#include <mpi.h>
#include <stdlib.h>
#include <string.h>

int MPI_Init_thread(int* argc, char*** argv, int required, int* provided) {
  return PMPI_Init_thread(argc, argv, strcmp(getenv("MPI_FAULT"), "single") == 0 ? MPI_THREAD_SINGLE : required,
                          provided);
}

int MPI_Recv(void* buf, int count, MPI_Datatype datatype, int source, int tag, MPI_Comm comm, MPI_Status* status) {
  const int result = PMPI_Recv(buf, count, datatype, source, tag, comm, status);
  int rank = 0;
  PMPI_Comm_rank(comm, &rank);
  if (getenv("MPI_FAULT")[0] == '0' + rank) memset(buf, 0xff, (size_t)count);
  return result;
}
