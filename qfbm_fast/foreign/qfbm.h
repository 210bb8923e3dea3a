/* Read the frames of a qfbm_fast stream file from C or C++. Link with -lqfbm.
 *
 * No function prints, exits, or changes the caller's signal handlers or floating-point mode.
 * Any number of streams may be open at once, and any thread may call.
 */
#ifndef QFBM_H
#define QFBM_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct qfbm_stream qfbm_stream;

/* Open a stream file at the position where it was saved. Returns NULL on failure.
 * The first call in a process starts Python, which takes about a second. */
qfbm_stream *qfbm_open(const char *path);

/* Return the number of doubles in a frame, or -1 on failure. */
int64_t qfbm_size(qfbm_stream *stream);

/* Write the next frame into out, which holds `size` doubles: exactly qfbm_size(stream).
 * The values are in C order, ([level,] [component,] the grid's axes).
 * Returns 1 for a frame, 0 at the end, and -1 on failure. Only a 1 moves the stream on. */
int qfbm_next(qfbm_stream *stream, double *out, int64_t size);

/* The same for an array of `rank` axes, whose lengths in C order are `shape`. With more than one
 * axis it fails unless they are the frame's, so that no map is scrambled. */
int qfbm_next_shaped(qfbm_stream *stream, double *out, int rank, const int64_t *shape);

/* Save the stream at its position, for qfbm_open to go on from. Returns 0, or -1 on failure.
 * The file appears whole or not at all, and replaces only a file of the same stream. */
int qfbm_save(qfbm_stream *stream, const char *path);

/* Free a stream. For NULL, this does nothing. */
void qfbm_close(qfbm_stream *stream);

/* Return the message of this thread's last failure, in UTF-8, or "" if there has been none.
 * The text belongs to the library, and stands until this thread's next failure. */
const char *qfbm_error(void);

#ifdef __cplusplus
}
#endif

#endif
