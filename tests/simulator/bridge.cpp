// C functions that forward to Python. Unlike ctypes callbacks, they let exceptions through.
#include <array>
#include <utility>

// Declared here so that Python's development headers are not needed.
struct PyObject;
extern "C" {
PyObject* PyObject_CallFunction(PyObject* function, const char* format, ...);
long PyLong_AsLong(PyObject*);
void Py_IncRef(PyObject*);
void Py_DecRef(PyObject*);
int Py_IsInitialized();
PyObject* Py_BuildValue(const char* format, ...);
}

namespace {

constexpr int MAX_HOOKS = 64;

struct Hook {
  PyObject* handler;
  bool returns_object;
  long failure; // the result that makes Cython look for an exception
};
Hook hooks[MAX_HOOKS];
int hook_count;

// Every replaced function takes at most eleven integers or pointers. On both supported ABIs each
// fills one register or stack word, so this signature serves all; the handler drops the excess.
template <int SLOT>
long forward(long a, long b, long c, long d, long e, long f, long g, long h, long i, long j,
             long k) {
  const Hook& hook = hooks[SLOT];
  // CuPy's destructors still call while the interpreter takes the handlers' modules apart.
  if (!Py_IsInitialized())
    return hook.returns_object ? reinterpret_cast<long>(Py_BuildValue("")) : 0;
  PyObject* result =
      PyObject_CallFunction(hook.handler, "lllllllllll", a, b, c, d, e, f, g, h, i, j, k);
  if (!result)
    return hook.failure;
  if (hook.returns_object)
    return reinterpret_cast<long>(result);
  const long value = PyLong_AsLong(result);
  Py_DecRef(result);
  return value;
}

template <int... SLOTS> auto forwarders(std::integer_sequence<int, SLOTS...>) {
  return std::array{&forward<SLOTS>...};
}

} // namespace

// Returns a C function that calls `handler`, or null if none is left.
extern "C" __attribute__((visibility("default"))) void*
add_hook(PyObject* handler, bool returns_object, long failure) {
  if (hook_count == MAX_HOOKS)
    return nullptr;
  Py_IncRef(handler);
  hooks[hook_count] = {handler, returns_object, failure};
  const auto functions = forwarders(std::make_integer_sequence<int, MAX_HOOKS>());
  return reinterpret_cast<void*>(functions[hook_count++]);
}
