"""The bar shows for slow loops on a terminal, and nowhere else."""

import io
import sys
from types import SimpleNamespace

import pytest

import nonortho as no
from nonortho import progress
from tests.design.samples import pieces, sample

pytest.importorskip("tqdm")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def read_chunks(monkeypatch, stream, delay=0.0):
    monkeypatch.setattr(progress, "DELAY_SECONDS", delay)
    monkeypatch.setattr(sys, "stderr", stream)
    assert no.lm("y ~ a", pieces(sample())).fit().nobs == 80
    return stream


def test_on_a_terminal(monkeypatch):
    assert "Reading chunks" in read_chunks(monkeypatch, Terminal()).getvalue()


def test_in_a_notebook(monkeypatch):
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    assert "Reading chunks" in read_chunks(monkeypatch, io.StringIO()).getvalue()


def test_not_in_a_pipe(monkeypatch):
    assert read_chunks(monkeypatch, io.StringIO()).getvalue() == ""


def test_not_for_quick_work(monkeypatch):
    assert read_chunks(monkeypatch, Terminal(), delay=1e9).getvalue() == ""


def test_not_without_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert read_chunks(monkeypatch, Terminal()).getvalue() == ""


@pytest.mark.parametrize("stream", [None, object()])
def test_without_a_usable_standard_error(monkeypatch, stream):
    assert read_chunks(monkeypatch, stream) is stream


@pytest.mark.parametrize(("stream", "shown"), [(Terminal, True), (io.StringIO, False)])
def test_dask_partitions(monkeypatch, stream, shown):
    frame = pytest.importorskip("dask.dataframe").from_pandas(sample()[["y", "x"]], npartitions=3)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0.0)
    monkeypatch.setattr(sys, "stderr", stream())
    assert no.lm("y ~ x", frame).fit().nobs == 80
    assert ("Reading partitions" in sys.stderr.getvalue()) == shown
