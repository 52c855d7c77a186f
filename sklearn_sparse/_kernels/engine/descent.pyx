"""What a proximal Newton step asks of the solver of its quadratic model."""


cdef class Descent:
    """Minimises the quadratic model plus the penalty from `coef`, leaving the result in `trial`.

    A step asks it to bring the violations down to the share `forcing`. If it `accepts_rough`
    products, it uses the Hessian's `multiply`, `block` and `diagonal` only. If it `has_guess`, it
    may try the `trial` of the active set once, before any step.
    """

    def __init__(self, CoordinateSet active):
        self.active = active
        self.penalty = active.penalty

    cdef int minimize(self, Hessian hessian, double target, Index first_entrant) except -1 nogil:
        """Go on until no violation exceeds `target` tolerances.

        Slots from `first_entrant` on may be tried first, and held if they stay at zero.
        """
        with gil:
            raise NotImplementedError

    cdef void forget(self) noexcept nogil:
        """Start afresh with a new Hessian."""

    cdef int remove_slot(self, Index slot, Index last) except -1 nogil:
        """Drop a slot; the last one takes its place."""
        return 0

    cdef bint prefers_gram(self) noexcept nogil:
        """Whether the Hessian is worth writing out."""
        return True

    cdef double step_cost(self) noexcept nogil:
        """What another `minimize` would cost with the same Hessian, in multiply-adds."""
        return 0

    cdef double renewal_cost(self, Hessian hessian) noexcept nogil:
        """What `forget` would add to that."""
        return 0
