/* saddlery's transport over MPI. It is compiled with your program, so the library itself links no MPI. */

#ifndef SADDLERY_MPI_H
#define SADDLERY_MPI_H

#include <limits.h>
#include <mpi.h>
#include <stdlib.h>

#include "saddlery.h"

static inline int saddlery_mpi_exchange(void *context, size_t sends, const saddlery_message *outgoing,
                                        size_t receives, const saddlery_message *incoming) {
    MPI_Comm comm = *(MPI_Comm *)context;
    MPI_Request *requests = (MPI_Request *)malloc((sends + receives) * sizeof(MPI_Request));
    int status = requests ? MPI_SUCCESS : MPI_ERR_NO_MEM;
    for (size_t i = 0; i < receives + sends && status == MPI_SUCCESS; i++) {
        const saddlery_message *it = i < receives ? &incoming[i] : &outgoing[i - receives];
        if (it->length > INT_MAX)
            status = MPI_ERR_COUNT;
        else if (i < receives)
            status = MPI_Irecv(it->words, (int)it->length, MPI_UINT64_T, it->rank, 0, comm, &requests[i]);
        else
            status = MPI_Isend(it->words, (int)it->length, MPI_UINT64_T, it->rank, 0, comm, &requests[i]);
    }
    for (size_t i = 0; i < receives + sends && status == MPI_SUCCESS; i++)
        status = MPI_Wait(&requests[i], MPI_STATUS_IGNORE);
    free(requests);
    return status;
}

static inline void saddlery_mpi_release(void *context) {
    MPI_Comm_free((MPI_Comm *)context);
    free(context);
}

/* Calls saddlery_set_ranks with a duplicate of `comm`, so that its messages never meet yours. */
static inline int saddlery_set_mpi_comm(saddlery *handle, MPI_Comm comm) {
    saddlery_ranks ranks = {0, 0, 0, NULL, saddlery_mpi_exchange, saddlery_mpi_release};
    int level = MPI_THREAD_SINGLE;
    if (!handle) return SADDLERY_INPUT;
    ranks.context = malloc(sizeof comm);
    if (!ranks.context || MPI_Comm_dup(comm, (MPI_Comm *)ranks.context) != MPI_SUCCESS) {
        free(ranks.context);
        return SADDLERY_RESOURCES;
    }
    MPI_Comm_rank(comm, &ranks.rank);
    MPI_Comm_size(comm, &ranks.size);
    MPI_Query_thread(&level);
    ranks.allows_threads = level >= MPI_THREAD_SERIALIZED;
    return saddlery_set_ranks(handle, &ranks);
}

#endif
