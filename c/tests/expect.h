#include <saddlery.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ASSERT(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

/* Checks the code of a call on the handle `s`, and that its error has a `phrase`. */
#define EXPECT(call, code, phrase) expect(s, call, code, phrase, __LINE__)
#define OK(call) EXPECT(call, SADDLERY_OK, "")
#define REFUSED(call, phrase) EXPECT(call, SADDLERY_INPUT, phrase)

static inline void expect(saddlery *s, int status, int code, const char *phrase, int line) {
    if (status == code && strstr(saddlery_error(s), phrase)) return;
    fprintf(stderr, "line %d: code %d, \"%s\"\n", line, status, saddlery_error(s));
    exit(1);
}
