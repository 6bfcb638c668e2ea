/* Counts a rank's traffic through MPI's profiling interface, whichever library causes it. */
#include <mpi.h>

enum { MOST_RANKS = 64 };
long messages_to[MOST_RANKS], bytes_sent, collectives;

static void count_message(int count, MPI_Datatype type, int rank) {
    int size;
    PMPI_Type_size(type, &size);
    if (rank >= 0 && rank < MOST_RANKS) {
        messages_to[rank] += 1;
        bytes_sent += (long)count * size;
    }
}

#define MESSAGE const void *data, int n, MPI_Datatype type, int rank, int tag, MPI_Comm comm

int MPI_Send(MESSAGE) {
    count_message(n, type, rank);
    return PMPI_Send(data, n, type, rank, tag, comm);
}

int MPI_Isend(MESSAGE, MPI_Request *request) {
    count_message(n, type, rank);
    return PMPI_Isend(data, n, type, rank, tag, comm, request);
}

int MPI_Allreduce(const void *in, void *out, int n, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
    collectives += 1;
    return PMPI_Allreduce(in, out, n, type, op, comm);
}

/* mpi4py reduces a Python object by sends and two broadcasts: its size, then its bytes. */
int MPI_Bcast(void *data, int n, MPI_Datatype type, int root, MPI_Comm comm) {
    collectives += 1;
    return PMPI_Bcast(data, n, type, root, comm);
}
