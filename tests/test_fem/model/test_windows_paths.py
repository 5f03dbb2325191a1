"""Models that were written on Windows."""

import os

import pytest
from helpers import EXAMPLES

import fem

MODEL = (EXAMPLES / "imported_mesh.toml").read_text()


def load(folder, written, there=None, more=""):
    if there:
        (folder / there).parent.mkdir(parents=True, exist_ok=True)
        (folder / there).write_text("0,20\n40,0\n80,20\n")
    (folder / "model.toml").write_text(MODEL.replace('"dike.msh"', written) + more, encoding="utf-8")
    return fem.load(folder / "model.toml")._spec


@pytest.mark.parametrize(
    ("written", "there"),
    [
        (r'"meshes\\dike.msh"', "meshes/dike.msh"),
        (r"'meshes\dike.msh'", "meshes/dike.msh"),
        (r'"meshes\dike.msh"  # a "comment"', "meshes/dike.msh"),
        (r'"data\new.msh"', "data/new.msh"),
        (r'".\runs\trial\base\fine\end.msh"', "runs/trial/base/fine/end.msh"),
        (r'"a\Users\upper\x2.msh"', "a/Users/upper/x2.msh"),
        (r'"网格\坝.msh"', "网格/坝.msh"),
        (r'"caf\u00e9.msh"', "café.msh"),
        (r'"MESHES\Dike.MSH"', "Meshes/dike.msh"),
    ],
)
def test_a_mesh_is_found(tmp_path, written, there):
    assert load(tmp_path, written, there).mesh.file.samefile(tmp_path / there)


def test_every_key_that_is_a_path(tmp_path):
    more = '[uncertainty]\nsilt = { replicates = "data\\new.csv" }\nfill.fit = "Data\\"\n'
    found = load(tmp_path, '"dike.msh"', "data/new.csv", more).uncertainty
    assert found["silt"].replicates == tmp_path / "data/new.csv" and found["fill"].fit.samefile(tmp_path / "data")
    text = (EXAMPLES / "surveyed_valley_wetted.toml").read_text().replace("valley_profile.csv", r"Data\New.csv")
    (tmp_path / "data/new.csv").write_bytes((EXAMPLES / "valley_profile.csv").read_bytes())
    (tmp_path / "valley.toml").write_text(text)
    assert "fill" in fem.load(tmp_path / "valley.toml")._spec.regions


def test_a_python_string_with_single_backslashes():
    model = fem.load(EXAMPLES / "imported_mesh.toml").replace({"mesh.file": "data\new\a.msh"})
    assert model._spec.mesh.file == EXAMPLES / "data/new/a.msh"


@pytest.mark.skipif(os.name == "nt", reason="Windows has drives")
@pytest.mark.parametrize("written", [r'"C:\Users\me\meshes\dike.msh"', r'"\\server\share\meshes\dike.msh"'])
def test_a_drive_that_is_not_here(tmp_path, written):
    with pytest.raises(fem.InputError, match=r'line \d+: mesh.file: .*Windows drive.*"meshes/dike.msh" is there'):
        load(tmp_path, written, "meshes/dike.msh")


def test_names_that_differ_only_in_case(tmp_path):
    (tmp_path / "DIKE.msh").touch()
    if (tmp_path / "dike.msh").exists():
        pytest.skip("this file system ignores case")
    assert load(tmp_path, '"dike.msh"', "dike.msh").mesh.file.name == "dike.msh"
    with pytest.raises(fem.InputError, match=r"could be 'DIKE\.msh' or 'dike\.msh'"):
        load(tmp_path, '"Dike.msh"')
