/* Each function of the interface, used well and badly. */

#include <math.h>
#include <signal.h>

#include "expect.h"

/* Two velocities and a pressure, with the solution 1, 2, 3. */
static const int starts[] = {0, 2, 4, 6}, columns[] = {0, 2, 1, 2, 0, 1};
static const double values[] = {2, 1, 4, 1, 1, 2}, b[] = {5, 11, 5};

static int is_solution(const double *x, double scale) {
    return fabs(x[0] - scale) + fabs(x[1] - 2 * scale) + fabs(x[2] - 3 * scale) < 1e-7;
}

static void null_handles(void) {
    saddlery *s = NULL;
    double x[3];
    REFUSED(saddlery_set_spec(s, "lu"), "null pointer");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, values), "null pointer");
    REFUSED(saddlery_solve(s, 3, b, x, 0), "null pointer");
    ASSERT(!*saddlery_remarks(s) && *saddlery_version());
    saddlery_destroy(s);
}

static void mistakes(void) {
    saddlery *s = saddlery_create();
    saddlery_outcome outcome;
    const char *text;
    double x[3];
    REFUSED(saddlery_solve(s, 3, b, x, 0), "saddlery_set_matrix");
    REFUSED(saddlery_get_outcome(s, &outcome), "saddlery_solve");
    REFUSED(saddlery_view(s, &text), "saddlery_update");
    REFUSED(saddlery_set_block_size(s, "u", 2), "saddlery_add_field");
    REFUSED(saddlery_set_ranks(s, NULL), "null pointer");
    REFUSED(saddlery_set_threads(s, 0), "threads");
    REFUSED(saddlery_set_indices(s, 2, 0), "4 or 8");
    REFUSED(saddlery_set_spec(s, NULL), "null pointer");
    REFUSED(saddlery_set_spec(s, "\xff"), "UTF-8");
    REFUSED(saddlery_set_spec(s, "agumented"), "agumented");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, -3, starts, columns, values), "-3");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 0, starts, columns, values), "");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, NULL, columns, values), "`starts`");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, starts, NULL, values), "`columns`");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, NULL), "`values`");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 2, starts, columns, values), "range");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, (int[]){0, 4, 2, 6}, columns, values), "never fall");
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, (double[]){2, 1, NAN, 1, 1, 2}), "NaN");
    OK(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, values));
    REFUSED(saddlery_set_matrix(s, NULL, NULL, 1, (int[]){0, 1}, columns, values), "had 3");
    REFUSED(saddlery_set_null_space(s, 1, 3, NULL), "`values`");
    REFUSED(saddlery_add_field(s, NULL, 2, columns), "name");
    REFUSED(saddlery_add_mesh(s, NULL, 1, 2, b, 1, 2, columns, 2, columns, columns), "no parents");

    OK(saddlery_set_spec(s, "-ksp_tpye cg"));
    REFUSED(saddlery_update(s), "ksp_type");
    OK(saddlery_set_spec(s, "-ksp_max_it 1 -pc_type none -pc_mg_levels 2"));
    REFUSED(saddlery_solve(s, 2, b, x, 0), "has 2 rows");
    REFUSED(saddlery_solve(s, 3, NULL, x, 0), "`b`");
    REFUSED(saddlery_solve(s, 3, b, NULL, 0), "`x`");
    REFUSED(saddlery_solve(s, 3, x, x, 0), "overlap");
    REFUSED(saddlery_solve(s, 3, b, x, 8), "flags");
    EXPECT(saddlery_solve(s, 3, b, x, 0), SADDLERY_DIVERGED, "DIVERGED_ITS");
    OK(saddlery_get_outcome(s, &outcome));
    ASSERT(outcome.iterations == 1 && outcome.true_residual > 1e-3 && !strcmp(outcome.reason, "DIVERGED_ITS"));
    ASSERT(strstr(saddlery_remarks(s), "pc_mg_levels"));
    saddlery_destroy(s);
}

static void fields_and_new_values(void) {
    saddlery *s = saddlery_create();
    saddlery_outcome outcome;
    const char *tree;
    double x[3], halves[6];
    int varies;
    OK(saddlery_set_threads(s, 2));
    OK(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, values));
    OK(saddlery_set_indices(s, 8, 1));
    OK(saddlery_add_field(s, "u", 2, (int64_t[]){1, 2}));
    REFUSED(saddlery_add_field(s, "p", 1, (int64_t[]){0}), "start at 1");
    OK(saddlery_add_field(s, "p", 1, (int64_t[]){3}));
    OK(saddlery_set_matrix(s, "p", "mass", 1, (int64_t[]){1, 2}, (int64_t[]){1}, b));
    OK(saddlery_set_indices(s, 4, 0));
    OK(saddlery_set_spec(s, "include \"augmented\" -ksp_rtol 1e-12"));
    OK(saddlery_solve(s, 3, b, x, 0));
    ASSERT(is_solution(x, 1) && !*saddlery_remarks(s));
    OK(saddlery_view(s, &tree));
    OK(saddlery_preconditioner_varies(s, &varies));
    ASSERT(strstr(tree, "augmented") && !varies);
    OK(saddlery_solve(s, 3, (double[]){5, 14, 3}, x, SADDLERY_TRANSPOSE));
    ASSERT(is_solution(x, 1));
    OK(saddlery_solve(s, 3, b, (double[]){1, 2, 3}, SADDLERY_GUESS));
    OK(saddlery_get_outcome(s, &outcome));
    ASSERT(outcome.iterations == 0);

    for (int k = 0; k < 6; k++) halves[k] = values[k] / 2;
    OK(saddlery_set_matrix(s, NULL, NULL, 3, starts, columns, halves));
    OK(saddlery_solve(s, 3, b, x, 0));
    ASSERT(is_solution(x, 2));
    OK(saddlery_set_spec(s, "-pc_type lu"));
    OK(saddlery_update(s));
    OK(saddlery_set_matrix(s, NULL, NULL, 3, (int[]){0, 1, 2, 3}, (int[]){0, 1, 2}, (double[]){5, 5.5, 5.0 / 3}));
    OK(saddlery_precondition(s, 3, b, x, 0));
    ASSERT(is_solution(x, 1));
    saddlery_destroy(s);
}

static int broken(void *context, size_t sends, const saddlery_message *out, size_t receives, const saddlery_message *in) {
    (void)context, (void)sends, (void)out, (void)receives, (void)in;
    return 17;
}

static void a_failed_transport_breaks_only_its_handle(void) {
    saddlery *s = saddlery_create();
    REFUSED(saddlery_set_ranks(s, &(saddlery_ranks){2, 2, 0, NULL, broken, NULL}), "no rank 2");
    OK(saddlery_set_ranks(s, &(saddlery_ranks){0, 2, 0, NULL, broken, NULL}));
    EXPECT(saddlery_set_spec(s, "lu"), SADDLERY_BROKEN, "17");
    EXPECT(saddlery_update(s), SADDLERY_BROKEN, "17");
    saddlery_destroy(s);
}

int main(void) {
    null_handles();
    mistakes();
    fields_and_new_values();
    a_failed_transport_breaks_only_its_handle();
    const int signals[] = {SIGINT, SIGTERM, SIGSEGV, SIGPIPE};
    for (int k = 0; k < 4; k++) {
        void (*handler)(int) = signal(signals[k], SIG_DFL);
        ASSERT(handler == SIG_DFL || handler == SIG_IGN);
    }
    return 0;
}
