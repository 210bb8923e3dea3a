/* Fork 20 times while another thread reads frames. Each child prints its stream's first value.
 * Usage: forking_host FIELD_STREAM. The stream must have frames of SIZE values, and no end.
 */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "qfbm.h"

#define SIZE (9 * 16)

static void *read_on(void *stream)
{
    double frame[SIZE];
    while (qfbm_next(stream, frame, SIZE) == 1)
        continue;
    return NULL;
}

int main(int argc, char **argv)
{
    double frame[SIZE];
    qfbm_stream *parents = qfbm_open(argv[argc - 1]);
    qfbm_next(parents, frame, SIZE); /* the first frame may have to compile */
    pthread_t reader;
    pthread_create(&reader, NULL, read_on, parents);
    for (int k = 0; k < 20; k++) {
        if (fork() == 0) {
            alarm(60);
            if (qfbm_next(qfbm_open(argv[argc - 1]), frame, SIZE) != 1)
                _exit(dprintf(STDERR_FILENO, "%s\n", qfbm_error()));
            dprintf(STDOUT_FILENO, "%.17g\n", frame[0]);
            _exit(qfbm_next(parents, frame, SIZE) != 1);
        }
        int status;
        wait(&status);
        if (status != 0)
            _exit(1);
    }
    _exit(0);
}
