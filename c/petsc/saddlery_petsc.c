/* -pc_type saddlery, for any program that uses PETSc 3.22 or later. See docs/guide/embedding.md.

     mpicc -shared -fPIC saddlery_petsc.c -o libsaddlery_petsc.so $(pkg-config --cflags --libs PETSc saddlery)
     ./program -dll_append ./libsaddlery_petsc.so -pc_type saddlery -pc_saddlery_spec FILE_OR_NAME

   PETSc derives the name of the function at the end of this file from that of the library, so keep both. */

#include <ctype.h>
#include <petsc/private/pcimpl.h>
#include <petscdm.h>
#include <petscksp.h>
#include <saddlery_mpi.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "saddlery needs a PETSc with real scalars in double precision"
#endif

enum { MOST_FIELDS = 32, NAME = 64, TEXT = 16384 };

typedef struct {
    saddlery *handle;
    char spec[PETSC_MAX_PATH_LEN], options[TEXT];
    PetscBool solves;
    /* Whether the handle has all but the matrices, whether it has a Pmat, and whether the method around this PC
       is known to allow one that varies. */
    PetscBool is_described, has_pmat, may_vary;
    /* What the program has told this PC. */
    PetscInt fields, dimension, nodes;
    IS rows[MOST_FIELDS];
    char names[MOST_FIELDS][NAME];
    PetscReal *coordinates;
    /* The spec that the handle has, and the remarks that were printed last. */
    char *given, *said;
} Saddlery;

#define COMM(pc) PetscObjectComm((PetscObject)(pc))
/* Calls one of saddlery's functions on the handle of `pc`. */
#define CALL(pc, function, ...)                                                                      \
    PetscCheck(!function(((Saddlery *)(pc)->data)->handle, __VA_ARGS__), COMM(pc), PETSC_ERR_LIB, \
               "saddlery: %s", saddlery_error(((Saddlery *)(pc)->data)->handle))

static PetscErrorCode Say(PC pc, const char *text) {
    Saddlery *own = pc->data;
    PetscBool is_known;
    PetscFunctionBegin;
    PetscCall(PetscStrcmp(text, own->said, &is_known));
    if (is_known || !*text) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscFPrintf(COMM(pc), PETSC_STDERR, "saddlery: %s\n", text));
    PetscCall(PetscFree(own->said));
    PetscCall(PetscStrallocpy(text, &own->said));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Answers PCFieldSplitSetIS. A field without a name gets its number. */
static PetscErrorCode AddField(PC pc, const char *name, IS rows) {
    Saddlery *own = pc->data;
    PetscFunctionBegin;
    PetscCheck(!own->handle, COMM(pc), PETSC_ERR_ORDER, "saddlery is set up, so a field needs PCReset() first");
    PetscCheck(own->fields < MOST_FIELDS, COMM(pc), PETSC_ERR_SUP, "saddlery takes %d fields", MOST_FIELDS);
    char *word = own->names[own->fields];
    PetscCall(name ? PetscStrncpy(word, name, NAME) : PetscSNPrintf(word, NAME, "%d", (int)own->fields));
    for (; *word; word++) *word = isalnum((unsigned char)*word) ? *word : '_';
    PetscCall(PetscObjectReference((PetscObject)rows));
    own->rows[own->fields++] = rows;
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCoordinates(PC pc, PetscInt dimension, PetscInt nodes, PetscReal *coordinates) {
    Saddlery *own = pc->data;
    PetscFunctionBegin;
    PetscCheck(!own->handle, COMM(pc), PETSC_ERR_ORDER, "saddlery is set up, so coordinates need PCReset() first");
    PetscCall(PetscFree(own->coordinates));
    PetscCall(PetscMalloc1(dimension * nodes, &own->coordinates));
    PetscCall(PetscArraycpy(own->coordinates, coordinates, dimension * nodes));
    own->dimension = dimension, own->nodes = nodes;
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields of a nest, or else those of the DM if it has several. */
static PetscErrorCode FindFields(PC pc, PetscBool is_nest) {
    PetscInt count = 0;
    IS *rows = NULL;
    char **names = NULL;
    PetscBool has_fields = PETSC_FALSE;
    PetscFunctionBegin;
    if (is_nest) {
        PetscCall(MatNestGetSize(pc->pmat, &count, NULL));
        PetscCall(PetscMalloc1(count, &rows));
        PetscCall(MatNestGetISs(pc->pmat, rows, NULL));
        for (PetscInt i = 0; i < count; i++) PetscCall(AddField(pc, NULL, rows[i]));
    } else if (pc->dm) {
        DM *parts = NULL;
        PetscCall(DMCreateFieldDecomposition(pc->dm, &count, &names, &rows, &parts));
        has_fields = count > 1 ? PETSC_TRUE : PETSC_FALSE;
        for (PetscInt i = 0; i < count; i++) {
            const char *name = names && names[i] && isalpha((unsigned char)*names[i]) ? names[i] : NULL;
            if (has_fields) PetscCall(AddField(pc, name, rows[i]));
            if (names) PetscCall(PetscFree(names[i]));
            if (parts) PetscCall(DMDestroy(&parts[i]));
            PetscCall(ISDestroy(&rows[i]));
        }
        PetscCall(PetscFree(parts));
        PetscCall(PetscFree(names));
    }
    PetscCall(PetscFree(rows));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveMatrix(PC pc, const char *name, Mat given) {
    Mat matrix = given;
    PetscInt first, end, length, *starts, *columns;
    const PetscInt *row_columns;
    const PetscScalar *row_values;
    PetscScalar *values;
    PetscBool has_rows;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)given, &has_rows, MATSEQAIJ, MATMPIAIJ, ""));
    if (!has_rows) PetscCall(MatConvert(given, MATAIJ, MAT_INITIAL_MATRIX, &matrix));
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    PetscCall(PetscCalloc1(end - first + 1, &starts));
    for (PetscInt i = first; i < end; i++) {
        PetscCall(MatGetRow(matrix, i, &length, NULL, NULL));
        starts[i - first + 1] = starts[i - first] + length;
        PetscCall(MatRestoreRow(matrix, i, &length, NULL, NULL));
    }
    PetscCall(PetscMalloc2(starts[end - first], &columns, starts[end - first], &values));
    for (PetscInt i = first; i < end; i++) {
        PetscCall(MatGetRow(matrix, i, &length, &row_columns, &row_values));
        PetscCall(PetscArraycpy(columns + starts[i - first], row_columns, length));
        PetscCall(PetscArraycpy(values + starts[i - first], row_values, length));
        PetscCall(MatRestoreRow(matrix, i, &length, &row_columns, &row_values));
    }
    if (!has_rows) PetscCall(MatDestroy(&matrix));
    CALL(pc, saddlery_set_matrix, NULL, name, end - first, starts, columns, values);
    PetscCall(PetscFree2(columns, values));
    PetscCall(PetscFree(starts));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a null space, or the near-null space of a `field`, whose vectors have so many `rows` here. */
static PetscErrorCode GiveVectors(PC pc, MatNullSpace space, PetscBool is_near, const char *field, PetscInt rows) {
    PetscBool has_constant;
    PetscInt count;
    const Vec *vectors;
    const PetscScalar *vector;
    PetscScalar *values;
    PetscFunctionBegin;
    if (!space) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatNullSpaceGetVecs(space, &has_constant, &count, &vectors));
    PetscCall(PetscMalloc1((count + 1) * rows, &values));
    for (PetscInt i = 0; i < rows; i++) values[count * rows + i] = 1;
    for (PetscInt k = 0; k < count; k++) {
        PetscInt length;
        PetscCall(VecGetLocalSize(vectors[k], &length));
        PetscCheck(length == rows, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "a null vector does not fit its matrix");
        PetscCall(VecGetArrayRead(vectors[k], &vector));
        PetscCall(PetscArraycpy(values + k * rows, vector, rows));
        PetscCall(VecRestoreArrayRead(vectors[k], &vector));
    }
    if (is_near) CALL(pc, saddlery_set_near_null_space, field, (int)count + !!has_constant, rows, values);
    else CALL(pc, saddlery_set_null_space, (int)count + !!has_constant, rows, values);
    PetscCall(PetscFree(values));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a field with the block size and the near-null space of its index set, or else of its `block` in a nest. */
static PetscErrorCode GiveField(PC pc, const char *name, IS rows, Mat block) {
    PetscInt count, size;
    const PetscInt *indices;
    MatNullSpace near;
    PetscFunctionBegin;
    PetscCall(ISGetLocalSize(rows, &count));
    PetscCall(ISGetIndices(rows, &indices));
    CALL(pc, saddlery_add_field, name, count, indices);
    PetscCall(ISRestoreIndices(rows, &indices));
    PetscCall(ISGetBlockSize(rows, &size));
    if (size <= 1 && block) PetscCall(MatGetBlockSize(block, &size));
    if (size > 1) CALL(pc, saddlery_set_block_size, name, (int)size);
    PetscCall(PetscObjectQuery((PetscObject)rows, "nearnullspace", (PetscObject *)&near));
    if (!near && block) PetscCall(MatGetNearNullSpace(block, &near));
    PetscCall(GiveVectors(pc, near, PETSC_TRUE, name, count));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the handle, and gives it all but the spec and the matrices. */
static PetscErrorCode Describe(PC pc) {
    Saddlery *own = pc->data;
    PetscInt rows, size, nodes = own->nodes, first = 0;
    PetscBool is_nest;
    MatNullSpace space;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &is_nest));
    const PetscBool has_blocks = is_nest && !own->fields ? PETSC_TRUE : PETSC_FALSE;
    if (!own->fields) PetscCall(FindFields(pc, is_nest));
    saddlery_destroy(own->handle);
    own->handle = saddlery_create();
    CALL(pc, saddlery_set_mpi_comm, COMM(pc));
    CALL(pc, saddlery_set_indices, (int)sizeof(PetscInt), 0);

    for (PetscInt i = 0; i < own->fields; i++) {
        Mat block = NULL;
        if (has_blocks) PetscCall(MatNestGetSubMat(pc->pmat, i, i, &block));
        PetscCall(GiveField(pc, own->names[i], own->rows[i], block));
    }
    PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
    PetscCall(MatGetBlockSize(pc->pmat, &size));
    if (size > 1) CALL(pc, saddlery_set_block_size, NULL, (int)size);
    PetscCall(MatGetNullSpace(pc->mat, &space));
    PetscCall(GiveVectors(pc, space, PETSC_FALSE, NULL, rows));
    PetscCall(MatGetNearNullSpace(pc->pmat, &space));
    PetscCall(GiveVectors(pc, space, PETSC_TRUE, NULL, rows));
    if (own->dimension) {
        /* They belong to the first field if that has a vector at each node. */
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nodes, 1, MPIU_INT, MPI_SUM, COMM(pc)));
        if (own->fields) PetscCall(ISGetSize(own->rows[0], &first));
        const char *field = first == nodes * own->dimension ? own->names[0] : NULL;
        CALL(pc, saddlery_set_coordinates, field, (int)own->dimension, own->nodes, own->coordinates);
    }
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc) {
    Saddlery *own = pc->data;
    PetscBool is_nest, has_rows, is_same;
    char spec[PETSC_MAX_PATH_LEN + TEXT + 16];
    PetscFunctionBegin;
    if (!own->is_described) PetscCall(Describe(pc));
    own->is_described = PETSC_TRUE;
    PetscCall(PetscSNPrintf(spec, sizeof spec, *own->spec ? "include \"%s\"\n%s" : "%s%s", own->spec, own->options));
    PetscCall(PetscStrcmp(spec, own->given, &is_same));
    if (!is_same) CALL(pc, saddlery_set_spec, spec);
    PetscCall(PetscFree(own->given));
    PetscCall(PetscStrallocpy(spec, &own->given));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc->mat, MATNEST, &is_nest));
    PetscCall(MatHasOperation(pc->mat, MATOP_GET_ROW, &has_rows));
    const Mat operator = is_nest || has_rows ? pc->mat : pc->pmat;
    PetscCheck(operator == pc->mat || !own->solves, COMM(pc), PETSC_ERR_SUP, "-pc_saddlery_solve needs an Amat with entries");
    PetscCall(GiveMatrix(pc, NULL, operator));
    if (operator != pc->pmat) own->has_pmat = PETSC_TRUE;
    if (own->has_pmat) PetscCall(GiveMatrix(pc, "pmat", pc->pmat));
    PetscCheck(!saddlery_update(own->handle), COMM(pc), PETSC_ERR_LIB, "saddlery: %s", saddlery_error(own->handle));
    PetscCall(Say(pc, saddlery_remarks(own->handle)));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a method that assumes a fixed preconditioner, one that varies would pass for converged too early. */
static PetscErrorCode CheckMethod(PC pc, KSP ksp, Vec b, Vec x) {
    Saddlery *own = pc->data;
    PetscBool is_flexible, is_plain;
    int varies = own->solves;
    PetscFunctionBegin;
    (void)b, (void)x;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &is_plain, KSPPREONLY, KSPNONE, KSPRICHARDSON, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &is_flexible, KSPFGMRES, KSPPIPEFGMRES, KSPGCR,
                                        KSPPIPEGCR, KSPFCG, KSPPIPEFCG, KSPFBCGS, KSPFBCGSR, ""));
    if (!varies) CALL(pc, saddlery_preconditioner_varies, &varies);
    /* A plain method with a prefix may itself be inside a preconditioner. */
    own->may_vary = is_flexible || (is_plain && !((PetscObject)ksp)->prefix) ? PETSC_TRUE : own->may_vary;
    PetscCheck(is_flexible || is_plain || !varies, COMM(pc), PETSC_ERR_ARG_INCOMP,
               "saddlery's preconditioner changes from step to step; give -%sksp_type fgmres",
               ((PetscObject)ksp)->prefix ? ((PetscObject)ksp)->prefix : "");
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyWith(PC pc, Vec r, Vec z, int flags) {
    Saddlery *own = pc->data;
    const PetscScalar *from;
    PetscScalar *to;
    PetscInt rows;
    PetscFunctionBegin;
    if (!own->may_vary) {
        int varies = own->solves;
        if (!varies) CALL(pc, saddlery_preconditioner_varies, &varies);
        if (varies) {
            PetscCall(Say(pc, "warning: this preconditioner changes from step to step. Unless every Krylov method around "
                              "it is flexible, as fgmres is, PETSc may report convergence at a wrong answer"));
            own->may_vary = PETSC_TRUE;
        }
    }
    PetscCall(VecGetLocalSize(r, &rows));
    PetscCall(VecZeroEntries(z));
    PetscCall(VecGetArrayRead(r, &from));
    PetscCall(VecGetArray(z, &to));
    const int status = (own->solves ? saddlery_solve : saddlery_precondition)(own->handle, rows, from, to, flags);
    PetscCall(VecRestoreArray(z, &to));
    PetscCall(VecRestoreArrayRead(r, &from));
    const char *error = saddlery_error(own->handle);
    PetscCheck(!status || (status == SADDLERY_DIVERGED && !pc->erroriffailure), COMM(pc), PETSC_ERR_LIB, "saddlery: %s", error);
    if (status) {
        PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
        PetscCall(VecFlag(z, 1));
    }
    if (status || own->solves) PetscCall(Say(pc, status ? error : saddlery_remarks(own->handle)));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec z) { return ApplyWith(pc, r, z, 0); }

static PetscErrorCode ApplyTranspose(PC pc, Vec r, Vec z) { return ApplyWith(pc, r, z, SADDLERY_TRANSPOSE); }

/* Takes every other -pc_saddlery_NAME under the prefix of `pc` for saddlery's option -NAME. */
static PetscErrorCode CollectOptions(PC pc) {
    Saddlery *own = pc->data;
    const char start[] = "pc_saddlery_", *value;
    char *all, key[PETSC_MAX_OPTION_NAME];
    size_t used = 0;
    PetscBool is_given;
    PetscFunctionBegin;
    *own->options = 0;
    PetscCall(PetscOptionsGetAll(((PetscObject)pc)->options, &all));
    for (const char *at = all; at && (at = strstr(at, start)); at++) {
        const char *name = key + sizeof start;
        PetscCall(PetscSNPrintf(key, sizeof key, "-%.*s", (int)strcspn(at, " "), at));
        PetscCall(PetscOptionsFindPair(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, key, &value, &is_given));
        if (!is_given || !strcmp(name, "spec") || !strcmp(name, "solve")) continue;
        used += (size_t)snprintf(own->options + used, TEXT - used, value ? "-%s \"%s\"\n" : "-%s%s\n", name, value ? value : "");
        PetscCheck(used < TEXT, COMM(pc), PETSC_ERR_SUP, "saddlery takes %d characters of options; use a spec file", TEXT);
    }
    PetscCall(PetscFree(all));
    PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_GE(3, 23, 0)
static PetscErrorCode SetFromOptions(PC pc, PetscOptionItems PetscOptionsObject) {
#else
static PetscErrorCode SetFromOptions(PC pc, PetscOptionItems *PetscOptionsObject) {
#endif
    Saddlery *own = pc->data;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "saddlery options");
    PetscCall(PetscOptionsString("-pc_saddlery_spec", "A spec file, or the name of a shipped spec", NULL, own->spec, own->spec, sizeof own->spec, NULL));
    PetscCall(PetscOptionsBool("-pc_saddlery_solve", "Run the spec's Krylov method too", NULL, own->solves, &own->solves, NULL));
    PetscOptionsHeadEnd();
    PetscCall(CollectOptions(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer) {
    const char *tree;
    PetscBool is_text;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
    if (!is_text || !pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
    CALL(pc, saddlery_view, &tree);
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", tree));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PC pc) {
    Saddlery *own = pc->data;
    PetscFunctionBegin;
    saddlery_destroy(own->handle);
    own->handle = NULL, own->dimension = 0;
    own->is_described = own->has_pmat = own->may_vary = PETSC_FALSE;
    PetscCall(PetscFree(own->given));
    while (own->fields) PetscCall(ISDestroy(&own->rows[--own->fields]));
    PetscCall(PetscFree(own->coordinates));
    PetscCall(PetscFree(own->said));
    PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc) {
    PetscFunctionBegin;
    PetscCall(Reset(pc));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitSetIS_C", NULL));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMGSetInterpolation is not answered: it writes into the data of any PC as if that were PCMG's. */
static PetscErrorCode Create(PC pc) {
    Saddlery *own;
    PetscFunctionBegin;
    PetscCall(PetscNew(&own));
    pc->data = own;
    pc->ops->setfromoptions = SetFromOptions;
    pc->ops->setup = SetUp;
    pc->ops->presolve = CheckMethod;
    pc->ops->apply = Apply;
    pc->ops->applytranspose = ApplyTranspose;
    pc->ops->view = View;
    pc->ops->reset = Reset;
    pc->ops->destroy = Destroy;
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitSetIS_C", AddField));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", SetCoordinates));
    PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_saddlery_petsc(void) { return PCRegister("saddlery", Create); }
