"""Principal components: plain, or sparse and robust. Loadings are columns."""

import numpy as np

from shared.arrays import Floats

_NEGLIGIBLE = 1e-4  # of the mean variance
_MAD_TO_SD = 1.4826


def principal_components(covariance: Floats) -> Floats:
    """The loadings of a covariance matrix, from the largest variance down, less those with next to none.

    >>> np.abs(principal_components(np.ones((2, 2)))).round(3).tolist()
    [[0.707], [0.707]]
    """
    variances, loadings = np.linalg.eigh(covariance)
    return np.asarray(loadings[:, variances > _NEGLIGIBLE * variances.mean()][:, ::-1])


def sparse_components(covariance: Floats, sparsity: float = 0.5) -> Floats:
    """Sparse loadings: each maximises its variance less an L1 penalty, `sparsity` times the mean variance.

    That is the criterion of Croux et al. (2013), solved by thresholded power steps in place of their grid search.

    >>> np.abs(sparse_components(np.array([[2, 0.1], [0.1, 1]]))).round(3).tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    size, found = len(covariance), list[Floats]()
    unspanned, floor = np.eye(size), _NEGLIGIBLE * np.trace(covariance) / size
    while len(found) < size:
        left = unspanned @ covariance @ unspanned
        variances, directions = np.linalg.eigh(left)
        if variances[-1] <= floor:
            break
        loading, threshold = directions[:, -1], sparsity * np.trace(covariance) / size / 2
        for _ in range(200):
            pull = left @ loading
            pull = np.sign(pull) * np.maximum(np.abs(pull) - min(threshold, 0.99 * np.abs(pull).max()), 0)
            loading, before = pull / np.linalg.norm(pull), loading
            if loading @ before > 1 - 1e-10:
                break
        found.append(loading)
        new = unspanned @ loading
        unspanned = unspanned - np.outer(new, new) / (new @ new)
    return np.array(found).T


def robust_covariance(x: Floats) -> Floats:
    """The covariance of the columns of `x`, in their own units, with outliers held in check.

    Wild cells are pulled in to four robust deviations (by the median absolute deviation), and rows far from the
    rest are left out.

    >>> robust_covariance(np.append(np.arange(20.0), 1e6)[:, None]).round(1).tolist()
    [[35.0]]
    """
    centred = x - np.median(x, axis=0)
    spread = _MAD_TO_SD * np.median(np.abs(centred), axis=0)
    # A dummy or a spline's tail is mostly one value, which is no reason to call its others wild.
    spread = np.where(np.mean(np.abs(centred) > 4 * spread, axis=0) < 0.1, spread, np.abs(centred).max(axis=0) / 2)
    distances = np.linalg.norm(centred / np.where(spread > 0, spread, 1), axis=1) ** (2 / 3)
    middle = np.median(distances)
    near = distances <= middle + 4 * _MAD_TO_SD * np.median(np.abs(distances - middle))
    near |= near.mean() < 0.75
    return np.atleast_2d(np.cov(np.clip(centred, -4 * spread, 4 * spread)[near], rowvar=False))
