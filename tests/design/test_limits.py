"""A model past the limits is refused before anything large is allocated."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource
import numpy as np, pandas as pd, nonortho as no

rng = np.random.default_rng(0)
rows = 120_000
data = pd.DataFrame({name: rng.integers(30_000, size=rows) for name in "gh"})
data = data.assign(**{name: rng.integers(200, size=rows) for name in "ab"}, x=rng.random(rows), y=rng.random(rows))
many = {f"v{i}": [0.5, 1.5] for i in range(5000)} | {"y": [1.0, 2.0]}
names = list(many)[:-1]
wide = lambda x: np.add.outer(np.asarray(x), np.arange(25.0))
resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
for attempt in [
    lambda: no.lm("y ~ " + "*".join(names[:40]), many),
    lambda: no.lm("y ~ (" + "+".join(names[:60]) + ")^9", many),
    lambda: no.lm("y ~ " + "+".join(names), many),
    lambda: no.lm("y ~ C(g, Sum) + C(h)", data).fit(),
    lambda: no.lm("y ~ C(g, Sum)", data).fit().params,
    lambda: no.lm("y ~ C(a):C(b)", data).exog,
    lambda: no.lm("y ~ wide(x):wide(a):wide(b)", data),
]:
    try:
        attempt()
    except no.TooLargeError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_refusals_under_a_cap_on_memory():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    blamed = [*["4,096 terms"] * 3, "term C(", "C(g, Sum)", "C(a):C(b)", "wide(x):wide(a):wide(b)"]
    for words, message in zip(blamed, run.stdout.splitlines(), strict=True):
        assert words in message
