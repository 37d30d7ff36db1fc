import numba
import numpy as np

from evacsim.support import compiled
from evacsim.support.indexing import UnsignedCompiler, prefetch
from evacsim.support.timing import announcing_compilation


def test_an_edit_to_compiled_code_that_a_module_imports_changes_its_cache(tmp_path):
    compiles = "from evacsim.support.compiled import inline\n"
    (tmp_path / "caller.py").write_text(compiles + "from evacsim.between import B")
    (tmp_path / "between.py").write_text(compiles + "from evacsim.callee import A")

    def after_writing(name, text):
        (tmp_path / name).write_text(compiles + text)
        compiled._source.cache_clear()
        return compiled.fingerprint(tmp_path, "evacsim.caller")

    before = after_writing("callee.py", "A = 1")
    assert after_writing("unrelated.py", "C = 1") == before
    assert after_writing("callee.py", "A = 2") != before
    before = after_writing("callee.py", "from evacsim.constants import A")
    (tmp_path / "constants.py").write_text("A = 3")
    assert after_writing("unrelated.py", "") != before


def test_kernels_compile_when_no_folder_is_writable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "_cache_roots", lambda: iter([tmp_path / "file"]))
    monkeypatch.setattr(compiled, "_cache_folder", compiled._cache_folder.__wrapped__)
    said = []
    with announcing_compilation(lambda: said.append("compiling")):
        assert compiled.kernel(lambda values: values[0] + 1)(np.ones(1)) == 2
    assert compiled._cache_folder(__name__) is None
    assert said == ["compiling"]


def test_every_kind_of_index_reaches_its_own_element():
    def shuffle(grid, picks):
        for row in range(len(picks)):
            prefetch(grid, -1)
            grid[row, picks[row]] += grid[row][1:][0]

    grid = np.arange(6.0).reshape(2, 3)
    numba.njit(pipeline_class=UnsignedCompiler)(shuffle)(grid, np.array([2, 0], dtype=np.int32))
    assert grid.tolist() == [[0, 1, 3], [7, 4, 5]]
