/* A demanding host for libqfbm, run by test_library.py. It says nothing unless a check fails.
 * Usage: host FIELD_STREAM OUTPUT. The stream must have N_FRAMES frames.
 */
#define _GNU_SOURCE
#include <fenv.h>
#include <locale.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "qfbm.h"

#define CHECK(condition)                                                                           \
    if (!(condition)) {                                                                            \
        printf("line %d: %s (%s)\n", __LINE__, #condition, qfbm_error());                          \
        exit(1);                                                                                   \
    }
#define SAYS(words) (strstr(qfbm_error(), words) != NULL)
#define N_SIGNALS 32
#define N_THREADS 3
#define N_FRAMES 20
#define FLUSH_TO_ZERO 0x8040 /* the bits of x86's control register that -ffast-math sets */

static const char *file;

static void on_signal(int number)
{
    (void)number;
}

static void set_awkward_mode(void)
{
    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
#ifdef __GLIBC__
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW);
#endif
#ifdef __SSE__
    _mm_setcsr(_mm_getcsr() | FLUSH_TO_ZERO);
#endif
}

static unsigned present_mode(void)
{
#ifdef __SSE__
    return _mm_getcsr() << 16 | fegetround() | fetestexcept(FE_ALL_EXCEPT);
#else
    return fegetround() | fetestexcept(FE_ALL_EXCEPT);
#endif
}

/* Open a stream of this thread's own, and return all of its frames. */
static void *read_all(void *unused)
{
    (void)unused;
    set_awkward_mode();
    unsigned mode = present_mode();
    qfbm_stream *stream = qfbm_open(file);
    CHECK(stream != NULL);
    int64_t size = qfbm_size(stream);
    double *frames = calloc(N_FRAMES * size, sizeof *frames);
    for (int k = 0; k < N_FRAMES; k++)
        CHECK(qfbm_next(stream, frames + k * size, size) == 1);
    CHECK(qfbm_next(stream, frames, size) == 0);
    CHECK(qfbm_next(stream, frames, size) == 0);
    qfbm_close(stream);
    CHECK(present_mode() == mode);
    CHECK(qfbm_error()[0] == '\0');
    return frames;
}

static void make_mistakes(const double *first_frame)
{
    CHECK(qfbm_open(NULL) == NULL && SAYS("path is a null pointer"));
    CHECK(qfbm_open("missing \xc3\xa9.stream") == NULL && SAYS("missing \xc3\xa9.stream: No such"));
    CHECK(qfbm_open("notes.txt") == NULL && SAYS("no stream file"));
    CHECK(qfbm_size(NULL) == -1 && SAYS("stream is a null pointer"));
    CHECK(qfbm_save(NULL, "a.stream") == -1 && SAYS("qfbm_save: stream is a null pointer"));
    qfbm_close(NULL);

    qfbm_stream *stream = qfbm_open(file);
    int64_t size = qfbm_size(stream);
    double *frame = calloc(size + 1, sizeof *frame);
    CHECK(qfbm_next(NULL, frame, size) == -1 && SAYS("stream is a null pointer"));
    CHECK(qfbm_next(stream, NULL, size) == -1 && SAYS("out is a null pointer"));
    CHECK(qfbm_next(stream, frame, size - 1) == -1 && SAYS("but a frame has"));
    CHECK(qfbm_next(stream, frame, size + 1) == -1 && SAYS("but a frame has"));
    CHECK(qfbm_next(stream, frame, -1) == -1 && SAYS("size is -1"));
    CHECK(qfbm_save(stream, NULL) == -1 && SAYS("path is a null pointer"));
    CHECK(qfbm_save(stream, "notes.txt") == -1 && SAYS("not replaced"));
    CHECK(qfbm_save(stream, "no/folder.stream") == -1 && SAYS("does not exist"));

    /* None of this has moved the stream, and neither does saving it. */
    CHECK(qfbm_save(stream, "saved.stream") == 0);
    CHECK(qfbm_next(stream, frame, size) == 1);
    CHECK(memcmp(frame, first_frame, size * sizeof *frame) == 0 && frame[size] == 0);
    qfbm_close(stream);
    CHECK(qfbm_next(stream, frame, size) == -1 && SAYS("closed"));
    qfbm_close(stream);
}

int main(int argc, char **argv)
{
    CHECK(argc == 3);
    file = argv[1];
    static struct sigaction before[N_SIGNALS], after[N_SIGNALS];
    signal(SIGINT, SIG_DFL); /* which is when Python would take it */
    signal(SIGTERM, on_signal);
    for (int number = 1; number < N_SIGNALS; number++)
        sigaction(number, NULL, &before[number]);

    /* The threads race to be the first caller, and the one that starts Python ends before it. */
    pthread_t threads[N_THREADS];
    void *frames[N_THREADS + 1];
    for (int k = 0; k < N_THREADS; k++)
        pthread_create(&threads[k], NULL, read_all, NULL);
    for (int k = 0; k < N_THREADS; k++)
        pthread_join(threads[k], &frames[k]);
    frames[N_THREADS] = read_all(NULL);
    make_mistakes(frames[0]);
    pthread_create(&threads[0], NULL, read_all, NULL); /* which must not see those failures */
    pthread_join(threads[0], NULL);

    for (int number = 1; number < N_SIGNALS; number++) {
        sigaction(number, NULL, &after[number]);
        CHECK(after[number].sa_handler == before[number].sa_handler);
        CHECK(after[number].sa_flags == before[number].sa_flags);
    }
    CHECK(strcmp(setlocale(LC_ALL, NULL), "C") == 0);

    FILE *output = fopen(argv[2], "wb");
    int64_t size = qfbm_size(qfbm_open(file));
    for (int k = 0; k <= N_THREADS; k++)
        fwrite(frames[k], sizeof(double), N_FRAMES * size, output);
    return fclose(output);
}
