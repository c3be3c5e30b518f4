import subprocess
import sys

PROGRAM = """
import qrport
from threadpoolctl import threadpool_info
from qrport.solvers import certified

def threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

seen = []
certify = certified.certify
certified.certify = lambda *arguments: seen.append(threads()) or certify(*arguments)
returns = qrport.synthetic_returns(4, 60)
(usual,) = set(threads())
qrport.fit(returns, "ols", 50)
assert seen and all(set(counts) == {1} and len(counts) == len(threads()) for counts in seen), seen
assert set(threads()) == {usual}, threads()
"""


def test_a_blas_that_is_loaded_during_a_fit_is_limited_too_and_set_free_after_it():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
