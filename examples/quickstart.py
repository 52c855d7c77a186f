"""
Quickstart
==========

Sparse regression and classification on data that ships with scikit-learn.
"""

from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.model_selection import train_test_split

from sklearn_sparse import PicassoRegressorCV, SparseLogisticRegressionCV

for load, model, metric in [
    (load_diabetes, PicassoRegressorCV(standardize=True, rule="1se"), "R^2"),
    (load_breast_cancer, SparseLogisticRegressionCV(standardize=True, rule="1se"), "accuracy"),
]:
    data = load()
    X_train, X_test, y_train, y_test = train_test_split(data.data, data.target, random_state=1)
    model.fit(X_train, y_train)
    kept = model.get_feature_names_out(data.feature_names)
    print(f"{type(model).__name__}: test {metric} {model.score(X_test, y_test):.3f}")
    print(f"  alpha {model.alpha_:.3g} keeps {len(kept)} of {X_train.shape[1]}: {', '.join(kept)}")
