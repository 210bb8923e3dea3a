/* The C side of libqfbm: start Python, and shield the host from it.
 *
 * build.py puts this text into the file that CFFI generates, after Python.h and after these macros,
 * which describe the Python that builds: QFBM_EXECUTABLE, QFBM_HOME and QFBM_SEARCH_PATH.
 *
 * CFFI could start Python by itself. But it would take the environment from the host's variables,
 * set the host's locale, and print or exit if anything failed.
 */
#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "qfbm.h"

#define MESSAGE_BYTES 4096
#define FORK_PATIENCE 5 /* seconds */

/* CFFI defines these further down. Each calls a method of `Bridge` in bridge.py, and returns
 * -1 after it has written its failure into `message`. A stream is known there by a number. */
static int64_t python_open(char const *path, char *message, size_t room);
static int64_t python_size(int64_t stream, char *message, size_t room);
static int64_t python_next(int64_t stream, double *out, int rank, int64_t const *shape,
                           char *message, size_t room);
static int64_t python_save(int64_t stream, char const *path, char *message, size_t room);
static int64_t python_close(int64_t stream, char *message, size_t room);
static int cffi_start_python(void);

static _Thread_local char last_failure[MESSAGE_BYTES];
static char start_failure[MESSAGE_BYTES];
static pthread_once_t started = PTHREAD_ONCE_INIT;

/* What runs first in a Python that is ours. Importing `signal` takes over SIGINT unless the host
 * has a handler, so that is undone at once. */
static const char prepare_python[] =
    "import os, signal, sys\n"
    "if signal.getsignal(signal.SIGINT) is signal.default_int_handler:\n"
    "    signal.signal(signal.SIGINT, signal.SIG_DFL)\n"
    "sys.stdout = sys.stderr = open(os.devnull, 'w')\n"
    "sys.path[:] = [os.fsdecode(entry) for entry in " QFBM_SEARCH_PATH "]\n";

static void fail_to_start(const char *cause)
{
    snprintf(start_failure, sizeof start_failure,
             "libqfbm cannot start the Python environment that built it, %s: %s. If that has moved "
             "or changed, run qfbm build-library again.",
             QFBM_EXECUTABLE, cause);
}

/* Take Python's pending exception as the cause. The caller holds the GIL. */
static void fail_with_exception(void)
{
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    PyObject *text = value ? PyObject_Str(value) : NULL;
    const char *cause = text ? PyUnicode_AsUTF8(text) : NULL;
    fail_to_start(cause ? cause : "an unknown error");
    PyErr_Clear();
    Py_XDECREF(text);
    Py_XDECREF(type);
    Py_XDECREF(value);
    Py_XDECREF(traceback);
}

/* NumPy's compiled modules look for Python's symbols among the global ones. They are not there if
 * the host has loaded this library with dlopen, as Julia and R do. */
static void make_python_global(void)
{
    Dl_info library;
    if (dladdr((void *)Py_IsInitialized, &library))
        dlopen(library.dli_fname, RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL);
}

/* An isolated Python ignores PYTHONHOME and the like, and leaves the locale, the signals and the
 * buffering of C's streams alone. */
static PyStatus initialize_python(void)
{
    PyPreConfig first;
    PyPreConfig_InitIsolatedConfig(&first);
    first.utf8_mode = 1;
    PyStatus status = Py_PreInitialize(&first);
    if (PyStatus_Exception(status))
        return status;

    PyConfig config;
    PyConfig_InitIsolatedConfig(&config);
    status = PyConfig_SetBytesString(&config, &config.executable, QFBM_EXECUTABLE);
    if (!PyStatus_Exception(status))
        status = PyConfig_SetBytesString(&config, &config.home, QFBM_HOME);
    if (!PyStatus_Exception(status))
        status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    return status;
}

static void run_python(const char *code)
{
    PyGILState_STATE gil = PyGILState_Ensure();
    PyObject *names = PyDict_New();
    PyObject *result = names ? PyRun_String(code, Py_file_input, names, names) : NULL;
    if (result == NULL)
        fail_with_exception();
    Py_XDECREF(result);
    Py_XDECREF(names);
    PyGILState_Release(gil);
}

static void start_own_python(void)
{
    struct sigaction hosts_sigint;
    sigaction(SIGINT, NULL, &hosts_sigint);
    make_python_global();
    PyStatus status = initialize_python();
    if (PyStatus_Exception(status)) {
        fail_to_start(status.err_msg ? status.err_msg : "Python asked to exit");
        return;
    }
    PyEval_SaveThread(); /* gives up the GIL, so that any thread can call */
    run_python(prepare_python);
    sigaction(SIGINT, &hosts_sigint, NULL); /* with its flags, which Python does not put back */
}

static void start(void)
{
    if (start_failure[0]) /* in a child that was forked while Python started */
        return;
    if (!Py_IsInitialized()) /* else the host has a Python of its own, which is used as it is */
        start_own_python();
    /* Import here whatever CFFI is going to, since CFFI would print a failure. */
    if (!start_failure[0])
        run_python("import _cffi_backend, qfbm_fast.foreign.bridge");
    if (!start_failure[0] && cffi_start_python() != 0)
        fail_to_start("its CFFI does not fit this library");
}

/* A child that is forked while another thread is inside Python inherits locks that nobody will
 * free. So a fork closes the gate to new calls, and waits for those under way. It cannot wait for
 * ever, since such a call may need a lock that the forking thread holds. */
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t counting = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t call_ended = PTHREAD_COND_INITIALIZER;
static int n_calls;

static void count_calls(int change)
{
    pthread_mutex_lock(&counting);
    n_calls += change;
    pthread_cond_signal(&call_ended);
    pthread_mutex_unlock(&counting);
}

static void before_fork(void)
{
    pthread_mutex_lock(&gate);
    pthread_mutex_lock(&counting);
    struct timespec deadline = {.tv_sec = time(NULL) + FORK_PATIENCE};
    while (n_calls > 0 && pthread_cond_timedwait(&call_ended, &counting, &deadline) == 0)
        continue;
}

static void after_fork(void)
{
    pthread_mutex_unlock(&counting);
    pthread_mutex_unlock(&gate);
}

static void after_fork_in_child(void)
{
    if (n_calls > 0)
        snprintf(start_failure, sizeof start_failure,
                 "libqfbm cannot run in this process, which was forked during a long call in "
                 "another thread. Fork between calls.");
    n_calls = 0;
    after_fork();
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

/* Save the host's floating-point mode, and set the default one: no traps, rounding to nearest, and
 * no flushing to zero. Return whether Python runs. `leave` must follow in either case. */
static int enter(fenv_t *hosts_mode)
{
    fegetenv(hosts_mode);
    fesetenv(FE_DFL_ENV);
    pthread_mutex_lock(&gate);
    count_calls(1);
    pthread_mutex_unlock(&gate);
    pthread_once(&started, start);
    if (start_failure[0])
        snprintf(last_failure, sizeof last_failure, "%s", start_failure);
    return !start_failure[0];
}

/* Put the host's mode back, with its exception flags as they were. */
static void leave(const fenv_t *hosts_mode)
{
    count_calls(-1);
    fesetenv(hosts_mode);
}

/* A qfbm_stream pointer is only a number in disguise, and none is given out twice. So a closed
 * stream is an error like any other, and no crash. */
static int64_t number_of(qfbm_stream *stream)
{
    return (int64_t)(intptr_t)stream;
}

qfbm_stream *qfbm_open(const char *path)
{
    fenv_t mode;
    int64_t number = enter(&mode) ? python_open(path, last_failure, MESSAGE_BYTES) : -1;
    leave(&mode);
    return number < 0 ? NULL : (qfbm_stream *)(intptr_t)number;
}

int64_t qfbm_size(qfbm_stream *stream)
{
    fenv_t mode;
    int64_t size = enter(&mode) ? python_size(number_of(stream), last_failure, MESSAGE_BYTES) : -1;
    leave(&mode);
    return size;
}

int qfbm_next_shaped(qfbm_stream *stream, double *out, int rank, const int64_t *shape)
{
    fenv_t mode;
    int64_t status = -1;
    if (enter(&mode))
        status = python_next(number_of(stream), out, rank, shape, last_failure, MESSAGE_BYTES);
    leave(&mode);
    return (int)status;
}

int qfbm_next(qfbm_stream *stream, double *out, int64_t size)
{
    return qfbm_next_shaped(stream, out, 1, &size);
}

int qfbm_save(qfbm_stream *stream, const char *path)
{
    fenv_t mode;
    int64_t status = -1;
    if (enter(&mode))
        status = python_save(number_of(stream), path, last_failure, MESSAGE_BYTES);
    leave(&mode);
    return (int)status;
}

void qfbm_close(qfbm_stream *stream)
{
    fenv_t mode;
    if (stream == NULL)
        return;
    if (enter(&mode))
        python_close(number_of(stream), last_failure, MESSAGE_BYTES);
    leave(&mode);
}

const char *qfbm_error(void)
{
    return last_failure;
}
