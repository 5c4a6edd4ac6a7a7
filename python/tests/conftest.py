import numpy as np
import pytest
import scipy.sparse as sp


@pytest.fixture
def A():
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(20, 20))
    return sp.csr_array(sp.kronsum(line, line))


@pytest.fixture
def b(A):
    return np.sin(np.arange(A.shape[0]) ** 2.0)


@pytest.fixture
def saddle(A):
    """A system whose last 100 rows are constraints."""
    B = sp.kron(sp.identity(100), [[1.0, -1.0, 2.0, 0.0]])
    return sp.csr_array(sp.bmat([[A, B.T], [B, None]])), B
