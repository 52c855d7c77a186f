"""The one pool of threads, for the kernels' loops and for Python code that calls kernels."""

from .simd cimport Index


cdef class ThreadPool:
    """So many threads, the caller's among them. The others live until `close`."""

    def __init__(self, Index size):
        self.pool.size = size

    @property
    def size(self):
        return self.pool.size

    def close(self):
        with nogil:
            self.pool.close()

    def map(self, function, items):
        """Return the function's result for each item. After an error, no further item is begun."""
        results, errors = list(items), []
        indices = iter(range(len(results)))  # Each thread takes the next one under the GIL.

        def work():
            try:
                for index in indices:
                    if not errors:
                        results[index] = function(results[index])
            except BaseException as error:
                errors.append(error)

        cdef Index n_threads = len(results)
        cdef void* job = <void*>work
        with nogil:
            self.pool.run(n_threads, call, job)
        if errors:
            raise errors[0]
        return results


cdef void call(void* function) noexcept with gil:
    (<object>function)()
