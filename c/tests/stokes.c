/* Stokes flow in a cavity on a staggered grid of -m by -m cells. It knows only PETSc.

   -fields nest|sets|dm says how the PC may learn of the velocity and the pressure. It solves twice, the second
   time with a doubled matrix, and prints the iterations, the true residual and the time.

   With DIRECT defined it calls saddlery itself, for comparison, with the options -spec. */

#include <petscdmshell.h>
#include <petscksp.h>
#ifdef DIRECT
#include <saddlery_mpi.h>
#endif

static PetscInt m = 32;
static IS fields[2];

/* A cell has the velocities on its left and its bottom, and then its pressure. Those on a wall are zero. */
static PetscInt unknown(PetscInt i, PetscInt j, PetscInt kind) {
    const int is_outside = i < 0 || j < 0 || i >= m || j >= m || (kind == 0 && i == 0) || (kind == 1 && j == 0);
    return is_outside ? -1 : 3 * (j * m + i) + kind;
}

static PetscErrorCode Assemble(Mat A, Vec b) {
    PetscInt first, end;
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    for (PetscInt row = first; row < end; row++) {
        const PetscInt kind = row % 3, i = row / 3 % m, j = row / 3 / m;
        if (kind == 2) {
            const PetscInt faces[] = {unknown(i, j, 0), unknown(i + 1, j, 0), unknown(i, j, 1), unknown(i, j + 1, 1)};
            PetscCall(MatSetValues(A, 1, &row, 4, faces, (PetscScalar[]){1, -1, 1, -1}, INSERT_VALUES));
        } else if (unknown(i, j, kind) < 0) {
            PetscCall(MatSetValue(A, row, row, 1, INSERT_VALUES));
        } else {
            const PetscInt near[] = {row, unknown(i - 1, j, kind), unknown(i + 1, j, kind), unknown(i, j - 1, kind),
                                     unknown(i, j + 1, kind), unknown(i, j, 2), unknown(i - !kind, j - kind, 2)};
            PetscCall(MatSetValues(A, 1, &row, 7, near, (PetscScalar[]){4, -1, -1, -1, -1, 1, -1}, INSERT_VALUES));
            PetscCall(VecSetValue(b, row, kind == 0 && j == m - 1, INSERT_VALUES));
        }
    }
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(VecAssemblyBegin(b));
    return VecAssemblyEnd(b);
}

static PetscErrorCode Decompose(DM dm, PetscInt *count, char ***names, IS **rows, DM **parts) {
    (void)dm, (void)parts;
    *count = 2;
    PetscCall(PetscMalloc1(2, names));
    PetscCall(PetscMalloc1(2, rows));
    for (int k = 0; k < 2; k++) {
        PetscCall(PetscStrallocpy(k ? "pressure" : "velocity", &(*names)[k]));
        PetscCall(ISDuplicate(fields[k], &(*rows)[k]));
    }
    return PETSC_SUCCESS;
}

#ifdef DIRECT
static saddlery *direct;
#define CALL(call) PetscCheck(!(call), PETSC_COMM_WORLD, PETSC_ERR_LIB, "%s", saddlery_error(direct))

static PetscErrorCode Solve(KSP ksp, Mat A, Vec b, Vec x, PetscInt *iterations) {
    const PetscInt *starts, *columns;
    const PetscScalar *values;
    PetscScalar *from, *to;
    PetscInt rows;
    PetscBool is_done;
    saddlery_outcome outcome;
    Mat own;
    (void)ksp;
    if (!direct) {
        char spec[1024] = "";
        PetscCall(PetscOptionsGetString(NULL, NULL, "-spec", spec, sizeof spec, NULL));
        direct = saddlery_create();
        CALL(saddlery_set_mpi_comm(direct, PETSC_COMM_WORLD) || saddlery_set_indices(direct, sizeof rows, 0) ||
             saddlery_set_spec(direct, spec));
        for (int k = 0; k < 2; k++) {
            PetscCall(ISGetLocalSize(fields[k], &rows));
            PetscCall(ISGetIndices(fields[k], &columns));
            CALL(saddlery_add_field(direct, k ? "pressure" : "velocity", rows, columns));
        }
    }
    PetscCall(MatAIJGetLocalMat(A, &own));
    PetscCall(MatGetRowIJ(own, 0, PETSC_FALSE, PETSC_FALSE, &rows, &starts, &columns, &is_done));
    PetscCall(MatSeqAIJGetArrayRead(own, &values));
    PetscCall(VecGetArray(b, &from));
    PetscCall(VecGetArray(x, &to));
    CALL(saddlery_set_matrix(direct, NULL, NULL, rows, starts, columns, values) ||
         saddlery_solve(direct, rows, from, to, 0) || saddlery_get_outcome(direct, &outcome));
    *iterations = (PetscInt)outcome.iterations;
    PetscCall(VecRestoreArray(b, &from));
    PetscCall(VecRestoreArray(x, &to));
    return MatDestroy(&own);
}
#else
static PetscErrorCode Solve(KSP ksp, Mat A, Vec b, Vec x, PetscInt *iterations) {
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSolve(ksp, b, x));
    return KSPGetIterationNumber(ksp, iterations);
}
#endif

int main(int argc, char **argv) {
    const char *ways[] = {"sets", "nest", "dm"};
    PetscInt way = 0, cells = PETSC_DECIDE, all, first, end, iterations[2];
    PetscReal residual, norm;
    MatNullSpace level;
    Mat A, blocks[4];
    Vec b, x, r;
    KSP ksp;
    PC pc;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
    PetscCall(PetscOptionsGetEList(NULL, NULL, "-fields", ways, 3, &way, NULL));
    all = m * m;
    PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &cells, &all));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 3 * cells, 3 * cells, 3 * all, 3 * all, 7, NULL, 7, NULL, &A));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecDuplicate(x, &r));
    PetscCall(Assemble(A, b));
    PetscCall(MatGetOwnershipRange(A, &first, &end));
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, cells, first + 2, 3, &fields[1]));
    PetscCall(ISComplement(fields[1], first, end, &fields[0]));
    if (way == 1) {
        for (int k = 0; k < 4; k++) PetscCall(MatCreateSubMatrix(A, fields[k / 2], fields[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
        PetscCall(MatDestroy(&A));
        PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, fields, 2, fields, blocks, &A));
        for (int k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
    }
    PetscCall(VecISSet(r, fields[1], 1));
    PetscCall(VecNormalize(r, NULL));
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &r, &level));
    PetscCall(MatSetNullSpace(A, level));
    PetscCall(VecDestroy(&r));

    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    for (int k = 0; k < 2 && way == 0; k++) PetscCall(PCFieldSplitSetIS(pc, k ? "pressure" : "velocity", fields[k]));
    if (way == 2) {
        DM dm;
        PetscCall(DMShellCreate(PETSC_COMM_WORLD, &dm));
        PetscCall(DMShellSetCreateFieldDecomposition(dm, Decompose));
        PetscCall(PCSetDM(pc, dm));
        PetscCall(DMDestroy(&dm));
    }
    const double start = MPI_Wtime();
    PetscCall(Solve(ksp, A, b, x, &iterations[0]));
    PetscCall(MatScale(A, 2));
    PetscCall(Solve(ksp, A, b, x, &iterations[1]));
    const double seconds = MPI_Wtime() - start;

    PetscCall(VecDuplicate(x, &r));
    PetscCall(MatResidual(A, b, x, r));
    PetscCall(VecNorm(r, NORM_2, &residual));
    PetscCall(VecNorm(b, NORM_2, &norm));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "iterations %d,%d residual %.2e seconds %.3f\n", (int)iterations[0],
                          (int)iterations[1], (double)(residual / norm), seconds));
#ifdef DIRECT
    saddlery_destroy(direct);
#endif
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    PetscCall(MatNullSpaceDestroy(&level));
    for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&fields[k]));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&r));
    PetscCall(PetscFinalize());
    return residual > 1e-6 * norm;
}
