/* A bar under MPI, with a hierarchy, against the same on one rank. */

#include <dirent.h>
#include <math.h>
#include <saddlery_mpi.h>

#include "expect.h"

enum { CELLS = 256, N = CELLS + 1 };

static int threads(void) {
    int count = 0;
    DIR *tasks = opendir("/proc/self/task");
    ASSERT(tasks);
    while (readdir(tasks)) count++;
    closedir(tasks);
    return count;
}

static void add_level(saddlery *s, int cells, int is_first) {
    int ends[2 * CELLS], parents[CELLS], starts[N + 1] = {0}, columns[2 * N];
    double points[N], halves[2 * N];
    for (int i = 0; i <= cells; i++) {
        points[i] = (double)i / cells;
        starts[i + 1] = 2 * i + 2;
        columns[2 * i] = i / 2, columns[2 * i + 1] = (i + 1) / 2;
        halves[2 * i] = halves[2 * i + 1] = 0.5;
    }
    for (int i = 0; i < cells; i++) ends[2 * i] = i, ends[2 * i + 1] = i + 1, parents[i] = i / 2;
    if (!is_first) OK(saddlery_add_prolongation(s, NULL, cells + 1, cells / 2 + 1, starts, columns, halves));
    OK(saddlery_add_mesh(s, NULL, 1, cells + 1, points, cells, 2, ends, 2, ends, is_first ? NULL : parents));
}

static int64_t iterations(MPI_Comm comm) {
    int rank, size, starts[N + 1] = {0}, columns[3 * N], entries = 0;
    double values[3 * N], b[N], x[N];
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &size);
    const int first = N * rank / size, rows = N * (rank + 1) / size - first;
    for (int i = first; i < first + rows; i++) {
        const int inner = i > 0 && i < CELLS;
        for (int j = i - inner; j <= i + inner; j++) columns[entries] = j, values[entries++] = i == j ? 2 : -1;
        starts[i - first + 1] = entries;
        b[i - first] = inner * 2.0 / (CELLS * CELLS);
    }

    saddlery *s = saddlery_create();
    saddlery_outcome outcome;
    OK(saddlery_set_mpi_comm(s, comm));
    REFUSED(saddlery_set_mpi_comm(s, comm), "only once");
    OK(saddlery_set_spec(s, "-ksp_type fgmres -ksp_rtol 1e-10 -pc_type mg -mg_levels_pc_type patch"));
    REFUSED(saddlery_set_matrix(s, NULL, NULL, rows, starts, columns, rank == size - 1 ? NULL : values), "`values`");
    OK(saddlery_set_matrix(s, NULL, NULL, rows, starts, columns, values));
    for (int cells = 16; cells <= CELLS; cells *= 2) add_level(s, cells, cells == 16);
    REFUSED(saddlery_solve(s, rows - (rank == 0), b, x, 0), "rows");
    if (size > 1) REFUSED(saddlery_set_threads(s, 2), "MPI_THREAD_SERIALIZED");
    const int before = threads();
    OK(saddlery_solve(s, rows, b, x, 0));
    ASSERT(threads() == before);
    for (int i = 0; i < rows; i++) {
        const double place = (double)(first + i) / CELLS;
        ASSERT(fabs(x[i] - place * (1 - place)) < 1e-9);
    }
    OK(saddlery_get_outcome(s, &outcome));
    saddlery_destroy(s);
    return outcome.iterations;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    const int before = threads();
    const int64_t together = iterations(MPI_COMM_WORLD), alone = iterations(MPI_COMM_SELF);
    ASSERT(together == alone && together > 1 && together < 15 && threads() == before);
    return MPI_Finalize();
}
