"""Separable penalties that are piecewise quadratic in |w|, with a ridge term and bounds."""


cdef class Penalty:
    """sum_j P(w_j; level_j) + ridge_j w_j^2 / 2, subject to lower <= w <= upper.

    level_j = alpha l1_ratio weight_j and ridge_j = alpha (1 - l1_ratio) weight_j. P is given by
    its derivative, as rows (knot, slope, curvature): P'(t) = slope level + curvature t from
    t = knot level onward. P' must be continuous, start at `level` and end with no curvature.
    The arrays have a last entry for the intercept.
    """

    def __init__(self, derivative, double l1_ratio, weight, lower, upper):
        cdef Piece piece, previous = Piece(0, 0, 0, 0)
        self.is_convex = True
        for piece.knot, piece.slope, piece.curvature in derivative:
            piece.constant = previous.constant + piece.knot * (
                previous.slope - piece.slope
                + piece.knot * (previous.curvature - piece.curvature) / 2
            )
            if piece.curvature < 0 and l1_ratio > 0:
                self.is_convex = False
            self.pieces.push_back(piece)
            previous = piece
        self.l1_ratio = l1_ratio
        self.weight = weight
        self.lower = lower
        self.upper = upper

    cdef void set_strength(self, Coordinate* c, double alpha) noexcept nogil:
        """Fill in c's penalty. An infinite alpha pins a penalised coordinate where it is."""
        cdef double weight = self.weight[c.feature]
        c.lower = self.lower[c.feature]
        c.upper = self.upper[c.feature]
        if alpha == INFINITY:
            alpha = 0
            if weight > 0:
                c.lower = c.upper = c.coef
        c.level = alpha * self.l1_ratio * weight
        c.ridge = alpha * (1 - self.l1_ratio) * weight
