/* Solves -u'' = 1 on a bar whose ends are held at zero, and again when the bar is twice as stiff.

     cc bar.c $(pkg-config --cflags --libs saddlery) */

#include <saddlery.h>
#include <stdio.h>

enum { N = 99 };

int main(void) {
    int starts[N + 1] = {0}, columns[3 * N], entries = 0;
    double values[3 * N], b[N], x[N];
    for (int i = 0; i < N; i++) {
        for (int j = i > 0 ? i - 1 : 0; j <= i + 1 && j < N; j++) {
            columns[entries] = j;
            values[entries++] = i == j ? 2 : -1;
        }
        starts[i + 1] = entries;
        b[i] = 1.0 / ((N + 1) * (N + 1));
    }

    saddlery *solver = saddlery_create();
    saddlery_outcome outcome;
    int status = saddlery_set_threads(solver, 1) ||
                 saddlery_set_spec(solver, "-ksp_type cg -ksp_rtol 1e-10 -pc_type gamg");
    for (int round = 0; round < 2 && !status; round++) {
        status = saddlery_set_matrix(solver, NULL, NULL, N, starts, columns, values) ||
                 saddlery_solve(solver, N, b, x, 0) || saddlery_get_outcome(solver, &outcome);
        if (!status) printf("%s, and the middle is at %.6f\n", outcome.reason, x[N / 2]);
        for (int k = 0; k < entries; k++) values[k] *= 2;
    }
    if (status) fprintf(stderr, "%s\n", saddlery_error(solver));
    saddlery_destroy(solver);
    return status;
}
