import numpy as np

from evacsim.support import compiled


def test_an_edit_to_any_file_with_compiled_code_changes_the_cache(tmp_path):
    (tmp_path / "callee.py").write_text("from evacsim.support.compiled import inline\nA = 1")
    before = compiled.fingerprint(tmp_path)
    (tmp_path / "plain.py").write_text("B = 1")
    assert compiled.fingerprint(tmp_path) == before
    (tmp_path / "callee.py").write_text("from evacsim.support.compiled import inline\nA = 2")
    assert compiled.fingerprint(tmp_path) != before


def test_kernels_compile_when_no_folder_is_writable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "_cache_roots", lambda: iter([tmp_path / "file"]))
    monkeypatch.setattr(compiled, "_cache_folder", compiled._cache_folder.__wrapped__)
    said = []
    with compiled.announcing_compilation(lambda: said.append("compiling")):
        assert compiled.kernel(lambda values: values[0] + 1)(np.ones(1)) == 2
    assert compiled._cache_folder() is None
    assert said == ["compiling"]
