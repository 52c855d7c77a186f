"""Losses of the linear predictor eta, an (n_outputs, n_samples) array."""

from libc.math cimport exp, fabs, log, log1p, sqrt

from . cimport simd


cdef class Loss:
    """sum_i weight_i L(target_i, eta_i), with positive weights that sum to one."""

    def __init__(self, const double[::1] target, const double[::1] weight):
        self.target = target
        self.weight = weight
        self.n_samples = target.shape[0]
        self.n_outputs = 1
        self.curvature_size = 1

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        """Return the loss, and write its derivative in eta to `score`."""
        return 0

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        """Write row i's Hessian as diag(diagonal_i) - coupling_i coupling_i'.

        A single output has no coupling. `damping` adds that multiple of a safe curvature; at one
        the quadratic model lies above any loss whose curvature is bounded.
        """

    cdef bint separates(self, const double* eta) noexcept nogil:
        """Whether multiplying eta by ever larger factors takes the loss to zero."""
        return False


cdef class SquaredLoss(Loss):
    """(y - eta)^2 / 2"""

    def __init__(self, target, weight):
        Loss.__init__(self, target, weight)
        self.is_quadratic = True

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
    """r^2 / 2 up to |r| = delta, and delta |r| - delta^2 / 2 beyond, for r = y - eta."""

    cdef double delta

    def __init__(self, target, weight, double delta):
        Loss.__init__(self, target, weight)
        self.delta = delta

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i
        cdef double error, clipped, total = 0
        for i in range(self.n_samples):
            error = eta[i] - self.target[i]
            clipped = min(max(error, -self.delta), self.delta)
            score[i] = self.weight[i] * clipped
            total += score[i] * (error - clipped / 2)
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


cdef class PoissonLoss(Loss):
    """Half the Poisson deviance, exp(eta) - y - y (eta - log y)."""

    cdef double[::1] log_target

    def __init__(self, target, weight):
        Loss.__init__(self, target, weight)
        self.curvature_size = simd.dot(self.n_samples, &self.target[0], &self.weight[0])
        self.log_target = self.target.copy()
        cdef Index i
        for i in range(self.n_samples):
            self.log_target[i] = log(self.target[i]) if self.target[i] > 0 else 0

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i
        cdef double error, total = 0
        for i in range(self.n_samples):
            error = exp(eta[i]) - self.target[i]
            score[i] = self.weight[i] * error
            total += self.weight[i] * (error - self.target[i] * (eta[i] - self.log_target[i]))
        return total

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        cdef double mean
        for i in range(self.n_samples):
            mean = exp(eta[i])
            diagonal[i] = self.weight[i] * (mean + damping * max(mean, self.target[i]))


cdef class LogisticLoss(Loss):
    """log(1 + exp(eta)) - y eta, for y in {0, 1}."""

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i
        cdef double sign, margin, tail, total = 0
        for i in range(self.n_samples):
            sign = 2 * self.target[i] - 1
            margin = sign * eta[i]
            tail = exp(-fabs(margin))
            score[i] = -self.weight[i] * sign * (tail if margin > 0 else 1) / (1 + tail)
            total += self.weight[i] * (log1p(tail) + max(-margin, 0))
        return total

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i
        cdef double tail
        for i in range(self.n_samples):
            tail = exp(-fabs(eta[i]))
            diagonal[i] = self.weight[i] * (tail / ((1 + tail) * (1 + tail)) + damping / 4)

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

    cdef double softmax(self, const double* eta, double* probability) noexcept nogil:
        """Write the class probabilities and return the loss."""
        cdef Index i, k, n = self.n_samples
        cdef double top, partition, total = 0
        for i in range(n):
            top = eta[i]
            for k in range(1, self.n_outputs):
                top = max(top, eta[k * n + i])
            partition = 0
            for k in range(self.n_outputs):
                probability[k * n + i] = exp(eta[k * n + i] - top)
                partition += probability[k * n + i]
            for k in range(self.n_outputs):
                probability[k * n + i] /= partition
            total += self.weight[i] * (log(partition) + (top - eta[<Index>self.target[i] * n + i]))
        return total

    cdef double evaluate(self, const double* eta, double* score) noexcept nogil:
        cdef Index i, k, n = self.n_samples
        cdef double total = self.softmax(eta, score)
        for k in range(self.n_outputs):
            for i in range(n):
                score[k * n + i] = self.weight[i] * (score[k * n + i] - (self.target[i] == k))
        return total

    cdef void curvature(
        self, const double* eta, double damping, double* diagonal, double* coupling
    ) noexcept nogil:
        cdef Index i, k, n = self.n_samples
        self.softmax(eta, coupling)
        for k in range(self.n_outputs):
            for i in range(n):
                diagonal[k * n + i] = self.weight[i] * (coupling[k * n + i] + damping / 2)
                coupling[k * n + i] *= sqrt(self.weight[i])

    cdef bint separates(self, const double* eta) noexcept nogil:
        cdef Index i, k, label, n = self.n_samples
        for i in range(n):
            label = <Index>self.target[i]
            for k in range(self.n_outputs):
                if k != label and eta[k * n + i] >= eta[label * n + i]:
                    return False
        return True
