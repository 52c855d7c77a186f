"""Principal components that are sparse, or that resist outliers."""

from ._robust_pca import RobustPCA
from ._sparse_pca import SparsePCA

__all__ = ["RobustPCA", "SparsePCA"]
