"""Jostle's files in other people's readers, and theirs in Jostle's. Needs the gsd and vtk packages."""

import json
import os
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import gsd.hoomd
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkMassProperties
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPImageDataReader, vtkXMLPolyDataReader

JOSTLE = os.environ.get("JOSTLE", Path(__file__).parents[2] / "target" / "debug" / "jostle")

CASE = """
[box]
size = ["9 um", "7 um", "8 um"]
origin = ["-1 um", "2 um", "0 um"]
y = "wall"
[fluid]
viscosity = "2 mPa s"
body_force = [0, "300 N/m^3", "5e4 N/m^3"]
[particles."big <one>"]
radius = "0.5 um"
positions = [["-0.5 um", "5.5 um", "7.9 um"], ["17 um", "4 um", "1 um"]]
orientations = [[0, 1, 0, 0], [1, 0, 0, 0]]
[particles.small]
radius = "0.2 um"
count = 3
[stokes]
time_step = "1 ms"
[run]
steps = 131
[output]
every_steps = 2
fields = true
trajectory = ["gsd", "clones"]
"""


def jostle(folder, *arguments):
    return subprocess.run([JOSTLE, *arguments], cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "a.toml").write_text(CASE)
    jostle(folder, "run", "a.toml", "--set", "run.steps=41")
    jostle(folder, "run", "a.toml", "--resume")
    return folder / "out" / "a"


def test_gsd_reads_the_trajectory(run):
    with gsd.hoomd.open(run / "trajectory.gsd") as trajectory:
        assert [frame.configuration.step for frame in trajectory] == [*range(0, 131, 2), 131]
        first, last = trajectory[0], trajectory[-1]
    assert last.particles.types == ["big <one>", "small"]
    assert list(last.particles.typeid) == [0, 0, 1, 1, 1]
    np.testing.assert_allclose(last.particles.diameter, [1, 1, 0.4, 0.4, 0.4])
    np.testing.assert_allclose(last.configuration.box, [9, 7, 8, 0, 0, 0])
    np.testing.assert_allclose(first.particles.position[0], [-4, 0, 3.9], atol=1e-6)
    np.testing.assert_allclose(last.particles.orientation[0], [0, 1, 0, 0])
    assert last.log["time"][0] == pytest.approx(0.131)
    assert (np.abs(last.particles.position) <= last.configuration.box[:3] / 2).all()
    unwrapped = last.particles.position + last.particles.image * [9, 7, 8] + [3.5, 5.5, 4]
    rows = (run / "trajectory.small.clones").read_text().splitlines()[-3:]
    np.testing.assert_allclose(unwrapped[2:], np.loadtxt(rows)[:, :3], atol=1e-5)


def test_vtk_reads_poiseuille_flow_and_a_hydrostatic_pressure(run):
    listed = ET.parse(run / "fields.pvd").findall(".//DataSet")
    assert len(listed) == 67 and float(listed[-1].get("timestep")) == 0.131
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(run / listed[-1].get("file")))
    reader.Update()
    image = reader.GetOutput()
    np.testing.assert_allclose(image.GetBounds(), [-1, 8, 2, 9, 0, 8], atol=1e-12)
    nx, ny, nz = json.loads((run / "summary.json").read_text())["grid"]["cells"]
    data = {name: vtk_to_numpy(image.GetCellData().GetArray(name)) for name in ["velocity", "pressure", "solid"]}
    y = (np.arange(ny) + 0.5) * 7 / ny
    np.testing.assert_allclose(data["velocity"].reshape(nz, ny, nx, 3)[2, :, 3, 2], 12.5 * y * (7 - y), atol=1)
    np.testing.assert_allclose(data["pressure"].reshape(nz, ny, nx)[2, :, 3], 300e-6 * (y - 3.5), atol=1e-9)
    assert not data["solid"].any()


def test_jostle_reads_what_gsd_wrote(tmp_path):
    with gsd.hoomd.open(tmp_path / "start.gsd", "w") as trajectory:
        for height in [-3, -1.5]:
            frame = gsd.hoomd.Frame()
            frame.configuration.box = [10, 12, 8, 0, 0, 0]
            frame.particles.N = 3
            frame.particles.types = ["A", "ball"]
            frame.particles.typeid = [1, 0, 1]
            frame.particles.position = [[1, 2, height], [0, 0, 0], [-5, 5, 3]]
            frame.particles.image = [[0, 0, 0], [0, 0, 0], [2, -1, 0]]
            trajectory.append(frame)
    (tmp_path / "b.toml").write_text("""
        box = { size = [10, 12, 8], z = "wall" }
        fluid.viscosity = 1
        particles.ball = { radius = 1, file = "start.gsd" }
        stokes.time_step = 1
        run.steps = 0
        output.trajectory = ["clones"]
    """)
    jostle(tmp_path, "run", "b.toml")
    rows = np.loadtxt(tmp_path / "out" / "b" / "trajectory.ball.clones", skiprows=1)
    np.testing.assert_allclose(rows, [[6, 8, 2.5, 1, 0, 0, 0], [20, -1, 7, 1, 0, 0, 0]])


def test_vtk_reads_the_blobs_of_bodies(tmp_path):
    (tmp_path / "c.toml").write_text("""
        box.size = ["9 um", "9 um", "9 um"]
        fluid.viscosity = "1 cP"
        stokes.time_step = "1 ms"
        run.steps = 0
        [bodies.rod]
        shape.rod = { length = "3 um", blobs = 3 }
        positions = [["1 um", "2 um", "3 um"]]
        orientations = [[1, 0, 0, 1]]
    """)
    jostle(tmp_path, "run", "c.toml")
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(
        str(tmp_path / "out/c" / ET.parse(tmp_path / "out/c/surfaces.pvd").find(".//DataSet").get("file"))
    )
    reader.Update()
    blobs = reader.GetOutput()
    np.testing.assert_allclose(vtk_to_numpy(blobs.GetPoints().GetData()), [[1, 1, 3], [1, 2, 3], [1, 3, 3]], atol=1e-6)
    np.testing.assert_allclose(vtk_to_numpy(blobs.GetPointData().GetArray("radius")), 0.5)
    assert blobs.GetNumberOfVerts() == 3


def test_gsd_reads_the_bonds(tmp_path):
    chains = 'sequence = ["a", "b", "a"], radius = 0.5, count = 2, bond.harmonic.stiffness = 1'
    case = (
        f"box.size = [5, 6, 7]\nfluid.viscosity = 1\npolymers.p = {{ {chains} }}\nstokes.time_step = 0.1\nrun.steps = 2"
    )
    (tmp_path / "a.toml").write_text(case)
    jostle(tmp_path, "run", "a.toml")
    with gsd.hoomd.open(tmp_path / "out" / "a" / "trajectory.gsd") as trajectory:
        last = trajectory[-1]
    assert last.particles.types == ["p.a", "p.b"] and last.bonds.types == ["p"]
    assert last.bonds.group.tolist() == [[0, 4], [4, 1], [2, 5], [5, 3]]
    ends = (last.particles.position + last.particles.image * [5, 6, 7])[last.bonds.group]
    np.testing.assert_allclose(np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), 1, rtol=1e-5)


def test_gsd_unwraps_a_sheared_box(tmp_path):
    (tmp_path / "a.toml").write_text("""
        box.size = [7, 6, 5]
        fluid = { viscosity = 0.1, density = 1, shear_rate = 0.004 }
        particles.p = { radius = 0.1, count = 20, force = [0, "0.002 * sign(z - 2.5)", 0] }
        lattice = { spacing = 1, time_step = 1, free_draining = true }
        run = { method = "lattice", steps = 1500 }
        output = { every_steps = 110, trajectory = ["gsd", "clones"] }
    """)
    jostle(tmp_path, "run", "a.toml")
    lines = (tmp_path / "out/a/trajectory.p.clones").read_text().splitlines()
    unwrapped = np.array([line.split()[:3] for line in lines if " " in line], dtype=float).reshape(-1, 20, 3)
    with gsd.hoomd.open(tmp_path / "out/a/trajectory.gsd") as trajectory:
        for frame, expected in zip(trajectory, unwrapped, strict=True):
            edges = np.array([[7, 0, 0], [6 * frame.configuration.box[3], 6, 0], [0, 0, 5]])
            assert np.abs(frame.particles.position @ np.linalg.inv(edges)).max() <= 0.500001
            found = frame.particles.position + frame.particles.image @ edges + [3.5, 3, 2.5]
            np.testing.assert_allclose(found, expected, atol=1e-4)


def test_vtk_finds_the_area_and_volume_of_red_cells(tmp_path):
    (tmp_path / "a.toml").write_text("""
        box.size = ["20 um", "12 um", "12 um"]
        fluid.viscosity = "1.2 cP"
        cells.red.positions = [["1 um", "6 um", "6 um"], ["50 um", "6 um", "6 um"]]
        stokes.time_step = "1 us"
        run.steps = 0
    """)
    jostle(tmp_path, "run", "a.toml")
    reader, mass = vtkXMLPolyDataReader(), vtkMassProperties()
    reader.SetFileName(str(tmp_path / "out/a/surfaces/000000.vtp"))
    mass.SetInputConnection(reader.GetOutputPort())
    mass.Update()
    np.testing.assert_allclose([mass.GetSurfaceArea(), mass.GetVolume()], [2 * 134.09, 2 * 94.09], rtol=2e-3)
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).reshape(2, 642, 3)
    np.testing.assert_allclose(points.mean(axis=1), [[1, 6, 6], [10, 6, 6]], atol=1e-3)


@pytest.mark.skipif("JOSTLE_MPI" not in os.environ, reason="JOSTLE_MPI must name a build with MPI")
def test_vtk_joins_the_pieces_of_several_ranks(tmp_path):
    case = Path(__file__).parents[1] / "ranks" / "cases" / "lattice-walls.toml"
    arguments = ["run", case, "--set=run.steps=9"]
    jostle(tmp_path, *arguments, "--out=whole")
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", "8", os.environ["JOSTLE_MPI"]]
    subprocess.run([*launcher, *arguments, "--out=pieces", "--blocks=2,2,2"], cwd=tmp_path, check=True)
    images = []
    for run, reader in (("whole", vtkXMLImageDataReader()), ("pieces", vtkXMLPImageDataReader())):
        last = ET.parse(tmp_path / run / "fields.pvd").findall(".//DataSet")[-1].get("file")
        reader.SetFileName(str(tmp_path / run / last))
        reader.Update()
        images.append(reader.GetOutput())
    assert images[0].GetBounds() == images[1].GetBounds() == (0, 22, 0, 19, 0, 17)
    for name in ("velocity", "pressure", "solid"):
        whole, joined = (vtk_to_numpy(image.GetCellData().GetArray(name)) for image in images)
        np.testing.assert_allclose(joined, whole, atol=1e-6 * abs(whole).max())
