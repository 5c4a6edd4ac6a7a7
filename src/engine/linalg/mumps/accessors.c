/* Access to MUMPS's structure, whose layout changes from one release to the next. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <dmumps_c.h>

_Static_assert(sizeof(MUMPS_INT) == sizeof(int32_t), "saddlery needs a MUMPS with 32-bit integers");

/* Null unless the BLAS is OpenBLAS, which would otherwise use every core on every rank. */
extern void openblas_set_num_threads(int) __attribute__((weak));

/* A library of another version may take the structure to be larger. */
#define SPARE_BYTES 65536

DMUMPS_STRUC_C *saddlery_mumps_new(int32_t communicator, int32_t threads) {
    DMUMPS_STRUC_C *mumps = calloc(1, sizeof *mumps + SPARE_BYTES);
    if (openblas_set_num_threads) openblas_set_num_threads(threads);
    if (mumps) {
        mumps->job = -1;
        mumps->par = 1;
        mumps->comm_fortran = communicator;
        dmumps_c(mumps);
    }
    return mumps;
}

/* The header's version if the library has another, and otherwise null. */
const char *saddlery_mumps_mismatch(const DMUMPS_STRUC_C *mumps) {
    const size_t length = strlen(MUMPS_VERSION);
    const char *version = mumps->version_number;
    const int is_same = !strncmp(version, MUMPS_VERSION, length) && strchr(" ", version[length]);
    return is_same ? NULL : MUMPS_VERSION;
}

void saddlery_mumps_set_folder(DMUMPS_STRUC_C *mumps, const char *folder, size_t length) {
    if (length < sizeof mumps->ooc_tmpdir) {
        memcpy(mumps->ooc_tmpdir, folder, length);
        mumps->ooc_tmpdir[length] = 0;
    }
}

void saddlery_mumps_free(DMUMPS_STRUC_C *mumps) {
    mumps->job = -2;
    dmumps_c(mumps);
    free(mumps);
}

/* Writes INFOG(1), INFOG(2) and INFO(23), the number of pivots on this rank. */
void saddlery_mumps_run(DMUMPS_STRUC_C *mumps, int32_t job, int32_t *status) {
    mumps->job = job;
    dmumps_c(mumps);
    status[0] = mumps->infog[0];
    status[1] = mumps->infog[1];
    status[2] = mumps->info[22];
}

void saddlery_mumps_set_icntl(DMUMPS_STRUC_C *mumps, int32_t number, int32_t value) {
    mumps->icntl[number - 1] = value;
}

void saddlery_mumps_set_cntl(DMUMPS_STRUC_C *mumps, int32_t number, double value) {
    mumps->cntl[number - 1] = value;
}

void saddlery_mumps_set_matrix(DMUMPS_STRUC_C *mumps, int32_t order, int64_t entries, int32_t *rows,
                               int32_t *columns, double *values, int32_t *places) {
    mumps->n = order;
    mumps->nnz_loc = entries;
    mumps->irn_loc = rows;
    mumps->jcn_loc = columns;
    mumps->a_loc = values;
    mumps->perm_in = places;
}

void saddlery_mumps_set_vectors(DMUMPS_STRUC_C *mumps, int32_t given, int32_t *given_rows, double *b,
                                int32_t room, int32_t *solved_rows, double *x) {
    mumps->nrhs = 1;
    mumps->nloc_rhs = given;
    mumps->lrhs_loc = given > 0 ? given : 1;
    mumps->irhs_loc = given_rows;
    mumps->rhs_loc = b;
    mumps->lsol_loc = room;
    mumps->isol_loc = solved_rows;
    mumps->sol_loc = x;
}
