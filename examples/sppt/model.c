/* One job of a model that perturbs its tendencies with a pattern from a stream file.
 * It takes some steps, and saves a restart from which the next job goes on.
 * Usage: model STREAM STEPS RESTART OUTPUT. The patterns go to OUTPUT as raw doubles.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "qfbm.h"

static void fail(const char *message)
{
    fprintf(stderr, "%s\n", message);
    exit(1);
}

int main(int argc, char **argv)
{
    int n_steps;
    if (argc != 5)
        fail("Usage: model STREAM STEPS RESTART OUTPUT");
    if (sscanf(argv[2], "%d", &n_steps) != 1)
        fail("STEPS must be a whole number.");

    qfbm_stream *stream = qfbm_open(argv[1]);
    if (stream == NULL)
        fail(qfbm_error());
    int64_t size = qfbm_size(stream);
    double *pattern = malloc(size * sizeof *pattern);
    FILE *output = fopen(argv[4], "wbx");
    if (output == NULL)
        fail("OUTPUT must be a new file in a folder that can be written.");

    for (int step = 1; step <= n_steps; step++) {
        int status = qfbm_next(stream, pattern, size);
        if (status < 0)
            fail(qfbm_error());
        if (status == 0)
            break; /* the stream has ended */

        /* Here a model would multiply its tendencies by 1 + pattern. */
        if (fwrite(pattern, sizeof *pattern, size, output) != (size_t)size)
            fail("OUTPUT could not be written.");
        double squares = 0;
        for (int64_t i = 0; i < size; i++)
            squares += pattern[i] * pattern[i];
        printf("step %d: root mean square %.4f\n", step, sqrt(squares / size));
    }

    if (fclose(output) != 0)
        fail("OUTPUT could not be written.");
    if (qfbm_save(stream, argv[3]) != 0)
        fail(qfbm_error());
    qfbm_close(stream);
    free(pattern);
    return 0;
}
