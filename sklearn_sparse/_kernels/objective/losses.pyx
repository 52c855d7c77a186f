"""Losses of the linear predictor eta, an (n_outputs, n_samples) array."""

from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from .. cimport simd

cdef double CERTAIN = 1e-14  # the odds against a class at which its probability has two digits left


cdef class Curvature:
    """W, a loss's Hessian in eta: row i's block is diag(diagonal_i) - coupling_i coupling_i'.

    A single output has no coupling. A loss that `couples_rows` brings a subclass, whose `diagonal`
    is only an upper bound on W.
    """

    def __init__(self, Index n_samples, Index n_outputs):
        self.n_samples, self.n_outputs = n_samples, n_outputs
        self.diagonal.resize(n_outputs * n_samples)
        if n_outputs > 1:
            self.coupling.resize(n_outputs * n_samples)
            self.coupled.resize(n_samples)

    cdef const double* entries(
        self, Index output, Index other, Index first, Index n_rows, double* scratch
    ) noexcept nogil:
        """The entries of W between two outputs, for a range of rows."""
        cdef Index at = output * self.n_samples + first
        if self.n_outputs == 1:
            return &self.diagonal[at]
        simd.weighted_copy(
            n_rows, -1, &self.coupling[at], 0, &self.coupling[other * self.n_samples + first],
            scratch,
        )
        if output == other:
            simd.axpy(n_rows, 1, &self.diagonal[at], scratch)
        return scratch

    cdef void multiply(self, double* v) noexcept nogil:
        """v = W v"""
        cdef Index k, n = self.n_samples, n_coupled = self.coupling.size() // n
        cdef double* coupled = self.coupled.data()
        memset(coupled, 0, self.coupled.size() * sizeof(double))
        for k in range(n_coupled):
            simd.weighted_axpy(n, 1, v + k * n, 0, &self.coupling[k * n], coupled)
        simd.weighted_copy(self.diagonal.size(), 1, v, 0, self.diagonal.data(), v)
        for k in range(n_coupled):
            simd.weighted_axpy(n, -1, coupled, 0, &self.coupling[k * n], v + k * n)


cdef class Loss:
    """sum_i weight_i L(target_i, eta_i), with positive weights that sum to one.

    `target` holds the columns of y one after the other. `curvature_size` is the order of the
    second derivative, and `term_size` that of any terms that cancel in the loss; they size the
    rounding errors. The second derivative is typically `curvature_share` of its order, and on some
    rows `stiffness` times it. If it `is_kronecker`, all outputs have the same constant Hessian.
    If it `curves_on_few_rows`, it is linear on most; its Hessian leaves out the damping between
    columns on those, unless it `counts_flat_rows`. `left_out` is a constant that `evaluate` omits,
    because it would round the rest away.
    """

    def __init__(self, const double[::1] target, const double[::1] weight):
        self.target = target
        self.weight = weight
        self.n_samples = weight.shape[0]
        self.n_outputs = 1
        self.curvature_size = self.curvature_share = self.stiffness = 1

    @property
    def envelopes(self):
        """The parts that stand in for a function with kinks, and so have multipliers."""
        return []

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        """Return the loss, and write its derivative in eta to `score`."""
        return 0

    cdef Curvature new_curvature(self):
        return Curvature(self.n_samples, self.n_outputs)

    cdef void measure(self, const double* eta, double damping, Curvature curvature) noexcept nogil:
        """Set a `new_curvature` to the Hessian at eta, plus `damping` times a safe curvature.

        At a damping of one the quadratic model lies above any loss whose curvature is bounded.
        """
        self.curvature(eta, damping, curvature.diagonal.data(), curvature.coupling.data())

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        """`measure`, for a loss that is a sum over rows."""

    cdef bint separates(self, const double* eta) noexcept nogil:
        """Whether multiplying eta by ever larger factors takes the loss to zero."""
        return False


cdef class SquaredLoss(Loss):
    """(y - eta)^2 / 2"""

    def __init__(self, target, weight):
        Loss.__init__(self, target, weight)
        self.is_quadratic = True
        self.term_size = simd.weighted_square(
            self.n_samples, <double*>&self.target[0], 0, &self.weight[0]
        )

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i, n = self.n_samples
        cdef const double* y = &self.target[0]
        cdef const double* weight = &self.weight[0]
        for i in range(n):
            score[i] = eta[i] - y[i]
        cdef double total = simd.weighted_square(n, score, 0, weight)
        for i in range(n):
            score[i] *= weight[i]
        return total / 2

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        for i in range(self.n_samples):
            diagonal[i] = self.weight[i] * (1 + damping)


cdef class HuberLoss(Loss):
    """r^2 / 2 up to |r| = delta, and delta |r| - delta^2 / 2 beyond, for r = y - eta.

    `near` is y with its far values moved in. The loss on the rest of their way is left out.
    """

    cdef double delta
    cdef const double[::1] near

    def __init__(self, target, weight, double delta, near):
        Loss.__init__(self, target, weight)
        self.delta, self.near = delta, near
        self.left_out = delta * (weight @ abs(target - near)) if (target != near).any() else 0

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i
        cdef double clipped, rest, total = 0
        for i in range(self.n_samples):
            clipped = min(max(eta[i] - self.target[i], -self.delta), self.delta)
            score[i] = self.weight[i] * clipped
            total += score[i] * (eta[i] - self.near[i] - clipped / 2)
        for i in range(self.n_samples if self.left_out else 0):  # zero unless eta is far too
            rest = self.near[i] - self.target[i]
            total += (score[i] - self.weight[i] * copysign(self.delta, rest)) * rest
        return total

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        cdef double size
        for i in range(self.n_samples):
            size = fabs(eta[i] - self.target[i])
            if size <= self.delta:
                diagonal[i] = self.weight[i] * (1 + damping)
            else:
                diagonal[i] = self.weight[i] * damping * self.delta / size


cdef class LogisticLoss(Loss):
    """log(1 + exp(eta)) - y eta, for y in {0, 1}."""

    def __init__(self, target, weight):
        Loss.__init__(self, target, weight)
        self.curvature_share = 0.25
        self.scratch.resize(self.n_samples)

    cdef void tails(self, const double* eta, double* out) noexcept nogil:
        """out = exp(-|eta|), the odds of the less likely class."""
        cdef Index i
        for i in range(self.n_samples):
            out[i] = -fabs(eta[i])
        simd.exponentiate(self.n_samples, out)

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i, n = self.n_samples
        cdef const double* y = &self.target[0]
        cdef const double* weight = &self.weight[0]
        cdef double* losses = self.scratch.data()
        cdef double sign, margin, tail
        self.tails(eta, score)
        simd.log_one_plus(n, score, losses)
        for i in range(n):
            sign = 2 * y[i] - 1
            margin, tail = sign * eta[i], score[i]
            score[i] = -weight[i] * sign * (tail if margin > 0 else 1) / (1 + tail)
            losses[i] += (fabs(margin) - margin) / 2
        return simd.dot(n, weight, losses)

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        cdef const double* weight = &self.weight[0]
        self.tails(eta, diagonal)
        for i in range(self.n_samples):
            diagonal[i] = weight[i] * (diagonal[i] / (1 + diagonal[i]) ** 2 + damping / 4)

    cdef bint separates(self, const double* eta) noexcept nogil:
        cdef Index i
        for i in range(self.n_samples):
            if (2 * self.target[i] - 1) * eta[i] <= 0:
                return False
        return True


cdef class MultinomialLoss(Loss):
    """log sum_k exp(eta_k) - eta_y, for y in {0, ..., n_classes - 1}."""

    def __init__(self, target, weight, Index n_classes):
        Loss.__init__(self, target, weight)
        self.n_outputs = n_classes
        self.curvature_share = 0.25
        self.scratch.resize(3 * self.n_samples)

    cdef void odds(self, const double* eta, double* out, double* top) noexcept nogil:
        """top = max_k eta_k, and out_k = exp(eta_k - top)."""
        cdef Index i, k, n = self.n_samples
        memcpy(top, eta, n * sizeof(double))
        for k in range(1, self.n_outputs):
            for i in range(n):
                top[i] = max(top[i], eta[k * n + i])
        for k in range(self.n_outputs):
            for i in range(n):
                out[k * n + i] = eta[k * n + i] - top[i]
        simd.exponentiate(self.n_outputs * n, out)

    cdef void add_up(self, const double* odds, double* out) noexcept nogil:
        cdef Index k
        memcpy(out, odds, self.n_samples * sizeof(double))
        for k in range(1, self.n_outputs):
            simd.axpy(self.n_samples, 1, odds + k * self.n_samples, out)

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        # The other classes' odds are summed apart from the true class's: 1 - p would cancel.
        cdef Index i, k, at, n = self.n_samples
        cdef double* gap = self.scratch.data()
        cdef double* own = gap + n
        cdef double* others = own + n
        self.odds(eta, score, gap)
        for i in range(n):
            at = <Index>self.target[i] * n + i
            gap[i] -= eta[at]
            own[i], score[at] = score[at], 0
        self.add_up(score, others)
        for i in range(n):
            score[<Index>self.target[i] * n + i] = -others[i]
            others[i], own[i] = others[i] + (own[i] - 1), self.weight[i] / (others[i] + own[i])
        for k in range(self.n_outputs):
            for i in range(n):
                score[k * n + i] *= own[i]
        simd.log_one_plus(n, others, own)
        return simd.dot(n, &self.weight[0], own) + simd.dot(n, &self.weight[0], gap)

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i, k, n = self.n_samples
        cdef double* partition = self.scratch.data()
        cdef const double* weight = &self.weight[0]
        cdef double probability
        self.odds(eta, coupling, partition)
        self.add_up(coupling, partition)
        for k in range(self.n_outputs):
            for i in range(n):
                probability = coupling[k * n + i] / partition[i]
                diagonal[k * n + i] = weight[i] * (probability + damping / 2)
                coupling[k * n + i] = sqrt(weight[i]) * probability
        for i in range(n):
            if partition[i] < 1 + CERTAIN:
                self.bound_certain_row(eta, i, damping, diagonal, coupling)

    cdef void bound_certain_row(
        self, const double* eta, Index i, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        """Give row i the diagonal of its Hessian, since p - p^2 has no digits left at p = 1."""
        cdef Index at, k, top = i, n = self.n_samples
        cdef double others = 0
        for k in range(self.n_outputs):
            top = k * n + i if eta[k * n + i] > eta[top] else top
        for k in range(self.n_outputs):
            at = k * n + i
            others += coupling[at] if at != top else 0
            coupling[at] = 0
        diagonal[top] = sqrt(self.weight[i]) * others + self.weight[i] * damping / 2

    cdef bint separates(self, const double* eta) noexcept nogil:
        cdef Index i, k, label, n = self.n_samples
        for i in range(n):
            label = <Index>self.target[i]
            for k in range(self.n_outputs):
                if k != label and eta[k * n + i] >= eta[label * n + i]:
                    return False
        return True
