/* The wheel's module: each entry as a Python function that is called as Numba's would be.
 *
 * It declares the little that it uses of Python's stable ABI, so that no Python headers are needed
 * for the target. Buffers joined that ABI in 3.11, as 3.10 has them. wheel.py writes entries.h.
 */

#include <stddef.h>
#include <string.h>

#include "entries.h" /* the sizes */
#include "machine.h"

typedef ptrdiff_t Py_ssize_t;
typedef struct { Py_ssize_t references; void *type; } PyObject;
typedef PyObject *FastFunction(PyObject *self, PyObject *const *arguments, Py_ssize_t count);
typedef struct { const char *name; FastFunction *call; int flags; const char *doc; } PyMethodDef;
typedef struct {
    void *data;
    PyObject *owner;
    Py_ssize_t size, itemsize;
    int readonly, ndim;
    char *format;
    Py_ssize_t *shape, *strides, *suboffsets;
    void *internal;
} Py_buffer;
typedef struct {
    PyObject head;
    void *init;
    Py_ssize_t index;
    PyObject *copy;
    const char *name, *doc;
    Py_ssize_t size;
    PyMethodDef *methods;
    void *slots, *traverse, *clear, *free;
} PyModuleDef;
enum { METH_FASTCALL = 0x80, PyBUF_ND = 0x08, PYTHON_ABI_VERSION = 3 };

extern PyObject _Py_NoneStruct, *PyExc_TypeError, *PyExc_ValueError, *PyExc_RuntimeError;
PyObject *PyModule_Create2(PyModuleDef *, int);
PyObject *PyCMethod_New(PyMethodDef *, PyObject *, PyObject *, void *);
PyObject *PyErr_Format(PyObject *, const char *, ...);
PyObject *PyErr_Occurred(void);
PyObject *PyBool_FromLong(long);
PyObject *PyLong_FromLongLong(long long);
PyObject *PyFloat_FromDouble(double);
PyObject *PyDict_New(void);
int PyDict_SetItemString(PyObject *, const char *, PyObject *);
long long PyLong_AsLongLong(PyObject *);
void *PyLong_AsVoidPtr(PyObject *);
double PyFloat_AsDouble(PyObject *);
int PyObject_IsTrue(PyObject *);
const char *PyUnicode_AsUTF8AndSize(PyObject *, Py_ssize_t *);
int PyObject_GetBuffer(PyObject *, Py_buffer *, int);
void PyBuffer_Release(Py_buffer *);
void *PyEval_SaveThread(void);
void PyEval_RestoreThread(void *);
void Py_IncRef(PyObject *);
void Py_DecRef(PyObject *);

enum kind { NONE, BOOL, INT, FLOAT, SPACE, ARRAY };
struct argument { enum kind kind; int ndim, itemsize; };
struct level { const char *name; int (*runs)(void); };
struct entry {
    PyMethodDef method;
    enum kind returns;
    int count;
    door *doors[N_LEVELS];
    struct argument arguments[MOST_ARGUMENTS];
};

static FastFunction call;
#define LEVEL(name) {#name, runs_##name}
#define ENTRY(name, ...) {{#name, call, METH_FASTCALL, NULL}, __VA_ARGS__}
#include "entries.h" /* LEVELS and ENTRIES */

/* Writes an array's words, and returns how many; or 0, with an exception and no view held. */
static int take_array(PyObject *array, const struct argument *wanted, Py_buffer *view, word *to) {
    if (PyObject_GetBuffer(array, view, PyBUF_ND)) return 0; /* it refuses all but C order */
    if (view->ndim != wanted->ndim || view->itemsize != wanted->itemsize) {
        PyBuffer_Release(view);
        PyErr_Format(PyExc_TypeError, "the entry was compiled for another kind of array");
        return 0;
    }
    to[0].pointer = view->data;
    for (int axis = 0; axis < view->ndim; axis++) to[1 + axis].integer = view->shape[axis];
    return 1 + view->ndim;
}

static int take_scalar(PyObject *value, enum kind kind, word *to) {
    if (kind == SPACE) to->pointer = PyLong_AsVoidPtr(value);
    else if (kind == FLOAT) to->real = PyFloat_AsDouble(value);
    else to->integer = kind == BOOL ? PyObject_IsTrue(value) : PyLong_AsLongLong(value);
    return !PyErr_Occurred();
}

static PyObject *box(enum kind kind, word value) {
    if (kind == BOOL) return PyBool_FromLong(value.integer != 0);
    if (kind == INT) return PyLong_FromLongLong(value.integer);
    if (kind == FLOAT) return PyFloat_FromDouble(value.real);
    Py_IncRef(&_Py_NoneStruct);
    return &_Py_NoneStruct;
}

/* `self` numbers the entry and the level. */
static PyObject *call(PyObject *self, PyObject *const *arguments, Py_ssize_t count) {
    const int which = (int)PyLong_AsLongLong(self);
    const struct entry *entry = &ENTRIES[which / N_LEVELS];
    if (count != entry->count)
        return PyErr_Format(PyExc_TypeError, "the entry takes %d arguments", entry->count);

    word words[MOST_WORDS];
    Py_buffer views[MOST_ARGUMENTS];
    int held = 0, used = 1, taken = 1;
    for (int i = 0; i < count && taken; i++, used += taken) {
        const struct argument *wanted = &entry->arguments[i];
        if (wanted->kind != ARRAY) taken = take_scalar(arguments[i], wanted->kind, &words[used]);
        else if ((taken = take_array(arguments[i], wanted, &views[held], &words[used]))) held++;
    }
    int32_t raised = 0;
    if (taken) {
        void *thread = PyEval_SaveThread();
        raised = entry->doors[which % N_LEVELS](words);
        PyEval_RestoreThread(thread);
    }
    while (held) PyBuffer_Release(&views[--held]);
    if (raised) return PyErr_Format(PyExc_RuntimeError, "%s raised", entry->method.name);
    return taken ? box(entry->returns, words[0]) : NULL;
}

/* Takes over `value`. On failure it drops the dict too, and returns NULL. */
static PyObject *with(PyObject *dict, const char *key, PyObject *value) {
    const int failed = !value || PyDict_SetItemString(dict, key, value);
    Py_DecRef(value);
    if (failed) Py_DecRef(dict);
    return failed ? NULL : dict;
}

/* levels(): whether this processor can run each, by name, the best first. */
static PyObject *levels(PyObject *module, PyObject *const *arguments, Py_ssize_t count) {
    (void)module, (void)arguments, (void)count;
    PyObject *found = PyDict_New();
    for (int i = 0; i < N_LEVELS && found; i++)
        found = with(found, LEVELS[i].name, PyBool_FromLong(LEVELS[i].runs()));
    return found;
}

/* functions(level): the entries by name. */
static PyObject *functions(PyObject *module, PyObject *const *arguments, Py_ssize_t count) {
    (void)module;
    const char *name = count == 1 ? PyUnicode_AsUTF8AndSize(arguments[0], NULL) : "";
    if (!name) return NULL;
    int level = 0;
    while (level < N_LEVELS && strcmp(name, LEVELS[level].name)) level++;
    if (level == N_LEVELS || !LEVELS[level].runs())
        return PyErr_Format(PyExc_ValueError, "this processor runs no level '%s'", name);

    PyObject *found = PyDict_New();
    for (size_t i = 0; i < sizeof ENTRIES / sizeof *ENTRIES && found; i++) {
        PyMethodDef *method = &ENTRIES[i].method;
        PyObject *self = PyLong_FromLongLong((long long)i * N_LEVELS + level);
        found = with(found, method->name, self ? PyCMethod_New(method, self, NULL, NULL) : NULL);
        Py_DecRef(self);
    }
    return found;
}

static PyMethodDef methods[] = {
    {"levels", levels, METH_FASTCALL, NULL},
    {"functions", functions, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};
static PyModuleDef definition = {.head = {1, NULL}, .name = "_native", .methods = methods};

PyObject *PyInit__native(void) { return PyModule_Create2(&definition, PYTHON_ABI_VERSION); }
